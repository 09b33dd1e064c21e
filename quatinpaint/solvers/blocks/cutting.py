"""Cutting a block out of a window's frames, no larger than its damage needs.

An area is a slice of rows and a slice of columns. Its left edge is always on a whole byte of the frames'
masks, which are packed eight pixels to a byte.
"""

import math

import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import unpack
from quatinpaint.solvers.blocks.layout import ALIGNMENT, NARROW_MARGIN, Layout, Span
from quatinpaint.solvers.blocks.work import Block, Recipe
from quatinpaint.solvers.holes import scattered_share

_SAMPLED_FRAMES = 4  # roughly, to tell scattered damage from holes
_MOST_NEVER_SEEN = 0.9  # the share of a block that may be missing in all its frames; chosen by trial


def _length(extent: slice) -> int:
    """The number of pixels in a slice of rows or columns."""
    return int(extent.stop - extent.start)


def _packed_masks(frames: list[Frame[Payload]], area: Area) -> Array:
    """The frames' masks within an area, stacked and still packed."""
    rows, columns = area
    column_bytes = slice(columns.start // 8, math.ceil(columns.stop / 8))
    return np.stack([frame.mask[rows, column_bytes] for frame in frames])


def _widened(extent: slice, margin: int, length: int) -> slice:
    """A slice widened by `margin` at each end, and on to aligned pixels, within an axis of that length."""
    start = (extent.start - margin) // ALIGNMENT * ALIGNMENT
    stop = math.ceil((extent.stop + margin) / ALIGNMENT) * ALIGNMENT
    return slice(max(start, 0), min(stop, length))


def _true_extent(flags: Array, offset: int) -> slice:
    """The slice from the first true flag to the last, moved by `offset`."""
    places = np.flatnonzero(flags)
    return slice(offset + int(places[0]), offset + int(places[-1]) + 1)


def _needed_area(frames: list[Frame[Payload]], tile: Area, layout: Layout, widest_margin: int) -> Area | None:
    """The area of a tile's known damage and the context that it needs, or None if the tile has no damage.

    A hole's context may lie beyond the tile. It grows past `widest_margin` only if too little of it is known.
    """
    tile_rows, tile_columns = tile
    packed = _packed_masks(frames, tile)
    if not packed.any():
        return None
    sample = packed[:: max(len(packed) // _SAMPLED_FRAMES, 1)]
    if scattered_share(unpack(sample, _length(tile_columns))):
        return tile
    ever_damaged = unpack(np.bitwise_or.reduce(packed), _length(tile_columns))
    damaged_rows = _true_extent(np.any(ever_damaged, axis=1), tile_rows.start)
    damaged_columns = _true_extent(np.any(ever_damaged, axis=0), tile_columns.start)
    margin = min(max(_length(damaged_rows), _length(damaged_columns), NARROW_MARGIN), widest_margin)
    while True:
        rows = _widened(damaged_rows, margin, layout.height)
        columns = _widened(damaged_columns, margin, layout.width)
        never_seen = unpack(np.bitwise_and.reduce(_packed_masks(frames, (rows, columns))), _length(columns))
        if never_seen.mean() < _MOST_NEVER_SEEN or margin > max(layout.height, layout.width):
            return rows, columns
        margin *= 2


def cut_block(
    frames: list[Frame[Payload]],
    spans: tuple[Span, Span],
    layout: Layout,
    recipe: Recipe,
) -> Block | None:
    """The block for one tile of a window, or None if there is nothing to do there.

    `spans` are the tile's rows and columns.
    """
    row_span, column_span = spans
    tile = row_span.extent, column_span.extent
    area: Area | None = None
    if recipe.noisy:  # Impulses may be anywhere.
        area = tile
    elif recipe.fill:
        margin = layout.hole_margin if recipe.marked else NARROW_MARGIN
        area = _needed_area(frames, tile, layout, margin)
    if area is None:
        return None
    rows, columns = area
    pixels = np.stack([frame.rgb(area) for frame in frames])
    return Block((rows.start, columns.start), pixels, _packed_masks(frames, area), recipe)
