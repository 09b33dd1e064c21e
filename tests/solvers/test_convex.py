import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import damaged
from benchmarks.problems import corrupted, low_rank_tensor, relative_error
from quatinpaint import quaternion as q
from tests.support import pan


@pytest.mark.parametrize(("shape", "rank"), [((60, 50), 2), ((24, 24, 24), 2), ((12, 12, 12, 12), 1)])
def test_exact_recovery_from_missing_and_corrupted_entries(shape, rank):
    truth = low_rank_tensor(shape, rank)
    data, missing, wrong = corrupted(truth, 0.2, 0.05)
    solved = (quatinpaint.qmc if len(shape) == 2 else quatinpaint.rqtc)(data, missing, noise=True)
    assert relative_error(solved.low_rank, truth) < 1e-4
    assert ((q.modulus(solved.sparse) > 1e-2) == wrong).mean() > 0.9999
    assert solved.residuals[-1].max() < 1e-6 < solved.residuals[0].max()


@pytest.mark.parametrize(
    ("rank", "noise", "exact"), [(1, 0.1, True), (3, 0.02, True), (12, 0.1, False), (3, 0.5, False)]
)
def test_points_of_the_phase_diagram(rank, noise, exact):
    truth = low_rank_tensor((30, 30, 30), rank)
    data, missing, _ = corrupted(truth, 0.2, noise)
    error = relative_error(
        quatinpaint.rqtc(data, missing, noise=True, tolerance=1e-5, iterations=200).low_rank, truth
    )
    assert error < 1e-3 if exact else error > 1e-2


def test_admm_reaches_the_optimum_at_80_percent_missing():

    image = q.from_rgb(pan(1, 40, 30)[0] / 255)
    missing = np.random.default_rng(0).random((40, 30)) < 0.8
    solved = quatinpaint.qmc(image, missing, tolerance=1e-6).low_rank
    # Douglas-Rachford with a fixed step cannot freeze, however slow it is.
    z = image * ~missing[..., None]
    for _ in range(3000):
        feasible = np.where(missing[..., None], z, image)
        z = z + q.shrink_singular_values(2 * feasible - z, 0.2) - feasible
    assert q.norm(solved, "nuclear") == pytest.approx(q.norm(feasible, "nuclear"), rel=1e-5)
    assert relative_error(solved, feasible) < 1e-2


@pytest.mark.parametrize("alpha", [(0, 0, 1), (1, 0, 0), (0, 1, 0), (1, 1, 1)])
def test_the_published_algorithm_completes_along_each_kind_of_slice(alpha):
    clean = pan(8, 24, 24)
    video, missing, _ = damaged(clean, missing=0.5)
    solved = quatinpaint.lrl_rqtc(video, missing, preset="paper", alpha=alpha, patch=6, iterations=30)
    assert quatinpaint.psnr(solved.low_rank, clean) > 31


def test_the_published_algorithm_separates_noise():
    clean = pan(8, 24, 24)
    video, missing, touched = damaged(clean, missing=0.1, noise=0.1)
    solved = quatinpaint.lrl_rqtc(video, missing, preset="paper", noise=True, patch=6, iterations=30)
    assert quatinpaint.psnr(solved.low_rank, clean) > 30
    assert (np.abs(solved.sparse).max(axis=-1) > 0.08)[touched & ~missing].mean() > 0.95
