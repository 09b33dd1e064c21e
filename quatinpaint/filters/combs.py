"""Residual combing: rows that still alternate after field matching, because they show two moments."""

from collections.abc import Iterable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled

_TOOTH = 10  # levels by which a row stands out from those on both sides
_SHARED = 0.25  # of the stripes' depth. Warping by half a row blurs the rest away
_BLOCK, _FEWEST = 16, 16  # pixels each way, and the teeth in such a block that make a comb


@compiled
def _teeth(luma: Floats, found: Array) -> None:
    """Mark the pixels amid three alternating rows."""
    height, width = luma.shape
    for y in range(2, height - 2):
        a, b, c, d, e, row = luma[y - 2], luma[y - 1], luma[y], luma[y + 1], luma[y + 2], found[y]
        for x in range(width):
            outer = min((a[x] - b[x]) * (c[x] - b[x]), (c[x] - d[x]) * (e[x] - d[x]))
            row[x] = min(outer, (b[x] - c[x]) * (d[x] - c[x])) > np.float32(_TOOTH**2)


def _crowded(teeth: Array) -> Array:
    return np.asarray(teeth & (cv2.boxFilter(teeth, -1, (_BLOCK, _BLOCK), normalize=False) > _FEWEST))


def _stripes(luma: Floats) -> Array:
    """How far each row stands out from those beside it."""
    return cv2.filter2D(luma, -1, np.array([[-0.5], [1], [-0.5]]))


def combed_pixels(luma: Floats, neighbours: Iterable[Floats]) -> Floats | None:
    """1 on and around the combs, and 0 elsewhere. None if there are none.

    Stripes that a neighbour has too, warped or as it stands, are the scene's own.
    """
    _teeth(luma, teeth := np.zeros(luma.shape, np.uint8))
    if cv2.countNonZero(teeth) <= _FEWEST or not (combed := _crowded(teeth)).any():
        return None
    own, is_judged = _stripes(luma), False
    weights = own * combed
    energy = cv2.blur(weights * own, (9, 7))
    for other in neighbours:
        combed, is_judged = combed & (cv2.blur(weights * _stripes(other), (9, 7)) < _SHARED * energy), True
    combed = _crowded(combed)
    return cv2.dilate(combed, np.ones((5, 3))).astype(np.float32) if is_judged and combed.any() else None
