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
    return range(
        _window(wanted.start, context, longest)[1].start, _window(wanted[-1], context, longest)[1].stop
    )


def solved_in_windows(
    pictures: Pictures,
    context: Context,
    task: Callable[[range, list[Planes], Area], Callable[[], list[Planes]]],
    longest: int,
) -> Callable[[int], Planes]:
    """`task` takes a block's pictures, planes and area, and gives the call that makes its new planes."""
    layout, planar = context.work.layout, context.work.footage.format

    @functools.lru_cache(maxsize=1)
    def solved(own: range, seen: range) -> list[Planes]:
        def block(tile: Any) -> tuple[Any, Callable[[], Any]]:
            area = tile[0].extent, tile[1].extent
            cut = [tuple(map(np.ascontiguousarray, planar.cropped(pictures(n).planes, area))) for n in seen]
            return tile, task(seen, cut, area)

        solved.cache_clear()  # The window before is large.
        sums = [tuple(map(np.zeros_like, pictures(n).planes)) for n in (*own, own.start)]
        for (rows, columns), result in context.map(map(block, layout.tiles())):
            area, weights = (
                (rows.extent, columns.extent),
                np.outer(rows.weights[rows.extent], columns.weights[columns.extent]),
            )
            for totals, planes in zip(
                sums, [*result[own.start - seen.start :][: len(own)], (1, 1, 1)], strict=True
            ):
                for total, plane, cell in zip(totals, planes, planar.cells(), strict=False):
                    total[in_cells(area, cell)] += plane * weights[:: cell[1], :: cell[0]]
            context.progress(context.frame_of(own.start))
        for totals in sums[:-1]:
            for total, weight in zip(totals, sums[-1], strict=True):
                total /= weight
        return sums[:-1]

    def planes_of(n: int) -> Planes:
        own, seen = _window(n, context, longest)
        return solved(own, seen)[n - own.start]

    return planes_of
