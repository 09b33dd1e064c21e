"""The camera's own motion, found on what a mask leaves visible."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from quatinpaint.core.arrays import Array, Floats, Mask, shrunk
from quatinpaint.core.morphology import grow
from quatinpaint.motion.flow import best_shift

_WIDTH = 480  # at which features are followed
_CORNERS, _FEWEST = 300, 12
_LOST = 0.3  # of the picture's contrast: a median error at which the tracks are in doubt
_CLEARLY = 1.3  # times the support of the commonest motion, for another to take its place


def trackable(grey: Array, holes: Mask | None) -> tuple[Array, Array]:
    """A small copy without dirt or flicker, and where its features can be believed."""
    shrink = max(grey.shape[1] / _WIDTH, 1)
    size = round(grey.shape[1] / shrink), max(round(grey.shape[0] / shrink), 1)
    small, known = cv2.medianBlur(shrunk(grey, size), 3), np.ones(size[::-1], np.bool_)
    if holes is not None:
        known = cv2.resize(holes.astype(np.float32), size, interpolation=cv2.INTER_AREA) == 0
    # A hole stands still, so it must cast no halo.
    weight = known.astype(np.float32)
    detail = small - cv2.blur(small * weight, (41, 41)) / (cv2.blur(weight, (41, 41)) + 1e-6)
    return np.clip(128.5 + 1.5 * detail * weight, 0, 255).astype(np.uint8), (~grow(~known, 10)).view(np.uint8)


def _tracked(now: Array, before: Array, corners: Array, guess: ArrayLike) -> tuple[Array, Mask, float]:
    """By pyramidal Lucas-Kanade: the corners' places, which were found, and their median error in levels."""
    start = np.add(corners, guess, dtype=np.float32)
    moved, found, errors = cv2.calcOpticalFlowPyrLK(
        now, before, corners, start, winSize=(17, 17), maxLevel=4, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return moved, found.ravel() > 0, float(np.median(np.where(found, errors, np.inf)))


def follow(
    before: tuple[Array, Array], now: tuple[Array, Array], width: int
) -> tuple[Array, Array, float] | None:
    """Corners of this frame, their places in the one before, and how exact they are, all at full size."""
    allowed, zoom = cv2.min(now[1], before[1]), width / now[0].shape[1]
    corners = cv2.goodFeaturesToTrack(now[0], _CORNERS, 0.003, max(max(now[0].shape) // 32, 4), mask=allowed)
    if corners is None or len(corners) < _FEWEST:
        return None
    moved, kept, misfit = _tracked(now[0], before[0], corners, (0, 0))
    # Film can jump further than a pyramid sees.
    if misfit > _LOST * now[0].std() and min(now[0].shape) >= 32:
        coarse = (cv2.pyrDown(cv2.pyrDown(each[0])).astype(np.float32) - 128 for each in (now, before))
        again = _tracked(now[0], before[0], corners, np.multiply(best_shift(*coarse), 4))
        moved, kept = again[:2] if again[2] < misfit else (moved, kept)
    ours, theirs = ((points.reshape(-1, 2)[kept] + 0.5) * zoom - 0.5 for points in (corners, moved))
    return (ours, theirs, zoom) if kept.sum() >= _FEWEST else None


def homography(ours: Array, theirs: Array, slack: float) -> Floats | None:
    """None if no one motion prevails."""
    step, agreeing = cv2.findHomography(ours, theirs, cv2.RANSAC, slack)
    return None if step is None or agreeing.sum() < max(0.3 * len(ours), 10) else np.asarray(step)


def similarity(ours: Array, theirs: Array, slack: float, size: tuple[int, int]) -> Array | None:
    """The background's motion about the centre, as complex (a, b).

    Of the two commonest motions, the background's is the one that reaches all round the picture.
    """
    centre, left, best = (np.array(size) - 1) / 2, np.ones(len(ours), np.bool_), None
    here, there = ((points - centre) @ [1, 1j] for points in (ours, theirs))
    outward = (np.abs(ours / centre - 1).max(axis=1)) ** 4
    for _ in range(2):
        move = cv2.estimateAffinePartial2D(
            ours[left], theirs[left], ransacReprojThreshold=0.7 * slack, refineIters=0
        )[0]
        if move is None:
            break
        errors = np.hypot(*(ours @ move[:, :2].T + move[:, 2] - theirs).T)
        support = outward[left & (errors < slack)].sum()
        if best is None or support > _CLEARLY * best[0]:
            best = support, errors
        left &= errors > 2 * slack
        if left.sum() < _FEWEST:
            break
    if best is None or np.count_nonzero((errors := best[1]) < slack) < max(_FEWEST / 2, len(ours) / 10):
        return None
    design = np.column_stack([here, np.ones(len(here))])
    for _ in range(4):
        roots = 1 / (1 + (errors / (0.7 * slack)) ** 2)
        fit = np.linalg.lstsq(design * roots[:, None], there * roots)[0]
        errors = np.abs(design @ fit - there)
    return np.asarray(fit)
