"""Scratches that are too faint, or too many, to be traced one by one. All is in levels of 255.

A *tramline* runs down the whole picture, and stays while the scene moves on. The *rain* of a worn print is
countless short ones. Those put far more of the temporal residual into upright streaks than into level ones,
and a Wiener filter takes that excess out.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, middle_of
from quatinpaint.detection.marks import VISIBLE, Marks, joined, one_mark
from quatinpaint.detection.scratches.lines import ZONE_BANDS, ZONES, Lines, by_zone, ridges_of

_LENGTH, _BREADTH = 17, 11  # pixels along which a streak is averaged, and across which the rest is
_EXCESS = 1.35, 1.65  # upright streaks over level ones: where the rain starts to count, and counts in full
_FAINTEST = 0.35  # their deviation
_STRONGEST = 6  # deviations of the streaks; what is stronger belongs to the scene
_SAMPLE = np.s_[::5, ::3]
_LEAST_LINE = 0.3  # the mean depth that a tramline has, over time, in most zones
_STEPS, _TRAVEL = (-5, -3, 3, 5), 3  # the pictures that must show it too; pixels that the scene must move


def _streaks(image: Array, upright: bool) -> Floats:
    along, across = ((1, _LENGTH), (_BREADTH, 1)) if upright else ((_LENGTH, 1), (1, _BREADTH))
    smooth = cv2.blur(image, along)
    return np.asarray(smooth - cv2.blur(smooth, across))


def _tramlines(lines: Lines, t: int, own: Floats) -> Floats:
    """The part of picture t's zones' ridges that keeps its place. Where the scene does too, none."""
    motion, found = lines.motion, np.zeros_like(own)
    if len(others := [t + step for step in _STEPS if motion.same_shot(t, t + step)]) < 2:
        return found
    size = own.shape[::-1]
    theirs = np.array([cv2.resize(lines.zones(s), size) for s in others])
    for sign in (1, -1):
        near = [cv2.dilate(np.maximum(sign * each, 0), np.ones((1, 3))) for each in theirs]
        lasting = np.median(np.sort(near, axis=0)[:-1].mean(axis=0), axis=0)
        # A deep line is for the network to judge: it may be a pole.
        faint = cv2.dilate(np.sort(sign * own, axis=0)[None, -2], np.ones((1, 5))) < VISIBLE
        found += sign * np.clip(1.2 * sign * own, 0, 4 * lasting) * (lasting > _LEAST_LINE) * faint
    if not found.any():
        return found
    across = np.max([np.abs(motion.flow(t, s)[..., 0]) for s in (others[0], others[-1])], axis=0)
    travel = np.median(cv2.resize(across, size), axis=0) * motion.step[0] / lines.across
    return np.asarray(found * (travel > _TRAVEL))


def _rain(residual: Floats, expected: Floats, lasting: Floats, sensitivity: float) -> Floats | None:
    """`lasting` is the zones' ridges, which the prediction shares."""
    middle = np.ascontiguousarray(residual[len(residual) // 4 : len(residual) * 3 // 4])
    upright, level = (
        1.48 * middle_of(np.abs(_streaks(middle, way)[_SAMPLE]).ravel()) for way in (True, False)
    )
    share = np.interp(upright * sensitivity**0.5 / max(level, _FAINTEST / _EXCESS[0]), _EXCESS, (0, 1))
    if not share:
        return None
    lasting = np.asarray(cv2.resize(lasting, residual.shape[::-1]))
    limit = _STRONGEST * upright
    own, shared = _streaks(np.clip(residual, -limit, limit), True), _streaks(expected, True)
    # An upright edge that the flow has missed by a little leaves the same streaks, so edges are spared.
    edges = cv2.blur(shared * shared, (5, _LENGTH)) / np.float32(limit**2)
    old = np.where(shared * lasting > 0, 0.4, 0.2).astype(np.float32) * shared + 0.8 * lasting
    found = (own * np.float32(1 - (level / upright) ** 2) + old) * np.float32(share) / (1 + edges * edges)
    return np.asarray(np.clip(found, -limit, limit))


def faint_scratches(
    lines: Lines, t: int, here: Floats, expected: Floats, by: int, sensitivity: float
) -> Marks:
    """One mark for them all, from picture t and its prediction at a size `by` times smaller."""
    if len(here) < 2 * ZONES * ZONE_BANDS:
        return joined([])
    size, width = here.shape[::-1], lines.motion.width
    own, lasting = (
        by_zone(ridges_of(cv2.resize(each, (size[0], ZONES * ZONE_BANDS), interpolation=cv2.INTER_AREA)))
        for each in (here, expected)
    )
    tramlines, rain = _tramlines(lines, t, own), _rain(here - expected, expected, lasting, sensitivity)
    if rain is None and not tramlines.any():
        return joined([])
    found: Array = cv2.resize(tramlines, size)
    if rain is not None:
        found = np.where(np.abs(rain) > np.abs(found), rain, found)
    found = cv2.resize(found, None, fx=by, fy=by)
    ys, xs = np.nonzero(np.abs(found) > 0.5)
    return one_mark("scratches", 0, 0, ys * width + xs, -found[ys, xs, None].repeat(3, axis=1))
