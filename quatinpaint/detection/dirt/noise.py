"""Noise as a map: grain differs with brightness, and from a sky to the black beside it."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled

CELL = 4  # pixels
_BANDS, _SAMPLES = 16, 80  # of brightness; along each side of the picture
_AROUND = 9  # cells, whose median leaves out dirt
_LEAST = 0.3  # levels, as rounding leaves
_STEPS = 28  # to a factor of e, for a median in 8 bits


@compiled
def cell_means(image: Array, down: int, across: int) -> Array:
    """The means of whole cells of a 2-D image."""
    means = np.zeros((len(image) // down, image.shape[1] // across), np.float32)
    sums = np.empty(image.shape[1], np.float32)
    for row in range(len(means)):
        sums[:] = 0
        for y in range(row * down, (row + 1) * down):
            line = image[y]
            for x in range(len(sums)):
                sums[x] += line[x]
        for column in range(means.shape[1]):
            total = np.float32(0)
            for x in range(column * across, (column + 1) * across):
                total += sums[np.uint64(x)]
            means[row, column] = total / np.float32(down * across)
    return means


def typical(sizes: Floats, scale: float) -> Floats:
    """For each cell, the median of the cells around it."""
    steps = cv2.convertScaleAbs(cv2.log(np.maximum(sizes, 0.05) * np.float32(20)), alpha=_STEPS)
    median = cv2.medianBlur(steps, round(_AROUND * scale) | 1).astype(np.float32)
    return np.asarray(cv2.exp(cv2.blur(median, (3, 3)) / _STEPS) / 20)


def _by_brightness(sizes: Floats, brightness: Floats) -> Floats:
    """For each cell, how noisy cells of its brightness are. By the root, since a border may fill a band."""
    every = np.s_[:: len(sizes) // _SAMPLES + 1, :: sizes.shape[1] // _SAMPLES + 1]
    bands = np.clip(brightness[every].ravel() * (_BANDS / 256), 0, _BANDS - 1).astype(np.int64)
    logs = np.log(sizes[every].ravel() + _LEAST / 2)
    curve = (np.bincount(bands, logs, _BANDS) + 8 * logs.mean()) / (np.bincount(bands, minlength=_BANDS) + 8)
    table = np.exp(np.interp(np.arange(256), (np.arange(_BANDS) + 0.5) * 256 / _BANDS, curve) / 2)
    return np.asarray(cv2.LUT(cv2.convertScaleAbs(brightness), table.astype(np.float32)))


def noise_map(sizes: Floats, brightness: Floats, scale: float) -> Floats:
    """A deviation for each cell, from the cells' mean absolute residual and their brightness."""
    expected = _by_brightness(sizes, brightness)
    return np.asarray(np.maximum(1.25 * expected * typical(sizes / expected, scale), _LEAST))
