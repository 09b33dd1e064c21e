"""The camera's own motion, as homographies found on what a mask leaves visible."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, grey_bytes
from quatinpaint.core.morphology import grow

_WIDTH = 480  # at which features are followed


def trackable(rgb: Array, holes: Mask) -> tuple[Array, Array]:
    """A small grey copy, and where its features can be believed."""
    shrink = max(rgb.shape[1] / _WIDTH, 1)
    size = round(rgb.shape[1] / shrink), max(round(rgb.shape[0] / shrink), 1)
    grey = grey_bytes(rgb) * ~holes
    hidden = cv2.resize(holes.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA), (~grow(hidden, 10)).view(np.uint8)


def camera_step(before: tuple[Array, Array], now: tuple[Array, Array], width: int) -> Floats | None:
    """From this frame's pixels to those of the one before. None at a cut, or if no one motion prevails."""
    corners = cv2.goodFeaturesToTrack(now[0], 400, 0.005, 6, mask=cv2.min(now[1], before[1]))
    if corners is None or len(corners) < 12:
        return None
    moved, found, _ = cv2.calcOpticalFlowPyrLK(now[0], before[0], corners, None, winSize=(15, 15), maxLevel=4)
    kept = found.ravel() > 0
    if kept.sum() < 12:
        return None
    cv2.setRNGSeed(0)
    step, agreeing = cv2.findHomography(corners[kept], moved[kept], cv2.RANSAC, 1.0)
    if step is None or agreeing.sum() < max(0.3 * len(corners), 10):
        return None
    zoom = np.diag([width / now[0].shape[1]] * 2 + [1])
    return np.asarray(zoom @ step @ np.linalg.inv(zoom))
