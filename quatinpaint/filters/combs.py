"""Combing: rows that alternate because they were taken at two moments."""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled

_TOOTH = 11  # levels by which a row stands out from those on both sides
_BLOCK, _FEWEST = 8, 16  # pixels each way; teeth in two by two such blocks


@compiled
def _teeth(luma: Floats, before: Floats, after: Floats, counts: Floats) -> None:
    """Count the pixels amid three alternating rows. Fine stripes in the scene stay from picture to picture."""
    height, width = luma.shape
    found, least = np.zeros(width, np.float32), np.float32(_TOOTH**2)
    for y in range(2, height - 2):
        a, b, c, d, e = luma[y - 2], luma[y - 1], luma[y], luma[y + 1], luma[y + 2]
        for x in range(width):
            found[x] = min(
                min((a[x] - b[x]) * (c[x] - b[x]), (b[x] - c[x]) * (d[x] - c[x])),
                (c[x] - d[x]) * (e[x] - d[x]),
            )
        for x in range(width):
            if found[x] > least:
                own = c[x] - (b[x] + d[x]) / 2
                change = 0.0
                for other in (before, after):
                    change = max(change, abs(own - other[y, x] + (other[y - 1, x] + other[y + 1, x]) / 2))
                counts[y // _BLOCK, x // _BLOCK] += change > abs(own) / 2


def combed_areas(luma: Floats, neighbours: Sequence[Floats]) -> Floats | None:
    """A small map that is 1 around the combs and 0 far from them. None if there are none."""
    if not neighbours:
        return None
    counts = np.zeros([-(-side // _BLOCK) for side in luma.shape], np.float32)
    _teeth(luma, neighbours[0], neighbours[-1], counts)
    combed = cv2.boxFilter(counts, -1, (2, 2), normalize=False) > _FEWEST
    return np.float32(cv2.dilate(combed.view(np.uint8), np.ones((5, 5)))) if combed.any() else None  # type: ignore[return-value]
