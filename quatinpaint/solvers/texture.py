"""Exemplar-based texture synthesis, for the part of a hole that no frame shows.

The hole is filled smoothly, and the picture is split into a blurred base and the detail above it. Patch by
patch, from the hole's edge inwards, the detail of the best match nearby is then laid over the base.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Floats, Mask
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.bars import inside_bars
from quatinpaint.solvers.smooth import fill_smoothly

# Chosen by trial.
_PATCH = 16  # pixels each way
_SEARCH = 64  # pixels around a patch in which its source is sought
_BASE_SIGMA = 3  # pixels: the blur that parts base from detail
_HOLE_MARGIN = 2  # pixels that a source keeps away from the hole
_DETAIL_WEIGHT = 2.0  # in the match, against 1 for each of the base's colours
_FILL_SWEEPS = 30
_RING = 8  # pixels around the hole, whose detail says what is usual
_USUAL_PERCENTILE = 90  # of that detail's strength
_UNUSUAL_WEIGHT = 4.0  # in the match, for detail beyond that

_GUIDE_DETAIL = 3  # Patches are matched on four channels: the base's RGB, and then the grey detail.


def _patches_from_edge_inwards(hole: Mask) -> list[Area]:
    """The half-overlapping patches that touch a hole, in the order of their mean depth in it."""
    height, width = hole.shape
    corners = {
        (min(y, height - _PATCH), min(x, width - _PATCH))
        for y in range(0, height, _PATCH // 2)
        for x in range(0, width, _PATCH // 2)
    }
    patches = [np.s_[y : y + _PATCH, x : x + _PATCH] for y, x in sorted(corners)]
    touching = [patch for patch in patches if hole[patch].any()]
    depth = cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L2, 3)
    return sorted(touching, key=lambda patch: float(depth[patch].mean()))


def _best_source(
    guide: Floats, unusual: Floats, patch: Area, unfilled: Mask, forbidden_corners: Mask
) -> Area | None:
    """The patch nearby that best matches `patch` in the four-channel guide, or None if all are forbidden.

    A source must have the colour of the smooth fill, and continue the detail that is already there. It pays
    `unusual` for each pixel that it brings, or a line nearby would be drawn a second time.
    """
    rows, columns = patch
    top = max(rows.start - _SEARCH, 0)
    left = max(columns.start - _SEARCH, 0)
    searched = np.s_[top : rows.stop + _SEARCH, left : columns.stop + _SEARCH]
    weights = np.ones((_PATCH, _PATCH, 4), np.float32)
    weights[..., _GUIDE_DETAIL] = np.where(unfilled[patch], 0, _DETAIL_WEIGHT)
    mismatch = cv2.matchTemplate(guide[searched], guide[patch], cv2.TM_SQDIFF, mask=weights)
    price = cv2.matchTemplate(unusual[searched], unfilled[patch].astype(np.float32), cv2.TM_CCORR)
    errors = mismatch + price
    errors[forbidden_corners[top : top + len(errors), left : left + errors.shape[1]]] = np.inf
    if not np.isfinite(errors.min()):
        return None
    down, across = np.unravel_index(errors.argmin(), errors.shape)
    y, x = top + int(down), left + int(across)
    return np.s_[y : y + _PATCH, x : x + _PATCH]


def with_texture(picture: Floats, hole: Mask) -> Floats:
    """A copy of a unit-range RGB picture, its hole filled with texture from around it, but not from bars."""
    inner = inside_bars(picture[None], hole[None])
    result = np.where(hole[..., None], 0, picture).astype(np.float32)
    result[inner] = _textured(picture[inner], np.ascontiguousarray(hole[inner]))
    return result


def _textured(picture: Floats, hole: Mask) -> Floats:
    """What `with_texture` gives for a picture without bars."""
    one_frame = np.ascontiguousarray(picture[None], np.float32).copy()
    fill_smoothly(one_frame, np.ascontiguousarray(hole[None]), sweeps=_FILL_SWEEPS)
    result = one_frame[0]
    ring = grow(hole, _RING) & ~hole
    if min(hole.shape) < 2 * _PATCH or not ring.any():
        return np.asarray(result)
    base = cv2.GaussianBlur(result, (0, 0), _BASE_SIGMA)
    detail = result - base
    guide = np.dstack([base, detail.mean(axis=2)])
    strength = np.abs(guide[..., _GUIDE_DETAIL])
    usual = np.float32(np.percentile(strength[ring], _USUAL_PERCENTILE))
    unusual = np.square(_UNUSUAL_WEIGHT * np.maximum(strength - usual, 0))
    # The top left corners of the patches that would reach into the hole.
    widened = grow(hole, _HOLE_MARGIN).view(np.uint8)
    forbidden_corners = cv2.dilate(widened, np.ones((_PATCH, _PATCH)), anchor=(0, 0)) > 0
    unfilled = hole.copy()
    for patch in _patches_from_edge_inwards(hole):
        source = _best_source(guide, unusual, patch, unfilled, forbidden_corners)
        new = unfilled[patch]
        if source is None or not new.any():
            continue
        copied = detail[source][new]
        result[patch][new] = base[patch][new] + copied
        guide[patch][new, _GUIDE_DETAIL] = copied.mean(axis=1)
        unfilled[patch] = False
    return np.asarray(result)
