"""Blending the repairs of overlapping blocks into one frame."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import unpack
from quatinpaint.solvers.blocks.layout import Span
from quatinpaint.solvers.blocks.work import Repair

_MAJORITY = 0.499


@dataclass(frozen=True)
class Share:
    """One block's part in one frame."""

    repair: Repair
    position: int  # of the frame in the block
    spans: tuple[Span, Span]


@compiled
def _add(
    damaged: Mask,
    changed: Mask,
    values: Floats,
    down: Floats,
    across: Floats,
    corner: tuple[int, int],
    sums: Floats,
) -> None:
    """Sum weighted colours, the weight of the changes, and the weight of the votes for damage."""
    used = 0
    for y in range(damaged.shape[0]):
        for x in range(damaged.shape[1]):
            if damaged[y, x] | changed[y, x]:
                v, u = corner[0] + y, corner[1] + x
                weight = down[v] * across[u]
                sums[v, u, 4] += weight * damaged[y, x]
                if changed[y, x]:
                    for c in range(3):
                        sums[v, u, c] += weight * values[used, c]
                    sums[v, u, 3] += weight
                    used += 1


@compiled
def _resolve(sums: Floats, touched: Mask, whole_numbers: bool, rgb: Array, damaged: Mask) -> None:
    """Write the means into `rgb`, and clear the sums for the next frame."""
    for y in range(touched.shape[0]):
        for x in range(touched.shape[1]):
            if touched[y, x]:
                damaged[y, x] = sums[y, x, 4] > _MAJORITY
                if sums[y, x, 3] > _MAJORITY:
                    for c in range(3):
                        value = sums[y, x, c] / sums[y, x, 3]
                        rgb[y, x, c] = np.rint(value) if whole_numbers else value
                for c in range(5):
                    sums[y, x, c] = 0


def blend(rgb: Array, shares: list[Share], sums: Floats) -> Mask:
    """Repair `rgb` in place, and return its damaged pixels. `sums` is zeroed `(height, width, 5)` scratch.

    Where blocks disagree on what is damaged, the greater weight decides.
    """
    touched, damaged = np.zeros((2, *rgb.shape[:2]), np.bool_)
    for share in shares:
        repair, t = share.repair, share.position
        top, left, height, width = map(int, repair.box)
        marked, changed = unpack(repair.damaged[t], width), unpack(repair.changed[t], width)
        touched[top : top + height, left : left + width] |= marked | changed
        values = repair.values[repair.starts[t] : repair.starts[t + 1]].astype(np.float32)
        _add(marked, changed, values, share.spans[0].weights, share.spans[1].weights, (top, left), sums)
    if shares:
        _resolve(sums, touched, rgb.dtype.kind != "f", rgb, damaged)
    return np.asarray(damaged)
