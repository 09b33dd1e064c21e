"""Cut detection by motion-compensated differences of high-passed thumbnails.

A cut is a picture whose detail the one before does not explain, and that lasts. The measure is the
mismatch: the L1 distance between two pictures' detail, each scaled to a norm of about 1. It is 0 for equal
pictures, and about 1 or more for unrelated ones. The thresholds were chosen by trial.
"""

from collections.abc import Callable

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask, shrunk
from quatinpaint.motion.flow import best_shift, dis_flow, warp

# The kinds of frame.
USUAL = 0  # fits its neighbours
GARBLED = 1  # fits them badly, though they fit each other
FOREIGN = 2  # shows something else, as a flash frame does

LONGEST_FLASH = 3  # frames

# Mismatches.
_SUSPICIOUS = 0.25  # below this, two pictures plainly show the same
OTHER_SCENE = 0.7  # above this, they show different scenes unless the motion is violent
_UNRELATED = 0.95  # above this, they do so whatever the motion

_CUT_CONTRAST = 1.5  # times the mismatch of the frames around, which a cut must exceed
_BRIDGE_RATIO = 2.2  # the frames around a garbled one fit each other this many times better than they fit it
_THUMBNAIL_PIXELS = 12_000
_DETAIL_SIGMA = 1.2  # pixels: the blur that takes off grain
_DETAIL_WINDOW = (15, 15)  # pixels whose mean is subtracted
_STRONGEST_DETAIL = 3  # times the median: the edge of a border counts for no more
_UNCLIPPED_DETAIL = 4  # levels that are added to that limit
_BLANK_DETAIL = 0.6  # levels of detail that a flat picture may have
_FLAT_RANGE = 8  # levels along a row or column of a border
_SMALLEST_SEARCHED = 16  # pixels each way that the search for a jump needs
_SIGNATURE_SIZE = (8, 6)  # width and height
_ALIKE_CORRELATION = 0.8


def miniature(grey: Array, unknown: Mask | None) -> Array:
    """Return the 8-bit thumbnail on which cuts are judged, with the `unknown` pixels filled in.

    It is made from the top field where there are rows enough, since a cut may fall between two fields.
    """
    shrink = max((grey.size / _THUMBNAIL_PIXELS) ** 0.5, 1)
    width = max(round(grey.shape[1] / shrink), 1)
    height = max(round(len(grey) / shrink), 1)
    if len(grey) >= 2 * height:
        grey = grey[::2]
        if unknown is not None:
            unknown = unknown[::2]
    if unknown is None:
        return shrunk(grey, (width, height))
    # Normalised convolution, which falls back on the picture's mean where nothing near is known.
    sums = shrunk((grey * ~unknown).astype(np.float32), (width, height))
    cover = shrunk((~unknown).astype(np.float32), (width, height))
    mean = sums.sum() / (cover.sum() + 1e-6)
    filled = (cv2.blur(sums, (2, 2)) + 1e-3 * mean) / (cv2.blur(cover, (2, 2)) + 1e-3)
    return np.asarray(cv2.convertScaleAbs(filled))


def _detail(thumbnail: Array) -> Floats:
    """Return a band-passed thumbnail, scaled to an L1 norm below 1 so that flicker and fades do not count."""
    soft = cv2.GaussianBlur(thumbnail.astype(np.float32), (0, 0), _DETAIL_SIGMA)
    detail = soft - cv2.blur(soft, _DETAIL_WINDOW)
    # About a third of the grain is taken to survive the blur.
    grain = float(np.median(np.abs(thumbnail[::3, ::3] - soft[::3, ::3]))) / 3
    limit = _STRONGEST_DETAIL * float(np.median(np.abs(detail[::3, ::3]))) + _UNCLIPPED_DETAIL
    np.clip(detail, -limit, limit, out=detail)
    return np.asarray(detail / (cv2.norm(detail, cv2.NORM_L1) + (_BLANK_DETAIL + grain) * detail.size))


