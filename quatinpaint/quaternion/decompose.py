"""Full decompositions, through LAPACK on the complex adjoint.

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


def complex_adjoint(a: Floats) -> Array:
    """[[P, Q], [-conj Q, conj P]] for A = P + Q j."""
    pairs = np.ascontiguousarray(a).view(np.result_type(a, np.complex64))
    p, q = pairs[..., 0], pairs[..., 1]
    return np.block([[p, q], [-q.conj(), p.conj()]])


def from_adjoint_columns(columns: Array) -> Floats:
    """The quaternion matrix whose adjoint has these columns as its left half."""
    top, bottom = np.split(columns, 2)
    return np.stack([top.real, top.imag, -bottom.real, bottom.imag], axis=-1)


def without(basis: Floats, vectors: Floats) -> Floats:
    """`vectors` less their projection on the orthonormal columns of `basis`."""
    return vectors - matmul(basis, inner_products(basis, vectors))


def orthonormalise(vectors: Floats, basis: Floats | None = None) -> Floats:
    """Gram-Schmidt on the columns, also against `basis`. A dependent column is replaced."""
    known = vectors[:, :0] if basis is None else basis
    start = known.shape[1]
    rng = np.random.default_rng(start)
    for index in range(vectors.shape[1]):
        column = vectors[:, index : index + 1]
        while True:
            once = without(known, column)
            twice = without(known, once)
            length = np.linalg.norm(twice)
            # Kahan's test: if the second pass removes much, only rounding error was left.
            if length > 0.7 * np.linalg.norm(once):
                break
            column = rng.standard_normal(column.shape).astype(column.dtype)
        known = np.concatenate([known, twice / length], axis=1)
    return known[:, start:]


def _quaternion_vectors(columns: Array, values: Floats) -> Floats:
    """One orthonormal quaternion vector for each pair of the adjoint's sorted vectors."""
    candidates = from_adjoint_columns(columns)
    close = 1e3 * np.finfo(values.dtype).eps * np.abs(values).max()
    starts = 2 * (np.flatnonzero(np.abs(np.diff(values[::2])) > close) + 1)
    chosen = []
    for cluster in np.split(candidates, starts, axis=1):
        for _ in range(cluster.shape[1] // 2):
            lengths = np.linalg.norm(modulus(cluster), axis=0)
            best = int(lengths.argmax())
            chosen.append(cluster[:, best : best + 1] / lengths[best])
            cluster = without(chosen[-1], cluster)
    vectors = np.concatenate(chosen, axis=1)
    overlap = inner_products(vectors, vectors)
    overlap[..., 0] -= np.eye(len(overlap))
    exact = np.abs(overlap).max() < 1e3 * np.finfo(values.dtype).eps
    return vectors if exact else orthonormalise(vectors)


def eigh(hermitian: Floats) -> tuple[Floats, Floats]:
    """Falling eigenvalues and their orthonormal eigenvectors."""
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
    s, v = values[::2], _quaternion_vectors(rows.conj().T, values)
    images = matmul(a, v)
    well_conditioned = s[-1] > 1e-3 * s[0]
    return images / s[:, None] if well_conditioned else orthonormalise(images), s, v


def norm(q: Floats, kind: Literal["fro", "l1", "max", "nuclear", "spectral"] = "fro") -> float:
    """A norm of the entries' moduli or, for a matrix, of its singular values."""
    if kind not in ("fro", "l1", "max", "nuclear", "spectral"):
        raise OptionError(f"unknown norm {kind!r}: use fro, l1, max, nuclear or spectral")
    sizes = singular_values(q) if kind in ("nuclear", "spectral") else modulus(q)
    if kind == "fro":
        return float(np.linalg.norm(sizes))
    return float(sizes.sum() if kind in ("l1", "nuclear") else sizes.max())
