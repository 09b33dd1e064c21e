"""Detection of residual combing: rows that still alternate after field matching, as they show two moments.

A tooth is a pixel amid three alternating rows, and a comb is a dense patch of teeth. Luma is float32, in
levels of 255. The thresholds were chosen by trial.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled

_TOOTH_DEPTH = 10  # levels by which a row stands out from those on both sides
_BLOCK = 16  # pixels each way
_STRAY_TEETH = 16  # in a block: more than this make a comb
_STRIPE_WINDOW = (9, 7)  # the width and height over which two pictures' stripes are compared
_SHARED_DEPTH = 0.25  # of the stripes' depth, for a neighbour to share them. Warping blurs the rest away


@compiled
def _mark_teeth(luma: Floats, teeth: Array) -> None:
    """Set `teeth` to 1 at the pixels amid three alternating rows, and else to 0. Edge rows are left alone."""
    height, width = luma.shape
    for y in range(2, height - 2):
        top = luma[y - 2]
        above = luma[y - 1]
        own = luma[y]
        below = luma[y + 1]
        bottom = luma[y + 2]
        marks = teeth[y]
        for x in range(width):
            # Each product is positive where a row is lighter, or darker, than both rows beside it.
            peak_above = (top[x] - above[x]) * (own[x] - above[x])
            peak_below = (own[x] - below[x]) * (bottom[x] - below[x])
            peak_here = (above[x] - own[x]) * (below[x] - own[x])
            marks[x] = min(min(peak_above, peak_below), peak_here) > np.float32(_TOOTH_DEPTH**2)


def _without_strays(teeth: Array) -> Array:
    """Return an 8-bit mask of teeth, keeping only those with enough others around them to make a comb."""
    counts = cv2.boxFilter(teeth, -1, (_BLOCK, _BLOCK), normalize=False)
    return np.asarray(teeth & (counts > _STRAY_TEETH))


def _stripes(luma: Floats) -> Array:
    """Return how far each pixel stands out from the mean of those above and below it."""
    return cv2.filter2D(luma, -1, np.array([[-0.5], [1], [-0.5]]))


def combed_pixels(luma: Floats, neighbours: Iterable[Floats]) -> Floats | None:
    """Return a plane that is 1 on and around the combs and 0 elsewhere, or None if there are no combs.

    `neighbours` are other pictures' luma, warped or as it stands. Stripes that one of them has too are the
    scene's own. Without any neighbour that cannot be judged, and the result is None.
    """
    teeth = np.zeros(luma.shape, np.uint8)
    _mark_teeth(luma, teeth)
    if cv2.countNonZero(teeth) <= _STRAY_TEETH:
        return None
    combed = _without_strays(teeth)
    if not combed.any():
        return None
    stripes = _stripes(luma)
    comb_stripes = stripes * combed
    energy = cv2.blur(comb_stripes * stripes, _STRIPE_WINDOW)
    has_neighbour = False
    for neighbour in neighbours:
        shared_energy = cv2.blur(comb_stripes * _stripes(neighbour), _STRIPE_WINDOW)
        combed = combed & (shared_energy < _SHARED_DEPTH * energy)
        has_neighbour = True
    combed = _without_strays(combed)
    if not has_neighbour or not combed.any():
        return None
    return cv2.dilate(combed, np.ones((5, 3))).astype(np.float32)
