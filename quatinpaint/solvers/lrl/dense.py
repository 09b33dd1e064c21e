"""Small dense products, blocked to fill the vector registers.

Row counts are multiples of 4 and row lengths are `simd.padded`; the padding holds zeros.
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


@compiled
def centre(rows: Floats, first: int, count: int, step: int) -> None:
    """Subtract their mean from `count` rows, taken from `first` on at every `step`."""
    length = rows.shape[1]
    share = splat(1.0 / count)
    for start in range(first * length, (first + 1) * length, 2 * LANES):
        left = right = splat(0.0)
        for row in range(count):
            at = start + row * step * length
            left, right = left + load(rows, at), right + load(rows, at + LANES)
        left, right = left * share, right * share
        for row in range(count):
            at = start + row * step * length
            store(rows, at, load(rows, at) - left)
            store(rows, at + LANES, load(rows, at + LANES) - right)


@compiled
def gram(rows: Floats, out: Floats) -> None:
    """out = rows @ rows.T."""
    count, length = rows.shape
    width = out.shape[1]
    for i in range(0, count, 2):
        for j in range(0, i + 1, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0.0)
            for n in range(0, length, LANES):
                a, b = load(rows, i * length + n), load(rows, (i + 1) * length + n)
                other = load(rows, j * length + n)
                a0, b0 = fma(a, other, a0), fma(b, other, b0)
                other = load(rows, (j + 1) * length + n)
                a1, b1 = fma(a, other, a1), fma(b, other, b1)
                other = load(rows, (j + 2) * length + n)
                a2, b2 = fma(a, other, a2), fma(b, other, b2)
                other = load(rows, (j + 3) * length + n)
                a3, b3 = fma(a, other, a3), fma(b, other, b3)
            store_sums(out, i * width + j, a0, a1, a2, a3)
            store_sums(out, (i + 1) * width + j, b0, b1, b2, b3)
    for i in range(count):
        for j in range(i):
            out[j, i] = out[i, j]


@compiled
def damped_inverse(matrix: Floats, damping: float) -> None:
    """Replace a positive semi-definite C by ε(C + εI)⁻¹, by Gauss-Jordan elimination."""
    size, width = matrix.shape
    trace = np.float32(0)
    for i in range(size):
        trace += matrix[i, i]
    # Below this, float32 rounding could make a pivot negative.
    scale = splat(1 / max(damping, 2e-6 * float(trace)))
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
    for at in range(0, size * width, LANES):
        store(matrix, at, 0 - load(matrix, at))


@compiled
def combine(weights: Floats, rows: Floats, out: Floats, wanted: int) -> None:
    """out[:wanted] = weights[:wanted] @ rows."""
    count, length = rows.shape
    width = weights.shape[1]
    for n in range(0, length, 2 * LANES):
        for j in range(0, wanted, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0.0)
            for k in range(count):
                a, b = load(rows, k * length + n), load(rows, k * length + n + LANES)
                weight = load_splat(weights, j * width + k)
                a0, b0 = fma(a, weight, a0), fma(b, weight, b0)
                weight = load_splat(weights, (j + 1) * width + k)
                a1, b1 = fma(a, weight, a1), fma(b, weight, b1)
                weight = load_splat(weights, (j + 2) * width + k)
                a2, b2 = fma(a, weight, a2), fma(b, weight, b2)
                weight = load_splat(weights, (j + 3) * width + k)
                a3, b3 = fma(a, weight, a3), fma(b, weight, b3)
            at = j * length + n
            store(out, at, a0)
            store(out, at + LANES, b0)
            store(out, at + length, a1)
            store(out, at + length + LANES, b1)
            store(out, at + 2 * length, a2)
            store(out, at + 2 * length + LANES, b2)
            store(out, at + 3 * length, a3)
            store(out, at + 3 * length + LANES, b3)
