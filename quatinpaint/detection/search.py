"""Looking for a small area and its surroundings in another frame, by trying every shift."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.detection.neighbours import Neighbour
from quatinpaint.jit import compiled
from quatinpaint.morphology import grow

_REACH = 24  # pixels each way from where the flow points
_RING = 4
_NEARBY = 3
_AROUND, _INSIDE = 1, 2


@dataclass(frozen=True)
class Match:
    """Mean absolute errors in frame `index`, in grey levels."""

    index: int
    around: float  # of the surroundings alone, at their best shift
    whole: float  # of the area or its surroundings, whichever is worse, at `shift`
    shift: tuple[int, int]
    nearby: float  # of the area alone, within a few pixels of where its surroundings fit best


@compiled
def _best(
    other: Array, top: int, left: int, template: Array, zones: Array
) -> tuple[float, float, int, int, float]:
    side, (height, width) = 2 * _REACH, template.shape
    area = np.empty((side + height, side + width), np.int16)
    for y in range(side + height):
        line = other[min(max(top + y, 0), other.shape[0] - 1)]
        for x in range(side + width):
            area[y, x] = line[min(max(left + x, 0), len(line) - 1)]
    # Shifts are flat offsets into `area`, so that one long loop tries them all.
    flat, span = area.reshape(-1), side * (side + width)
    errors, counts = np.zeros((3, span), np.int32), np.zeros(3, np.float32)
    for v in range(height):
        for u in range(width):
            if zones[v, u]:
                counts[zones[v, u]] += 1
                value, moved, sums = (
                    np.int32(template[v, u]),
                    flat[v * (side + width) + u :],
                    errors[zones[v, u]],
                )
                for n in range(span):
                    sums[n] += abs(np.int32(np.int32(moved[n]) - value))
    around = whole = np.inf
    best_y = best_x = ring_y = ring_x = 0
    for y in range(side):
        for x in range(side):
            ring = errors[_AROUND, y * (side + width) + x] / max(counts[_AROUND], 1)
            both = max(ring, errors[_INSIDE, y * (side + width) + x] / counts[_INSIDE])
            if ring < around:
                around, ring_y, ring_x = ring, y, x
            if both < whole:
                whole, best_y, best_x = both, y, x
    nearby = np.inf
    for y in range(max(ring_y - _NEARBY, 0), min(ring_y + _NEARBY + 1, side)):
        for x in range(max(ring_x - _NEARBY, 0), min(ring_x + _NEARBY + 1, side)):
            nearby = min(nearby, errors[_INSIDE, y * (side + width) + x] / counts[_INSIDE])
    return around, whole, best_y, best_x, nearby


def search(
    grey: Array, t: int, box: tuple[slice, slice], inside: Mask, others: list[Neighbour]
) -> list[Match]:
    """Match the area `inside` a box of frame t, and a ring around it, in each neighbour."""
    zones = (grow(inside, _RING) & ~grow(inside, 1)) * np.uint8(_AROUND) + inside * np.uint8(_INSIDE)
    template, matches = grey[t][box].copy(), []
    top, left = box[0].start, box[1].start
    for other in others:
        dx, dy = (round(step) - _REACH for step in other.flow[top, left].tolist())
        around, whole, y, x, nearby = _best(grey[other.index], top + dy, left + dx, template, zones)
        matches.append(Match(other.index, around, whole, (dy + y, dx + x), nearby))
    return matches
