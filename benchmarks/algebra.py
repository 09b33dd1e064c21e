"""The numerical kernels, beside BLAS, LAPACK and tensorly on one core."""

import time

import numpy as np
from tensorly.decomposition import robust_pca
from threadpoolctl import threadpool_info

import quatinpaint
from benchmarks.clips import damaged
from benchmarks.harness import table
from quatinpaint import quaternion
from quatinpaint.quaternion.decompose import complex_adjoint
from quatinpaint.quaternion.shrink import LANCZOS_SHARE, LANCZOS_SIDE, shrink_with_rank
from quatinpaint.solvers.lrl.grouping import Grouper
from quatinpaint.solvers.lrl.shrinkage import shrink_groups
from quatinpaint.solvers.lrl.tuning import SCATTERED


def _clock(function, repeats=1):
    """The least time of a call, and its result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def group_kernel(bench):
    clean = bench.load("foreman")
    video = (clean / 255).astype(np.float32)
    groups, _, patch = learned = Grouper(damaged(clean, 0.5)[1], SCATTERED["balanced"]).learn(video)
    sums = np.zeros_like(video), np.zeros(video.shape[:3], np.float32)
    taken, _ = _clock(lambda: shrink_groups(video, learned, 0.01, False, *sums), 5)
    size, rows = groups.shape[1], 3 * patch**2
    # Half of the symmetric Gram matrix, the product A·W, and the inverse.
    ours = len(groups) * (size**2 * rows + 2 * size**2 * rows + size**3) / taken / 1e9
    square = np.ones((1500, 1500), np.float32)
    blas = 2 * 1500**3 / _clock(lambda: square @ square, 5)[0] / 1e9
    core = next(
        (library.get("architecture") for library in threadpool_info() if library["user_api"] == "blas"), "?"
    )
    return (
        f"{ours:.0f} GFLOP/s, gather and scatter included",
        f"`sgemm` ({core}): {blas:.0f} GFLOP/s",
        f"{ours / blas:.2f}",
    )


def _decaying(side, ratio):
    """Orthonormal real columns, turned by unit quaternions, around a geometric spectrum."""
    rng = np.random.default_rng(0)

    def unitary():
        turns = rng.standard_normal((side, 1, 4))
        return (
            np.linalg.qr(rng.standard_normal((side, side)))[0][..., None]
            * turns
            / quaternion.modulus(turns)[..., None]
        )

    u, v = quaternion.matmul(unitary(), unitary()), quaternion.matmul(unitary(), unitary())
    return quaternion.matmul(u * (ratio ** np.arange(side))[:, None], quaternion.conjugate_transpose(v))


def lanczos(bench):
    matrix = _decaying(200 if bench.quick else 1000, 0.9)
    ours, (_, values, _) = _clock(lambda: quaternion.partial_svd(matrix, 10), 3)
    theirs, (_, expected, _) = _clock(lambda: np.linalg.svd(complex_adjoint(matrix), full_matrices=False))
    error = np.abs(values - expected[:20:2]).max()
    return (
        f"{ours:.2f} s, values within {error:.0e}",
        f"LAPACK on the adjoint: {theirs:.1f} s",
        f"{theirs / ours:.0f}× faster",
    )


def lanczos_in_solvers(_bench):
    rank = int(LANCZOS_SHARE * LANCZOS_SIDE) - 2
    matrix, threshold = _decaying(LANCZOS_SIDE, 0.9).astype(np.float32), 0.9 ** (rank - 0.5)
    ours, theirs = (
        _clock(lambda hint=hint: shrink_with_rank(matrix, threshold, hint), 3)[0] for hint in (rank, None)
    )
    return (
        f"{1000 * ours:.0f} ms",
        f"the Gram matrix: {1000 * theirs:.0f} ms",
        f"{theirs / ours:.1f}× as fast",
    )


def against_tensorly(bench):
    """tensorly gets its best λ of three, and the fewest iterations that come within 0.1 dB of its best."""
    clean = bench.load("suzie")
    video, missing, _ = damaged(clean, 0.1, 0.1)
    ours, solved = _clock(lambda: quatinpaint.rqtc(video, missing, noise=True))
    observed = np.broadcast_to(~missing[..., None], video.shape).astype(float)

    def run(lam, iterations):
        options = {
            "reg_E": lam,
            "mu_init": 0.02,
            "learning_rate": 1.25,
            "n_iter_max": iterations,
            "verbose": 0,
        }
        taken, (low_rank, _) = _clock(lambda: robust_pca(video / 255, observed, **options))
        return quatinpaint.psnr(np.clip(low_rank, 0, 1), clean), taken, lam

    best = max(run(lam, 22) for lam in (0.04, 0.06, 0.085))
    psnr, theirs, _ = next(
        (found for n in (8, 12, 16) if (found := run(best[2], n))[0] > best[0] - 0.1), best
    )
    own = f"{ours:.1f} s to {quatinpaint.psnr(solved.low_rank, clean):.1f} dB"
    return own, f"`robust_pca`: {theirs:.1f} s to {psnr:.1f} dB", f"{theirs / ours:.1f}× faster"


def kernels(bench):
    measures = {
        "The group kernel of `balanced`": group_kernel,
        "Ten triplets of 1000×1000, values falling by 0.9": lanczos,
        "Shrinkage at the size where solvers switch to Lanczos": lanczos_in_solvers,
        "`rqtc` on suzie, 10% missing + 10% noise": against_tensorly,
    }
    return table(
        ["Kernel", "Ours", "Peer", "Ratio"], [[name, *bench.timed(m)] for name, m in measures.items()]
    )
