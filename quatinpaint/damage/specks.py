"""Single wrong pixels: impulse noise, which comes and goes, and stuck pixels, which stay."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask, strongest_channel
from quatinpaint.jit import compiled, inlined

_IMPULSE, _STUCK, _STEADY = 48, 40, 20  # levels of 255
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


def median_gaps(frames: Array) -> tuple[Array, Array]:
    """8-bit frames after a 3x3 median filter, and each pixel's distance from that."""
    medians = np.stack([cv2.medianBlur(frame, 3) for frame in frames])
    return medians, np.stack(
        [strongest_channel(cv2.absdiff(*pair)) for pair in zip(frames, medians, strict=True)]
    )


def find_impulses(frames: Array, medians: Array, gaps: Array, sensitivity: float) -> Mask:
    found = gaps > min(round(_IMPULSE / sensitivity), 254)
    places = np.flatnonzero(found)
    found.flat[places] = _isolated(frames, medians, places, 1 if len(frames) > 1 else 0)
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
        scene_moves = np.median(around.std(axis=0).max(axis=1)) > 8 + 6 * wobble
        if stands_alone or scene_moves:
            found[box] |= inside
    return found
