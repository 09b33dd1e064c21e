"""The SVD and eigendecomposition of `(m, n, 4)` quaternion matrices, by LAPACK on the complex adjoint.

The adjoint repeats every singular value and mixes the vectors of equal ones, so quaternion
vectors are recovered by orthonormalising, not by taking every second column.
"""

from typing import Literal

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.errors import OptionError
from quatinpaint.quaternion.algebra import (
    as_quaternions,
    conjugate_transpose,
    inner_products,
    matmul,
    modulus,
)

ROUNDING_SLACK = 1e3  # times the machine epsilon: a relative difference below that is rounding error
_KAHAN_SHARE = 0.7  # about 1/√2, the usual limit in Kahan's test
_LEAST_SINGULAR_RATIO = 1e-3  # smallest to largest; below it, A·v / s loses too many digits


def complex_adjoint(a: Floats) -> Array:
    """The complex 2m×2n matrix [[P, Q], [-conj Q, conj P]] that multiplies as A = P + Q j does."""
    pairs = np.ascontiguousarray(a).view(np.result_type(a, np.complex64))
    p, q = pairs[..., 0], pairs[..., 1]
    return np.block([[p, q], [-q.conj(), p.conj()]])


def from_adjoint_columns(columns: Array) -> Floats:
    """The quaternion matrix whose adjoint has these columns as its left half."""
    top, bottom = np.split(columns, 2)
    return np.stack([top.real, top.imag, -bottom.real, bottom.imag], axis=-1)


def project_out(basis: Floats, vectors: Floats) -> Floats:
    """The columns of `vectors`, less their projection on the orthonormal columns of `basis`."""
    return vectors - matmul(basis, inner_products(basis, vectors))


def orthonormalise(vectors: Floats, basis: Floats | None = None) -> Floats:
    """The columns made orthonormal by Gram-Schmidt, and orthogonal to those of `basis`.

    A column that depends on the earlier ones is replaced by a random one.
    """
    known = vectors[:, :0] if basis is None else basis
    start = known.shape[1]
    rng = np.random.default_rng(start)
    for index in range(vectors.shape[1]):
        column = vectors[:, index : index + 1]
        while True:
            once = project_out(known, column)
            twice = project_out(known, once)
            length = np.linalg.norm(twice)
            # Kahan's test: if the second pass removes much, only rounding error was left.
            if length > _KAHAN_SHARE * np.linalg.norm(once):
                break
            column = rng.standard_normal(column.shape).astype(column.dtype)
        known = np.concatenate([known, twice / length], axis=1)
    return known[:, start:]


def _quaternion_vectors(columns: Array, values: Floats) -> Floats:
    """One orthonormal quaternion vector for each pair of the adjoint's vectors, sorted by `values`.

    Within a cluster of equal values, the longest vector left is chosen and projected out of the others.
    """
    candidates = from_adjoint_columns(columns)
    rounding = ROUNDING_SLACK * np.finfo(values.dtype).eps
    gaps = np.abs(np.diff(values[::2]))
    cluster_starts = 2 * (np.flatnonzero(gaps > rounding * np.abs(values).max()) + 1)
    chosen = []
    for cluster in np.split(candidates, cluster_starts, axis=1):
        for _ in range(cluster.shape[1] // 2):
            lengths = np.linalg.norm(modulus(cluster), axis=0)
            best = int(lengths.argmax())
            chosen.append(cluster[:, best : best + 1] / lengths[best])
            cluster = project_out(chosen[-1], cluster)
    vectors = np.concatenate(chosen, axis=1)
    overlap = inner_products(vectors, vectors)
    overlap[..., 0] -= np.eye(len(overlap))
    is_orthonormal = np.abs(overlap).max() < rounding
    return vectors if is_orthonormal else orthonormalise(vectors)


def eigh(hermitian: Floats) -> tuple[Floats, Floats]:
    """The falling eigenvalues of a Hermitian quaternion matrix, and its eigenvectors as columns."""
    values, columns = np.linalg.eigh(complex_adjoint(hermitian))
    return values[::-2], _quaternion_vectors(columns[:, ::-1], values[::-1])


def singular_values(a: Floats) -> Floats:
    """The min(m, n) singular values of an `(m, n, 4)` matrix, falling."""
    return np.linalg.svd(complex_adjoint(as_quaternions(a, 2)), compute_uv=False)[::2]


def svd(a: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin SVD `(U, s, V)` with A = U diag(s) V*, s falling. V is not transposed."""
    a = as_quaternions(a, 2)
    if a.shape[0] < a.shape[1]:
        v, s, u = svd(conjugate_transpose(a))
        return u, s, v
    _, values, rows = np.linalg.svd(complex_adjoint(a), full_matrices=False)
    s = values[::2]
    v = _quaternion_vectors(rows.conj().T, values)
    images = matmul(a, v)
    well_conditioned = s[-1] > _LEAST_SINGULAR_RATIO * s[0]
    u = images / s[:, None] if well_conditioned else orthonormalise(images)
    return u, s, v


def norm(q: Floats, kind: Literal["fro", "l1", "max", "nuclear", "spectral"] = "fro") -> float:
    """A norm of the entries' moduli (fro, l1, max) or of a matrix's singular values (nuclear, spectral)."""
    if kind not in ("fro", "l1", "max", "nuclear", "spectral"):
        raise OptionError(f"unknown norm {kind!r}: use fro, l1, max, nuclear or spectral")
    sizes = singular_values(q) if kind in ("nuclear", "spectral") else modulus(q)
    if kind == "fro":
        return float(np.linalg.norm(sizes))
    return float(sizes.sum() if kind in ("l1", "nuclear") else sizes.max())
