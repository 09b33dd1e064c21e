"""The proximal maps of the l1 and nuclear norms: the paper's shrinkQ and approxQ."""

import numpy as np
import scipy

from quatinpaint.core.arrays import Floats
from quatinpaint.quaternion.algebra import (
    as_quaternions,
    conjugate_transpose,
    inner_products,
    matmul,
    modulus,
)
from quatinpaint.quaternion.decompose import complex_adjoint, from_adjoint_columns
from quatinpaint.quaternion.lanczos import partial_svd

# Lanczos beats the Gram matrix from this short side on, for at most this share of the triplets.
LANCZOS_SIDE = 128
LANCZOS_SHARE = 0.05
_SPARE_TRIPLETS = 2  # beyond the expected rank, to show that the rest lie below the threshold
# Lanczos's relative tolerance in float32 and in float64.
_SINGLE_TOLERANCE = 1e-4
_DOUBLE_TOLERANCE = 1e-9


def shrink_entries(q: Floats, threshold: float) -> Floats:
    """Shorten each entry by `threshold`: the minimiser of ½‖X - Q‖² + threshold·‖X‖₁."""
    q = as_quaternions(q)
    size = modulus(q)[..., None]
    kept_share = np.maximum(size - threshold, 0) / np.where(size > 0, size, 1)
    return np.asarray(q * kept_share)


def shrink_singular_values(a: Floats, threshold: float) -> Floats:
    """Lower each singular value by `threshold`: the minimiser of ½‖X - A‖² + threshold·‖X‖*."""
    shrunk, _ = shrink_with_rank(as_quaternions(a, 2), threshold)
    return shrunk


def _shrink_by_lanczos(a: Floats, threshold: float, count: int) -> tuple[Floats, int] | None:
    """The shrunk matrix and its rank from `count` leading triplets, or None if all lie above `threshold`."""
    tolerance = _SINGLE_TOLERANCE if a.dtype == np.float32 else _DOUBLE_TOLERANCE
    u, s, v = partial_svd(a, count, tolerance=tolerance, floor=threshold)
    if s[-1] <= threshold:
        kept = np.maximum(s - threshold, 0)
        return matmul(u * kept[:, None], conjugate_transpose(v)), int(np.count_nonzero(kept))
    return None


def _shrink_by_gram_matrix(tall: Floats, threshold: float) -> tuple[Floats, int]:
    """The shrunk matrix and its rank from the eigenvectors of A*A, for an A that is no wider than tall."""
    # The result is A·f(A*A), and a function of the adjoint is the adjoint of the function.
    tall = np.ascontiguousarray(tall)
    gram = complex_adjoint(inner_products(tall, tall))
    squares, vectors = scipy.linalg.eigh(gram, driver="evd", check_finite=False, overwrite_a=True)
    kept = squares > threshold**2
    vectors = vectors[:, kept]
    factors = 1 - float(threshold) / np.sqrt(squares[kept])
    function = from_adjoint_columns((vectors * factors) @ vectors[: tall.shape[1]].conj().T)
    rank = int(kept.sum()) // 2  # The adjoint has each value twice.
    return matmul(tall, function), rank


def shrink_with_rank(a: Floats, threshold: float, expected: int | None = None) -> tuple[Floats, int]:
    """A quaternion matrix with each singular value lowered by `threshold`, and its rank after that.

    A low `expected` rank lets block Lanczos do the work. A wrong one costs only time.
    """
    side = min(a.shape[:2])
    if expected is not None and side >= LANCZOS_SIDE:
        count = expected + _SPARE_TRIPLETS
        if count <= LANCZOS_SHARE * side:
            found = _shrink_by_lanczos(a, threshold, count)
            if found is not None:
                return found
    if a.shape[0] < a.shape[1]:
        shrunk, rank = _shrink_by_gram_matrix(conjugate_transpose(a), threshold)
        return conjugate_transpose(shrunk), rank
    return _shrink_by_gram_matrix(a, threshold)
