"""Telling scattered missing pixels from holes, and measuring both."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats, Mask

DEEP = 7  # pixels from a hole's edge; the solver bridges less


def scattered_share(missing: Mask) -> float:
    """The rate at which single pixels are missing, or 0 if the damage comes in lumps."""
    total = int(np.count_nonzero(missing))
    starts = min(
        np.count_nonzero(missing[:, 1:] > missing[:, :-1]),
        np.count_nonzero(missing[..., 1:] > missing[..., :-1]),
    )
    # Beside a known pixel, a scattered one is as likely as anywhere; a lump's is not.
    rate = starts / max(missing.size - total, 1)
    return min(float(rate), 1.0) if rate > 0.6 * total / missing.size else 0.0


def depth(mask: Mask) -> Floats:
    """Each pixel's distance to the nearest one outside a 2-D mask."""
    return np.asarray(np.minimum(cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3), max(mask.shape)))


def lumps(missing: Mask, share: float) -> Mask:
    """The missing areas too large to have come about by chance at that scattered rate."""
    side = int(np.sqrt(-22 / np.log(min(share, 0.99)))) // 2 * 2 + 3
    square = np.ones((side, side), np.uint8)
    solid = [
        cv2.erode(m.view(np.uint8), square, borderType=cv2.BORDER_CONSTANT, borderValue=0) for m in missing
    ]
    return np.stack([cv2.dilate(core, square) for core in solid]).view(np.bool_)


def has_deep_holes(holes: Mask) -> bool:
    """Whether some are too deep for the solver to bridge, while most of the picture is there."""
    return bool(holes.any() and holes.mean() <= 0.4 and depth(holes).max() > DEEP)
