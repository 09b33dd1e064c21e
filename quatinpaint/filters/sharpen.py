"""Sharpening by an unsharp mask, with coring that leaves noise alone and a limit that prevents halos.

Luma is float32, in levels of 255. The constants were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats

_SIGMA = 1.3  # pixels: the standard deviation of the mask's blur
_REFERENCE_ROWS = 720  # in a taller picture the blur grows in proportion
_VISIBLE_NOISE = 1  # levels: with more noise, the detail is taken from a slightly blurred copy
_PREFILTER_SIGMA = 0.5  # pixels, for that copy
_CORING = 1.2  # standard deviations of the noise: detail this faint gets half the sharpening
_CORING_FLOOR = 0.3  # levels that are added to that


def sharpened(luma: Floats, amount: float, noise: float) -> Floats:
    """Return a sharper luma plane, in which no pixel leaves the range of those around it.

    An `amount` of 1 adds twice the detail. `noise` is the noise's standard deviation, in levels.
    """
    luma = np.ascontiguousarray(luma)
    sigma = _SIGMA * max(len(luma) / _REFERENCE_ROWS, 1)
    smooth = cv2.GaussianBlur(luma, (0, 0), _PREFILTER_SIGMA) if noise > _VISIBLE_NOISE else luma
    detail = smooth - cv2.GaussianBlur(smooth, (0, 0), sigma)
    # Fourth powers make the coring steep.
    strength = np.square(cv2.blur(detail * detail, (3, 3)))
    threshold = np.float32((_CORING * noise + _CORING_FLOOR) ** 4)
    sharp = luma + np.float32(2 * amount) * detail * strength / (strength + threshold)
    side = 2 * round(sigma) + 1
    window = np.ones((side, side), np.uint8)
    low = cv2.min(luma, cv2.erode(smooth, window))
    high = cv2.max(luma, cv2.dilate(smooth, window))
    return np.asarray(cv2.min(cv2.max(sharp, low), high))
