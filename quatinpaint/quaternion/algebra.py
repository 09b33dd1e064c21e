"""Products, conjugates and unfoldings of quaternion arrays."""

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
    if array.shape[-1:] != (4,) or modes not in (None, array.ndim - 1):
        wanted = "(..., 4)" if modes is None else f"({'n, ' * modes}4)"
        raise InputError(f"expected quaternions of shape {wanted}, got shape {array.shape}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def from_rgb(rgb: Array) -> Floats:
    """Colours `(..., 3)` as the pure quaternions R i + G j + B k. Values are not rescaled."""
    rgb = np.asarray(rgb)
    return as_quaternions(np.concatenate([np.zeros_like(rgb[..., :1]), rgb], axis=-1))


def to_rgb(q: Floats) -> Floats:
    """The three imaginary parts."""
    return as_quaternions(q)[..., 1:]


def conjugate(q: Floats) -> Floats:
    """Each entry's conjugate."""
    return as_quaternions(q) * np.array([1, -1, -1, -1], np.int8)


def conjugate_transpose(a: Floats) -> Floats:
    """A* of a matrix, or of each in a stack."""
    return conjugate(np.swapaxes(a, -3, -2))


def modulus(q: Floats) -> Floats:
    """Each entry's modulus: an array without the last axis."""
    q = as_quaternions(q)
    return np.asarray(np.sqrt(np.einsum("...p,...p->...", q, q)))


def multiply(a: Floats, b: Floats) -> Floats:
    """The Hamilton product, entry by entry, with broadcasting."""
    a, b = as_quaternions(a), as_quaternions(b)
    return np.asarray(np.einsum("...p,...pc->...c", a, b[..., PART] * SIGN))


def matmul(a: Floats, b: Floats) -> Floats:
    """The product of `(m, n, 4)` and `(n, r, 4)` matrices, as one real product."""
    a, b = as_quaternions(a, 2), as_quaternions(b, 2)
    (rows, inner), columns = a.shape[:2], b.shape[1]
    if inner != len(b):
        raise InputError(f"cannot multiply matrices of shapes {a.shape[:2]} and {b.shape[:2]}")
    real_form = (b[..., PART] * SIGN).transpose(0, 2, 1, 3).reshape(4 * inner, 4 * columns)
    return (a.reshape(rows, 4 * inner) @ real_form).reshape(rows, columns, 4)


def inner_products(a: Floats, b: Floats) -> Floats:
    """A*B without a copy of either matrix. For A*A, BLAS does half the work."""
    left = a.reshape(len(a), 4 * a.shape[1])
    right = left if b is a else b.reshape(len(b), 4 * b.shape[1])
    parts = (left.T @ right).reshape(a.shape[1], 4, b.shape[1], 4)
    total = parts[:, 0].copy()
    for p in (1, 2, 3):
        total -= parts[:, p][..., PART[p]] * SIGN[p]
    return total


def unfold(tensor: Floats, mode: int) -> Floats:
    """The matrix whose columns are the fibres along `mode` (from 0), in dictionary order."""
    tensor = as_quaternions(tensor)
    mode = range(tensor.ndim - 1)[mode]
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, 4)


def fold(matrix: Floats, mode: int, shape: Sequence[int]) -> Floats:
    """Undo `unfold`. `shape` gives the tensor's modes, without the axis of four parts."""
    mode = range(len(shape))[mode]
    others = [size for axis, size in enumerate(shape) if axis != mode]
    return np.moveaxis(matrix.reshape(shape[mode], *others, 4), 0, mode)
