"""Reading pictures at the suspects' pixels alone."""

from typing import Any

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, WIDE, Array, Floats, white_of
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.prediction import NEIGHBOURS
from quatinpaint.motion.warping import between

LEVEL = np.float32(255 / white_of(WIDE))
_RED, _GREEN, _BLUE = FROM_RGB[0] * LEVEL


@compiled
def brightness_of(picture: Array) -> Floats:
    """Of `WIDE` RGB, in levels."""
    out = np.empty(picture.shape[:2], np.float32)
    samples, flat = picture.reshape(-1), out.reshape(-1)
    for n in range(len(flat)):
        red, green, blue = samples[3 * n], samples[3 * n + 1], samples[3 * n + 2]
        flat[n] = _RED * np.float32(red) + _GREEN * np.float32(green) + _BLUE * np.float32(blue)
    return out


@inlined
def weight_of(warped: Floats, trust: Floats, expected: Floats, k: int, y: Any, x: Any) -> Any:
    """How much neighbour k counts at a pixel."""
    gap = (warped[k, y, x] - expected[y, x]) * np.float32(1 / 6)
    row, column = min(y // CELL, trust.shape[1] - 1), min(x // CELL, trust.shape[2] - 1)
    distance = np.float32(1) + gap * gap
    return trust[k, np.uint32(row), np.uint32(column)] / (distance * distance)


@compiled
def expected_colours(
    pictures: tuple[Array, ...],
    flows: Floats,
    warped: Floats,
    trust: Floats,
    expected: Floats,
    ys: Array,
    xs: Array,
) -> Floats:
    """The two colour differences that the neighbours predict, and how far off the first picture's are."""
    height, width = expected.shape
    down, across = np.float32(height / flows.shape[1]), np.float32(width / flows.shape[2])
    sums, found = np.zeros((len(ys), 4), np.float32), np.empty((2, 2, len(ys)), np.float32)
    for k in range(NEIGHBOURS):
        other, flow, half = pictures[k + 1], flows[k], np.float32(0.5)
        for n in range(len(ys)):
            y, x = np.uint32(ys[n]), np.uint32(xs[n])
            row, column = np.uint32(np.float32(y) / down), np.uint32(np.float32(x) / across)
            v = np.uint32(min(max(int(np.float32(y) + flow[row, column, 1] * down + half), 0), height - 1))
            u = np.uint32(min(max(int(np.float32(x) + flow[row, column, 0] * across + half), 0), width - 1))
            weight = weight_of(warped, trust, expected, k, y, x)
            sums[n, 3] += weight
            for c in range(3):
                sums[n, c] += weight * np.float32(other[v, u, c])
    own = pictures[0]
    for n in range(len(ys)):
        y, x = np.uint32(ys[n]), np.uint32(xs[n])
        red, green, blue = sums[n, 0] / sums[n, 3], sums[n, 1] / sums[n, 3], sums[n, 2] / sums[n, 3]
        for part in range(2):
            grey = _RED * red + _GREEN * green + _BLUE * blue
            found[part, 0, n], found[part, 1, n] = LEVEL * red - grey, LEVEL * blue - grey
            red, green, blue = own[y, x, 0] - red, own[y, x, 1] - green, own[y, x, 2] - blue
    return found


@inlined
def _along(samples: Array, at: int, share: Any) -> Any:
    """Between a sample of flat RGB and that of the next pixel."""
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
    """For pixels of a reduced picture: how the full-size ones in each differ from their prediction.

    `pictures` have the full size, and the rest the reduced one. The result is RGB in levels.
    """
    height, width, _ = pictures[0].shape
    by, down, across = height // len(expected), height / flows.shape[1], width / flows.shape[2]
    sums, totals = np.zeros((len(ys), by, 3 * by), np.float32), np.zeros(len(ys), np.float32)
    for k in range(NEIGHBOURS):
        other, flow = pictures[k + 1].reshape(-1), flows[k]
        for n in range(len(ys)):
            weight = weight_of(warped, trust, expected, k, ys[n], xs[n])
            totals[n] += weight
            row, column = int((ys[n] + 0.5) * by / down), int((xs[n] + 0.5) * by / across)
            top, _, v = between(ys[n] * by + flow[row, column, 1] * down, height - by)
            left, _, u = between(xs[n] * by + flow[row, column, 0] * across, width - by)
            for i in range(by):
                for j in range(3 * by):
                    at = 3 * ((top + i) * width + left) + j
                    upper, lower = _along(other, at, u), _along(other, at + 3 * width, u)
                    sums[n, i, j] += weight * (upper + v * (lower - upper))
    own = pictures[0].reshape(-1)
    for n in range(len(ys)):
        for i in range(by):
            for j in range(3 * by):
                seen = np.float32(own[np.uint64(3 * ((ys[n] * by + i) * width + xs[n] * by) + j)])
                sums[n, i, j] = LEVEL * (seen - sums[n, i, j] / totals[n])
    return sums.reshape(len(ys), by * by, 3)
