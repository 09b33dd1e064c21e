"""Scratches that are too faint, or too many, to be traced one by one. All is in levels of 255.

A *tramline* runs down the whole picture, and stays while the scene moves on. The *rain* of a worn print is
countless short ones. Those put far more of the temporal residual into upright streaks than into level ones,
and a Wiener filter takes that excess out. Numbers without a stated reason were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, middle_of
from quatinpaint.detection.marks import VISIBLE, Marks, joined, one_mark
from quatinpaint.detection.scratches.lines import ZONE_BANDS, ZONES, Lines, by_zone, ridges_of

_LENGTH = 17  # pixels along which a streak is averaged
_BREADTH = 11  # pixels across which its background is
_EXCESS = 1.35, 1.65  # upright streaks over level ones: where the rain starts to count, and counts in full
_FAINTEST = 0.35  # the least deviation of upright streaks that counts as rain
_STRONGEST = 6  # deviations of the streaks; what is stronger belongs to the scene
_SAMPLE = np.s_[::5, ::3]  # the pixels from which a deviation is measured
_DEVIATION_PER_MEDIAN = 1.48  # a Gaussian's deviation over its median absolute value
_LEAST_LINE = 0.3  # the mean depth that a tramline has, over time, in most zones
_LAGS = (-5, -3, 3, 5)  # the pictures that must show it too
_LEAST_TRAVEL = 3  # columns that the scene must move meanwhile
_LEAST_CHANGE = 0.5  # A smaller one would be rounded away.


def _streaks(image: Array, upright: bool) -> Floats:
    """Return the part of an image that is long, thin streaks: upright ones, or else level ones."""
    if upright:
        along, across = (1, _LENGTH), (_BREADTH, 1)
    else:
        along, across = (_LENGTH, 1), (1, _BREADTH)
    smooth = cv2.blur(image, along)
    return np.asarray(smooth - cv2.blur(smooth, across))


def _streak_deviation(image: Array, upright: bool) -> float:
    """Return a robust deviation of an image's upright streaks, or of its level ones."""
    return _DEVIATION_PER_MEDIAN * middle_of(np.abs(_streaks(image, upright)[_SAMPLE]).ravel())


def _zone_ridges(image: Floats) -> Floats:
    """Return the median ridge of each column in each zone of an image, as `(ZONES, width)`."""
    bands = cv2.resize(image, (image.shape[1], ZONES * ZONE_BANDS), interpolation=cv2.INTER_AREA)
    return by_zone(ridges_of(bands))


def _tramlines(lines: Lines, t: int, ridges: Floats) -> Floats:
    """Return the part of picture t's `_zone_ridges` that keeps its place while the scene moves."""
    motion = lines.motion
    tramlines = np.zeros_like(ridges)
    others = [t + lag for lag in _LAGS if motion.same_shot(t, t + lag)]
    if len(others) < 2:
        return tramlines
    size = ridges.shape[::-1]
    theirs = np.array([cv2.resize(lines.zones(s), size) for s in others])
    for sign in (1, -1):
        near = [cv2.dilate(np.maximum(sign * each, 0), np.ones((1, 3))) for each in theirs]
        # The mean over the pictures, without the strongest; then the median over the zones.
        lasting = np.median(np.sort(near, axis=0)[:-1].mean(axis=0), axis=0)
        # A deep line is for the network to judge: it may be a pole.
        second_deepest = np.sort(sign * ridges, axis=0)[None, -2]
        is_faint = cv2.dilate(second_deepest, np.ones((1, 5))) < VISIBLE
        depth = np.clip(1.2 * sign * ridges, 0, 4 * lasting)
        tramlines += sign * depth * (lasting > _LEAST_LINE) * is_faint
    if not tramlines.any():
        return tramlines
    across = np.max([np.abs(motion.flow(t, s)[..., 0]) for s in (others[0], others[-1])], axis=0)
    travel = np.median(cv2.resize(across, size), axis=0) * motion.step[0] / lines.across
    return np.asarray(tramlines * (travel > _LEAST_TRAVEL))


def _rain(residual: Floats, expected: Floats, sensitivity: float) -> Floats | None:
    """Return an image of the rain, from a picture's prediction and its residual. None if it has no rain."""
    middle = np.ascontiguousarray(residual[len(residual) // 4 : len(residual) * 3 // 4])
    upright = _streak_deviation(middle, upright=True)
    level = _streak_deviation(middle, upright=False)
    excess = upright * sensitivity**0.5 / max(level, _FAINTEST / _EXCESS[0])
    share = np.interp(excess, _EXCESS, (0, 1))
    if not share:
        return None
    limit = _STRONGEST * upright
    wiener_gain = np.float32(1 - (level / upright) ** 2)
    new_rain = _streaks(np.clip(residual, -limit, limit), upright=True) * wiener_gain
    # The neighbours have rain too, so the prediction holds some, which the residual lacks.
    shared = _streaks(expected, upright=True)
    lasting = np.asarray(cv2.resize(_zone_ridges(expected), residual.shape[::-1]))
    old_rain = np.where(shared * lasting > 0, 0.4, 0.2).astype(np.float32) * shared + 0.8 * lasting
    # An upright edge that the flow has missed by a little leaves the same streaks, so edges are spared.
    edges = cv2.blur(shared * shared, (5, _LENGTH)) / np.float32(limit**2)
    rain = (new_rain + old_rain) * np.float32(share) / (1 + edges * edges)
    return np.asarray(np.clip(rain, -limit, limit))


def faint_scratches(
    lines: Lines, t: int, here: Floats, expected: Floats, reduction: int, sensitivity: float
) -> Marks:
    """Return one mark for all of picture t's tramlines and rain, or none.

    `here` is its brightness and `expected` its prediction, both `reduction` times smaller than the picture.
    """
    if len(here) < 2 * ZONES * ZONE_BANDS:
        return joined([])
    tramlines = _tramlines(lines, t, _zone_ridges(here))
    rain = _rain(here - expected, expected, sensitivity)
    if rain is None and not tramlines.any():
        return joined([])
    damage: Array = cv2.resize(tramlines, here.shape[::-1])
    if rain is not None:
        damage = np.where(np.abs(rain) > np.abs(damage), rain, damage)
    damage = cv2.resize(damage, None, fx=reduction, fy=reduction)
    ys, xs = np.nonzero(np.abs(damage) > _LEAST_CHANGE)
    deltas = -damage[ys, xs, None].repeat(3, axis=1)
    return one_mark("scratches", odds=0, stake=0, pixels=ys * lines.motion.width + xs, deltas=deltas)
