"""Running whichever method the settings name on an RGB video."""

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.quaternion.algebra import from_rgb, to_rgb
from quatinpaint.solvers.admm import default_lambda, solve_convex, worst_residuals
from quatinpaint.solvers.lrl.complete import complete
from quatinpaint.solvers.lrl.published import solve_published
from quatinpaint.solvers.lrl.tuned import KnownLuma
from quatinpaint.solvers.result import Completion, Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha
from quatinpaint.solvers.smooth import fill_smoothly

# Iterations and tolerance.
_EFFORT = {"fast": (15, 2e-2), "balanced": (60, 3e-3), "best": (200, 5e-4), "paper": (100, 1e-4)}
# Pictures are only nearly low-rank, so the theorem's λ would take fine detail for noise.
_LAMBDA_SCALE = 1.6
_LEAST_NOISE = 1e-4  # Below this, S is rounding error.


def _convex(
    video: Floats, missing: Mask, alpha: tuple[float, ...], settings: Settings, noisy: bool
) -> Solution:
    iterations, tolerance = _EFFORT[settings.preset]
    scale = 1 if settings.preset == "paper" else _LAMBDA_SCALE
    lam = settings.lam or scale * default_lambda(missing.shape, alpha, max(1 - missing.mean(), 0.01))
    lam /= settings.sensitivity
    solved = solve_convex(
        from_rgb(video),
        missing,
        alpha,
        lam if noisy else None,
        settings.iterations or iterations,
        tolerance if settings.tolerance is None else settings.tolerance,
    )
    return Solution(to_rgb(solved.low_rank), to_rgb(solved.sparse), solved.residuals)


def _qmc(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    solved = []
    for t in range(len(video)):
        fill_smoothly(video[t : t + 1], missing[t : t + 1])
        solved.append(_convex(video[t], missing[t], (0.5, 0.5), settings, noisy))
    low_rank, sparse = np.stack([s.low_rank for s in solved]), np.stack([s.sparse for s in solved])
    return Solution(low_rank, sparse, worst_residuals([s.residuals for s in solved]))


def _rqtc(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    fill_smoothly(video, missing)
    usual = (0.8, 0.1, 0.1) if settings.preset == "paper" else (0.1, 0.1, 0.8) if noisy else (1, 1, 1)
    rows, columns, time = normalised_alpha(settings.alpha or (usual if len(video) > 1 else (1, 1, 0)), 3)
    return _convex(video, missing, (time, rows, columns), settings, noisy)


def _published(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    fill_smoothly(video, missing)
    return solve_published(video, missing, settings, noisy)


def solve(
    video: Floats,
    missing: Mask,
    settings: Settings,
    noisy: bool,
    luma: KnownLuma | None = None,
    brief: bool = False,
) -> Completion:
    """Restore a float32 `(frames, height, width, 3)` video in place. Trusted pixels keep their values."""
    if settings.is_tuned:
        return complete(video, missing, settings, noisy, luma, brief)
    # The convex models know only whole pixels, so those with doubtful colour count as observed.
    solved = {"qmc": _qmc, "rqtc": _rqtc, "lrl": _published}[settings.method](video, missing, settings, noisy)
    noise = np.abs(solved.sparse).max(axis=-1) > _LEAST_NOISE if noisy else None
    replaced = missing if noise is None else missing | noise
    video[replaced] = solved.low_rank[replaced]
    return Completion(noise, solved.residuals)
