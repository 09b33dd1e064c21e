"""Leading singular triplets by block Lanczos, in quaternion arithmetic."""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.errors import OptionError
from quatinpaint.quaternion.algebra import as_quaternions, inner_products, matmul, modulus
from quatinpaint.quaternion.decompose import ROUNDING_SLACK, complex_adjoint, orthonormalise, project_out, svd

_BLOCKS = 4  # in the Krylov space at each restart
_SPARE = 4  # columns beyond those wanted, which speed up the last ones
_RESTARTS = 60
# In machine epsilons; chosen by trial.
_LEAST_EIGENVALUE = 100  # of a block's Gram matrix, over its largest, for the columns to be independent
_LEAST_TOLERANCE = 50


def _new_directions(basis: Floats, block: Floats) -> Floats:
    """Orthonormal columns that span what `block` adds to the orthonormal `basis`.

    The block is projected and whitened twice, which is quicker than Gram-Schmidt, the fallback.
    """
    fresh = block
    for _ in range(2):
        fresh = project_out(basis, fresh)
        values, vectors = np.linalg.eigh(complex_adjoint(inner_products(fresh, fresh)))
        if values[0] <= _LEAST_EIGENVALUE * np.finfo(values.dtype).eps * values[-1]:
            return orthonormalise(block, basis)
        # The top half of the adjoint of the Gram matrix's inverse square root, P + Q j.
        top = (vectors[: fresh.shape[1]] / np.sqrt(values)) @ vectors.conj().T
        p, q = np.split(top, 2, axis=1)
        fresh = matmul(fresh, np.stack([p.real, p.imag, q.real, q.imag], axis=-1))
    # A block that lay inside the basis leaves rounding error, which may lie there too.
    overlap = np.abs(inner_products(basis, fresh)).max(initial=0)
    is_orthogonal = overlap < ROUNDING_SLACK * np.finfo(block.dtype).eps
    return fresh if is_orthogonal else orthonormalise(block, basis)


def _restarted_lanczos(
    a: Floats, count: int, width: int, tolerance: float, floor: float
) -> tuple[Floats, Floats, Floats] | None:
    """`width` leading Ritz triplets `(U, s, V)`, once the first `count` have settled; None if they never do.

    A triplet has settled if its residual is within `tolerance` of the largest s, or it lies below `floor`.
    """
    columns = a.shape[1]
    u = a[:, :0]
    v = np.zeros((columns, 0, 4), a.dtype)
    images = a[:, :0]  # A·V
    block = np.random.default_rng(0).standard_normal((columns, width, 4)).astype(a.dtype)
    for _ in range(_RESTARTS):
        while v.shape[1] < _BLOCKS * width:
            new_v = _new_directions(v, block)
            image = matmul(a, new_v)
            new_u = _new_directions(u, image)
            block = inner_products(a, new_u)
            u = np.hstack([u, new_u])
            v = np.hstack([v, new_v])
            images = np.hstack([images, image])
        # The SVD of the small matrix U*AV gives the Ritz triplets.
        left, s, right = svd(inner_products(u, images))
        u = matmul(u, left[:, :width])
        v = matmul(v, right[:, :width])
        s = s[:width]
        images = u * s[:, None]
        block = inner_products(a, u)
        residuals = np.linalg.norm(modulus(block - v * s[:, None]), axis=0)
        settled = (residuals <= tolerance * s[0]) | (s + residuals < floor)
        if settled[:count].all():
            return u, s, v
    return None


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
    tolerance = max(tolerance, _LEAST_TOLERANCE * float(np.finfo(a.dtype).eps))
    has_room = _BLOCKS * width < min(a.shape[:2])
    triplets = _restarted_lanczos(a, count, width, tolerance, floor) if has_room else None
    u, s, v = svd(a) if triplets is None else triplets
    return u[:, :count], s[:count], v[:, :count]
