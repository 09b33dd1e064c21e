"""2DQPCA features of every patch, computed as horizontal filters."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import LANES, fma, load, load_splat, splat, store
from quatinpaint.quaternion.algebra import PART, SIGN, from_rgb
from quatinpaint.quaternion.pca import pca_2d

_SAMPLES = 256


def learn_filters(video: Floats, exemplars: Array, patch: int, count: int, quaternion: bool) -> Floats:
    """The leading 2DQPCA directions of the exemplars, as `(filters, channels, patch)` taps.

    A quaternion direction gives four filters over the three colours. With scalar weights the
    patches are reduced to brightness, where 2DQPCA is real and a direction is one filter.
    """
    t, y, x = exemplars[:: max(1, len(exemplars) // _SAMPLES)].T[..., None, None]
    steps = np.arange(patch)
    samples = video[t, y + steps[:, None], x + steps]
    count = min(count, patch)
    if quaternion:
        directions = pca_2d(from_rgb(samples), count)[1]
        taps = (directions[..., PART] * SIGN)[:, :, 1:].transpose(1, 3, 2, 0)
        return np.ascontiguousarray(taps.reshape(4 * count, 3, patch), np.float32)
    brightness = samples @ np.ones(3, np.float32)
    rows = (brightness - brightness.mean(axis=0)).reshape(-1, patch)
    leading = np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, :count]
    return np.ascontiguousarray(leading.T[:, None, :], np.float32)


@compiled
def filter_rows(video: Floats, filters: Floats, out: Floats) -> None:
    """Fill `out`, `(frames, height, filters, padded width)`, with the filtered rows."""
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
