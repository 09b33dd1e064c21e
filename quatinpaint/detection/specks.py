"""Single wrong pixels: impulse noise, which comes and goes, and stuck pixels, which stay."""

from collections.abc import Collection

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask, strongest_channel
from quatinpaint.jit import compiled, inlined

_IMPULSE, _STUCK, _STEADY = 48, 40, 20  # levels of 255
_DRIFT = 10  # pixels that a real speck may move between frames
_NOISY = 0.001  # From this share of obvious impulses on, there are faint ones too.
_RARE = 2e-5
_FEW = 0.004  # of all pixels
_FEWEST_FRAMES = 4  # to tell that a pixel is stuck


@inlined
def _distance(a: Array, b: Array) -> float:
    return max(abs(float(a[0]) - float(b[0])), abs(float(a[1]) - float(b[1])), abs(float(a[2]) - float(b[2])))


@compiled
def _isolated(frames: Array, medians: Array, places: Array, reach: int) -> Mask:
    """Whether at most `reach` neighbours, within that many frames, resemble each listed pixel."""
    count, height, width, _ = frames.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        t, y, x = places[n] // (height * width), places[n] // width % height, places[n] % width
        gap = _distance(frames[t, y, x], medians[t, y, x])
        alike, seen, rough = -1, 0, 0
        for s in range(max(t - reach, 0), min(t + reach + 1, count)):
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    alike += 3 * _distance(frames[s, v, u], frames[t, y, x]) < 2 * gap
                    if s == t:
                        seen += 1
                        rough += 3 * _distance(frames[s, v, u], medians[t, y, x]) > gap
        # In rough texture or heavy grain, a pixel that stands out proves nothing.
        found[n] = alike <= reach and 2 * rough <= seen
    return found


@compiled
def _recurs(frames: Array, medians: Array, places: Array) -> Mask:
    """Whether an adjacent frame has the same speck on the same background close by."""
    count, height, width, _ = frames.shape
    found = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        t, y, x = places[n] // (height * width), places[n] // width % height, places[n] % width
        gap = _distance(frames[t, y, x], medians[t, y, x])
        for s in range(t - 1 if t else 1, min(t + 2, count), 2):
            for v in range(max(y - _DRIFT, 0), min(y + _DRIFT + 1, height)):
                for u in range(max(x - _DRIFT, 0), min(x + _DRIFT + 1, width)):
                    same_speck = _distance(frames[s, v, u], frames[t, y, x]) < min(gap / 3, 30)
                    found[n] |= same_speck and _distance(medians[s, v, u], medians[t, y, x]) < min(
                        gap / 4, 20
                    )
    return found


def _median_gaps(frames: Array) -> tuple[Array, Array]:
    """8-bit frames after a 3x3 median filter, and each pixel's distance from that."""
    medians, gaps = np.empty_like(frames), np.empty(frames.shape[:3], np.uint8)
    for t, frame in enumerate(frames):
        gaps[t] = strongest_channel(cv2.absdiff(frame, cv2.medianBlur(frame, 3, medians[t])))
    return medians, gaps


def find_impulses(frames: Array, medians: Array, gaps: Array, sensitivity: float) -> Mask:
    # In a still, only its contrast tells an impulse from a fine detail.
    reach, level = (1, _IMPULSE) if len(frames) > 1 else (0, 2 * _IMPULSE)
    found = gaps > min(round(level / sensitivity), 254)
    places = np.flatnonzero(found)
    found.flat[places] = _isolated(frames, medians, places, reach)
    # Among very many impulses, each would find a twin by chance.
    if len(places := np.flatnonzero(found)) < _FEW * found.size:
        found.flat[places] = ~_recurs(frames, medians, places)
    return found


def find_stuck(frames: Array, gaps: Array, sensitivity: float) -> Mask:
    """A 2-D mask of pixels, alone or in tiny clusters, that keep one value unlike their surroundings."""
    found = np.zeros(frames.shape[1:3], np.bool_)
    if len(frames) < _FEWEST_FRAMES:
        return found
    gap = gaps.sum(axis=0, dtype=np.uint32) / len(frames)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((gap > _STUCK / sensitivity / 2).view(np.uint8))
    for label in np.flatnonzero((boxes[:, 2:4] <= 2).all(axis=1)):
        left, top, across, down, _ = boxes[label]
        box = np.s_[max(top - 1, 0) : top + down + 1, max(left - 1, 0) : left + across + 1]
        inside, values = labels[box] == label, frames[:, box[0], box[1]].astype(np.float32)
        own, around = values[:, inside], values[:, ~inside]
        if not around.size or (wobble := own.std(axis=0).max()) > _STEADY:
            continue
        nearest = np.abs(own[:, :, None] - around[:, None]).max(axis=3).min(axis=(1, 2))
        stands_alone = np.median(nearest) > max(_STUCK / sensitivity, 0.6 * gap[box][inside].max())
        change = np.median(around.std(axis=0).max(axis=1))
        # In a frozen picture, a fine detail also keeps its value, but seldom one at the end of the scale.
        railed = np.abs(own.mean(axis=0) - 127.5).min() > 127.5 - _STEADY
        if change > 8 + 6 * wobble or (
            stands_alone and (railed or change > 0.3 + 2 * wobble or np.median(nearest) > 100)
        ):
            found[box] |= inside
    return found


def find_specks(
    frames: Array, known: Mask, kinds: Collection[str], sensitivity: float
) -> tuple[Mask, Mask, bool]:
    """Impulses, stuck pixels, and whether impulses are too many to list.

    The stuck pixels of the 8-bit `frames`, or all pixels if they are noisy, are replaced by medians.
    """
    impulses, stuck = np.zeros((2, *known.shape), np.bool_)
    if "impulses" not in kinds and "stuck" not in kinds:
        return impulses, stuck, False
    medians, gaps = _median_gaps(frames)
    if "impulses" in kinds:
        impulses = find_impulses(frames, medians, gaps, sensitivity) & ~known
    if "stuck" in kinds:
        stuck[:] = find_stuck(frames, gaps, sensitivity)
    noisy = bool(np.count_nonzero(impulses) > _NOISY * impulses.size)
    if noisy or stuck[0].any():
        np.copyto(frames, medians, where=(stuck[0] | noisy)[..., None])
    # Sharp footage has a few glints that pass for impulses. The search for dust judges so few better.
    rare = "dust" in kinds and len(frames) > 1 and np.count_nonzero(impulses) < _RARE * impulses.size
    return impulses & (not noisy and not rare), stuck, noisy
