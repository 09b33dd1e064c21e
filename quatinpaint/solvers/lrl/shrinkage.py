"""Reweighted low-rank shrinkage: the gradient and curvature of the rank penalty, summed over all groups.

A is a group's matrix of patches less its mean column, C = A*A and W = ε(C + εI)⁻¹. Up to a factor, A·W is the
gradient of log det(C + εI), and W's diagonal its curvature. ε is called the damping. The kernels hold A
transposed, with a patch in each row.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, is_cached
from quatinpaint.core.simd import LANES, add_block, aligned_zeros, copy_block, padded
from quatinpaint.quaternion.algebra import PART, SIGN
from quatinpaint.solvers.lrl.dense import centre, combine, damped_inverse, gram
from quatinpaint.solvers.lrl.grouping import Groups


@compiled
def _shrink_scalar_groups(
    video: Floats,
    corners: Array,
    damaged_counts: Array,
    patch: int,
    damping: float,
    gradient: Floats,
    curvature: Floats,
    rows: Floats,
    matrix: Floats,
    products: Floats,
) -> None:
    """Add each group's gradient and curvature at its damaged patches, with a real W for all three colours.

    The last three arrays are scratch: `rows` for A, with each patch's RGB in one row, `matrix` for C and
    then W, and `products` for A·W.
    """
    width = video.shape[2]
    size, length = rows.shape
    patch_row = 3 * patch  # values in one row of a patch
    curvature_row = np.empty(patch, np.float32)
    for g in range(len(corners)):
        for k in range(size):
            copy_block(rows, k * length, patch_row, video, 3 * corners[g, k], 3 * width, patch, patch_row)
        centre(rows, 0, size, 1)
        gram(rows, matrix)
        damped_inverse(matrix, damping)
        combine(matrix, rows, products, damaged_counts[g])
        for k in range(damaged_counts[g]):
            curvature_row[:] = matrix[k, k]
            add_block(
                gradient, 3 * corners[g, k], 3 * width, products, k * length, patch_row, patch, patch_row
            )
            add_block(curvature, corners[g, k], width, curvature_row, 0, 0, patch, patch)


@compiled
def _quaternion_weights(moments: Floats, damping: float, real_form: Floats) -> None:
    """Turn the inner products of all colour planes into W, in place, as weights on those planes.

    `moments` has three rows and columns for each patch. `real_form` is scratch with four, in which each
    quaternion of C becomes the real 4×4 block that multiplies as it does.
    """
    size = len(moments) // 3
    entry = np.empty(4, np.float32)  # the four parts of C[k, j]
    for k in range(size):
        for j in range(size):
            for c in range(4):
                entry[c] = 0
                for p in range(1, 4):
                    if PART[p, c]:
                        entry[c] -= SIGN[p, c] * moments[3 * k + p - 1, 3 * j + PART[p, c] - 1]
            for p in range(4):
                for c in range(4):
                    real_form[4 * k + p, 4 * j + c] = SIGN[p, c] * entry[PART[p, c]]
    damped_inverse(real_form, damping)
    # Colours have no real part, and the real part of A·W is dropped: skip every fourth row and column.
    for k in range(3 * size):
        for j in range(3 * size):
            moments[k, j] = real_form[k + k // 3 + 1, j + j // 3 + 1]


@compiled
def _shrink_quaternion_groups(
    video: Floats,
    corners: Array,
    damaged_counts: Array,
    patch: int,
    damping: float,
    gradient: Floats,
    curvature: Floats,
    rows: Floats,
    matrix: Floats,
    products: Floats,
    real_form: Floats,
) -> None:
    """Add each group's gradient and curvature at its damaged patches, with a quaternion W.

    The last four arrays are scratch: `rows` for A, with a row for each colour of each patch, `matrix` for
    their inner products and then W, `products` for A·W, and `real_form` for the inversion.
    """
    width = video.shape[2]
    size = corners.shape[1]
    pixels = video.reshape(-1, 3)
    flat_gradient = gradient.reshape(-1, 3)
    flat_curvature = curvature.reshape(-1)
    # From a patch's corner to each of its pixels.
    offsets = np.arange(patch * patch) // patch * width + np.arange(patch * patch) % patch
    for g in range(len(corners)):
        for k in range(size):
            for n in range(patch * patch):
                for c in range(3):
                    rows[3 * k + c, n] = pixels[corners[g, k] + offsets[n], c]
        for c in range(3):
            centre(rows, c, size, 3)
        gram(rows, matrix)
        _quaternion_weights(matrix, damping, real_form)
        combine(matrix, rows, products, 3 * damaged_counts[g])
        for k in range(damaged_counts[g]):
            for n in range(patch * patch):
                flat_curvature[corners[g, k] + offsets[n]] += matrix[3 * k, 3 * k]
                for c in range(3):
                    flat_gradient[corners[g, k] + offsets[n], c] += products[3 * k + c, n]


def _square_scratch(size: int) -> Floats:
    """A square matrix of zeros, its rows padded to whole vectors."""
    vectors = (size + LANES - 1) // LANES
    matrix: Floats = aligned_zeros(size, vectors * LANES)
    return matrix


def shrink_groups(
    video: Floats,
    learned: Groups,
    sigma: float,
    quaternion: bool,
    gradient: Floats,
    curvature: Floats,
) -> None:
    """Add every group's share to `gradient`, shaped like the video, and `curvature`, one value a pixel.

    `sigma` is the deviation, with white at 1, below which detail counts as noise. `quaternion` chooses
    quaternion weights over real ones. Group sizes must be multiples of 4.
    """
    corners, damaged_counts, patch = learned
    size = corners.shape[1]
    # The largest singular value that noise of deviation sigma would have, squared.
    damping = float(sigma * (np.sqrt(3) * patch + np.sqrt(size))) ** 2
    row_count = 3 * size if quaternion else size
    row_length = padded(patch * patch if quaternion else 3 * patch * patch)
    rows = aligned_zeros(row_count, row_length)
    matrix = _square_scratch(row_count)
    products = aligned_zeros(row_count, row_length)
    arguments = (video, corners, damaged_counts, patch, damping, gradient, curvature, rows, matrix, products)
    if quaternion:
        _shrink_quaternion_groups(*arguments, _square_scratch(4 * size))
    else:
        _shrink_scalar_groups(*arguments)


def is_compiled(quaternion: bool) -> bool:
    """Whether the kernel for quaternion or for real weights is cached, so that a run need not compile it."""
    return is_cached(_shrink_quaternion_groups if quaternion else _shrink_scalar_groups)
