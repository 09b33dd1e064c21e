"""Two-dimensional quaternion principal component analysis (2DQPCA)."""

from quatinpaint.core.arrays import Floats
from quatinpaint.core.errors import OptionError
from quatinpaint.quaternion.algebra import as_quaternions, inner_products
from quatinpaint.quaternion.decompose import eigh


def pca_2d(samples: Floats, count: int | None = None) -> tuple[Floats, Floats, Floats]:
    """Learn `(mean, directions, variances)` from `(n, rows, columns, 4)` sample matrices.

    The directions, `(columns, count, 4)`, are the leading eigenvectors of the covariance
    Σ Φ*Φ / (n - 1), where Φ is a sample less the mean. The features of a matrix Y are
    `matmul(Y - mean, directions)`. With all directions, the default, distances are unchanged.
    """
    samples = as_quaternions(samples, 3)
    columns = samples.shape[2]
    if count is not None and not 1 <= count <= columns:
        raise OptionError(f"count must lie in 1..{columns}, not {count}")
    mean = samples.mean(axis=0)
    rows = (samples - mean).reshape(-1, columns, 4)
    covariance = inner_products(rows, rows) / max(len(samples) - 1, 1)
    variances, directions = eigh(covariance)
    return mean, directions[:, :count], variances[:count]
