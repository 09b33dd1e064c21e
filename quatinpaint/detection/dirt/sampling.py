"""Motion-compensated prediction in colour and at full size, at listed pixels alone.

The whole picture is predicted only in brightness, and perhaps at a reduced size. These loops supply the rest
where a candidate needs it. `pictures` are `WIDE` RGB: the picture itself, then its neighbours in time.
`flows` lead to those neighbours, on a coarser grid. `warped`, `trust` and `expected` are as in `Prediction`.
Results are in levels of 255.
"""

from typing import Any

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, WIDE, Array, Floats, white_of
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.prediction import NEIGHBOURS
from quatinpaint.motion.warping import between

_LEVEL = np.float32(255 / white_of(WIDE))  # levels in one step of `WIDE`
_STRAY = 6  # levels from the prediction at which a neighbour counts a quarter; chosen by trial
_RED, _GREEN, _BLUE = FROM_RGB[0] * _LEVEL


@compiled
def brightness_of(picture: Array) -> Floats:
    """Return the brightness of a `WIDE` RGB picture, in levels of 255."""
    out = np.empty(picture.shape[:2], np.float32)
    samples = picture.reshape(-1)
    flat = out.reshape(-1)
    for n in range(len(flat)):
        red, green, blue = samples[3 * n], samples[3 * n + 1], samples[3 * n + 2]
        flat[n] = _RED * np.float32(red) + _GREEN * np.float32(green) + _BLUE * np.float32(blue)
    return out


@inlined
def _weight_of(warped: Floats, trust: Floats, expected: Floats, k: int, y: Any, x: Any) -> Any:
    """Return how much neighbour k counts at a pixel: its trust, less if it strays from the prediction."""
    gap = (warped[k, y, x] - expected[y, x]) * np.float32(1 / _STRAY)
    row, column = min(y // CELL, trust.shape[1] - 1), min(x // CELL, trust.shape[2] - 1)
    distance = np.float32(1) + gap * gap
    return trust[k, np.uint32(row), np.uint32(column)] / (distance * distance)


@compiled
def chroma_at(
    pictures: tuple[Array, ...],
    flows: Floats,
    warped: Floats,
    trust: Floats,
    expected: Floats,
    ys: Array,
    xs: Array,
) -> Floats:
    """Return the predicted chroma at the listed pixels, and the picture's difference from it.

    The shape is `(2, 2, pixels)`: prediction or residual; then red less brightness, or blue less brightness.
    """
    height, width = expected.shape
    down, across = np.float32(height / flows.shape[1]), np.float32(width / flows.shape[2])
    sums = np.zeros((len(ys), 4), np.float32)  # weighted red, green and blue, and the weight
    chroma = np.empty((2, 2, len(ys)), np.float32)
    for k in range(NEIGHBOURS):
        other = pictures[k + 1]
        flow = flows[k]
        half = np.float32(0.5)
        for n in range(len(ys)):
            y, x = np.uint32(ys[n]), np.uint32(xs[n])
            row, column = np.uint32(np.float32(y) / down), np.uint32(np.float32(x) / across)
            v = np.uint32(min(max(int(np.float32(y) + flow[row, column, 1] * down + half), 0), height - 1))
            u = np.uint32(min(max(int(np.float32(x) + flow[row, column, 0] * across + half), 0), width - 1))
            weight = _weight_of(warped, trust, expected, k, y, x)
            sums[n, 3] += weight
            for c in range(3):
                sums[n, c] += weight * np.float32(other[v, u, c])
    own = pictures[0]
    for n in range(len(ys)):
        y, x = np.uint32(ys[n]), np.uint32(xs[n])
        red, green, blue = sums[n, 0] / sums[n, 3], sums[n, 1] / sums[n, 3], sums[n, 2] / sums[n, 3]
        for part in range(2):  # the prediction, then the residual
            grey = _RED * red + _GREEN * green + _BLUE * blue
            chroma[part, 0, n] = _LEVEL * red - grey
            chroma[part, 1, n] = _LEVEL * blue - grey
            red, green, blue = own[y, x, 0] - red, own[y, x, 1] - green, own[y, x, 2] - blue
    return chroma


@inlined
def _interpolated_across(samples: Array, at: int, share: Any) -> Any:
    """Return the value `share` of the way from a sample of flat RGB to that of the next pixel."""
    first = np.float32(samples[np.uint64(at)])
    return first + share * (np.float32(samples[np.uint64(at + 3)]) - first)


@compiled
def fine_residuals(
    pictures: tuple[Array, ...],
    flows: Floats,
    warped: Floats,
    trust: Floats,
    expected: Floats,
    ys: Array,
    xs: Array,
) -> Floats:
    """Return the full-size RGB residual within each listed pixel of a reduced picture.

    `pictures` have the full size, and the rest the reduced one. The shape is `(pixels, reduction², 3)`.
    """
    height, width, _ = pictures[0].shape
    by = height // len(expected)
    down, across = height / flows.shape[1], width / flows.shape[2]
    sums = np.zeros((len(ys), by, 3 * by), np.float32)
    totals = np.zeros(len(ys), np.float32)
    for k in range(NEIGHBOURS):
        other = pictures[k + 1].reshape(-1)
        flow = flows[k]
        for n in range(len(ys)):
            weight = _weight_of(warped, trust, expected, k, ys[n], xs[n])
            totals[n] += weight
            row, column = int((ys[n] + 0.5) * by / down), int((xs[n] + 0.5) * by / across)
            top, _, v = between(ys[n] * by + flow[row, column, 1] * down, height - by)
            left, _, u = between(xs[n] * by + flow[row, column, 0] * across, width - by)
            for i in range(by):
                for j in range(3 * by):
                    at = 3 * ((top + i) * width + left) + j
                    upper = _interpolated_across(other, at, u)
                    lower = _interpolated_across(other, at + 3 * width, u)
                    sums[n, i, j] += weight * (upper + v * (lower - upper))
    own = pictures[0].reshape(-1)
    for n in range(len(ys)):
        for i in range(by):
            for j in range(3 * by):
                seen = np.float32(own[np.uint64(3 * ((ys[n] * by + i) * width + xs[n] * by) + j)])
                sums[n, i, j] = _LEVEL * (seen - sums[n, i, j] / totals[n])
    return sums.reshape(len(ys), by * by, 3)
