"""A map of the noise, by local medians of the temporal residual. All is in levels of 255.

Grain differs with brightness, and from a sky to the black beside it. So a curve of noise against brightness
is taken out first, and the median measures what is left. `sizes` is each cell's mean absolute residual.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled

CELL = 4  # pixels each way that share one estimate
_BANDS = 16  # of brightness
_SAMPLES = 80  # cells along each side of the picture, at most, from which the bands are measured
_PRIOR_CELLS = 8  # of the picture's mean noise, added to each band so that an empty one has a value
_DEVIATION_PER_MEAN = 1.25  # a Gaussian's deviation over its mean absolute value
_MEDIAN_CELLS = 9  # cells, whose median leaves out dirt
_LEAST_NOISE = 0.3  # levels, as rounding leaves
_LOG_STEPS = 28  # to a factor of e, for a median in 8 bits


@compiled
def cell_means(image: Array, down: int, across: int) -> Array:
    """Return the means of a 2-D image's whole cells of `down` by `across` pixels."""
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


def _local_median(sizes: Floats, scale: float) -> Floats:
    """Return for each cell the median of the cells around it, further around at a larger `scale`."""
    # OpenCV takes wide medians only in 8 bits, so take them of logarithms, counted from 1/20 of a level.
    logs = cv2.log(np.maximum(sizes, 0.05) * np.float32(20))
    steps = cv2.convertScaleAbs(logs, alpha=_LOG_STEPS)
    median = cv2.medianBlur(steps, round(_MEDIAN_CELLS * scale) | 1).astype(np.float32)
    return np.asarray(cv2.exp(cv2.blur(median, (3, 3)) / _LOG_STEPS) / 20)


def _by_brightness(sizes: Floats, brightness: Floats) -> Floats:
    """Return for each cell the square root of the usual residual at its brightness.

    The root halves the curve's effect, since a noiseless border may fill a band.
    """
    every = np.s_[:: len(sizes) // _SAMPLES + 1, :: sizes.shape[1] // _SAMPLES + 1]
    bands = np.clip(brightness[every].ravel() * (_BANDS / 256), 0, _BANDS - 1).astype(np.int64)
    logs = np.log(sizes[every].ravel() + _LEAST_NOISE / 2)
    totals = np.bincount(bands, logs, _BANDS) + _PRIOR_CELLS * logs.mean()
    counts = np.bincount(bands, minlength=_BANDS) + _PRIOR_CELLS
    band_centres = (np.arange(_BANDS) + 0.5) * 256 / _BANDS
    table = np.exp(np.interp(np.arange(256), band_centres, totals / counts) / 2)
    return np.asarray(cv2.LUT(cv2.convertScaleAbs(brightness), table.astype(np.float32)))


def noise_map(sizes: Floats, brightness: Floats, scale: float) -> Floats:
    """Return each cell's deviation, from the cells' mean absolute residual and their brightness."""
    expected = _by_brightness(sizes, brightness)
    deviation = _DEVIATION_PER_MEAN * expected * _local_median(sizes / expected, scale)
    return np.asarray(np.maximum(deviation, _LEAST_NOISE))
