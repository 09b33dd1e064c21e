"""Residual combing: rows that still alternate after field matching, because they show two moments."""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled

_TOOTH = 10  # levels by which a row stands out from those on both sides
_BLOCK, _FEWEST = 16, 16  # pixels each way, and the teeth in such a block that make a comb


@compiled
def _teeth(luma: Floats, before: Floats, after: Floats, found: Array) -> None:
    """Mark the pixels amid three alternating rows, unless the pictures on both sides have the same stripes."""
    height, width = luma.shape
    sizes = np.zeros(width, np.float32)
    for y in range(2, height - 2):
        a, b, c, d, e = luma[y - 2], luma[y - 1], luma[y], luma[y + 1], luma[y + 2]
        for x in range(width):
            outer = min((a[x] - b[x]) * (c[x] - b[x]), (c[x] - d[x]) * (e[x] - d[x]))
            sizes[x] = min(outer, (b[x] - c[x]) * (d[x] - c[x]))
        for x in range(width):
            if sizes[x] > _TOOTH**2:
                own = c[x] - (b[x] + d[x]) / 2
                for other in (before, after):
                    found[y, x] |= (
                        abs(own - other[y, x] + (other[y - 1, x] + other[y + 1, x]) / 2) > abs(own) / 4
                    )


def combed_pixels(luma: Floats, neighbours: Sequence[Floats]) -> Floats | None:
    """1 on and around the combs, and 0 elsewhere. None if there are none."""
    if not neighbours:
        return None
    _teeth(luma, neighbours[0], neighbours[-1], teeth := np.zeros(luma.shape, np.uint8))
    if cv2.countNonZero(teeth) <= _FEWEST:
        return None
    combed = teeth & (cv2.boxFilter(teeth, -1, (_BLOCK, _BLOCK), normalize=False) > _FEWEST)
    return cv2.dilate(combed, np.ones((5, 3))).astype(np.float32) if combed.any() else None
