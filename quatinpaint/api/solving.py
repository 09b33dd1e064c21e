"""The three solvers on a whole array, in one piece."""

from collections.abc import Sequence

import numpy as np

from quatinpaint.api.inputs import as_mask, as_video, in_type, unit_values
from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.solvers.admm import default_lambda, solve_convex
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.result import Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha

_EXACT_ITERATIONS, _EXACT_TOLERANCE = 1000, 1e-7


def _solve_rgb(data: Array, mask: Array | None, noise: bool, settings: Settings) -> Solution:
    video = as_video(data)
    missing = np.array(as_mask(mask, video.shape[:-1]), order="C")
    observed = unit_values(video, missing)
    restored = observed.astype(np.float32)
    done = solve(restored, missing, settings, noise)
    replaced = missing if done.noise is None else missing | done.noise
    low_rank = np.where(replaced[..., None], in_type(restored, video.dtype), video)
    sparse = (observed - np.clip(restored, 0, 1)) * (replaced & ~missing)[..., None]
    return Solution(low_rank.reshape(data.shape), sparse.reshape(data.shape), done.residuals)


def _solve_quaternions(
    data: Array, mask: Array | None, noise: bool, alpha: Sequence[float] | None, settings: Settings
) -> Solution:
    modes = data.shape[:-1]
    missing = as_mask(mask, modes)
    values = np.where(missing[..., None], 0, data).astype(np.result_type(data, np.float32))
    if not np.isfinite(values).all():
        raise InputError("the observed entries must be finite: mask those that are not")
    weights = normalised_alpha(tuple([1] * len(modes) if alpha is None else alpha), len(modes))
    lam = settings.lam or default_lambda(modes, weights, 1 - missing.mean())
    tolerance = _EXACT_TOLERANCE if settings.tolerance is None else settings.tolerance
    return solve_convex(
        values, missing, weights, lam if noise else None, settings.iterations or _EXACT_ITERATIONS, tolerance
    )


def _holds_quaternions(data: Array) -> bool:
    return data.ndim > 1 and data.shape[-1] == 4 and data.dtype.kind == "f" and data.size > 0


def _expects_noise(noise: bool, lam: float | None) -> bool:
    if lam is not None and not noise:
        raise OptionError("lam weighs the sparse part, and there is none: pass noise=True")
    return noise


def qmc(
    data: Array,
    mask: Array | None = None,
    *,
    noise: bool = False,
    preset: str = "balanced",
    lam: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Quaternion matrix completion: min ‖L‖* + λ‖S‖₁ with L + S = X where observed.

    `data` is an RGB image, an RGB video whose frames are solved apart, or a float `(m, n, 4)`
    quaternion matrix. `mask` is True at missing entries. S is left out unless `noise` is set.
    """
    data, noise = np.asarray(data), _expects_noise(noise, lam)
    settings = Settings("qmc", preset, lam=lam, iterations=iterations, tolerance=tolerance)
    if _holds_quaternions(data) and data.ndim == 3:
        return _solve_quaternions(data, mask, noise, None, settings)
    return _solve_rgb(data, mask, noise, settings)


def rqtc(
    data: Array,
    mask: Array | None = None,
    *,
    noise: bool = False,
    preset: str = "balanced",
    alpha: Sequence[float] | None = None,
    lam: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Robust quaternion tensor completion: min Σ α_j‖L_(j)‖* + λ‖S‖₁ with L + S = X where observed.

    `data` is an RGB video or image, or a float `(..., 4)` quaternion tensor with any number of
    modes. `alpha` weighs a tensor's modes in order, and a video's rows, columns and time.
    `mask` is True at missing entries. S is left out unless `noise` is set.
    """
    data, noise = np.asarray(data), _expects_noise(noise, lam)
    for_video = None if alpha is None or _holds_quaternions(data) else tuple(alpha)
    settings = Settings("rqtc", preset, alpha=for_video, lam=lam, iterations=iterations, tolerance=tolerance)
    if _holds_quaternions(data):
        return _solve_quaternions(data, mask, noise, alpha, settings)
    return _solve_rgb(data, mask, noise, settings)


def lrl_rqtc(
    video: Array,
    mask: Array | None = None,
    *,
    noise: bool = False,
    preset: str = "balanced",
    weights: str | None = None,
    alpha: Sequence[float] | None = None,
    lam: float | None = None,
    patch: int | None = None,
    window: int | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Low-rank learning: similar patches, found by 2DQPCA, form matrices that are low-rank plus sparse.

    `video` is an RGB video or image, and `mask` is True at missing pixels. `preset="paper"` runs
    the published algorithm; the others run the tuned solver. S is left out unless `noise` is set.
    """
    shares = None if alpha is None else tuple(alpha)
    settings = Settings("lrl", preset, weights, shares, lam, patch, window, iterations, tolerance)
    return _solve_rgb(np.asarray(video), mask, _expects_noise(noise, lam), settings)
