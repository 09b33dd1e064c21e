"""Singular value thresholding without an SVD: the part of each group of patches that is noise.

White noise of deviation 1 in an m×n matrix has squared singular values up to the edge ε = (√m + √n)². For a
group A, less its mean column, W = ε(A*A + εI)⁻¹ therefore has eigenvalues above a half where A holds only
noise. A polynomial of W pushes those to 1 and the others to 0, with a few small products.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.core.simd import add_block, aligned_zeros, copy_block, padded
from quatinpaint.solvers.lrl.dense import centre, combine, damped_inverse, gram

_SHARPENINGS = 3  # applications of 3w² - 2w³, each of which steepens the step at a half
_LEAST_WEIGHT = np.float32(1e-9)  # for a pixel that no patch covers


@compiled
def _to_noise_map(matrix: Floats, edge: float, noise_energy: float, scratch: Floats) -> None:
    """Turn a group's Gram matrix, in place, into the matrix that maps the group to its noise.

    A singular component s is all noise if s² is below `edge`. Above it, about `noise_energy` / s² of it is.
    `scratch` holds four matrices of the same shape.
    """
    size = len(matrix)
    damped_inverse(matrix, edge)
    below_edge = scratch[0]  # becomes the projection on the components below the edge
    product = scratch[1]
    cube = scratch[2]
    noise_share = scratch[3]
    flat_matrix = matrix.reshape(-1)
    flat_below_edge = below_edge.reshape(-1)
    flat_product = product.reshape(-1)
    flat_cube = cube.reshape(-1)
    flat_noise_share = noise_share.reshape(-1)
    for i in range(len(flat_matrix)):
        flat_below_edge[i] = flat_matrix[i]
    for sharpening in range(_SHARPENINGS):
        combine(below_edge, below_edge, product, size)
        combine(below_edge, product, cube, size)
        if sharpening == 0:  # Above the edge, ε/s² = w + w² + w³ + ...
            for i in range(len(flat_matrix)):
                series = flat_matrix[i] + flat_product[i] + flat_cube[i]
                flat_noise_share[i] = np.float32(noise_energy / edge) * series
        for i in range(len(flat_matrix)):
            flat_below_edge[i] = np.float32(3) * flat_product[i] - np.float32(2) * flat_cube[i]
    # The map is below_edge + (I - below_edge) · noise_share.
    combine(below_edge, noise_share, product, size)
    for i in range(len(flat_matrix)):
        flat_matrix[i] = flat_below_edge[i] + flat_noise_share[i] - flat_product[i]


@compiled
def _add_noise_of_groups(
    planes: Floats,
    groups: Array,
    patch: int,
    edge: float,
    noise_energy: float,
    noise_sums: Floats,
    weight_sums: Floats,
    rows: Floats,
    products: Floats,
    matrix: Floats,
    scratch: Floats,
) -> None:
    """Add each patch's weighted noise to `noise_sums`, like `planes`, and its weight to `weight_sums`.

    The last four arrays are scratch: `rows` for a group, with all of a patch's channels in one row,
    `products` for its noise, `matrix` for the map between the two, and `scratch` for making that.
    """
    channels, frames, height, width = planes.shape
    size, length = rows.shape
    area = patch * patch
    weight_row = np.empty(patch, np.float32)
    for g in range(len(groups)):
        for k in range(size):
            for channel in range(channels):
                in_planes = groups[g, k] + channel * frames * height * width
                in_rows = k * length + channel * area
                copy_block(rows, in_rows, patch, planes, in_planes, width, patch, patch)
        centre(rows, 0, size, 1)
        gram(rows, matrix)
        _to_noise_map(matrix, edge, noise_energy, scratch)
        combine(matrix, rows, products, size)
        for k in range(size):
            # A patch that keeps less of itself keeps less of its noise, and counts for more.
            # Through the group's mean, it always keeps 1 / size.
            kept = np.float32(1 + 1 / size) - min(matrix[k, k], np.float32(1))
            weight = np.float32(1) / kept
            weight_row[:] = weight
            for i in range(length):
                products[k, i] *= weight
            for channel in range(channels):
                in_planes = groups[g, k] + channel * frames * height * width
                in_rows = k * length + channel * area
                add_block(noise_sums, in_planes, width, products, in_rows, patch, patch, patch)
            add_block(weight_sums, groups[g, k], width, weight_row, 0, 0, patch, patch)


def noise_of(planes: Floats, groups: Array, patch: int, margin: float) -> Floats:
    """Estimate the noise in `(channels, frames, height, width)` planes, where it is white with deviation 1.

    The channels share their weights.

    Args:
        groups: a row for each group, of its patches' top left corners as flat indices into one channel.
        patch: their side, in pixels.
        margin: a factor on the largest singular value that counts as noise.
    """
    size = groups.shape[1]
    length = len(planes) * patch * patch
    edge = float((margin * (np.sqrt(length) + np.sqrt(size))) ** 2)
    noise_energy = float(length + size)  # what noise adds to a large squared singular value
    noise = np.zeros_like(planes)
    weights = np.zeros_like(planes[0])
    rows = aligned_zeros(size, padded(length))
    products = aligned_zeros(size, padded(length))
    matrix = aligned_zeros(size, padded(size))
    scratch = aligned_zeros(4, size, padded(size))
    _add_noise_of_groups(
        planes, groups, patch, edge, noise_energy, noise, weights, rows, products, matrix, scratch
    )
    noise /= weights + _LEAST_WEIGHT
    return noise
