"""Looking for each suspect in another picture, by trying every shift. Flow loses small, fast things."""

from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.jit import compiled

_SAMPLES = 16  # pixels of a suspect, and of its ring


@compiled
def search(
    here: Array,
    warped: Array,
    other: Array,
    ys: Array,
    xs: Array,
    bounds: Array,
    shifts: Array,
    reaches: Array,
) -> Array:
    """Mean errors in levels, a row for each suspect. `shifts` is the flow there, as (x, y).

    They are those of the suspect with its ring, and of the ring alone, each at its best shift.
    """
    height, width = here.shape
    x: Any  # These are typed for the compiler.
    y: Any
    top: Any
    left: Any
    bottom: Any
    right: Any
    found = np.empty((len(bounds), 2), np.float32)
    for n in range(len(bounds)):
        top, left, bottom, right = height, width, 0, 0
        for at in range(bounds[n, 0], bounds[n, 3]):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            top, left, bottom, right = min(top, y), min(left, x), max(bottom, y), max(right, x)
        reach = reaches[n]
        side = 2 * reach + 1
        area = np.empty((side + bottom - top + 1, side + right - left), np.int16)
        stride, across, down = area.shape[1], left + shifts[n, 0] - reach, top + shifts[n, 1] - reach
        for y in range(len(area)):
            line, target = other[min(max(down + y, 0), height - 1)], area[y]
            if 0 <= across <= width - stride:
                for x in range(stride):
                    target[x] = np.int32(line[np.uint64(across + x)] * np.float32(2))
            else:
                for x in range(stride):
                    target[x] = np.int32(line[min(max(across + x, 0), width - 1)] * np.float32(2))
        exposure = 0.0
        for at in range(bounds[n, 0], bounds[n, 3], 3):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            exposure += area[y - top + reach, x - left + reach] - 2 * warped[y, x]
        exposure /= (bounds[n, 3] - bounds[n, 0] + 2) // 3
        # Shifts are flat offsets into `area`, so that one long loop tries them all.
        flat, span = area.reshape(-1), side * stride
        sums, shares = np.zeros((2, span), np.int16), np.zeros(2, np.float32)
        for zone in range(2):
            first, stop = bounds[n, 2 * zone], bounds[n, 2 * zone + 1]
            count = min(stop - first, _SAMPLES)
            shares[zone] = 0.5 / max(count, 1)
            for sample in range(count):
                at = first + sample * (stop - first) // count
                y, x = np.int64(ys[at]), np.int64(xs[at])
                value, total = np.int16(2 * here[y, x] + exposure), sums[zone]
                moved = flat[(y - top) * stride + x - left :]
                for i in range(span):
                    total[i] += abs(np.int16(moved[i] - value))
        whole = ring = np.int32(2**30)
        inner, outer = np.int32(1024 * shares[0]), np.int32(1024 * shares[1])
        for y in range(side):
            insides, rings = sums[0, y * stride :], sums[1, y * stride :]
            for x in range(side):
                around = np.int32(rings[x] * outer)
                whole, ring = min(whole, np.int32(around + insides[x] * inner)), min(ring, around)
        found[n, 0], found[n, 1] = whole / 2048, ring / 1024
    return found
