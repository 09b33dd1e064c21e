"""The tuned solver's iteration.

It minimises Σ log det(A*A + εI) over the groups A of similar patches, subject to the trusted
pixels, by preconditioned gradient steps with momentum. ε falls, and the groups are learned again
as the picture improves.
"""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.solvers.lrl.anchor import Anchor
from quatinpaint.solvers.lrl.grouping import Grouper
from quatinpaint.solvers.lrl.shrinkage import shrink_groups
from quatinpaint.solvers.lrl.sparse import judge
from quatinpaint.solvers.lrl.tuning import Tuning, roughly
from quatinpaint.solvers.reveal import Revealed

_GRAIN_FACTOR = 5.0  # A residual within this many times the usual one is grain or texture.
_MOST_GRAIN = 0.12  # Without a cap, noise that is trusted would raise the threshold ever further.


@dataclass(frozen=True)
class Noise:
    """What the sparse step works on. It updates `distrusted` in place."""

    observed: Floats
    distrusted: Mask


@dataclass(frozen=True)
class KnownLuma:
    """Pixels that have lost their colour but not their brightness, `weights` · RGB."""

    mask: Mask
    weights: Floats


@compiled
def _step(
    estimate: Floats,
    removed: Floats,
    weight: Floats,
    free: Array,
    previous: Floats,
    momentum: float,
    boost: float,
) -> tuple[float, float]:
    """Move the free pixels and clear their sums. Returns the squared correction and step."""
    corrections = steps = 0.0
    push = np.float32(momentum)
    for n in range(len(free)):
        i = free[n]
        scale = np.float32(boost) / (weight[i] + np.float32(1e-7))
        weight[i] = 0
        corrected = stepped = np.float32(0)
        for c in range(3):
            correction = removed[i, c] * scale
            removed[i, c] = 0
            value = estimate[i, c] - correction
            step = value - previous[n, c]
            estimate[i, c], previous[n, c] = value + push * step, value
            corrected += correction * correction
            stepped += step * step
        corrections += float(corrected)
        steps += float(stepped)
    return corrections, steps


def refine(
    video: Floats,
    missing: Mask,
    tuning: Tuning,
    noise: Noise | None = None,
    luma: KnownLuma | None = None,
    revealed: Revealed | None = None,
) -> Floats:
    """Improve the guess at the missing pixels of `video` in place, and return the residuals."""
    movable = np.ones_like(missing) if noise else missing | luma.mask if luma else missing
    free = np.flatnonzero(movable).astype(np.uint32)
    pixels = video.reshape(-1, 3)
    previous = pixels.take(free, axis=0)
    anchor = revealed and Anchor(pixels, movable, free, revealed, tuning.anchor)
    if luma:
        grey = np.flatnonzero(luma.mask)
        grey_slots, brightness = np.searchsorted(free, grey), pixels[grey] @ luma.weights
    removed, weight = np.zeros(video.shape, np.float32), np.zeros(missing.shape, np.float32)
    switch = round(tuning.rough * tuning.iterations / tuning.regroup) * tuning.regroup
    thresholds = np.geomspace(*tuning.threshold, tuning.iterations)
    history, grain = [], 0.0
    for turn, sigma in enumerate(np.geomspace(*tuning.sigma, tuning.iterations)):
        if turn in (0, switch):
            grouper = Grouper(
                movable, roughly(tuning) if turn < switch else tuning, revealed.path if revealed else None
            )
        if turn % tuning.regroup == 0:
            learned = grouper.learn(video)
        shrink_groups(video, learned, sigma, tuning.quaternion, removed, weight)
        if anchor:
            anchor.pull(pixels, removed.reshape(-1, 3), weight.reshape(-1))
        squares = _step(
            pixels, removed.reshape(-1, 3), weight.reshape(-1), free, previous, tuning.momentum, tuning.boost
        )
        if noise:
            threshold = max(thresholds[turn], min(_GRAIN_FACTOR * grain, _MOST_GRAIN))
            grain = judge(
                noise.observed, missing, threshold, video, previous.reshape(video.shape), noise.distrusted
            )
        if luma:
            for values, at in ((pixels, grey), (previous, grey_slots)):
                values[at] += (brightness - values[at] @ luma.weights)[:, None]
        history.append(np.sqrt(np.array(squares) / (3 * len(free))))
        if history[-1][1] < tuning.tolerance:
            break
    pixels[free] = previous
    return np.array(history)
