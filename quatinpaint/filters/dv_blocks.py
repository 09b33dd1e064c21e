"""Detection of DV dropouts: macroblocks of garbage that one frame alone shows.

Such a macroblock differs from the frames on both sides, and has a sharp outline exactly on the codec's grid
of 8x8 blocks. Frames are 8-bit RGB. The thresholds were chosen by trial.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Area, Array, Floats, Mask, strongest_channel

_BLOCK = 8  # pixels each way
_MACROBLOCK_SHAPES = (2, 2), (1, 4)  # blocks down and across: of 4:2:0, and of 4:1:1
_FEWEST_BLOCKS = 6  # each way, in a frame that is examined
_GARBAGE_CONTRAST = 16  # levels by which garbage differs from other frames, and from the blocks beside it
_FRAME_EDGE_SHARPNESS = 0.8  # credited to a boundary on the frame's edge, which cannot be measured
_SHARP_OUTLINE_SHARE = 0.7  # of a macroblock's outline
_TITLE_SPEED = 12  # pixels in a frame, at most
_MOVED_ERROR_SHARE = 0.25  # of the squared error in place: a match this good nearby means motion


def _block_means(rgb: Array, size: tuple[int, int]) -> Floats:
    """Return the largest of the channels' means, for each cell of a grid of (columns, rows) `size`."""
    return np.asarray(strongest_channel(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)), np.float32)


def _sharp_boundaries(rgb: Array, spacing: int) -> Floats:
    """Return 1 for each horizontal boundary between blocks with a far larger step across it than beside it.

    The result is `(block rows + 1, block columns)`. Rows that are `spacing` apart are compared.
    """

    def steps(offset: int) -> Floats:
        """Return the mean step between rows, `offset` rows below each boundary."""
        stop = -_BLOCK // 2 - 1
        below = rgb[_BLOCK + offset : stop : _BLOCK]
        above = rgb[_BLOCK + offset - spacing : stop : _BLOCK]
        return _block_means(cv2.absdiff(below, above), (rgb.shape[1] // _BLOCK, len(below)))

    is_sharp = steps(0) > _GARBAGE_CONTRAST + 2 * np.minimum(steps(-spacing), steps(spacing))
    return np.pad(is_sharp.astype(np.float32), [(1, 1), (0, 0)], constant_values=_FRAME_EDGE_SHARPNESS)


def _is_shown_nearby(rgb: Array, other: Array, area: Area) -> bool:
    """Return whether either field of another frame shows this frame's area a little way off."""
    field = rgb[area][::2]
    around = tuple(slice(max(side.start - _TITLE_SPEED, 0), side.stop + _TITLE_SPEED) for side in area)
    best_error = min(
        cv2.matchTemplate(other[around][parity::2], field, cv2.TM_SQDIFF).min() for parity in (0, 1)
    )
    error_in_place = cv2.norm(field, other[area][::2], cv2.NORM_L2SQR)
    return bool(best_error < _MOVED_ERROR_SHARE * error_in_place)


def _garbled_macroblocks(
    rgb: Array,
    neighbours: tuple[Array, Array],
    changed: Mask,
    vertical: Floats,
    horizontal: Floats,
    shape: tuple[int, int],
) -> Mask:
    """Return a mask of the blocks in macroblocks that have changed all over and have a mostly sharp outline.

    `changed` has an entry for each block. `vertical` and `horizontal` give the sharpness of the boundaries
    between blocks, and are overwritten. `shape` is a macroblock's, in blocks down and across.
    """
    down, across = shape
    outline_length = 2 * (down + across)
    garbled = np.zeros_like(changed)
    untried = sliding_window_view(changed, shape).all(axis=(2, 3))
    while True:
        sides = sliding_window_view(vertical[:, :-across] + vertical[:, across:], down, axis=0).sum(axis=2)
        ends = sliding_window_view(horizontal[:-down] + horizontal[down:], across, axis=1).sum(axis=2)
        outlined = untried & (sides + ends > _SHARP_OUTLINE_SHARE * outline_length) & (sides > 1)
        if not outlined.any():
            return garbled
        untried &= ~outlined
        for y, x in np.argwhere(outlined).tolist():
            area = slice(y * _BLOCK, (y + down) * _BLOCK), slice(x * _BLOCK, (x + across) * _BLOCK)
            # Rolling titles meet the codec's grid now and then.
            if all(_is_shown_nearby(rgb, other, area) for other in neighbours):
                continue
            garbled[y : y + down, x : x + across] = True
            # A dropout takes many blocks together, and two of garbage need show no boundary.
            vertical[y : y + down, [x, x + across]] = 1
            horizontal[[y, y + down], x : x + across] = 1


def garbled_blocks(rgb: Array, before: Array, after: Array) -> Mask | None:
    """Return a mask of the pixels that a DV dropout has garbled in `rgb`, or None if there are none."""
    rows, columns = len(rgb) // _BLOCK, rgb.shape[1] // _BLOCK
    if min(rows, columns) < _FEWEST_BLOCKS:
        return None
    whole_blocks = np.s_[: rows * _BLOCK, : columns * _BLOCK]
    change = cv2.min(cv2.absdiff(rgb, before), cv2.absdiff(rgb, after))[whole_blocks]
    changed = _block_means(change, (columns, rows)) > _GARBAGE_CONTRAST
    if not any(sliding_window_view(changed, shape).all(axis=(2, 3)).any() for shape in _MACROBLOCK_SHAPES):
        return None
    vertical = _sharp_boundaries(cv2.transpose(rgb[whole_blocks]), spacing=1).T
    # Rows are compared within a field, since motion combs them.
    horizontal = _sharp_boundaries(rgb[whole_blocks], spacing=2)
    for_each_shape = [
        _garbled_macroblocks(rgb, (before, after), changed, vertical.copy(), horizontal.copy(), shape)
        for shape in _MACROBLOCK_SHAPES
    ]
    garbled = max(for_each_shape, key=np.count_nonzero)
    if not garbled.any():
        return None
    mask = np.zeros(rgb.shape[:2], np.bool_)
    mask[whole_blocks] = garbled.repeat(_BLOCK, 0).repeat(_BLOCK, 1)
    return mask
