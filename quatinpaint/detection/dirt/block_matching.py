"""Exhaustive block matching of each candidate in another picture, since flow loses small, fast objects.

The cost is the mean absolute difference over a few of the candidate's pixels. Sums are kept in 16 bits, in
halves of a level, so that the loops vectorise.
"""

from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.jit import compiled
from quatinpaint.detection.dirt.candidates import END, INSIDE

_SAMPLES = 16  # pixels of a candidate's inside, and of its ring
_ONE = 1024  # in the fixed-point weights
WITH_RING, RING_ALONE = range(2)  # the columns of `match_errors`


@compiled
def match_errors(
    here: Array, warped: Array, other: Array, ys: Array, xs: Array, bounds: Array, shifts: Array,
    reaches: Array,
) -> Array:  # fmt: skip
    """Return each candidate's error at its best match in `other`, in levels: with its ring, and the ring's.

    `here` is the candidates' own picture, and `warped` is `other` aligned to it, with its exposure. `ys`,
    `xs` and `bounds` are as in `Candidates`. Each search goes `reaches` pixels around the (x, y) `shifts`.
    """
    height, width = here.shape
    x: Any  # These hold both Python's and NumPy's integers.
    y: Any
    top: Any
    left: Any
    bottom: Any
    right: Any
    errors = np.empty((len(bounds), 2), np.float32)
    for n in range(len(bounds)):
        top, left = height, width
        bottom = right = 0
        for at in range(bounds[n, INSIDE], bounds[n, END]):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            top, left = min(top, y), min(left, x)
            bottom, right = max(bottom, y), max(right, x)

        # Copy the part of the other picture that the search covers.
        reach = reaches[n]
        side = 2 * reach + 1
        window = np.empty((side + bottom - top + 1, side + right - left), np.int16)
        stride = window.shape[1]
        window_left = left + shifts[n, 0] - reach
        window_top = top + shifts[n, 1] - reach
        for y in range(len(window)):
            line = other[min(max(window_top + y, 0), height - 1)]
            target = window[y]
            if 0 <= window_left <= width - stride:
                for x in range(stride):
                    target[x] = np.int32(line[np.uint64(window_left + x)] * np.float32(2))
            else:
                for x in range(stride):
                    target[x] = np.int32(line[min(max(window_left + x, 0), width - 1)] * np.float32(2))

        # How much lighter the other picture is here, from every third pixel.
        exposure = 0.0
        for at in range(bounds[n, INSIDE], bounds[n, END], 3):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            exposure += window[y - top + reach, x - left + reach] - 2 * warped[y, x]
        exposure /= (bounds[n, END] - bounds[n, INSIDE] + 2) // 3

        # Shifts are flat offsets into the window, so that one long loop tries them all.
        flat = window.reshape(-1)
        span = side * stride
        sums = np.zeros((2, span), np.int16)
        weights = np.zeros(2, np.float32)
        for zone in range(2):  # the inside, then the ring
            first, stop = bounds[n, 2 * zone], bounds[n, 2 * zone + 1]
            count = min(stop - first, _SAMPLES)
            weights[zone] = 0.5 / max(count, 1)
            for sample in range(count):
                at = first + sample * (stop - first) // count
                y, x = np.int64(ys[at]), np.int64(xs[at])
                value = np.int16(2 * here[y, x] + exposure)
                total = sums[zone]
                moved = flat[(y - top) * stride + x - left :]
                for i in range(span):
                    total[i] += abs(np.int16(moved[i] - value))

        least_whole = least_ring = np.int32(2**30)
        inside_weight = np.int32(_ONE * weights[0])
        ring_weight = np.int32(_ONE * weights[1])
        for y in range(side):
            insides = sums[0, y * stride :]
            rings = sums[1, y * stride :]
            for x in range(side):
                ring = np.int32(rings[x] * ring_weight)
                least_whole = min(least_whole, np.int32(ring + insides[x] * inside_weight))
                least_ring = min(least_ring, ring)
        errors[n, WITH_RING] = least_whole / (2 * _ONE)
        errors[n, RING_ALONE] = least_ring / _ONE
    return errors
