"""A logo that comes or goes over a still scene: the frames without it show exactly what it covers."""

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow, shrink
from quatinpaint.detection.overlays.logo import LEAST_GAIN, Logo, logo_of
from quatinpaint.detection.overlays.outline import without_crumbs

_STILL, _CHANGED = 4, 12  # levels
_NEAR_END = 0.08  # of the way from one state to the other
_LOOSEST = 9  # levels by which one colour at one opacity may miss the change


def _two_states(samples: Floats, others: Floats, allowed: Mask) -> tuple[Floats, Floats]:
    """The samples at either end of the main change in the box, leaving aside what keeps moving."""
    restless = np.median(np.abs(others - samples[:, None]).min(axis=1).mean(axis=3), axis=0)
    changes = (samples - np.median(samples, axis=0)).mean(axis=3) / (1 + (restless / _STILL) ** 2)
    changes = np.clip(changes[:, allowed], -60, 60)
    changes -= changes.mean(axis=0)
    amounts = np.linalg.eigh(changes @ changes.T)[1][:, -1]
    slack = _NEAR_END * np.ptp(amounts)
    return samples[amounts <= amounts.min() + slack], samples[amounts >= amounts.max() - slack]


def _cover(shown: Floats, plain: Floats, colour: Floats, core: Mask) -> tuple[float, Floats]:
    """How badly a veil of this colour explains the change, and each pixel's opacity."""
    room = colour - plain
    cover = np.clip(((shown - plain) * room).sum(axis=2) / ((room**2).sum(axis=2) + 1), 0, 1)
    return float(np.median(np.abs(shown - plain - np.median(cover[core]) * room)[core].mean(axis=1))), cover


def passing_logo(samples: Floats, others: Floats, allowed: Mask) -> Logo | None:
    states = _two_states(samples, others, allowed)
    a, b = (np.median(state, axis=0) for state in states)
    change = np.abs(a - b).max(axis=2)
    outline = without_crumbs(allowed & (change > max(_CHANGED, 0.25 * np.percentile(change[allowed], 98))))
    near = grow(outline, 2)
    if outline.sum() < 30 or near.all() or np.percentile(change[~near], 75) > _STILL:
        return None
    # The logo brings the edges.
    rim = grow(outline, 1) & ~shrink(outline, 1)
    edges = [np.abs(np.gradient(each.mean(axis=2))).sum(axis=0)[rim].mean() for each in (a, b)]
    shown, plain, state = (a, b, states[0]) if edges[0] > edges[1] else (b, a, states[1])
    core = shrink(outline, 1) if shrink(outline, 1).any() else outline
    ours, theirs = (each[core] - each[core].mean(axis=0) for each in (shown, plain))
    gain = np.clip((ours * theirs).sum() / ((theirs**2).sum() + 1), 0, 0.95)
    tint = np.clip(np.median((shown - gain * plain)[core], axis=0) / (1 - gain), 0, 255)
    fits = [(*_cover(shown, plain, each, core), each) for each in (np.full(3, 255.0), np.zeros(3), tint)]
    misfit, cover, colour = min(fits, key=lambda fit: fit[0])
    usual = np.median(cover[core])
    if misfit > _LOOSEST or usual > 1 - LEAST_GAIN:
        return None
    # Something may have moved behind it, so only the rim keeps its own measure.
    cover = np.where(shrink(outline, 1), usual, np.minimum(cover, usual) * near * (cover > 0.03))
    return logo_of(state, cover, colour, np.zeros_like(allowed))
