"""2DQPCA features of every patch, computed as horizontal filters.

Two-dimensional PCA projects each row of a patch on the same few directions. So filtering the video's rows
once gives the features of all patches: those of one are the responses down its left edge.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import LANES, fma, load, load_splat, splat, store
from quatinpaint.quaternion.algebra import PART, SIGN, from_rgb
from quatinpaint.quaternion.pca import pca_2d

_SAMPLES = 256  # exemplars to learn from, roughly; more are thinned out


def _quaternion_filters(samples: Floats, count: int) -> Floats:
    """Four filters over RGB for each of `count` directions of `(n, patch, patch, 3)` samples.

    Each gives one part of the quaternion product of a row of pixels with the direction.
    """
    _, directions, _ = pca_2d(from_rgb(samples), count)
    products = directions[..., PART] * SIGN  # (tap, direction, the pixel's part, the product's part)
    colour_products = products[:, :, 1:]  # A pixel has no real part.
    taps = colour_products.transpose(1, 3, 2, 0)
    return np.ascontiguousarray(taps.reshape(4 * count, 3, len(directions)), np.float32)


def _brightness_filters(samples: Floats, count: int) -> Floats:
    """One filter over R + G + B for each of `count` directions of `(n, patch, patch, 3)` samples."""
    brightness = samples @ np.ones(3, np.float32)
    rows = (brightness - brightness.mean(axis=0)).reshape(-1, brightness.shape[2])
    _, rising_vectors = np.linalg.eigh(rows.T @ rows)
    leading = rising_vectors[:, ::-1][:, :count]
    return np.ascontiguousarray(leading.T[:, None, :], np.float32)


def learn_filters(video: Floats, exemplars: Array, patch: int, count: int, quaternion: bool) -> Floats:
    """The `count` leading 2DQPCA directions of the (t, y, x) exemplars, as `(filters, channels, patch)` taps.

    A quaternion direction gives four filters over the three colours. With scalar weights the
    patches are reduced to brightness, where 2DQPCA is real and a direction is one filter.
    """
    chosen = exemplars[:: max(1, len(exemplars) // _SAMPLES)]
    t, y, x = chosen.T[..., None, None]
    steps = np.arange(patch)
    samples = video[t, y + steps[:, None], x + steps]
    count = min(count, patch)
    if quaternion:
        return _quaternion_filters(samples, count)
    return _brightness_filters(samples, count)


@compiled
def filter_rows(video: Floats, filters: Floats, out: Floats) -> None:
    """Fill `out`, `(frames, height, filters, padded width)`, with the video's filtered rows.

    The response at x is that of the pixels from x on. Filters of one channel act on R + G + B.
    """
    frames, height, width, _ = video.shape
    count, channels, patch = filters.shape
    stride = width + LANES
    line = np.zeros((channels, stride), np.float32)
    for t in range(frames):
        for y in range(height):
            pixels = video[t, y].reshape(-1)
            if channels == 1:
                for x in range(width):
                    line[0, x] = pixels[3 * x] + pixels[3 * x + 1] + pixels[3 * x + 2]
            else:
                for x in range(width):
                    for c in range(3):
                        line[c, x] = pixels[3 * x + c]
            for f in range(count):
                for x in range(0, width - patch + 1, LANES):
                    total = splat(0.0)
                    for c in range(channels):
                        for i in range(patch):
                            tap = load_splat(filters, (f * channels + c) * patch + i)
                            total = fma(tap, load(line, c * stride + x + i), total)
                    store(out, ((t * height + y) * count + f) * out.shape[3] + x, total)
