"""Single wrong pixels: impulse noise, which comes and goes, and stuck pixels, which stay."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.jit import compiled

_IMPULSE, _STUCK, _STEADY = 48, 40, 20  # levels of 255
_FEWEST_FRAMES = 4  # to tell that a pixel is stuck


@compiled
def _isolated(frames: Array, medians: Array, level: int, reach: int) -> Mask:
    """Pixels far from their median, which at most one neighbour within `reach` frames resembles."""
    count, height, width, _ = frames.shape
    found = np.zeros((count, height, width), np.bool_)
    for t in range(count):
        for y in range(height):
            line, middle = frames[t, y].reshape(-1), medians[t, y].reshape(-1)
            for x in range(width):
                gap = 0
                for i in range(3 * x, 3 * x + 3):
                    gap = max(gap, abs(np.int64(line[i]) - np.int64(middle[i])))
                if gap <= level:
                    continue
                alike, seen, roughness = -1, 0, 0
                for s in range(max(t - reach, 0), min(t + reach + 1, count)):
                    for v in range(max(y - 1, 0), min(y + 2, height)):
                        for u in range(max(x - 1, 0), min(x + 2, width)):
                            distance = spread = 0
                            for c in range(3):
                                value = np.int64(frames[s, v, u, c])
                                distance = max(distance, abs(value - np.int64(line[3 * x + c])))
                                spread = max(spread, abs(value - np.int64(middle[3 * x + c])))
                            alike += 3 * distance < 2 * gap
                            if s == t:
                                seen += 1
                                roughness += 3 * spread > gap
                # In rough texture or heavy grain, a pixel that stands out proves nothing.
                found[t, y, x] = alike <= reach and 2 * roughness <= seen
    return found


def find_impulses(frames: Array, medians: Array, sensitivity: float) -> Mask:
    """`medians` are the 8-bit frames after a 3x3 median filter."""
    return _isolated(frames, medians, round(_IMPULSE / sensitivity), 1 if len(frames) > 1 else 0)


def find_stuck(frames: Array, medians: Array, sensitivity: float) -> Mask:
    """A 2-D mask of pixels, alone or in tiny clusters, that keep one value unlike their surroundings."""
    found = np.zeros(frames.shape[1:3], np.bool_)
    if len(frames) < _FEWEST_FRAMES:
        return found
    total = np.zeros(frames.shape[1:], np.float32)
    for frame, median in zip(frames, medians, strict=True):
        cv2.accumulate(cv2.absdiff(frame, median), total)
    red, green, blue = cv2.split(total)
    gap = np.maximum(np.maximum(red, green), blue) / len(frames)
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
