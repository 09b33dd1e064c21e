"""Finding unmarked damage of all kinds in a run of frames."""

from collections.abc import Collection
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask, to_bytes
from quatinpaint.detection.blotches import Blotch, find_blotches
from quatinpaint.detection.neighbours import neighbours
from quatinpaint.detection.scratches import find_scratches
from quatinpaint.detection.specks import find_impulses, find_stuck, median_gaps
from quatinpaint.detection.verdict import confirmed
from quatinpaint.morphology import grow

_NOISY = 0.001  # From this share of obvious impulses on, there are faint ones too.
_SMALLEST = 8


@dataclass(frozen=True)
class Findings:
    mask: Mask
    noisy: bool  # Impulses are so many that they are left to the solver's sparse part.


def _as_bytes(video: Array, known: Mask) -> Array:
    """An 8-bit copy in which the values under `known` play no part."""
    frames = np.stack([to_bytes(frame) for frame in video])
    for frame, mask in zip(frames, known, strict=True):
        if mask.any():
            weight = (~mask).astype(np.float32)
            sums = cv2.blur(frame * weight[..., None], (7, 7))[mask]
            frame[mask] = np.clip(sums / (cv2.blur(weight, (7, 7))[mask][:, None] + 1e-3), 0, 255)
    return frames


def _transient(frames: Array, known: Mask, kinds: Collection[str], sensitivity: float, scale: float) -> Mask:
    """The kinds that are found by comparing a frame with its neighbours."""
    grey = np.stack([cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames])
    found = np.zeros_like(known)
    blotches: list[Blotch] = []
    for t, others in enumerate(neighbours(frames, grey)):
        skip = grow(known[t], 1) if known[t].any() else known[t]
        if "scratches" in kinds:
            found[t] = find_scratches(grey[t], others, sensitivity)
        if others and ("dust" in kinds or "dropouts" in kinds):
            blotches += find_blotches(frames, grey, t, others, skip | found[t], sensitivity, scale)
    for blotch in confirmed(blotches, known.shape, scale):
        if ("dropouts" if blotch.is_streak else "dust") in kinds:
            found[blotch.t][blotch.box] |= grow(blotch.inside, 1)
    return found


def detect(
    video: Array, known: Mask, kinds: Collection[str], sensitivity: float, scale: float = 1
) -> Findings:
    """Look for these kinds of damage outside `known`. `scale` enlarges the largest blotch."""
    found, noisy = np.zeros_like(known), False
    if min(known.shape[1:]) < _SMALLEST:
        return Findings(found, noisy)
    frames = _as_bytes(video, known)
    if "impulses" in kinds or "stuck" in kinds:
        medians, gaps = median_gaps(frames)
        if "impulses" in kinds:
            impulses = find_impulses(frames, medians, gaps, sensitivity) & ~known
            noisy = bool(np.count_nonzero(impulses) > _NOISY * found.size)
            found = found if noisy else impulses
        if "stuck" in kinds:
            found |= find_stuck(frames, gaps, sensitivity)
        for frame, median, mask in zip(frames, medians, found, strict=True):
            cv2.copyTo(median, (mask | noisy).view(np.uint8), frame)
    if {"dust", "dropouts", "scratches"} & set(kinds):
        found |= _transient(frames, known, kinds, sensitivity, scale)
    return Findings(found & ~known, noisy)
