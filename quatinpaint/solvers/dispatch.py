"""Running whichever method the settings name on an RGB video.

QMC completes each frame as a low-rank quaternion matrix, RQTC the video as one low-rank tensor, and LRL
groups of similar patches. Videos are float32 `(frames, height, width, 3)` with white at 1. Masks are
`(frames, height, width)` and true where a pixel is missing, or have the video's shape where colours are lost
one by one.
"""

from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.errors import OptionError
from quatinpaint.quaternion.algebra import from_rgb, to_rgb
from quatinpaint.solvers.admm import (
    MATRIX_ALPHA,
    default_lambda,
    observed_share_of,
    solve_convex,
    worst_residuals,
)
from quatinpaint.solvers.bars import inside_bars
from quatinpaint.solvers.entries import guess_entries
from quatinpaint.solvers.lrl.complete import complete, complete_entries
from quatinpaint.solvers.lrl.published import solve_published
from quatinpaint.solvers.lrl.tuned import KnownLuma
from quatinpaint.solvers.result import Completion, Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha
from quatinpaint.solvers.smooth import fill_smoothly


@dataclass(frozen=True)
class _Effort:
    """When ADMM stops: after so many iterations, or once both relative residuals are below the tolerance."""

    iterations: int
    tolerance: float


_EFFORT = {
    "fast": _Effort(15, 2e-2),
    "balanced": _Effort(60, 3e-3),
    "best": _Effort(200, 5e-4),
    "paper": _Effort(100, 1e-4),
}
# Pictures are only nearly low-rank, so the theorem's λ would take fine detail for noise. Chosen by trial.
_LAMBDA_SCALE = 1.6
_LEAST_NOISE = 1e-4  # of white; below this, the sparse part is rounding error


def _solve_convex_rgb(
    rgb: Floats, missing: Mask, alpha: tuple[float, ...], settings: Settings, noisy: bool
) -> Solution:
    """Split an RGB frame or video into low-rank and sparse parts by ADMM.

    `alpha` weighs each axis of `missing`. The missing pixels must hold a first guess.
    """
    effort = _EFFORT[settings.preset]
    scale = 1 if settings.preset == "paper" else _LAMBDA_SCALE
    lam = settings.lam or scale * default_lambda(rgb.shape[:-1], alpha, observed_share_of(missing))
    lam /= settings.sensitivity
    watcher = settings.watcher
    solved = solve_convex(
        from_rgb(rgb),
        missing,
        alpha,
        lam if noisy else None,
        settings.iterations or effort.iterations,
        effort.tolerance if settings.tolerance is None else settings.tolerance,
        None if watcher is None else lambda residuals, estimate: watcher(residuals, to_rgb(estimate)),
    )
    return replace(solved, low_rank=to_rgb(solved.low_rank), sparse=to_rgb(solved.sparse))


def _first_guess(video: Floats, missing: Mask) -> None:
    """Interpolate the missing pixels or entries in place."""
    if missing.ndim == video.ndim:
        guess_entries(video, missing)
    else:
        fill_smoothly(video, missing)


def _solve_qmc(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Complete each frame alone, as a quaternion matrix. Leaves the first guess in `video`."""
    solutions = []
    for t in range(len(video)):
        _first_guess(video[t : t + 1], missing[t : t + 1])
        solutions.append(_solve_convex_rgb(video[t], missing[t], MATRIX_ALPHA, settings, noisy))
    low_rank = np.stack([solution.low_rank for solution in solutions])
    sparse = np.stack([solution.sparse for solution in solutions])
    residuals = worst_residuals([solution.residuals for solution in solutions])
    return Solution(low_rank, sparse, residuals, all(solution.converged for solution in solutions))


def _default_alpha(frames: int, preset: str, noisy: bool) -> tuple[float, ...]:
    """RQTC's relative weights of rows, columns and time. All but the paper's were chosen by trial."""
    if frames <= 1:
        return (1, 1, 0)
    if preset == "paper":
        return (0.8, 0.1, 0.1)
    if noisy:
        return (0.1, 0.1, 0.8)
    return (1, 1, 1)


def _solve_rqtc(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Complete the whole video as one quaternion tensor. Leaves the first guess in `video`."""
    _first_guess(video, missing)
    alpha = settings.alpha or _default_alpha(len(video), settings.preset, noisy)
    rows, columns, time = normalised_alpha(alpha, 3)
    return _solve_convex_rgb(video, missing, (time, rows, columns), settings, noisy)


def _solve_published_lrl(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solution:
    """Complete classes of similar patches as the paper does. Leaves the first guess in `video`."""
    _first_guess(video, missing)
    return solve_published(video, missing, settings, noisy)


_CONVEX_SOLVERS = {"qmc": _solve_qmc, "rqtc": _solve_rqtc, "lrl": _solve_published_lrl}


def _complete_inside_bars(
    video: Floats, missing: Mask, settings: Settings, luma: KnownLuma | None
) -> Completion:
    """Run the tuned solver on the picture alone, and make what is missing of its black bars black."""
    inner = np.s_[:, *inside_bars(video, missing)]
    if missing[inner].shape == missing.shape:
        return complete(video, missing, settings, False, luma)
    picture, holes = np.array(video[inner], order="C"), np.array(missing[inner], order="C")
    luma = luma and replace(luma, mask=np.array(luma.mask[inner], order="C"))
    done = (
        complete(picture, holes, settings, False, luma) if holes.any() else Completion(None, np.zeros((0, 2)))
    )
    is_bar = np.ones_like(missing)
    is_bar[inner] = False
    video[is_bar & missing] = video[is_bar & ~missing].mean(axis=0)
    video[inner] = picture
    return done


def solve(
    video: Floats,
    missing: Mask,
    settings: Settings,
    noisy: bool,
    luma: KnownLuma | None = None,
    brief: bool = False,
) -> Completion:
    """Restore a float32 `(frames, height, width, 3)` video in place. Trusted pixels keep their values.

    Args:
        noisy: also find and replace impulse noise among the observed pixels.
        luma: further pixels that have lost only their colour. Only the tuned solver uses it.
        brief: the holes are small and short-lived, as dust is. Only the tuned solver uses it.
    """
    if settings.is_tuned and missing.ndim == video.ndim:
        if noisy:
            raise OptionError(
                "the tuned solver finds noise only among whole pixels: add --preset paper or --method rqtc"
            )
        return complete_entries(video, missing, settings)
    if settings.is_tuned and not (noisy or brief or settings.watcher):
        return _complete_inside_bars(video, missing, settings, luma)
    if settings.is_tuned:
        return complete(video, missing, settings, noisy, luma, brief)
    # The convex models know only whole pixels, so those with doubtful colour count as observed.
    solved = _CONVEX_SOLVERS[settings.method](video, missing, settings, noisy)
    noise = None
    replaced = missing
    if noisy:
        noise = np.abs(solved.sparse).max(axis=-1) > _LEAST_NOISE
        replaced = missing | (noise[..., None] if missing.ndim == video.ndim else noise)
    video[replaced] = solved.low_rank[replaced]
    return Completion(noise, solved.residuals, converged=solved.converged)
