"""Blending the repairs of overlapping blocks into one frame, by a weighted mean.

The tiles' weights add up to 1 at every pixel. A pixel is changed, or counts as damaged, if the blocks that
say so hold at least half of that weight.
"""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import unpack
from quatinpaint.solvers.blocks.layout import Span
from quatinpaint.solvers.blocks.work import Repair

_MAJORITY = 0.499  # a half, less room for rounding
# Each pixel's sums: the weighted red, green and blue, and then these two.
_CHANGED_WEIGHT = 3
_DAMAGED_WEIGHT = 4
_SUMS_PER_PIXEL = 5


@dataclass(frozen=True)
class Share:
    """One block's part in one frame."""

    repair: Repair
    position: int  # of the frame in the block
    spans: tuple[Span, Span]  # the rows and the columns of its tile


@compiled
def _add_block(
    damaged: Mask,
    changed: Mask,
    values: Floats,
    row_weights: Floats,
    column_weights: Floats,
    top: int,
    left: int,
    sums: Floats,
) -> None:
    """Add one block's weighted colours, and its votes for change and for damage, to the frame's sums.

    The masks are the block's, with their corner at (top, left). `values` has the colours of the changed
    pixels, in row order. The weights are for the rows and columns of the whole frame.
    """
    used = 0
    for y in range(damaged.shape[0]):
        for x in range(damaged.shape[1]):
            if damaged[y, x] | changed[y, x]:
                row, column = top + y, left + x
                weight = row_weights[row] * column_weights[column]
                sums[row, column, _DAMAGED_WEIGHT] += weight * damaged[y, x]
                if changed[y, x]:
                    for c in range(3):
                        sums[row, column, c] += weight * values[used, c]
                    sums[row, column, _CHANGED_WEIGHT] += weight
                    used += 1


@compiled
def _write_means(sums: Floats, touched: Mask, whole_numbers: bool, rgb: Array, damaged: Mask) -> None:
    """Write the touched pixels' mean colours to `rgb` and their vote to `damaged`, and clear their sums."""
    for y in range(touched.shape[0]):
        for x in range(touched.shape[1]):
            if touched[y, x]:
                damaged[y, x] = sums[y, x, _DAMAGED_WEIGHT] > _MAJORITY
                if sums[y, x, _CHANGED_WEIGHT] > _MAJORITY:
                    for c in range(3):
                        value = sums[y, x, c] / sums[y, x, _CHANGED_WEIGHT]
                        rgb[y, x, c] = np.rint(value) if whole_numbers else value
                for c in range(_SUMS_PER_PIXEL):
                    sums[y, x, c] = 0


def blend(rgb: Array, shares: list[Share], sums: Floats) -> Mask:
    """Write the blocks' repairs into the frame `rgb`, and return its damaged pixels.

    `sums` is `(height, width, 5)` scratch, which must be zero and is left so.
    """
    touched = np.zeros(rgb.shape[:2], np.bool_)
    damaged = np.zeros(rgb.shape[:2], np.bool_)
    for share in shares:
        repair = share.repair
        t = share.position
        top, left, height, width = map(int, repair.box)
        block_damaged = unpack(repair.damaged[t], width)
        block_changed = unpack(repair.changed[t], width)
        touched[top : top + height, left : left + width] |= block_damaged | block_changed
        values = repair.values[repair.starts[t] : repair.starts[t + 1]].astype(np.float32)
        rows, columns = share.spans
        _add_block(block_damaged, block_changed, values, rows.weights, columns.weights, top, left, sums)
    if shares:
        whole_numbers = rgb.dtype.kind != "f"
        _write_means(sums, touched, whole_numbers, rgb, damaged)
    return np.asarray(damaged)
