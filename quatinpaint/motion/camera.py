"""Global motion estimation: Lucas-Kanade tracking of corners, and RANSAC fits to the tracks.

Corners are tracked in a small, high-passed copy of each frame, away from any masked pixels. Points are
`(count, 2)` arrays of (x, y) in pixels. The thresholds were chosen by trial.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from quatinpaint.core.arrays import Array, Floats, Mask, shrunk
from quatinpaint.core.morphology import grow
from quatinpaint.motion.flow import best_shift

_TRACKING_WIDTH = 480  # pixels, at most
_HIGH_PASS_WINDOW = (41, 41)  # pixels whose mean is subtracted, so that flicker does not count
_CONTRAST_GAIN = 1.5  # on the detail that is left
_HOLE_MARGIN = 10  # pixels, so that no tracking window touches a hole
_TRACKING_WINDOW = (17, 17)  # pixels
_MOST_CORNERS = 300
_FEWEST_CORNERS = 12
_CORNER_QUALITY = 0.003  # of the strongest corner's response
_CORNERS_ALONG = 32  # the longer side, at most, which spreads them over the picture
_DOUBTFUL_ERROR = 0.3  # of the picture's standard deviation: a median error at which the tracks are in doubt
_SMALLEST_SEARCHED = 32  # pixels each way that the search for a jump needs
_HOMOGRAPHY_INLIER_SHARE = 0.3  # of the tracks, at least
_HOMOGRAPHY_INLIERS = 10  # tracks, at least
_SIMILARITY_TOLERANCE = 0.7  # of the caller's tolerance
_CLEARLY_MORE_SUPPORT = 1.3  # times that of the commonest motion, for another to take its place


class TrackingImage(NamedTuple):
    """A frame prepared for tracking. Both images are small and 8-bit."""

    detail: Array  # high-passed, about mid grey
    allowed: Array  # 1 where a corner may be chosen


class Tracks(NamedTuple):
    """Corners of one frame and their places in the frame before, in full-size pixels."""

    points: Array
    earlier_points: Array
    tolerance: float  # the size of one pixel of the tracking image


class _Matches(NamedTuple):
    """The result of one run of the tracker, in the tracking image's pixels."""

    places: Array  # `(corners, 1, 2)`
    is_found: Mask
    median_error: float  # in levels of 255; a lost corner's error is infinite


def trackable(grey: Array, holes: Mask | None) -> TrackingImage:
    """Return a small copy of an 8-bit grey frame without dirt or flicker, and where it can be tracked.

    `holes` is True at the pixels to ignore.
    """
    shrink = max(grey.shape[1] / _TRACKING_WIDTH, 1)
    size = round(grey.shape[1] / shrink), max(round(grey.shape[0] / shrink), 1)
    small = cv2.medianBlur(shrunk(grey, size), 3)
    known = np.ones(size[::-1], np.bool_)
    if holes is not None:
        known = cv2.resize(holes.astype(np.float32), size, interpolation=cv2.INTER_AREA) == 0
    # A hole stands still, so it must cast no halo.
    weight = known.astype(np.float32)
    local_mean = cv2.blur(small * weight, _HIGH_PASS_WINDOW) / (cv2.blur(weight, _HIGH_PASS_WINDOW) + 1e-6)
    detail = np.clip(128.5 + _CONTRAST_GAIN * (small - local_mean) * weight, 0, 255)
    allowed = ~grow(~known, _HOLE_MARGIN)
    return TrackingImage(detail.astype(np.uint8), allowed.view(np.uint8))


