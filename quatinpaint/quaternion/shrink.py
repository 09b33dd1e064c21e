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


def shrink_entries(q: Floats, threshold: float) -> Floats:
    """Shorten each entry by `threshold`: the minimiser of ½‖X - Q‖² + threshold·‖X‖₁."""
    q = as_quaternions(q)
    size = modulus(q)[..., None]
    return np.asarray(q * (np.maximum(size - threshold, 0) / np.where(size > 0, size, 1)))


def shrink_singular_values(a: Floats, threshold: float) -> Floats:
    """Lower each singular value by `threshold`: the minimiser of ½‖X - A‖² + threshold·‖X‖*."""
    return shrink_with_rank(as_quaternions(a, 2), threshold)[0]


def shrink_with_rank(a: Floats, threshold: float, expected: int | None = None) -> tuple[Floats, int]:
    """The shrunk matrix and its rank. A low `expected` rank lets block Lanczos do the work."""
    side = min(a.shape[:2])
    if expected is not None and side >= LANCZOS_SIDE and expected + 2 <= LANCZOS_SHARE * side:
        u, s, v = partial_svd(
            a, expected + 2, tolerance=1e-4 if a.dtype == np.float32 else 1e-9, floor=threshold
        )
        if s[-1] <= threshold:
            kept = np.maximum(s - threshold, 0)
            return matmul(u * kept[:, None], conjugate_transpose(v)), int(np.count_nonzero(kept))
    if a.shape[0] < a.shape[1]:
        shrunk, rank = shrink_with_rank(conjugate_transpose(a), threshold)
        return conjugate_transpose(shrunk), rank
    # The result is A·f(A*A), and a function of the adjoint is the adjoint of the function.
    a = np.ascontiguousarray(a)
    gram = complex_adjoint(inner_products(a, a))
    values, vectors = scipy.linalg.eigh(gram, driver="evd", check_finite=False, overwrite_a=True)
    large = values > threshold**2
    vectors = vectors[:, large]
    factors = 1 - float(threshold) / np.sqrt(values[large])
    function = from_adjoint_columns((vectors * factors) @ vectors[:side].conj().T)
    return matmul(a, function), int(large.sum()) // 2
