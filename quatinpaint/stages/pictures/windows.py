"""Running the solver over pictures in blocks: a window of one shot, a tile at a time."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Area
from quatinpaint.core.planes import Planes, in_cells
from quatinpaint.solvers.blocks.layout import piece_at
from quatinpaint.stages.stage import Context, Pictures


def _window(n: int, context: Context, longest: int) -> tuple[range, range]:
    """The pictures that are solved with picture n, and those with their context."""
    shot, layout = context.survey.timeline.shot_at(n), context.work.layout
    piece = piece_at(n - shot.start, len(shot), min(layout.stride, longest))
    own = shot[piece.start : piece.stop]
    return own, range(max(own.start - layout.context, shot.start), min(own.stop + layout.context, shot.stop))


def window_reach(wanted: range, context: Context, longest: int) -> range:
    """The pictures that the solver needs for these, with windows of at most `longest`."""
    _, first_seen = _window(wanted.start, context, longest)
    _, last_seen = _window(wanted[-1], context, longest)
    return range(first_seen.start, last_seen.stop)


def solved_in_windows(
    pictures: Pictures,
    context: Context,
    task: Callable[[range, list[Planes], Area], Callable[[], list[Planes]]],
    longest: int,
) -> Callable[[int], Planes]:
    """A function that gives each picture's solved planes. Overlapping tiles fade into each other.

    `task` takes a block's pictures, planes and area, and gives the call that makes its new planes.
    """
    layout, planar = context.work.layout, context.work.footage.format

    @functools.lru_cache(maxsize=1)
    def solved(own: range, seen: range) -> list[Planes]:
        def block(tile: Any) -> tuple[Any, Callable[[], Any]]:
            area = tile[0].extent, tile[1].extent
            cut = [tuple(map(np.ascontiguousarray, planar.cropped(pictures(n).planes, area))) for n in seen]
            return tile, task(seen, cut, area)

        solved.cache_clear()  # The window before is large.
        sums = [tuple(map(np.zeros_like, pictures(n).planes)) for n in own]
        weight_sums = tuple(map(np.zeros_like, sums[0]))
        for (rows, columns), result in context.map(map(block, layout.tiles())):
            weights = np.outer(rows.weights[rows.extent], columns.weights[columns.extent])
            for p, cell in enumerate(planar.cells()):
                place = in_cells((rows.extent, columns.extent), cell)
                own_weights = weights[:: cell[1], :: cell[0]]
                weight_sums[p][place] += own_weights
                for n, totals in zip(own, sums, strict=True):
                    totals[p][place] += result[n - seen.start][p] * own_weights
            context.progress(context.frame_of(own.start))
        for totals in sums:
            for total, weight in zip(totals, weight_sums, strict=True):
                total /= weight
        return sums

    def planes_of(n: int) -> Planes:
        own, seen = _window(n, context, longest)
        return solved(own, seen)[n - own.start]

    return planes_of
