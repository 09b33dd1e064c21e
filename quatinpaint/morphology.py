"""Widening masks, and packing them into bits."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask


def grow(mask: Mask, pixels: int) -> Mask:
    """Widen a 2-D mask by `pixels` in every direction, diagonals included."""
    if not pixels:
        return mask
    side = 2 * min(pixels, max(mask.shape)) + 1
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), np.ones((side, side), np.uint8)).view(
        np.bool_
    )


def whole_cells(mask: Mask, cell: tuple[int, int]) -> Mask:
    """Widen `(frames, height, width)` masks to whole cells of `(width, height)` pixels."""
    frames, height, width = mask.shape
    across, down = cell
    cells = np.zeros((frames, -(-height // down), -(-width // across)), np.bool_)
    parts = [np.s_[:, y::down, x::across] for y, x in np.ndindex(down, across)]
    for part in parts:
        cells[:, : mask[part].shape[1], : mask[part].shape[2]] |= mask[part]
    widened = np.empty_like(mask)
    for part in parts:
        widened[part] = cells[:, : mask[part].shape[1], : mask[part].shape[2]]
    return widened


def pack(mask: Mask) -> Array:
    return np.packbits(mask, axis=-1)


def unpack(bits: Array, width: int) -> Mask:
    return np.unpackbits(bits, axis=-1, count=width).view(np.bool_)
