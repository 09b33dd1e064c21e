"""Time-base correction: measuring line jitter, the sideways shift of each line of a tape's picture.

Two things tell where a line lies: the edges of the black blanking at its ends, and how it fits between the
lines of its field above and below. Weighted least squares joins them. Luma is in levels of 255, and shifts
are in pixels to the right. The constants were chosen by trial.
"""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Floats
from quatinpaint.core.planes import Planes

_NOISE = 3  # levels, as is usual on tape

_DARKEST_PICTURE = 12  # levels above the blanking
_LIGHTEST_BLANKING = 40  # levels
_SEARCHED_PART = 16  # blanking is sought in one part in so many of a line,
_FEWEST_SEARCHED = 16  # and in at least so many pixels
_EDGE_VARIANCE_FLOOR = 0.01  # square pixels

# A bend is a line's shift less the mean of the shifts of a line above and a line below.
_BEND_STENCIL = (-0.5, 1, -0.5)
_BEND_SIGMA = 1.2  # pixels of blur along the lines
_BEND_WINDOW = (9, 1)  # over which a pixel's error is judged
_SLOPE_ERROR_SHARE = 1 / 8  # of the squared slope, which counts as error too
_BEND_VARIANCE_FACTOR = 8  # on the variance that `_bends` claims
_BEND_VARIANCE_FLOOR = 0.003  # square pixels
_OUTLIER_BEND = 3  # times the median size, at which bends are clipped

_LEAST_BEND = 0.06  # pixels: less is no jitter
_LEAST_CORRELATION = 0.3  # between the bends of the lines' halves, from which they are not the scene's own
_BEND_PER_JITTER = 0.4  # the ratio of their standard deviations

_OUTLIER_EDGE = 5  # standard deviations of the jitter, beyond which an edge is not the blanking's
_FIRST_MISFIT = 0.05  # square pixels that are added to an edge's variance, until there is a fit
_MISFIT_SHARE = 0.25  # of an edge's squared distance from the fit, that is added afterwards
_NO_EDGE = 1e3  # an offset so large that it gets no weight

_FLAG_DEPTHS = np.array([0.06, 0.12, 0.2, 0.3])  # of the frame: parabolas that end there add up to a bend
_FLAG_AGREEMENT = 1.5  # pixels between the shifts that a line's two ends show
_LEAST_LONE_BEND = 4  # pixels: a smaller shift of one end alone proves nothing
_FLAG_RIDGE = 0.3  # against a weight of about 12 for each sharp edge
_NEUTRAL = 128  # the level of chroma in black


