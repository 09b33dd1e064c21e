"""Learning a logo that comes or goes over a still scene, by comparing the frames with it and without it.

Those without it show exactly what it covers. `samples` is `(count, height, width, 3)` RGB in levels of 255,
`others` holds two frames close in time to each, and `allowed` masks where the logo may lie. Thresholds were
chosen by trial.
"""

from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow, shrink
from quatinpaint.detection.overlays.logo import LEAST_GAIN, Logo, logo_of
from quatinpaint.detection.overlays.outline import without_crumbs

_STILL = 4  # levels by which a still scene may change
_CHANGED = 12  # levels by which a logo changes it, at least
_NEAR_END = 0.08  # of the way from one state to the other
_LOOSEST = 9  # levels by which one colour at one opacity may miss the change
_FEWEST_PIXELS = 30  # of a logo
_FAINTEST_RIM = 0.03  # opacity


class _Fit(NamedTuple):
    """How well a logo of one colour explains the change."""

    misfit: float  # levels, if it has one opacity throughout
    opacity: Floats  # of each pixel
    colour: Floats


def _two_states(samples: Floats, others: Floats, allowed: Mask) -> tuple[Floats, Floats]:
    """Return the samples at one end of the box's first principal component, and those at the other.

    Pixels that keep moving count for little.
    """
    motion = np.median(np.abs(others - samples[:, None]).min(axis=1).mean(axis=3), axis=0)
    changes = (samples - np.median(samples, axis=0)).mean(axis=3) / (1 + (motion / _STILL) ** 2)
    changes = np.clip(changes[:, allowed], -60, 60)
    changes -= changes.mean(axis=0)
    _, components = np.linalg.eigh(changes @ changes.T)
    amounts = components[:, -1]
    slack = _NEAR_END * np.ptp(amounts)
    return samples[amounts <= amounts.min() + slack], samples[amounts >= amounts.max() - slack]


def _fit_colour(shown: Floats, plain: Floats, colour: Floats, core: Mask) -> _Fit:
    """Fit the opacity of a colour that turns the picture `plain` into `shown`. The misfit is the `core`'s."""
    towards = colour - plain
    change = shown - plain
    opacity = np.clip((change * towards).sum(axis=2) / ((towards**2).sum(axis=2) + 1), 0, 1)
    errors = np.abs(change - np.median(opacity[core]) * towards)
    return _Fit(float(np.median(errors[core].mean(axis=1))), opacity, colour)


def _tint(shown: Floats, plain: Floats, core: Mask) -> Floats:
    """Return the logo's colour, by a regression of the `core` of the picture with it on that without."""
    ours = shown[core] - shown[core].mean(axis=0)
    theirs = plain[core] - plain[core].mean(axis=0)
    gain = np.clip((ours * theirs).sum() / ((theirs**2).sum() + 1), 0, 0.95)
    return np.asarray(np.clip(np.median((shown - gain * plain)[core], axis=0) / (1 - gain), 0, 255))


def _mean_slope(picture: Floats, where: Mask) -> float:
    """Return the mean size of an RGB picture's gradient within a mask."""
    return float(np.abs(np.gradient(picture.mean(axis=2))).sum(axis=0)[where].mean())


def passing_logo(samples: Floats, others: Floats, allowed: Mask) -> Logo | None:
    """Return the translucent logo of one colour that only some samples of a still scene show, if any."""
    first_samples, second_samples = _two_states(samples, others, allowed)
    first = np.median(first_samples, axis=0)
    second = np.median(second_samples, axis=0)
    change = np.abs(first - second).max(axis=2)
    least_change = max(_CHANGED, 0.25 * np.percentile(change[allowed], 98))
    outline = without_crumbs(allowed & (change > least_change))
    near = grow(outline, 2)
    if outline.sum() < _FEWEST_PIXELS or near.all() or np.percentile(change[~near], 75) > _STILL:
        return None
    # The state with the logo is the one with edges along its outline.
    inner = shrink(outline, 1)
    rim = grow(outline, 1) & ~inner
    if _mean_slope(first, rim) > _mean_slope(second, rim):
        shown, plain = first, second
        with_logo = first_samples
    else:
        shown, plain = second, first
        with_logo = second_samples
    core = inner if inner.any() else outline
    colours = np.full(3, 255.0), np.zeros(3), _tint(shown, plain, core)
    best = min((_fit_colour(shown, plain, colour, core) for colour in colours), key=lambda fit: fit.misfit)
    usual = np.median(best.opacity[core])
    if best.misfit > _LOOSEST or usual > 1 - LEAST_GAIN:
        return None
    # Something may have moved behind it, so only the rim keeps its own measure.
    on_rim = np.minimum(best.opacity, usual) * near * (best.opacity > _FAINTEST_RIM)
    return logo_of(with_logo, np.where(inner, usual, on_rim), best.colour, np.zeros_like(allowed))