def _track_corners(now: Array, before: Array, corners: Array, guess: ArrayLike) -> _Matches:
    """Find the corners of `now` in `before` by pyramidal Lucas-Kanade, starting from an (x, y) shift."""
    start = np.add(corners, guess, dtype=np.float32)
    places, found, errors = cv2.calcOpticalFlowPyrLK(
        now, before, corners, start, winSize=_TRACKING_WINDOW, maxLevel=4, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return _Matches(places, found.ravel() > 0, float(np.median(np.where(found, errors, np.inf))))


def _coarse_shift(now: Array, before: Array) -> Array:
    """Return the (x, y) shift from one tracking image to another, by correlation at a quarter of the size."""
    quarters = [cv2.pyrDown(cv2.pyrDown(image)).astype(np.float32) - 128 for image in (now, before)]
    return np.asarray(np.multiply(best_shift(*quarters), 4))


def follow(before: tuple[Array, Array], now: tuple[Array, Array], width: int) -> Tracks | None:
    """Return the corners of one frame with their places in the frame before, or None if there are too few.

    `before` and `now` come from `trackable`. `width` is that of the full-size frame.
    """
    earlier_detail, earlier_allowed = before
    detail, allowed = now
    spacing = max(max(detail.shape) // _CORNERS_ALONG, 4)
    corners = cv2.goodFeaturesToTrack(
        detail, _MOST_CORNERS, _CORNER_QUALITY, spacing, mask=cv2.min(allowed, earlier_allowed)
    )
    if corners is None or len(corners) < _FEWEST_CORNERS:
        return None
    matches = _track_corners(detail, earlier_detail, corners, (0, 0))
    # Film can jump further than a pyramid sees.
    if matches.median_error > _DOUBTFUL_ERROR * detail.std() and min(detail.shape) >= _SMALLEST_SEARCHED:
        retried = _track_corners(detail, earlier_detail, corners, _coarse_shift(detail, earlier_detail))
        if retried.median_error < matches.median_error:
            matches = retried
    if matches.is_found.sum() < _FEWEST_CORNERS:
        return None
    zoom = width / detail.shape[1]
    points, earlier_points = (
        (each.reshape(-1, 2)[matches.is_found] + 0.5) * zoom - 0.5 for each in (corners, matches.places)
    )
    return Tracks(points, earlier_points, zoom)


def homography(points: Array, earlier_points: Array, tolerance: float) -> Floats | None:
    """Return the 3x3 homography from points to their earlier places, or None if no one motion prevails.

    `tolerance` is the largest error of an inlier, in pixels.
    """
    matrix, is_inlier = cv2.findHomography(points, earlier_points, cv2.RANSAC, tolerance)
    if matrix is None or is_inlier.sum() < max(_HOMOGRAPHY_INLIER_SHARE * len(points), _HOMOGRAPHY_INLIERS):
        return None
    return np.asarray(matrix)


def _background_errors(points: Array, earlier_points: Array, tolerance: float, centre: Array) -> Array | None:
    """Return each track's distance in pixels from the background's motion, or None if no motion fits.

    Of the two commonest motions, the background's is the one that reaches all round the picture.
    """
    nearness_to_edge = (np.abs(points / centre - 1).max(axis=1)) ** 4
    unexplained = np.ones(len(points), np.bool_)
    best_errors = None
    best_support = 0.0
    for _ in range(2):
        matrix, _ = cv2.estimateAffinePartial2D(
            points[unexplained],
            earlier_points[unexplained],
            ransacReprojThreshold=_SIMILARITY_TOLERANCE * tolerance,
            refineIters=0,
        )
        if matrix is None:
            break
        errors = np.hypot(*(points @ matrix[:, :2].T + matrix[:, 2] - earlier_points).T)
        support = nearness_to_edge[unexplained & (errors < tolerance)].sum()
        if best_errors is None or support > _CLEARLY_MORE_SUPPORT * best_support:
            best_errors = errors
            best_support = support
        unexplained &= errors > 2 * tolerance
        if unexplained.sum() < _FEWEST_CORNERS:
            break
    return best_errors


def similarity(points: Array, earlier_points: Array, tolerance: float, size: tuple[int, int]) -> Array | None:
    """Return the background's motion from points to their earlier places, or None if too few agree on it.

    The result is the complex (a, b) of z → az + b, where z is x + iy from the centre of a picture whose
    (width, height) is `size`. `tolerance` is the largest error of an inlier, in pixels.
    """
    centre = (np.array(size) - 1) / 2
    errors = _background_errors(points, earlier_points, tolerance, centre)
    if errors is None or np.count_nonzero(errors < tolerance) < max(_FEWEST_CORNERS / 2, len(points) / 10):
        return None
    here = (points - centre) @ [1, 1j]
    there = (earlier_points - centre) @ [1, 1j]
    design = np.column_stack([here, np.ones(len(here))])
    # Iteratively reweighted least squares, with Geman-McClure weights.
    for _ in range(4):
        root_weights = 1 / (1 + (errors / (_SIMILARITY_TOLERANCE * tolerance)) ** 2)
        fit = np.linalg.lstsq(design * root_weights[:, None], there * root_weights)[0]
        errors = np.abs(design @ fit - there)
    return np.asarray(fit)