def _left_edges(luma: Floats) -> tuple[Floats, Floats]:
    """Return the column at which each line's picture starts, and its variance: infinite without an edge."""
    strip = luma[:, : max(luma.shape[1] // _SEARCHED_PART, _FEWEST_SEARCHED)]
    rows = np.arange(len(strip))
    black = np.median(strip[:, :2])
    is_lit = strip - black > _DARKEST_PICTURE
    first_lit = np.minimum(is_lit.argmax(axis=1), strip.shape[1] - 4)
    level = (strip[rows, first_lit + 1] + strip[rows, first_lit + 2]) / 2 - black
    # The area under the rise, which neither blur nor ringing changes.
    area = sum(strip[rows, np.maximum(first_lit + step, 0)] - black for step in (-2, -1, 0, 1))
    places = first_lit + 2 - area / np.maximum(level, 1)
    # The noise of those four samples blurs the place, and so does any slope in the picture beyond.
    slope = np.abs(strip[rows, first_lit + 3] - strip[rows, first_lit + 2])
    variances = _EDGE_VARIANCE_FLOOR + (4 * _NOISE**2 + slope**2) / np.maximum(level, 1) ** 2
    is_edge = (first_lit > 0) & (level > _DARKEST_PICTURE) & (black < _LIGHTEST_BLANKING)
    return places, np.where(is_edge, variances, np.inf)


def blanking_edges(luma: Floats) -> Floats:
    """Return where each line's picture meets the blanking, as `(2, 2, rows)`.

    The first axis is the left and the right end. The second is the place, in pixels to the right of the
    frame's own edge at that end, and its variance, which is infinite where there is no blanking.
    """
    left_places, left_variances = _left_edges(luma)
    right_places, right_variances = _left_edges(luma[:, ::-1])
    return np.array([[left_places, left_variances], [-right_places, right_variances]], np.float64)


def _bends(luma: Floats, apart: int) -> tuple[Floats, Floats]:
    """Return each line's shift from midway between the lines `apart` rows away, and its inverse variance.

    This is one Lucas-Kanade step along the line. The first and last `apart` lines are left out.
    """
    soft = cv2.GaussianBlur(luma, (0, 1), _BEND_SIGMA)
    own = soft[apart:-apart]
    midway = (soft[: -2 * apart] + soft[2 * apart :]) / 2
    error = midway - own
    slope = np.gradient(midway + own, axis=1) / 2
    error_power = cv2.blur(error * error, _BEND_WINDOW)
    slope_power = cv2.blur(slope * slope, _BEND_WINDOW)
    weights = 1 / (error_power + slope_power * _SLOPE_ERROR_SHARE + np.float32(_NOISE))
    precisions = (weights * slope * slope).sum(axis=1) + 1e-3
    return (weights * slope * error).sum(axis=1) / precisions, precisions


def _clipped_bends(luma: Floats, apart: int) -> Floats:
    """Return the lines' bends against the lines `apart` rows away, with the outliers clipped."""
    bends, _ = _bends(np.ascontiguousarray(luma), apart)
    limit = _OUTLIER_BEND * np.median(np.abs(bends))
    return np.asarray(np.clip(bends, -limit, limit))


def line_jitter_evidence(luma: Floats) -> Floats:
    """Return three statistics of a frame's line jitter, in square pixels, for `line_jitter_of`.

    Jitter bends the left and right halves of a line alike, and the scene does not. The statistics are the
    covariance of the halves' bends, their variance, and their covariance against lines twice as far away.
    """
    middle = luma.shape[1] // 2
    halves = luma[:, :middle], luma[:, middle:]
    left, right = (_clipped_bends(half, apart=2) for half in halves)
    wide_left, wide_right = (_clipped_bends(half, apart=4) for half in halves)
    return np.array([np.mean(left * right), np.mean(left**2 + right**2) / 2, np.mean(wide_left * wide_right)])


def line_jitter_of(evidence: Floats) -> float:
    """Return the standard deviation of the line jitter that `line_jitter_evidence` shows, or 0 for none."""
    covariance, variance, wide_covariance = evidence
    if covariance > max(_LEAST_BEND**2, _LEAST_CORRELATION * variance):
        return float(np.sqrt(max(wide_covariance, covariance)) / _BEND_PER_JITTER)
    return 0.0


def line_shifts(luma: Floats, jitter: float, edges: Floats) -> Floats:
    """Return the shift of each line of a frame, given the shifts' standard deviation, `jitter`.

    `edges` are the mean places of the left and right `blanking_edges`, or NaN for an end without blanking.
    """
    count = len(luma)
    places, variances = np.moveaxis(blanking_edges(luma), 1, 0)
    offsets = np.nan_to_num(places - edges[:, None], nan=_NO_EDGE)
    is_plausible = np.abs(offsets) < _OUTLIER_EDGE * jitter
    bends, precisions = _bends(luma, apart=2)
    precisions = 1 / (_BEND_VARIANCE_FACTOR / precisions + _BEND_VARIANCE_FLOOR)
    misfits = np.full(offsets.shape, _FIRST_MISFIT)
    # The edges are reweighted, since a dark thing at a line's end passes for blanking.
    for _ in range(3):
        weights = is_plausible / (variances + misfits)
        # The normal equations. Their matrix is banded, and is stored as its lower diagonals.
        diagonals = np.zeros((5, count))
        diagonals[0] = weights.sum(axis=0) + jitter**-2
        right_side = (weights * offsets).sum(axis=0)
        for i, first in enumerate(_BEND_STENCIL):
            lines = slice(2 * i, count - 4 + 2 * i)
            right_side[lines] += first * precisions * bends
            for j, second in enumerate(_BEND_STENCIL[i:]):
                diagonals[2 * j, lines] += first * second * precisions
        shifts = scipy.linalg.solveh_banded(diagonals, right_side, lower=True)
        misfits = _MISFIT_SHARE * (offsets - shifts) ** 2
    return np.asarray(shifts)


def flagging_shifts(luma: Floats, edges: Floats) -> Floats:
    """Return each line's shift by flagging: a bend of the top of each field, from a tape's wrong tension.

    `edges` are as for `line_shifts`. A dark thing at one end is no bend, so the two ends must agree.
    """
    count = len(luma)
    places, variances = np.moveaxis(blanking_edges(luma), 1, 0)
    offsets = np.nan_to_num(places - edges[:, None], nan=_NO_EDGE)
    # A line that is bent far enough loses the blanking at one end.
    other_widths = np.abs(np.nan_to_num(edges[::-1, None]))
    is_alone = np.isinf(variances[::-1]) & (np.abs(offsets) > np.maximum(other_widths - 1, _LEAST_LONE_BEND))
    do_agree = np.abs(offsets[0] - offsets[1]) < _FLAG_AGREEMENT
    weights = (do_agree | (is_alone & np.isfinite(edges).all())) / (variances + _FIRST_MISFIT)
    heights = np.arange(count)[:, None] / count
    bends = np.maximum(1 - heights / _FLAG_DEPTHS, 0) ** 2
    shifts = np.zeros(count)
    for field in (np.s_[0::2], np.s_[1::2]):
        design, own = bends[field], weights[:, field]
        for _ in range(3):
            normal = (design.T * own.sum(axis=0)) @ design + _FLAG_RIDGE * np.eye(len(_FLAG_DEPTHS))
            shifts[field] = design @ np.linalg.solve(normal, design.T @ (own * offsets[:, field]).sum(axis=0))
            own = weights[:, field] / (1 + (offsets[:, field] - shifts[field]) ** 2)
    return shifts


def with_straight_blanking(planes: Planes, edges: Floats, spoiled: tuple[int, int, int]) -> Planes:
    """Return full-size planes whose blanking is plain black again, and ends exactly at `edges`.

    A shift mixes black into the picture beside it. `spoiled` counts the columns there that take the next
    one's values: of luma at both ends, of chroma at the left, and of chroma at the right.
    """
    luma, *chroma = (plane.copy() for plane in planes)
    for side, turn in enumerate((np.s_[:, :], np.s_[:, ::-1])):
        if np.isnan(edges[side]):
            continue
        start = max(round(abs(edges[side])), 1)
        for plane, width in ((luma, spoiled[0]), *((each, spoiled[1 + side]) for each in chroma)):
            lines = plane[turn]
            lines[:, start : start + width] = lines[:, start + width, None]
            lines[:, :start] = np.median(lines[:, : max(start // 4, 1)]) if plane is luma else _NEUTRAL
    return luma, *chroma
