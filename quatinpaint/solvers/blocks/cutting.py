"""Cutting a block out of a window's frames, no larger than its damage needs."""

import numpy as np

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import unpack
from quatinpaint.solvers.blocks.layout import ALIGNMENT, NARROW_MARGIN, Layout, Span
from quatinpaint.solvers.blocks.work import Block, Recipe
from quatinpaint.solvers.holes import scattered_share


def _bits(frames: list[Frame[Payload]], area: Area) -> Array:
    columns = slice(area[1].start // 8, -(-area[1].stop // 8))
    return np.stack([frame.mask[area[0], columns] for frame in frames])


def _widened(extent: slice, margin: int, length: int) -> slice:
    start, stop = extent.start - margin, extent.stop + margin
    return slice(max(start // ALIGNMENT * ALIGNMENT, 0), min(-(-stop // ALIGNMENT) * ALIGNMENT, length))


def _occupied(mask: Mask, axis: int, offset: int) -> slice:
    places = np.flatnonzero(mask.any(axis=1 - axis))
    return slice(offset + int(places[0]), offset + int(places[-1]) + 1)


def _needed_area(frames: list[Frame[Payload]], tile: Area, layout: Layout, widest_margin: int) -> Area | None:
    """The known damage in a tile and the context it needs, which for a hole may lie beyond the tile."""
    bits, width = _bits(frames, tile), tile[1].stop - tile[1].start
    if not bits.any():
        return None
    if scattered_share(unpack(bits[:: max(len(bits) // 4, 1)], width)):
        return tile
    anywhere = unpack(np.bitwise_or.reduce(bits), width)
    rows, columns = (
        _occupied(anywhere, 0, tile[0].start),
        _occupied(anywhere, 1, tile[1].start),
    )
    margin = min(max(rows.stop - rows.start, columns.stop - columns.start, NARROW_MARGIN), widest_margin)
    while True:
        area = _widened(rows, margin, layout.height), _widened(columns, margin, layout.width)
        always = unpack(np.bitwise_and.reduce(_bits(frames, area)), area[1].stop - area[1].start)
        if always.mean() < 0.9 or margin > max(layout.height, layout.width):
            return area
        margin *= 2


def cut_block(
    frames: list[Frame[Payload]],
    spans: tuple[Span, Span],
    layout: Layout,
    recipe: Recipe,
) -> Block | None:
    """The block for one tile of a window, or None if there is nothing to do there."""
    tile = spans[0].extent, spans[1].extent
    margin = layout.hole_margin if recipe.marked else NARROW_MARGIN
    area = tile if recipe.noisy else _needed_area(frames, tile, layout, margin) if recipe.fill else None
    if area is None:
        return None
    pixels = np.stack([frame.rgb(area) for frame in frames])
    return Block((area[0].start, area[1].start), pixels, _bits(frames, area), recipe)
