"""Products, conjugates and unfoldings of quaternion arrays.

A quaternion array is a real array whose last axis holds the parts (1, i, j, k). Its other axes are its modes.
"""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.errors import InputError

# Part c of a·b is the sum over p of a[p] · SIGN[p, c] · b[PART[p, c]].
PART = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])
SIGN = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, 1, 1, -1], [-1, -1, 1, 1]], np.int8)


def as_quaternions(array: Array, modes: int | None = None) -> Floats:
    """`array` as floats, after checking that it holds quaternions, in `modes` modes if given."""
    array = np.asarray(array)
    has_four_parts = array.shape[-1:] == (4,)
    has_right_modes = modes is None or modes == array.ndim - 1
    if not (has_four_parts and has_right_modes):
        wanted = "(..., 4)" if modes is None else f"({'n, ' * modes}4)"
        raise InputError(f"expected quaternions of shape {wanted}, got shape {array.shape}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def from_rgb(rgb: Array) -> Floats:
    """Colours `(..., 3)` as the pure quaternions R i + G j + B k. Values are not rescaled."""
    rgb = np.asarray(rgb)
    return as_quaternions(np.concatenate([np.zeros_like(rgb[..., :1]), rgb], axis=-1))


def to_rgb(q: Floats) -> Floats:
    """The three imaginary parts of each quaternion, as colours `(..., 3)`."""
    return as_quaternions(q)[..., 1:]


def conjugate(q: Floats) -> Floats:
    """Each entry's conjugate: the same with its imaginary parts negated."""
    return as_quaternions(q) * np.array([1, -1, -1, -1], np.int8)


def conjugate_transpose(a: Floats) -> Floats:
    """The conjugate transpose A* of a quaternion matrix, or of each in a stack."""
    return conjugate(np.swapaxes(a, -3, -2))


def modulus(q: Floats) -> Floats:
    """Each entry's modulus: an array without the last axis."""
    q = as_quaternions(q)
    return np.asarray(np.sqrt(np.einsum("...p,...p->...", q, q)))


def multiply(a: Floats, b: Floats) -> Floats:
    """The Hamilton product, entry by entry, with broadcasting."""
    a = as_quaternions(a)
    b = as_quaternions(b)
    return np.asarray(np.einsum("...p,...pc->...c", a, b[..., PART] * SIGN))


def matmul(a: Floats, b: Floats) -> Floats:
    """The product of `(m, n, 4)` and `(n, r, 4)` matrices, as one real product."""
    a = as_quaternions(a, 2)
    b = as_quaternions(b, 2)
    rows, inner = a.shape[:2]
    columns = b.shape[1]
    if inner != len(b):
        raise InputError(f"cannot multiply matrices of shapes {a.shape[:2]} and {b.shape[:2]}")
    # Each entry of B becomes the real 4×4 block that multiplies as it does.
    real_form = (b[..., PART] * SIGN).transpose(0, 2, 1, 3).reshape(4 * inner, 4 * columns)
    return (a.reshape(rows, 4 * inner) @ real_form).reshape(rows, columns, 4)


def inner_products(a: Floats, b: Floats) -> Floats:
    """The product A*B of `(m, n, 4)` and `(m, r, 4)` matrices: the inner products of their columns.

    Neither matrix is copied. For A*A, BLAS does half the work.
    """
    left = a.reshape(len(a), 4 * a.shape[1])
    right = left if b is a else b.reshape(len(b), 4 * b.shape[1])
    parts = (left.T @ right).reshape(a.shape[1], 4, b.shape[1], 4)
    total = parts[:, 0].copy()
    for p in (1, 2, 3):  # A's imaginary parts, which conjugation negates
        total -= parts[:, p][..., PART[p]] * SIGN[p]
    return total


def unfold(tensor: Floats, mode: int) -> Floats:
    """The matrix whose columns are the fibres along `mode` (from 0), in dictionary order."""
    tensor = as_quaternions(tensor)
    mode = range(tensor.ndim - 1)[mode]  # A negative mode must not count the axis of four parts.
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, 4)


def fold(matrix: Floats, mode: int, shape: Sequence[int]) -> Floats:
    """The tensor whose unfolding along `mode` is this matrix.

    `shape` gives the tensor's modes, without the axis of four parts.
    """
    mode = range(len(shape))[mode]  # A negative mode counts from the last.
    others = [size for axis, size in enumerate(shape) if axis != mode]
    return np.moveaxis(matrix.reshape(shape[mode], *others, 4), 0, mode)
