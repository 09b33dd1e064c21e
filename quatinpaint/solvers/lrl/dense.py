"""Small dense products, blocked to fill the vector registers.

Matrices are C-contiguous float32. Row counts are multiples of 4 and row lengths are `simd.padded`, though
whole vectors do for a square matrix; the padding holds zeros. The innermost blocks are written out, so that
their eight sums stay in registers.
"""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import (
    LANES,
    fma,
    load,
    load_splat,
    splat,
    store,
    store_sums,
)

# As a share of the trace. With less damping, float32 rounding could make a pivot negative.
_LEAST_DAMPING = 2e-6


@compiled
def centre(rows: Floats, first: int, count: int, step: int) -> None:
    """Subtract their mean row, in place, from `count` rows, taken from `first` on at every `step`."""
    length = rows.shape[1]
    share = splat(1.0 / count)
    for start in range(first * length, (first + 1) * length, 2 * LANES):
        left = right = splat(0.0)
        for row in range(count):
            at = start + row * step * length
            left = left + load(rows, at)
            right = right + load(rows, at + LANES)
        left = left * share
        right = right * share
        for row in range(count):
            at = start + row * step * length
            store(rows, at, load(rows, at) - left)
            store(rows, at + LANES, load(rows, at + LANES) - right)


@compiled
def gram(rows: Floats, out: Floats) -> None:
    """Write the Gram matrix `rows @ rows.T` to `out`.

    The lower triangle is summed in blocks of two rows by four columns, and then mirrored.
    """
    count, length = rows.shape
    width = out.shape[1]
    for i in range(0, count, 2):
        for j in range(0, i + 1, 4):
            upper0 = upper1 = upper2 = upper3 = lower0 = lower1 = lower2 = lower3 = splat(0.0)
            for n in range(0, length, LANES):
                upper = load(rows, i * length + n)
                lower = load(rows, (i + 1) * length + n)
                other = load(rows, j * length + n)
                upper0 = fma(upper, other, upper0)
                lower0 = fma(lower, other, lower0)
                other = load(rows, (j + 1) * length + n)
                upper1 = fma(upper, other, upper1)
                lower1 = fma(lower, other, lower1)
                other = load(rows, (j + 2) * length + n)
                upper2 = fma(upper, other, upper2)
                lower2 = fma(lower, other, lower2)
                other = load(rows, (j + 3) * length + n)
                upper3 = fma(upper, other, upper3)
                lower3 = fma(lower, other, lower3)
            store_sums(out, i * width + j, upper0, upper1, upper2, upper3)
            store_sums(out, (i + 1) * width + j, lower0, lower1, lower2, lower3)
    for i in range(count):
        for j in range(i):
            out[j, i] = out[i, j]


@compiled
def damped_inverse(matrix: Floats, damping: float) -> None:
    """Replace a positive semi-definite C by ε(C + εI)⁻¹, with ε the damping, by Gauss-Jordan sweeps."""
    size, width = matrix.shape
    trace = np.float32(0)
    for i in range(size):
        trace += matrix[i, i]
    # ε(C + εI)⁻¹ = (C/ε + I)⁻¹
    scale = splat(1 / max(damping, _LEAST_DAMPING * float(trace)))
    for at in range(0, size * width, LANES):
        store(matrix, at, load(matrix, at) * scale)
    for i in range(size):
        matrix[i, i] += 1
    factors = np.empty(width, np.float32)
    for k in range(size):
        # The sweep keeps the matrix symmetric, so row k serves as column k too.
        inverse = np.float32(1) / matrix[k, k]
        for n in range(0, width, LANES):
            store(factors, n, load(matrix, k * width + n) * -inverse)
        for n in range(0, size, LANES):
            pivot_row = load(matrix, k * width + n)
            for i in range(size):
                at = i * width + n
                store(matrix, at, fma(load_splat(factors, i), pivot_row, load(matrix, at)))
        for i in range(size):
            matrix[i, k] = matrix[k, i] = -factors[i]
        matrix[k, k] = -inverse
    # The sweeps leave the negative of the inverse.
    for at in range(0, size * width, LANES):
        store(matrix, at, 0 - load(matrix, at))


@compiled
def combine(weights: Floats, rows: Floats, out: Floats, wanted: int) -> None:
    """Write the first `wanted` rows of `weights @ rows` to `out`, and the rest of their block of four.

    Each block is four rows by two vectors.
    """
    count, length = rows.shape
    width = weights.shape[1]
    for n in range(0, length, 2 * LANES):
        for j in range(0, wanted, 4):
            left0 = left1 = left2 = left3 = right0 = right1 = right2 = right3 = splat(0.0)
            for k in range(count):
                left = load(rows, k * length + n)
                right = load(rows, k * length + n + LANES)
                weight = load_splat(weights, j * width + k)
                left0 = fma(left, weight, left0)
                right0 = fma(right, weight, right0)
                weight = load_splat(weights, (j + 1) * width + k)
                left1 = fma(left, weight, left1)
                right1 = fma(right, weight, right1)
                weight = load_splat(weights, (j + 2) * width + k)
                left2 = fma(left, weight, left2)
                right2 = fma(right, weight, right2)
                weight = load_splat(weights, (j + 3) * width + k)
                left3 = fma(left, weight, left3)
                right3 = fma(right, weight, right3)
            at = j * length + n
            store(out, at, left0)
            store(out, at + LANES, right0)
            store(out, at + length, left1)
            store(out, at + length + LANES, right1)
            store(out, at + 2 * length, left2)
            store(out, at + 2 * length + LANES, right2)
            store(out, at + 3 * length, left3)
            store(out, at + 3 * length + LANES, right3)
