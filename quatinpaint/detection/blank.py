"""Recognising blank tape: a player's blue screen, black, or snow. Thresholds were chosen by trial."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_unit
from quatinpaint.core.frame import Pixels

_FLAT = 7  # levels from the median, within which a pixel is part of a plain screen
_LIGHTEST_BLACK = 32  # levels
_SNOW_STEP = 20  # levels: the least mean difference between two nearby rows of snow
_MOST_ON_BLUE = 0.1  # of a blue screen, which the player's own lettering may take up
_MOST_ON_BLACK = 0.001  # of a black one


def is_blank(small: Array, grey: Array, pixels: Pixels) -> bool:
    """Return whether a frame is blank tape. A title on black is not.

    `grey` is its 8-bit brightness, `small` is a miniature of that, and `pixels` reads its colours.
    """
    height, width = small.shape
    top, left = height // 12, width // 16
    inner = small[top : height - top, left : left + width * 7 // 8 + 1]
    middle = len(grey) // 2
    if middle > 2:
        step = np.mean(cv2.absdiff(grey[middle - 2], grey[middle + 2]))
        if step > _SNOW_STEP:
            # Snow averages out to a plain grey, and a detailed scene does not.
            coarse = cv2.resize(inner, (8, 6), interpolation=cv2.INTER_AREA)
            return bool(coarse.std() < step / 4)
    level = float(np.median(inner))
    uneven_share = np.mean(np.abs(inner - np.float32(level)) > _FLAT)
    if uneven_share > _MOST_ON_BLUE:
        return False
    row = to_unit(pixels((slice(middle, middle + 1), slice(0, grey.shape[1]))))[0]
    red, green, blue = np.median(row, axis=0)
    is_blue = blue > max(0.35, 2 * red, 1.6 * green)
    is_black = level < _LIGHTEST_BLACK and uneven_share < _MOST_ON_BLACK
    return bool(is_blue or is_black)
