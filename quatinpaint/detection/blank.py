"""Blank tape: a player's blue screen, black, or snow."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_unit
from quatinpaint.core.frame import Pixels

_FLAT = 7  # levels from the median
_BLACK, _SNOW = 32, 20  # levels: the lightest black, and the least step from row to row in snow
_DISPLAY = 0.1  # of a blue screen, which the player's own lettering may take up


def is_blank(small: Array, grey: Array, pixels: Pixels) -> bool:
    """From a frame's miniature, its 8-bit brightness and its colours. A title on black is not blank."""
    inner = small[len(small) // 12 : len(small) - len(small) // 12, small.shape[1] // 16 :][
        :, : small.shape[1] * 7 // 8 + 1
    ]
    level, y = float(np.median(inner)), len(grey) // 2
    if y > 2 and (step := np.mean(cv2.absdiff(grey[y - 2], grey[y + 2]))) > _SNOW:
        coarse = cv2.resize(inner, (8, 6), interpolation=cv2.INTER_AREA)
        return bool(coarse.std() < step / 4)
    if (uneven := np.mean(np.abs(inner - np.float32(level)) > _FLAT)) > _DISPLAY:
        return False
    red, green, blue = np.median(to_unit(pixels((slice(y, y + 1), slice(0, grey.shape[1]))))[0], axis=0)
    return bool(blue > max(0.35, 2 * red, 1.6 * green) or (level < _BLACK and uneven < 0.001))
