"""Keeping the part of each group that rises above the noise.

For a group A, less its mean column, W = ε(A*A + εI)⁻¹ has eigenvalues above a half where A holds
only noise. A polynomial of W pushes those to 1 and the others to 0, which cuts off the singular
values below the noise's edge with a few small products and no SVD.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import add_block, aligned_zeros, copy_block, padded
from quatinpaint.solvers.lrl.dense import centre, combine, damped_inverse, gram

_SHARPENINGS = 3


@compiled
def _removal(matrix: Floats, edge: float, bulk: float, scratch: Floats) -> None:
    """Turn a Gram matrix into the map to what is removed: all noise, and noise's share of the rest."""
    size = len(matrix)
    damped_inverse(matrix, edge)
    step, square, cube, share = scratch[0], scratch[1], scratch[2], scratch[3]
    flat, steps, squares, cubes, shares = (
        matrix.reshape(-1),
        step.reshape(-1),
        square.reshape(-1),
        cube.reshape(-1),
        share.reshape(-1),
    )
    for i in range(len(flat)):
        steps[i] = flat[i]
    for turn in range(_SHARPENINGS):
        combine(step, step, square, size)
        combine(step, square, cube, size)
        if turn == 0:  # Above the edge, ε/s² = w + w² + w³ + ...
            for i in range(len(flat)):
                shares[i] = np.float32(bulk / edge) * (flat[i] + squares[i] + cubes[i])
        for i in range(len(flat)):
            steps[i] = np.float32(3) * squares[i] - np.float32(2) * cubes[i]
    combine(step, share, square, size)
    for i in range(len(flat)):
        flat[i] = steps[i] + shares[i] - squares[i]


@compiled
def _shrink(
    planes: Floats, groups: Array, patch: int, edge: float, bulk: float,
    removed: Floats, weight: Floats, rows: Floats, products: Floats, matrix: Floats, scratch: Floats,
) -> None:  # fmt: skip
    channels, frames, height, width = planes.shape
    (size, length), area, line = rows.shape, patch * patch, np.empty(patch, np.float32)
    for g in range(len(groups)):
        for k in range(size):
            for part in range(channels):
                start = groups[g, k] + part * frames * height * width
                copy_block(rows, k * length + part * area, patch, planes, start, width, patch, patch)
        centre(rows, 0, size, 1)
        gram(rows, matrix)
        _removal(matrix, edge, bulk, scratch)
        combine(matrix, rows, products, size)
        for k in range(size):
            # A patch that keeps less of itself keeps less of its noise, and counts for more.
            trust = np.float32(1) / (np.float32(1 + 1 / size) - min(matrix[k, k], np.float32(1)))
            line[:] = trust
            for i in range(length):
                products[k, i] *= trust
            for part in range(channels):
                start = groups[g, k] + part * frames * height * width
                add_block(removed, start, width, products, k * length + part * area, patch, patch, patch)
            add_block(weight, groups[g, k], width, line, 0, 0, patch, patch)


def noise_of(planes: Floats, groups: Array, patch: int, margin: float) -> Floats:
    """The noise in `(channels, frames, height, width)` planes where it has a deviation of 1.

    The channels share their weights. `margin` widens the noise's edge.
    """
    size, length = groups.shape[1], len(planes) * patch * patch
    edge = (margin * (np.sqrt(length) + np.sqrt(size))) ** 2
    removed, weight = np.zeros_like(planes), np.zeros_like(planes[0])
    rows, products = (aligned_zeros(size, padded(length)) for _ in range(2))
    squares = aligned_zeros(size, padded(size)), aligned_zeros(4, size, padded(size))
    _shrink(
        planes, groups, patch, float(edge), float(length + size), removed, weight, rows, products, *squares
    )
    removed /= weight + np.float32(1e-9)
    return removed
