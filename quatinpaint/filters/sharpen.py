"""An unsharp mask that leaves noise alone, and that cannot make a halo."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats

_RADIUS = 1.3  # pixels of standard definition: the deviation of the blur
_CORING = 1.2  # deviations of the noise: detail this faint gets half the sharpening


def sharpened(luma: Floats, amount: float, noise: float) -> Floats:
    """In levels of 255, as is the noise's deviation. No pixel leaves the range of those around it."""
    luma, radius = np.ascontiguousarray(luma), _RADIUS * max(len(luma) / 720, 1)
    calm = cv2.GaussianBlur(luma, (0, 0), 0.5) if noise > 1 else luma
    detail = calm - cv2.GaussianBlur(calm, (0, 0), radius)
    power = np.square(cv2.blur(detail * detail, (3, 3)))
    sharp = luma + np.float32(2 * amount) * detail * power / (
        power + np.float32((_CORING * noise + 0.3) ** 4)
    )
    around = np.ones((2 * round(radius) + 1,) * 2, np.uint8)
    low, high = cv2.min(luma, cv2.erode(calm, around)), cv2.max(luma, cv2.dilate(calm, around))
    return np.asarray(cv2.min(cv2.max(sharp, low), high))
