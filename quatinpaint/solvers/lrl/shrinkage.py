"""One reweighted shrinkage of every group.

A is a group's matrix of patches less its mean column, C = A*A and W = ε(C + εI)⁻¹. Up to a
factor, A·W is the gradient of log det(C + εI), and W's diagonal its curvature. Each group adds
the first to `removed` and the second to `weight`.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, is_cached
from quatinpaint.core.simd import LANES, add_block, aligned_zeros, copy_block, padded
from quatinpaint.quaternion.algebra import PART, SIGN
from quatinpaint.solvers.lrl.dense import centre, combine, damped_inverse, gram


@compiled
def _scalar_groups(
    video: Floats,
    groups: Array,
    counts: Array,
    patch: int,
    damping: float,
    removed: Floats,
    weight: Floats,
    rows: Floats,
    matrix: Floats,
    products: Floats,
) -> None:
    width, (size, length), run = video.shape[2], rows.shape, 3 * patch
    diagonal = np.empty(patch, np.float32)
    for g in range(len(groups)):
        for k in range(size):
            copy_block(rows, k * length, run, video, 3 * groups[g, k], 3 * width, patch, run)
        centre(rows, 0, size, 1)
        gram(rows, matrix)
        damped_inverse(matrix, damping)
        combine(matrix, rows, products, counts[g])
        for k in range(counts[g]):
            diagonal[:] = matrix[k, k]
            add_block(removed, 3 * groups[g, k], 3 * width, products, k * length, run, patch, run)
            add_block(weight, groups[g, k], width, diagonal, 0, 0, patch, patch)


@compiled
def _quaternion_weights(moments: Floats, damping: float, real_form: Floats) -> None:
    """Turn the inner products of all colour planes into W, as weights on those planes."""
    size = len(moments) // 3
    parts = np.empty(4, np.float32)
    for k in range(size):
        for j in range(size):
            for c in range(4):
                parts[c] = 0
                for p in range(1, 4):
                    if PART[p, c]:
                        parts[c] -= SIGN[p, c] * moments[3 * k + p - 1, 3 * j + PART[p, c] - 1]
            for p in range(4):
                for c in range(4):
                    real_form[4 * k + p, 4 * j + c] = SIGN[p, c] * parts[PART[p, c]]
    damped_inverse(real_form, damping)
    # Colours have no real part, and the real part of A·W is dropped.
    for k in range(3 * size):
        for j in range(3 * size):
            moments[k, j] = real_form[k + k // 3 + 1, j + j // 3 + 1]


@compiled
def _quaternion_groups(
    video: Floats,
    groups: Array,
    counts: Array,
    patch: int,
    damping: float,
    removed: Floats,
    weight: Floats,
    rows: Floats,
    matrix: Floats,
    products: Floats,
    real_form: Floats,
) -> None:
    width, size = video.shape[2], groups.shape[1]
    pixels, sums, weights = video.reshape(-1, 3), removed.reshape(-1, 3), weight.reshape(-1)
    offsets = np.arange(patch * patch) // patch * width + np.arange(patch * patch) % patch
    for g in range(len(groups)):
        for k in range(size):
            for n in range(patch * patch):
                for c in range(3):
                    rows[3 * k + c, n] = pixels[groups[g, k] + offsets[n], c]
        for c in range(3):
            centre(rows, c, size, 3)
        gram(rows, matrix)
        _quaternion_weights(matrix, damping, real_form)
        combine(matrix, rows, products, 3 * counts[g])
        for k in range(counts[g]):
            for n in range(patch * patch):
                weights[groups[g, k] + offsets[n]] += matrix[3 * k, 3 * k]
                for c in range(3):
                    sums[groups[g, k] + offsets[n], c] += products[3 * k + c, n]


def _square(size: int) -> Floats:
    matrix: Floats = aligned_zeros(size, -(-size // LANES) * LANES)
    return matrix


def shrink_groups(
    video: Floats,
    learned: tuple[Array, Array, int],
    sigma: float,
    quaternion: bool,
    removed: Floats,
    weight: Floats,
) -> None:
    """Add every group's share to `removed` and `weight`. Group sizes are multiples of 4."""
    groups, counts, patch = learned
    size = groups.shape[1]
    # The largest singular value that noise of deviation sigma would have, squared.
    damping = float(sigma * (np.sqrt(3) * patch + np.sqrt(size))) ** 2
    shape = (3 * size, padded(patch * patch)) if quaternion else (size, padded(3 * patch * patch))
    scratch = aligned_zeros(*shape), _square(shape[0]), aligned_zeros(*shape)
    if quaternion:
        _quaternion_groups(
            video, groups, counts, patch, damping, removed, weight, *scratch, _square(4 * size)
        )
    else:
        _scalar_groups(video, groups, counts, patch, damping, removed, weight, *scratch)


def is_compiled(quaternion: bool) -> bool:
    return is_cached(_quaternion_groups if quaternion else _scalar_groups)
