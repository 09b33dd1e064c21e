"""Quaternion linear algebra on plain arrays.

A quaternion array is a real array whose last axis holds the parts (1, i, j, k). A matrix is
therefore `(rows, columns, 4)`, and a tensor with k modes has k + 1 axes.
"""

from quatinpaint.quaternion.algebra import (
    conjugate,
    conjugate_transpose,
    fold,
    from_rgb,
    matmul,
    modulus,
    multiply,
    to_rgb,
    unfold,
)
from quatinpaint.quaternion.decompose import norm, singular_values, svd
from quatinpaint.quaternion.lanczos import partial_svd
from quatinpaint.quaternion.pca import pca_2d
from quatinpaint.quaternion.shrink import shrink_entries, shrink_singular_values

__all__ = [
    "conjugate",
    "conjugate_transpose",
    "fold",
    "from_rgb",
    "matmul",
    "modulus",
    "multiply",
    "norm",
    "partial_svd",
    "pca_2d",
    "shrink_entries",
    "shrink_singular_values",
    "singular_values",
    "svd",
    "to_rgb",
    "unfold",
]
