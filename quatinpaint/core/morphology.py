"""Binary morphology: dilating and eroding masks, choosing among their connected parts, and packing them.

Distances are in pixels. Pixels that meet at a corner count as neighbours.
"""

import math

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask


def grow(mask: Mask, pixels: int) -> Mask:
    """Widen a 2-D mask by `pixels` in every direction, diagonals included."""
    if not pixels:
        return mask
    side = 2 * min(pixels, max(mask.shape)) + 1
    square = np.ones((side, side), np.uint8)
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), square).view(np.bool_)


def shrink(mask: Mask, pixels: int) -> Mask:
    """Narrow a 2-D mask by `pixels` in every direction. The picture's own edge takes nothing away."""
    return ~grow(~mask, pixels)


def closed(mask: Mask, pixels: int) -> Mask:
    """A 2-D mask with its gaps of up to twice `pixels` filled. `pixels` must be at least 1."""
    padded = np.pad(mask, pixels)  # so that a gap towards the picture's edge stays open
    return shrink(grow(padded, pixels), pixels)[pixels:-pixels, pixels:-pixels]


def parts_of(mask: Mask) -> Array:
    """A number for each connected part of a 2-D mask, and 0 outside it."""
    _, labels = cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))
    return labels.astype(np.int64)


def touching(mask: Mask, seeds: Mask) -> Mask:
    """The connected parts of `mask` that hold a seed."""
    labels = parts_of(mask)
    has_seed = np.bincount(labels[mask & seeds], minlength=labels.max() + 1) > 0
    return np.asarray(has_seed[labels])


def mostly(mask: Mask, within: Mask, share: float) -> Mask:
    """The connected parts of `mask` of which more than `share` lies `within`."""
    labels = parts_of(mask)
    # For each part: its pixels within, less `share` of all its pixels.
    surplus = np.bincount(labels.ravel(), (within - share).ravel())
    return np.asarray(mask & (surplus > 0)[labels])


def whole_cells(mask: Mask, cell: tuple[int, int]) -> Mask:
    """Widen `(frames, height, width)` masks to whole cells of `(width, height)` pixels."""
    frames, height, width = mask.shape
    across, down = cell
    cells = np.zeros((frames, math.ceil(height / down), math.ceil(width / across)), np.bool_)
    # Each of these picks the same pixel of every cell. Cells cut by the edge may lack it.
    positions = [np.s_[:, y::down, x::across] for y, x in np.ndindex(down, across)]
    for position in positions:
        _, rows, columns = mask[position].shape
        cells[:, :rows, :columns] |= mask[position]
    widened = np.empty_like(mask)
    for position in positions:
        _, rows, columns = mask[position].shape
        widened[position] = cells[:, :rows, :columns]
    return widened


def pack(mask: Mask) -> Array:
    """A mask as bits, eight pixels of a row to a byte."""
    return np.packbits(mask, axis=-1)


def packed_at(places: Array, height: int, width: int) -> Array:
    """The packed `(height, width)` mask that is true at these flat indices."""
    mask = np.zeros(height * width, np.bool_)
    mask[places] = True
    return pack(mask.reshape(height, width))


def unpack(bits: Array, width: int) -> Mask:
    """The mask, `width` pixels wide, that `pack` made these bits from."""
    return np.unpackbits(bits, axis=-1, count=width).view(np.bool_)
