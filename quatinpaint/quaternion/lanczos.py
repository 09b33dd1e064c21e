"""Leading singular triplets by block Lanczos, in quaternion arithmetic."""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.errors import OptionError
from quatinpaint.quaternion.algebra import as_quaternions, inner_products, matmul, modulus
from quatinpaint.quaternion.decompose import complex_adjoint, orthonormalise, svd, without

_BLOCKS = 4  # in the Krylov space at each restart
_SPARE = 4  # columns beyond those wanted, which speed up the last ones
_RESTARTS = 60


def _extend(basis: Floats, block: Floats) -> Floats:
    """Orthonormal columns that span what `block` adds to `basis`."""
    fresh = block
    for _ in range(2):
        fresh = without(basis, fresh)
        values, vectors = np.linalg.eigh(complex_adjoint(inner_products(fresh, fresh)))
        if values[0] <= 100 * np.finfo(values.dtype).eps * values[-1]:
            return orthonormalise(block, basis)
        top = (vectors[: fresh.shape[1]] / np.sqrt(values)) @ vectors.conj().T
        p, q = np.split(top, 2, axis=1)
        fresh = matmul(fresh, np.stack([p.real, p.imag, q.real, q.imag], axis=-1))
    # A block that lay inside the basis leaves rounding error, which may lie there too.
    clean = np.abs(inner_products(basis, fresh)).max(initial=0) < 1e3 * np.finfo(block.dtype).eps
    return fresh if clean else orthonormalise(block, basis)


def partial_svd(
    a: Floats, count: int, *, tolerance: float = 1e-10, floor: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The `count` leading triplets `(U, s, V)` of an `(m, n, 4)` matrix.

    Triplets that have settled below `floor` are returned without being refined.

    Block Golub-Kahan bidiagonalisation with full reorthogonalisation, restarted from the leading
    Ritz vectors until each ‖A*u - s v‖ is below `tolerance` times the largest s. The block is
    wider than `count`, so repeated values are all found. Falls back on the full SVD where the
    matrix is too small for that or the iteration stalls.
    """
    a = np.ascontiguousarray(as_quaternions(a, 2))
    if not 1 <= count <= min(a.shape[:2]):
        raise OptionError(f"count must lie in 1..{min(a.shape[:2])}, not {count}")
    width = count + _SPARE
    tolerance = max(tolerance, 50 * float(np.finfo(a.dtype).eps))
    rng = np.random.default_rng(0)
    u, v, images = a[:, :0], np.zeros((a.shape[1], 0, 4), a.dtype), a[:, :0]
    block = rng.standard_normal((a.shape[1], width, 4)).astype(a.dtype)
    for _ in range(_RESTARTS if _BLOCKS * width < min(a.shape[:2]) else 0):
        while v.shape[1] < _BLOCKS * width:
            new_v = _extend(v, block)
            image = matmul(a, new_v)
            new_u = _extend(u, image)
            block = inner_products(a, new_u)
            u, v, images = np.hstack([u, new_u]), np.hstack([v, new_v]), np.hstack([images, image])
        left, s, right = svd(inner_products(u, images))
        u, v, s = matmul(u, left[:, :width]), matmul(v, right[:, :width]), s[:width]
        images = u * s[:, None]
        block = inner_products(a, u)
        residuals = np.linalg.norm(modulus(block - v * s[:, None]), axis=0)
        if ((residuals <= tolerance * s[0]) | (s + residuals < floor))[:count].all():
            break
    else:
        u, s, v = svd(a)
    return u[:, :count], s[:count], v[:, :count]
