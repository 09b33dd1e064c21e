"""The three solvers on a whole array, in one piece."""

from collections.abc import Callable, Sequence

import numpy as np

from quatinpaint.arrays.checks import as_entry_mask, as_mask, as_video, in_type, unit_values
from quatinpaint.arrays.experiment import solved
from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.solvers.admm import default_lambda, solve_convex
from quatinpaint.solvers.result import Solution
from quatinpaint.solvers.settings import Settings, normalised_alpha
from quatinpaint.solvers.watching import Iteration, Watcher

_EXACT_ITERATIONS, _EXACT_TOLERANCE = 1000, 1e-7


Callback = Callable[[Iteration], object]


def _watcher(callback: Callback | None) -> Watcher | None:
    """What shows a solver's iterations to the callback."""
    return Watcher(callback) if callback else None


def solve_rgb(data: Array, mask: Array | None, noise: bool, settings: Settings) -> Solution:
    """Solve an RGB image or video, and give the result in its type and shape."""
    video = as_video(data)
    missing = as_entry_mask(mask, data.shape)
    lost = np.broadcast_to(missing.reshape(*video.shape[:3], -1), video.shape)
    observed = unit_values(video, lost)
    done = solved(observed.astype(np.float32), missing, settings, noise)
    low_rank = np.where(done.replaced, in_type(done.video, video.dtype), video)
    sparse = (observed - np.clip(done.video, 0, 1)) * (done.replaced & ~lost)
    report = done.completion
    return Solution(
        low_rank.reshape(data.shape), sparse.reshape(data.shape), report.residuals, report.converged
    )


def _solve_quaternions(
    data: Array, mask: Array | None, noise: bool, alpha: Sequence[float] | None, settings: Settings
) -> Solution:
    """Solve a quaternion tensor by the recovery theorem's λ, to a tight tolerance."""
    modes = data.shape[:-1]
    missing = as_mask(mask, modes)
    values = np.where(missing[..., None], 0, data).astype(np.result_type(data, np.float32))
    if not np.isfinite(values).all():
        raise InputError("the observed entries must be finite: mask those that are not")
    weights = normalised_alpha(tuple([1] * len(modes) if alpha is None else alpha), len(modes))
    lam = settings.lam or default_lambda(modes, weights, 1 - missing.mean())
    tolerance = _EXACT_TOLERANCE if settings.tolerance is None else settings.tolerance
    return solve_convex(
        values,
        missing,
        weights,
        lam if noise else None,
        settings.iterations or _EXACT_ITERATIONS,
        tolerance,
        settings.watcher,
    )


def _holds_quaternions(data: Array) -> bool:
    """Whether the last axis holds the four parts of quaternions."""
    return data.ndim > 1 and data.shape[-1] == 4 and data.dtype.kind == "f" and data.size > 0


def _expects_noise(noise: bool, lam: float | None) -> bool:
    """`noise`, once it is checked that `lam` has a sparse part to weigh."""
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
    callback: Callback | None = None,
) -> Solution:
    """Quaternion matrix completion: min ‖L‖* + λ‖S‖₁ with L + S = X where observed.

    `data` is an RGB image, an RGB video whose frames are solved apart, or a float `(m, n, 4)`
    quaternion matrix. `mask` is True at missing entries. S is left out unless `noise` is set.
    An RGB mask may have the data's full shape. `callback` is given each `Iteration`, and may stop the solver.
    """
    data, noise = np.asarray(data), _expects_noise(noise, lam)
    settings = Settings(
        "qmc", preset, lam=lam, iterations=iterations, tolerance=tolerance, watcher=_watcher(callback)
    )
    if _holds_quaternions(data) and data.ndim == 3:
        return _solve_quaternions(data, mask, noise, None, settings)
    return solve_rgb(data, mask, noise, settings)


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
    callback: Callback | None = None,
) -> Solution:
    """Robust quaternion tensor completion: min Σ α_j‖L_(j)‖* + λ‖S‖₁ with L + S = X where observed.

    `data` is an RGB video or image, or a float `(..., 4)` quaternion tensor with any number of
    modes. `alpha` weighs a tensor's modes in order, and a video's rows, columns and time.
    `mask` is True at missing entries. S is left out unless `noise` is set.
    An RGB mask may have the data's full shape. `callback` is given each `Iteration`, and may stop the solver.
    """
    data, noise = np.asarray(data), _expects_noise(noise, lam)
    for_video = None if alpha is None or _holds_quaternions(data) else tuple(alpha)
    settings = Settings(
        "rqtc",
        preset,
        alpha=for_video,
        lam=lam,
        iterations=iterations,
        tolerance=tolerance,
        watcher=_watcher(callback),
    )
    if _holds_quaternions(data):
        return _solve_quaternions(data, mask, noise, alpha, settings)
    return solve_rgb(data, mask, noise, settings)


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
    callback: Callback | None = None,
) -> Solution:
    """Low-rank learning: similar patches, found by 2DQPCA, form matrices that are low-rank plus sparse.

    `video` is an RGB video or image, and `mask` is True at missing pixels. `preset="paper"` runs
    the published algorithm; the others run the tuned solver. S is left out unless `noise` is set.
    An RGB mask may have the data's full shape. `callback` is given each `Iteration`, and may stop the solver.
    """
    shares = None if alpha is None else tuple(alpha)
    settings = Settings(
        "lrl", preset, weights, shares, lam, patch, window, iterations, tolerance, watcher=_watcher(callback)
    )
    return solve_rgb(np.asarray(video), mask, _expects_noise(noise, lam), settings)
