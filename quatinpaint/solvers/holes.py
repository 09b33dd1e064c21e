"""Telling scattered missing pixels from holes, and measuring both.

Masks are true where a pixel is missing, and are `(frames, height, width)` unless said otherwise.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats, Mask

DEEP = 7  # pixels from a hole's edge; the solver bridges less
SHALLOW = 2  # the same: lost lines and lattices are no deeper, and lost blocks are
# The rate beside known pixels over the overall rate: 1 for scattered pixels, near 0 for lumps. By trial.
_LEAST_SCATTER = 0.6
_LOG_CHANCE = -22  # A square that is all missing with a probability below e⁻²² (3·10⁻¹⁰) is no accident.
_MOST_SHARE = 0.99  # keeps that square finite
_MOST_MISSING = 0.4  # of the picture, for the rest to count as the holes' surroundings; chosen by trial


def scattered_share(missing: Mask) -> float:
    """The rate, from 0 to 1, at which single pixels are missing, or 0 if the damage comes in lumps."""
    total = int(np.count_nonzero(missing))
    below_known = np.count_nonzero(missing[:, 1:] > missing[:, :-1])
    right_of_known = np.count_nonzero(missing[..., 1:] > missing[..., :-1])
    # Beside a known pixel, a scattered one is as likely as anywhere; a lump's is not.
    rate = min(below_known, right_of_known) / max(missing.size - total, 1)
    if rate > _LEAST_SCATTER * total / missing.size:
        return min(float(rate), 1.0)
    return 0.0


def depth(mask: Mask) -> Floats:
    """Each pixel's distance to the nearest one outside a 2-D mask; at most the picture's longer side."""
    distances = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3)
    return np.asarray(np.minimum(distances, max(mask.shape)))


def lumps(missing: Mask, share: float) -> Mask:
    """The missing areas too large to have come about by chance, if pixels are lost at the rate `share`.

    This is a morphological opening of each frame by a square.
    """
    unlikely_area = _LOG_CHANCE / np.log(min(share, _MOST_SHARE))
    side = int(np.sqrt(unlikely_area)) // 2 * 2 + 3  # odd, and more than large enough
    square = np.ones((side, side), np.uint8)
    opened = []
    for mask in missing:
        cores = cv2.erode(mask.view(np.uint8), square, borderType=cv2.BORDER_CONSTANT, borderValue=0)
        opened.append(cv2.dilate(cores, square))
    return np.stack(opened).view(np.bool_)


def has_deep_holes(holes: Mask) -> bool:
    """Whether a 2-D mask has holes too deep for the solver to bridge, while most of the picture is there."""
    return bool(holes.any() and holes.mean() <= _MOST_MISSING and depth(holes).max() > DEEP)
