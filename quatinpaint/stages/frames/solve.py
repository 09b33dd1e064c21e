"""Filling holes, in blocks: each a time window of one tile."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.core.frame import Frame, own_copy, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.detection.samples.specks import NOISY
from quatinpaint.solvers.blocks.blend import Share, blend
from quatinpaint.solvers.blocks.cutting import cut_block
from quatinpaint.solvers.blocks.layout import Layout, Window
from quatinpaint.solvers.blocks.work import Repair, repair_block
from quatinpaint.stages.stage import Context, Frames, Map, Stage, one_by_one
from quatinpaint.survey.defects import Impulses
from quatinpaint.survey.survey import Survey

_LIGHT_STRIDE = 5  # Specks need only the frames beside them.
_MANY = 0.005  # of a frame's pixels


def _is_noisy(survey: Survey, t: int) -> bool:
    """Whether the survey found frame t full of impulses."""
    return Impulses in survey.records and bool(survey[Impulses].level[t] == NOISY)


def _blocks(frames: Frames, context: Context, window: Window) -> Iterator[Callable[[], Repair] | None]:
    """The task for each tile of a window; None for a tile with nothing to repair."""
    layout, recipe = context.work.layout, context.work.recipe
    recipe = replace(recipe, noisy=recipe.noisy or _is_noisy(context.survey, window.own.start))
    seen = list(map(frames, window.seen))
    for tile in layout.tiles():
        block = cut_block(seen, tile, layout, recipe)
        yield partial(repair_block, block) if block else None


class _Windows:
    """The repairs of each window's tiles. `run` may work ahead, so it is started again only after a leap."""

    def __init__(self, frames: Frames, context: Context, layout: Layout, run: Map) -> None:
        self._frames = frames
        self._context = context
        self._layout = layout
        self._run = run
        self._window = Window(range(-1, -1), range(0))
        self._repairs: list[Repair | None] = []
        self._results: Iterator[tuple[Window, Repair | None]] = iter(())

    def at(self, t: int) -> tuple[Window, list[Repair | None]]:
        """The window that holds frame t, and each tile's repair."""
        if t not in self._window.own:
            if t != self._window.own.stop:
                self._results = self._run(_tasks(self._frames, self._context, self._layout, t))
            self._repairs, tiles = [], len(self._layout.tiles())
            for done in range(1, tiles + 1):
                self._window, repair = next(self._results)
                self._repairs.append(repair)
                self._context.progress(self._window.own.start + len(self._window.own) * done / tiles)
        return self._window, self._repairs


def _tasks(frames: Frames, context: Context, layout: Layout, start: int) -> Iterator[tuple[Window, Any]]:
    """Each block's task from frame `start` to the end, tagged with its window."""
    while start < context.survey.count:
        window = layout.window(start, context.survey.count)
        yield from ((window, task) for task in _blocks(frames, context, window))
        start = window.own.stop


def _start(frames: Frames, context: Context) -> Frames:
    """Frames with their holes filled. A few specks take short windows, and are solved in this process."""
    survey, layout, recipe = context.survey, context.work.layout, context.work.recipe
    tiles, sums = layout.tiles(), np.zeros((layout.height, layout.width, 5), np.float32)
    usual = _Windows(frames, context, layout, context.map)
    light = _Windows(frames, context, replace(layout, stride=_LIGHT_STRIDE, context=2), one_by_one)

    def make(t: int) -> Frame[Any]:
        frame, windows = frames(t), usual
        if recipe.is_light and not _is_noisy(survey, t):
            if not (frame.mask.any() and recipe.fill):
                return frame
            windows = usual if np.bitwise_count(frame.mask).mean() > 8 * _MANY else light
        window, repairs = windows.at(t)
        shares = [
            Share(each, t - window.seen.start, tile)
            for each, tile in zip(repairs, tiles, strict=True)
            if each
        ]
        if not shares:
            return frame
        rgb = own_copy(frame.rgb)
        mended = pack(blend(rgb, shares, sums))
        is_guessed = bool(mended.any()) and any(share.repair.guessed for share in shares)
        return replace(
            frame,
            edited=partial(part_of, rgb),
            mask=frame.mask * (not recipe.fill),
            mended=mended if frame.mended is None else mended | frame.mended,
            guessed=frame.guessed or is_guessed,
        )

    return make


def _reach(wanted: range, context: Context) -> range:
    """The frames of the windows that hold these."""
    window, count = context.work.layout.window, context.survey.count
    if context.work.recipe.is_light and not _is_noisy(context.survey, wanted.start):
        # Scattered blanks take whole windows. That is rare, and the frames can be read again.
        return context.survey.within(wanted, _LIGHT_STRIDE + 2)
    return range(window(wanted.start, count).seen.start, window(wanted.stop - 1, count).seen.stop)


STAGE = Stage(_start, _reach)
