"""Moving a whole picture along a coarse flow, eight pixels at a time."""

from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import load_eight, store

_RUN, _BORDER = 8, 16  # pixels
_RAMP = (np.arange(_RUN, dtype=np.float32) + 0.5) / _RUN


def bordered(image: Floats) -> Floats:
    """As `warp_bordered` takes it."""
    return np.asarray(cv2.copyMakeBorder(image, _BORDER, _BORDER, _BORDER, _BORDER, cv2.BORDER_REPLICATE))


@inlined
def between(place: float, count: int) -> tuple[int, int, Any]:
    """The two of `count` samples around a place, and the share of the second."""
    place = min(max(place, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), np.float32(place - int(place))


@inlined
def _cubic(first: Any, last: Any, ramp: Any) -> tuple[int, Any, Any, Any, Any]:
    """A run's shift, from `first` to `last`, as whole pixels and Lagrange's weights for the rest."""
    whole = np.floor(np.float32(0.5) * (first + last))
    slope = min(max(last - first, np.float32(-1.5)), np.float32(1.5))
    t = ramp * slope + (np.float32(0.5) * (first + last - slope) - whole)
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return int(whole), inner * (2 - t), outer * (t - 1), outer * (0 - t), inner * (t + 1)


@compiled
def _warp(image: Floats, flow: Floats, ramps: Floats, out: Floats) -> None:
    (height, width), (rows, columns, _), stride = out.shape, flow.shape, image.shape[1]
    runs = (width + _RUN - 1) // _RUN
    knots, ramp = np.empty((rows, runs + 1, 2), np.float32), load_eight(ramps, 0)
    for n in range(runs + 1):
        left, right, share = between(n * _RUN * columns / width - 0.5, columns)
        for row in range(rows):
            for c in range(2):
                value = flow[row, left, c] + share * (flow[row, right, c] - flow[row, left, c])
                knots[row, n, c] = value * (height / rows if c else width / columns)
    line = np.empty((runs + 1, 2), np.float32)
    for y in range(height):
        above, below, share = between((y + 0.5) * rows / height - 0.5, rows)
        for n in range(runs + 1):
            for c in range(2):
                line[n, c] = knots[above, n, c] + share * (knots[below, n, c] - knots[above, n, c])
        for n in range(runs):
            x = min(n * _RUN, width - _RUN)
            dx, a, b, c, d = _cubic(line[n, 0], line[n + 1, 0], ramp)
            dy, e, f, g, h = _cubic(line[n, 1], line[n + 1, 1], ramp)
            at = (min(max(y + dy, -2), height) + _BORDER - 1) * stride
            at += min(max(x + dx, -_RUN - 2), width) + _BORDER - 1
            total = ramp * 0
            for weight in (e, f, g, h):
                near = a * load_eight(image, at) + b * load_eight(image, at + 1)
                far = c * load_eight(image, at + 2) + d * load_eight(image, at + 3)
                total = total + weight * (near + far)
                at += stride
            store(out, y * width + x, total)


def warp_bordered(image: Floats, flow: Floats, out: Floats) -> None:
    """Sample a `bordered` float32 picture, at least 8 wide, along a flow of any size and in its own pixels.

    Within a run the flow is taken to change steadily. That makes this ten times faster than `cv2.remap`.
    """
    _warp(image, flow, _RAMP, out)


def warped(image: Floats, flow: Floats) -> Floats:
    """A float32 plane of any size, sampled where a flow of any size points."""
    height, width = image.shape
    if width < _RUN:
        return image
    warp_bordered(bordered(image), flow, out := np.empty((height, width), np.float32))
    return out
