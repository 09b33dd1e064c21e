"""The tuned solver's iteration: log-determinant rank minimisation over groups of similar patches.

It minimises Σ log det(A*A + εI) over the groups A, subject to the trusted pixels, by preconditioned gradient
steps with momentum. ε falls, and the groups are learned again as the picture improves. Videos are float32
`(frames, height, width, 3)` with white at 1.
"""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.solvers.entries import KnownEntries
from quatinpaint.solvers.lrl.anchor import Anchor
from quatinpaint.solvers.lrl.grouping import Grouper
from quatinpaint.solvers.lrl.shrinkage import shrink_groups
from quatinpaint.solvers.lrl.sparse import update_distrusted
from quatinpaint.solvers.lrl.tuning import Tuning, roughly
from quatinpaint.solvers.reveal import Revealed

# Chosen by trial.
_GRAIN_FACTOR = 5.0  # A residual within this many times the usual one is grain or texture.
_MOST_GRAIN = 0.12  # of white. Without a cap, noise that is trusted would raise the threshold ever further.
_LEAST_CURVATURE = np.float32(1e-7)  # for a pixel that no group covers


@dataclass(frozen=True)
class Noise:
    """A video as it was observed, and the pixels taken for impulse noise, which the solver keeps updating."""

    observed: Floats
    distrusted: Mask


@dataclass(frozen=True)
class KnownLuma:
    """Pixels that have lost their colour but not their brightness, `weights` · RGB."""

    mask: Mask
    weights: Floats

    def measure(self, pixels: Floats, indices: Array) -> Floats:
        """The brightness of these rows of `(n, 3)` pixels."""
        return np.asarray(pixels[indices] @ self.weights)

    def restore(self, pixels: Floats, indices: Array, brightness: Floats) -> None:
        """Add grey to these rows of `(n, 3)` pixels, in place, so that they have this brightness."""
        pixels[indices] += (brightness - pixels[indices] @ self.weights)[:, None]


@compiled
def _descend(
    estimate: Floats,
    gradient: Floats,
    curvature: Floats,
    free: Array,
    iterate: Floats,
    momentum: float,
    boost: float,
) -> tuple[float, float]:
    """Take one step with Nesterov momentum, and return the summed squares of the corrections and the steps.

    Args:
        estimate: `(pixels, 3)`, where the gradient was taken: the iterate plus momentum. Updated.
        gradient: `(pixels, 3)`; cleared at the free pixels.
        curvature: `(pixels,)`, by which the gradient is divided; cleared likewise.
        free: the indices of the pixels that may move.
        iterate: `(len(free), 3)`, their values without momentum. Updated.
        boost: a factor on each correction.
    """
    correction_squares = step_squares = 0.0
    single_momentum = np.float32(momentum)
    for n in range(len(free)):
        i = free[n]
        scale = np.float32(boost) / (curvature[i] + _LEAST_CURVATURE)
        curvature[i] = 0
        pixel_correction = pixel_step = np.float32(0)
        for c in range(3):
            correction = gradient[i, c] * scale
            gradient[i, c] = 0
            value = estimate[i, c] - correction
            step = value - iterate[n, c]
            estimate[i, c] = value + single_momentum * step
            iterate[n, c] = value
            pixel_correction += correction * correction
            pixel_step += step * step
        correction_squares += float(pixel_correction)
        step_squares += float(pixel_step)
    return correction_squares, step_squares


def _movable_pixels(missing: Mask, noise: Noise | None, partial: KnownLuma | KnownEntries | None) -> Mask:
    """The pixels that a step may change. With noise, all need a prediction to be compared with."""
    if noise:
        return np.ones_like(missing)
    if partial:
        return missing | partial.mask
    return missing


def refine(
    video: Floats,
    missing: Mask,
    tuning: Tuning,
    noise: Noise | None = None,
    partial: KnownLuma | KnownEntries | None = None,
    revealed: Revealed | None = None,
) -> Floats:
    """Improve the guess at the missing pixels of `video` in place, and return the residuals.

    Those have a row for each iteration: the root mean square of its correction, and of its step. With
    `revealed`, the search follows its path, and the holes are held near their first guess. `partial` gives
    further pixels, which have lost only a part of their colour.
    """
    movable = _movable_pixels(missing, noise, partial)
    free = np.flatnonzero(movable).astype(np.uint32)
    pixels = video.reshape(-1, 3)
    iterate = pixels.take(free, axis=0)
    anchor = Anchor(pixels, movable, free, revealed, tuning.anchor) if revealed else None
    path = revealed.path if revealed else None
    if partial:
        partial_in_video = np.flatnonzero(partial.mask)
        partial_in_iterate = np.searchsorted(free, partial_in_video)
        known = partial.measure(pixels, partial_in_video)
    gradient = np.zeros(video.shape, np.float32)
    curvature = np.zeros(missing.shape, np.float32)
    flat_gradient = gradient.reshape(-1, 3)
    flat_curvature = curvature.reshape(-1)
    # The rough start ends when groups are due to be learned again.
    rough_iterations = round(tuning.rough * tuning.iterations / tuning.regroup) * tuning.regroup
    sigmas = np.geomspace(*tuning.sigma, tuning.iterations)
    thresholds = np.geomspace(*tuning.threshold, tuning.iterations)
    usual_residual = 0.0
    history = []
    for iteration, sigma in enumerate(sigmas):
        if iteration == rough_iterations:
            grouper = Grouper(movable, tuning, path)
        elif iteration == 0:
            grouper = Grouper(movable, roughly(tuning), path)
        if iteration % tuning.regroup == 0:
            groups = grouper.learn(video)
        shrink_groups(video, groups, sigma, tuning.quaternion, gradient, curvature)
        if anchor:
            anchor.pull(pixels, flat_gradient, flat_curvature)
        squares = _descend(
            pixels, flat_gradient, flat_curvature, free, iterate, tuning.momentum, tuning.boost
        )
        if noise:
            grain = min(_GRAIN_FACTOR * usual_residual, _MOST_GRAIN)
            threshold = max(thresholds[iteration], grain)
            predicted = iterate.reshape(video.shape)
            usual_residual = update_distrusted(
                noise.observed, missing, threshold, video, predicted, noise.distrusted
            )
        if partial:
            partial.restore(pixels, partial_in_video, known)
            partial.restore(iterate, partial_in_iterate, known)
        rms_correction, rms_step = np.sqrt(np.array(squares) / (3 * len(free)))
        history.append((rms_correction, rms_step))
        is_stopped = tuning.watch is not None and tuning.watch((rms_correction, rms_step), video)
        if is_stopped or rms_step < tuning.tolerance:
            break
    pixels[free] = iterate
    return np.array(history)
