"""Widening and narrowing masks, choosing among their parts, and packing them into bits."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask


def grow(mask: Mask, pixels: int) -> Mask:
    """Widen a 2-D mask by `pixels` in every direction, diagonals included."""
    if not pixels:
        return mask
    side = 2 * min(pixels, max(mask.shape)) + 1
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), np.ones((side, side), np.uint8)).view(
        np.bool_
    )


def shrink(mask: Mask, pixels: int) -> Mask:
    return ~grow(~mask, pixels)


def closed(mask: Mask, pixels: int) -> Mask:
    """With the gaps of up to twice that many pixels filled."""
    return shrink(grow(np.pad(mask, pixels), pixels), pixels)[pixels:-pixels, pixels:-pixels]


def parts_of(mask: Mask) -> Array:
    """A number for each connected part of a 2-D mask, and 0 outside it."""
    return cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))[1].astype(np.int64)


def touching(mask: Mask, seeds: Mask) -> Mask:
    """The connected parts of `mask` that hold a seed."""
    labels = parts_of(mask)
    return np.asarray((np.bincount(labels[mask & seeds], minlength=labels.max() + 1) > 0)[labels])


def mostly(mask: Mask, within: Mask, share: float) -> Mask:
    """The connected parts of `mask` of which more than `share` lies `within`."""
    labels = parts_of(mask)
    return np.asarray(mask & (np.bincount(labels.ravel(), (within - share).ravel()) > 0)[labels])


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


def packed_at(places: Array, height: int, width: int) -> Array:
    """The packed mask of these flat indices."""
    mask = np.zeros(height * width, np.bool_)
    mask[places] = True
    return pack(mask.reshape(height, width))


def unpack(bits: Array, width: int) -> Mask:
    return np.unpackbits(bits, axis=-1, count=width).view(np.bool_)
