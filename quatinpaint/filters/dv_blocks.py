"""Finding the blocks of garbage that a DV dropout leaves. A cell is one 8x8 block of the codec's grid."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask, strongest_channel

_DV_BLOCK = 8  # pixels each way
_MACROBLOCKS = (2, 2), (1, 4)  # blocks down and across: of 4:2:0, and of 4:1:1
_GARBAGE = 16  # levels by which a block differs from the frames on both sides
_MOVE = 12  # pixels in a frame, for titles


def _sharp_joints(rgb: Array, gap: int) -> Floats:
    """1 where a cell and the one below differ far more across their joint than beside it; 0.8 at the edge."""
    side = _DV_BLOCK

    def steps(offset: int) -> Floats:
        below, above = (rgb[side + offset - n : -side // 2 - 1 : side] for n in (0, gap))
        return _largest_means(cv2.absdiff(below, above), (rgb.shape[1] // side, len(below)))

    sharp = steps(0) > _GARBAGE + 2 * np.minimum(steps(-gap), steps(gap))
    return np.pad(sharp.astype(np.float32), [(1, 1), (0, 0)], constant_values=0.8)


def _largest_means(rgb: Array, size: tuple[int, int]) -> Floats:
    """For each cell of a grid of this size, the largest of its channels' means."""
    return np.asarray(strongest_channel(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)), np.float32)


def _has_only_moved(rgb: Array, others: tuple[Array, ...], rows: slice, columns: slice) -> bool:
    """Whether both other frames show the block nearby. Rolling titles meet the codec's grid now and then."""
    field = rgb[rows, columns][::2]
    near = tuple(slice(max(each.start - _MOVE, 0), each.stop + _MOVE) for each in (rows, columns))
    return all(
        min(cv2.matchTemplate(other[near][parity::2], field, cv2.TM_SQDIFF).min() for parity in (0, 1))
        < cv2.norm(field, other[rows, columns][::2], cv2.NORM_L2SQR) / 4
        for other in others
    )


def _garbled_cells(
    frames: tuple[Array, ...], changed: Mask, upright: Floats, level: Floats, shape: tuple[int, int]
) -> Mask:
    """The macroblocks of this shape that have changed all over, and most of whose outline is sharp."""
    (down, across), side, cells = shape, _DV_BLOCK, np.zeros_like(changed)
    untried = sliding_window_view(changed, shape).all(axis=(2, 3))
    while True:
        sides = sliding_window_view(upright[:, :-across] + upright[:, across:], down, axis=0).sum(axis=2)
        ends = sliding_window_view(level[:-down] + level[down:], across, axis=1).sum(axis=2)
        if not (found := untried & (sides + ends > 1.4 * (down + across)) & (sides > 1)).any():
            return cells
        untried &= ~found
        for y, x in np.argwhere(found).tolist():
            rows, columns = slice(y * side, (y + down) * side), slice(x * side, (x + across) * side)
            if not _has_only_moved(frames[0], frames[1:], rows, columns):
                cells[y : y + down, x : x + across] = True
                # A dropout takes many blocks together, and two of garbage need show no joint.
                upright[y : y + down, [x, x + across]] = level[[y, y + down], x : x + across] = 1


def garbled_blocks(rgb: Array, before: Array, after: Array) -> Mask | None:
    """The blocks of a DV dropout, in 8-bit RGB: one frame alone shows them, exactly on the codec's grid."""
    side = _DV_BLOCK
    size = rgb.shape[1] // side, len(rgb) // side
    if min(size) < 6:
        return None
    whole = np.s_[: size[1] * side, : size[0] * side]
    change = cv2.min(cv2.absdiff(rgb, before), cv2.absdiff(rgb, after))[whole]
    changed = _largest_means(change, size) > _GARBAGE
    if not any(sliding_window_view(changed, shape).all(axis=(2, 3)).any() for shape in _MACROBLOCKS):
        return None
    # Rows are compared within a field, since motion combs them.
    upright, level = _sharp_joints(cv2.transpose(rgb[whole]), 1).T, _sharp_joints(rgb[whole], 2)
    frames = rgb, before, after
    cells = max(
        (_garbled_cells(frames, changed, upright.copy(), level.copy(), shape) for shape in _MACROBLOCKS),
        key=np.count_nonzero,
    )
    mask = np.zeros(rgb.shape[:2], np.bool_)
    mask[whole] = cells.repeat(side, 0).repeat(side, 1)
    return mask if cells.any() else None
