"""Inference for a small dilated convolutional network, by direct convolution with explicit vectors.

Each channel is stored as one flat row, so that every tap of a kernel is a fixed offset from its pixel.
"""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import LANES, fma, greater, load, load_splat, splat, store
from quatinpaint.fitted.weights import Layers

_RUN = 3 * LANES  # samples of four channels fill twelve of the sixteen vector registers


@compiled
def _convolve(
    image: Floats, taps: Array, weights: Floats, biases: Floats, least: float, span: tuple[int, int],
    out: Floats,
) -> None:  # fmt: skip
    """Fill the flat indices `span` of each channel of `out` with one layer's output, floored at `least`.

    `taps` are flat offsets into `image`, and `weights` is `(output channels / 4, taps, 4)`.
    """
    floor = splat(least)
    length = out.shape[1]
    count = len(taps)
    for at in range(span[0], span[1], _RUN):
        for group in range(len(weights)):
            # The letters are four output channels, and the digits are three vectors of pixels.
            a0 = a1 = a2 = load_splat(biases, 4 * group)
            b0 = b1 = b2 = load_splat(biases, 4 * group + 1)
            c0 = c1 = c2 = load_splat(biases, 4 * group + 2)
            d0 = d1 = d2 = load_splat(biases, 4 * group + 3)
            for tap in range(count):
                source = at + taps[np.uint64(tap)]
                w = 4 * (group * count + tap)
                x0, x1, x2 = load(image, source), load(image, source + LANES), load(image, source + 2 * LANES)
                weight = load_splat(weights, w)
                a0, a1, a2 = fma(weight, x0, a0), fma(weight, x1, a1), fma(weight, x2, a2)
                weight = load_splat(weights, w + 1)
                b0, b1, b2 = fma(weight, x0, b0), fma(weight, x1, b1), fma(weight, x2, b2)
                weight = load_splat(weights, w + 2)
                c0, c1, c2 = fma(weight, x0, c0), fma(weight, x1, c1), fma(weight, x2, c2)
                weight = load_splat(weights, w + 3)
                d0, d1, d2 = fma(weight, x0, d0), fma(weight, x1, d1), fma(weight, x2, d2)
            target = 4 * group * length + at
            for first, second, third in ((a0, a1, a2), (b0, b1, b2), (c0, c1, c2), (d0, d1, d2)):
                store(out, target, greater(first, floor))
                store(out, target + LANES, greater(second, floor))
                store(out, target + 2 * LANES, greater(third, floor))
                target += length


def margin_of(layers: Layers, dilations: Sequence[int]) -> int:
    """Return how many pixels on each side of an output bear on it."""
    return sum(
        weights.shape[2] // 2 * dilation for (weights, _), dilation in zip(layers, dilations, strict=True)
    )


def convolved(layers: Layers, dilations: Sequence[int], image: Floats) -> Floats:
    """Run the layers on a `(channels, rows, columns)` image. The result lacks `margin_of` on each side.

    Weights are `(out, in, side, side)`, with `out` a multiple of 4. All layers but the last end in a ReLU.
    """
    channels, rows, columns = image.shape
    size = rows * columns
    margin = 0
    # An odd number of cache lines, so that the channels do not evict each other.
    length = ((size + _RUN) // 16 + 1 | 1) * 16
    values = np.zeros((channels, length), np.float32)
    values[:, :size] = image.reshape(channels, size)
    for number, ((weights, biases), dilation) in enumerate(zip(layers, dilations, strict=True), 1):
        steps = (np.arange(weights.shape[2]) - weights.shape[2] // 2) * dilation
        channel_starts = np.arange(len(values))[:, None, None] * length
        taps = (channel_starts + steps[:, None] * columns + steps).ravel()
        grouped = np.ascontiguousarray(weights.reshape(-1, 4, len(taps)).transpose(0, 2, 1))
        margin += int(steps[-1])
        first = margin * (columns + 1)  # the flat index of the first pixel inside the margin
        stop = size - first
        out = np.empty((len(weights), length), np.float32)
        out[:, stop:] = 0
        least = 0.0 if number < len(layers) else -np.inf
        _convolve(values, taps, grouped, biases, least, (first, stop), out)
        values = out
    return values[:, :size].reshape(-1, rows, columns)[:, margin : rows - margin, margin : columns - margin]