def _inside_border(here: Array, there: Array) -> Area:
    """Return the area inside the flat border that two pictures share. A border is alike across any cut."""

    def span(along: int) -> slice:
        """Return the lines between the flat ones, or all if under a quarter would be left."""
        ranges = np.maximum(np.ptp(here, along), np.ptp(there, along))
        varied = np.flatnonzero(ranges > _FLAT_RANGE)
        if len(varied) and varied[-1] - varied[0] > len(ranges) / 4 + 1:
            return slice(varied[0] + 1, varied[-1])
        return slice(None)

    return span(along=1), span(along=0)


def _mismatch_after_flow(here: Array, there: Array) -> float:
    """Return the mismatch of two thumbnails once the second is warped on to the first."""
    flow: Array = dis_flow(here, there, finest=0, stride=6, descents=8, refinements=0)
    flow = cv2.blur(flow, (9, 9))  # An unsmoothed flow would find a likeness in anything.
    return cv2.norm(_detail(here), _detail(warp(there, flow)), cv2.NORM_L1)


def _overlap(here: Array, there: Array) -> tuple[Array, Array]:
    """Return the parts of two thumbnails that overlap at the shift where they correlate best."""
    dx, dy = best_shift(_detail(here), _detail(there))

    def trimmed(image: Array, down: int, across: int) -> Array:
        """Cut rows and columns off the top and left, or for negative counts off the bottom and right."""
        rows = slice(max(down, 0), len(image) + min(down, 0))
        columns = slice(max(across, 0), image.shape[1] + min(across, 0))
        return np.ascontiguousarray(image[rows, columns])

    return trimmed(here, -dy, -dx), trimmed(there, dy, dx)


def mismatch(here: Array, there: Array) -> float:
    """Return the share of one thumbnail's detail that another does not explain, allowing for motion."""
    inside = _inside_border(here, there)
    here = np.ascontiguousarray(here[inside])
    there = np.ascontiguousarray(there[inside])
    unmoved = cv2.norm(_detail(here), _detail(there), cv2.NORM_L1)
    if unmoved < _SUSPICIOUS:
        return unmoved
    least = min(unmoved, _mismatch_after_flow(here, there))
    if least < OTHER_SCENE or min(here.shape) < _SMALLEST_SEARCHED:
        return least
    # Film can jump in the gate by more than flow can follow.
    return min(least, _mismatch_after_flow(*_overlap(here, there)))


def signature(thumbnail: Array) -> Array:
    """Return a thumbnail's means on a coarse grid, as a flat array by which the scene can be recognised."""
    return cv2.resize(thumbnail, _SIGNATURE_SIZE, interpolation=cv2.INTER_AREA).ravel()


def are_alike(first: Array, second: Array) -> bool:
    """Return whether two signatures correlate well enough to show the same scene."""
    a = first - first.mean()
    b = second - second.mean()
    return bool(a @ b > _ALIKE_CORRELATION * np.linalg.norm(a) * np.linalg.norm(b))


def find_cuts(between: Callable[[int, int], float], frames: range) -> tuple[Mask, Array]:
    """Return, for each frame, whether it starts a shot, and its kind: `USUAL`, `GARBLED` or `FOREIGN`.

    `between(t, s)` is the mismatch of frames t and s. It is asked repeatedly, and should be cached.
    A few frames after which the shot goes on are an interruption, and make no cut.
    """
    steps = np.array([between(t, t - 1) if t > frames.start else 0 for t in frames])
    # In violent motion every step is large, and a cut must stand out from the two on each side.
    around = np.median([np.pad(steps, 2)[at : at + len(steps)] for at in (0, 1, 3, 4)], axis=0)
    cuts = steps > np.clip(_CUT_CONTRAST * around, OTHER_SCENE, _UNRELATED)
    kinds = np.full(len(frames), USUAL, np.uint8)
    for at, t in enumerate(frames[1:], 1):
        entering = between(t, t - 1)
        if entering < _SUSPICIOUS:
            continue
        for length in range(1, min(LONGEST_FLASH + 1, frames.stop - t)):
            leaving = between(t + length, t + length - 1)
            least = min(entering, leaving)
            if least < _SUSPICIOUS:
                continue
            skipping = between(t + length, t - 1)
            if _BRIDGE_RATIO * skipping < least or skipping < OTHER_SCENE < entering:
                kinds[at : at + length] = FOREIGN if entering > OTHER_SCENE else GARBLED
                cuts[at : at + length + 1] = False
                break
    return cuts, kinds
