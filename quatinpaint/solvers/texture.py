"""Texture for what no frame shows, copied from around the hole and laid over a smooth fill."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.smooth import fill_smoothly

_PATCH, _SEARCH = 16, 64  # pixels


def with_texture(picture: Floats, hole: Mask) -> Floats:
    """A unit-range RGB picture whose hole is filled patch by patch, from its edge inwards."""
    filled = np.ascontiguousarray(picture[None], np.float32).copy()
    fill_smoothly(filled, np.ascontiguousarray(hole[None]), sweeps=30)
    smooth, (height, width) = cv2.GaussianBlur(filled[0], (0, 0), 3), hole.shape
    detail, result, step = filled[0] - smooth, filled[0], _PATCH // 2
    if min(height, width) < 2 * _PATCH:
        return np.asarray(result)
    spoiled = cv2.dilate(grow(hole, 2).view(np.uint8), np.ones((_PATCH, _PATCH)), anchor=(0, 0)) > 0
    depth = cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L2, 3)
    corners = {
        (min(y, height - _PATCH), min(x, width - _PATCH))
        for y in range(0, height, step)
        for x in range(0, width, step)
    }
    boxes = [np.s_[y : y + _PATCH, x : x + _PATCH] for y, x in sorted(corners)]
    waiting, guide = hole.copy(), np.dstack([smooth, detail.mean(axis=2)])
    for box in sorted((box for box in boxes if hole[box].any()), key=lambda box: float(depth[box].mean())):
        top, left = (max(each.start - _SEARCH, 0) for each in box)
        near = guide[top : box[0].stop + _SEARCH, left : box[1].stop + _SEARCH]
        # A source must have the colour of the smooth fill, and continue the detail that is there.
        weights = np.dstack([np.ones((_PATCH, _PATCH, 3)), 2.0 * ~waiting[box]]).astype(np.float32)
        errors = cv2.matchTemplate(near, guide[box], cv2.TM_SQDIFF, mask=weights)
        errors[spoiled[top : top + len(errors), left : left + errors.shape[1]]] = np.inf
        y, x = np.add(np.unravel_index(errors.argmin(), errors.shape), (top, left))
        if np.isfinite(errors.min()) and (new := waiting[box]).any():
            copied = detail[y : y + _PATCH, x : x + _PATCH][new]
            result[box][new], guide[box][new, 3] = smooth[box][new] + copied, copied.mean(axis=1)
            waiting[box] = False
    return np.asarray(result)
