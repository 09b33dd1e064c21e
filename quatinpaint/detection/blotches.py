"""Dust, blotches and dropouts: small areas that neither neighbouring frame can explain.

Optical flow proposes suspects. Since flow fails on small, fast and bending things, each suspect
is then searched for directly in the neighbouring frames.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask, strongest_channel
from quatinpaint.detection.neighbours import Neighbour
from quatinpaint.detection.search import Match, search
from quatinpaint.morphology import grow

# Levels are of 255, at sensitivity 1.
_SEED, _RIM = 15, 8
_EVIDENCE = 50
FAINTEST = 0.3  # evidence that can ever be enough
_GRAIN_FACTOR = 3.5
USUAL_AREA, _LARGEST_AREA = 120, 900  # pixels, in a frame up to 576 lines high
_MOST = 300  # in one frame of a block; more than that is texture, not damage
_SQUARE = np.ones((3, 3), np.uint8)
_BORDER = 8

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Blotch:
    """An area of frame `t` that looks like damage."""

    t: int
    box: Box  # with a border around the area
    inside: Mask
    colour: Array
    contrast: float
    evidence: float  # 1 is enough in an otherwise clean film
    matches: list[Match]

    @property
    def is_streak(self) -> bool:
        rows, columns = (np.count_nonzero(self.inside.any(axis=axis)) for axis in (1, 0))
        return bool(rows <= 4 and columns >= 3 * rows)


def _beyond(frame: Array, low: Array, high: Array) -> Array:
    return strongest_channel(cv2.max(cv2.subtract(frame, high), cv2.subtract(low, frame)))


def _suspects(
    frame: Array, others: list[Neighbour], skip: Mask, sensitivity: float
) -> list[tuple[Box, Mask, float]]:
    """Connected areas outside the range of the warped neighbours, with their mean excess."""
    low, high = cv2.min(others[0].warped, others[-1].warped), cv2.max(others[0].warped, others[-1].warped)
    excess = _beyond(frame, low, high)
    excess[skip] = 0
    grain = float(np.percentile(excess[::7, ::7], 90))
    # A pixel's slack lets edges be a little misaligned.
    firm = cv2.min(_beyond(frame, cv2.erode(low, _SQUARE), cv2.dilate(high, _SQUARE)), excess).ravel()
    seeds = np.flatnonzero(firm > max(_SEED, _GRAIN_FACTOR * grain) / sensitivity)
    seeds = seeds[np.argsort(firm[seeds], kind="stable")[::-1]]
    height, width = excess.shape
    visited = np.zeros((height + 2, width + 2), np.uint8)
    flags = 8 | 2 << 8 | cv2.FLOODFILL_FIXED_RANGE | cv2.FLOODFILL_MASK_ONLY
    found: list[tuple[Box, Mask, float]] = []
    for y, x in zip(*(part.tolist() for part in np.divmod(seeds, width)), strict=True):
        if visited[y + 1, x + 1] or len(found) == _MOST:
            continue
        peak = int(excess[y, x])
        floor = min(max(_RIM / sensitivity, 1.5 * grain, 0.25 * peak), peak)
        left, top, across, down = cv2.floodFill(excess, visited, (x, y), 0, peak - floor, 255, flags)[3]
        rows = slice(max(top - _BORDER, 0), min(top + down + _BORDER, height))
        box = rows, slice(max(left - _BORDER, 0), min(left + across + _BORDER, width))
        marks = visited[1:-1, 1:-1][box]
        inside = marks == 2
        marks[inside] = 1
        found.append((box, inside, cv2.mean(excess[box], inside.view(np.uint8))[0]))
    return found


def _whole(
    frame: Array, warped: list[Array], inside: Mask, colour: Array, contrast: float
) -> tuple[Mask, float]:
    """Add the parts of the same colour that one neighbour seemed to explain, as its own dust can.

    Also returns the share of the result's outline that has that colour too.
    """
    same_colour = cv2.inRange(frame, colour - contrast / 5, colour + contrast / 5) > 0
    differences = [strongest_channel(cv2.absdiff(frame, other)) for other in warped]
    alike = same_colour & (np.maximum(*differences) > contrast / 4)
    # A blotch's faint rim differs from both.
    allowed = (alike | inside | (grow(inside, 1) & (np.minimum(*differences) > _RIM))).view(np.uint8)
    labels = cv2.connectedComponents(allowed)[1]
    whole = labels == labels[inside][0]
    outline = grow(whole, 1) & ~whole
    return whole, float(same_colour[outline].mean()) if outline.any() else 1.0


def find_blotches(
    frames: Array, grey: Array, t: int, others: list[Neighbour], skip: Mask, sensitivity: float, scale: float
) -> list[Blotch]:
    """The suspects of frame t. Evidence is high where a neighbour shows their surroundings but not them."""
    found = []
    for box, inside, contrast in _suspects(frames[t], others, skip, sensitivity):
        rows = np.count_nonzero(inside.any(axis=1))
        area = np.count_nonzero(inside) / scale**2 if rows > 4 else 0
        warped = [others[0].warped[box], others[-1].warped[box]]
        disagreement = cv2.mean(strongest_channel(cv2.absdiff(*warped)), inside.view(np.uint8))[0]
        weight = contrast / (disagreement + 2) ** 0.35 / max(area / USUAL_AREA, 1) ** 0.5
        needed = _EVIDENCE / sensitivity
        if area > _LARGEST_AREA or weight < needed / 10:
            continue
        colours = frames[t][box][inside]
        colour = np.sort(colours, axis=0)[len(colours) // 2].astype(np.float64)
        if others[0].later == others[-1].later:
            # Seen from one side only, whatever has just appeared is suspect. Dust, at least, is plain.
            needed *= 1.8 + 12 * np.median(np.abs(colours - colour).max(axis=1)) / contrast
        matches = search(grey, t, box, inside, others)
        unexplained = (min(m.whole for m in matches) + 2) / (min(m.around for m in matches) + 2)
        # A gap or a glint that only changes its shape is still close by in both neighbours.
        novelty = min((max(m.nearby for m in matches) + 2) / (0.6 * contrast), 1)
        evidence = float(weight * unexplained**0.8 * novelty / needed)
        if evidence > FAINTEST:
            inside, spill = _whole(frames[t][box], warped, inside, colour, contrast)
            # A large area whose colour carries on outside it is the edge of something bigger.
            evidence /= 1 + 8 * spill * min(np.count_nonzero(inside) / scale**2 / USUAL_AREA, 1) ** 2
        found.append(Blotch(t, box, inside, colour, contrast, evidence, matches))
    return found
