"""Filling holes and removing noise, in blocks: each a time window of one tile."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.core.frame import Frame, own_copy, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.detection.samples.specks import NOISY
from quatinpaint.engines.executors import Executor, Inline
from quatinpaint.engines.ordered import in_order
from quatinpaint.motion.cadence import WHOLE
from quatinpaint.planning.work import Work
from quatinpaint.solvers.blocks.blend import Share, blend
from quatinpaint.solvers.blocks.cutting import cut_block
from quatinpaint.solvers.blocks.layout import Layout, Window
from quatinpaint.solvers.blocks.work import Repair, Shot, repair_block
from quatinpaint.solvers.denoise.grain import Grain
from quatinpaint.stages.stage import Context, Make, Stage, in_batches
from quatinpaint.survey.noise import grain_at, observe_noise
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.survey.tables import Survey

_LIGHT_STRIDE = 5  # Specks need only the frames beside them.
_MANY = 0.005  # of a frame's pixels


def _is_noisy(survey: Survey, t: int) -> bool:
    return "impulses" in survey.tables and bool(survey["impulses"][t] == NOISY)


def _grain(context: Context, t: int) -> Grain:
    level = context.work.request.polishing.denoise
    return Grain.white(level / 255) if isinstance(level, float) else grain_at(context.survey, t)


def _shots(context: Context, window: Window) -> tuple[Shot, ...]:
    """Those in the window that have noise to remove."""
    survey, seen, shots = context.survey, window.seen, []
    for start in np.unique(survey.shots[window.own.start : window.own.stop]).tolist():
        first, stop = max(start, seen.start), min(survey.shot_at(start).stop, seen.stop)
        if (grain := _grain(context, max(start, window.own.start))).is_visible:
            shots.append(Shot(first - seen.start, survey["repeats"][first:stop, WHOLE], grain))
    return tuple(shots)


def _blocks(frames: Make, context: Context, window: Window) -> Iterator[Callable[[], Repair] | None]:
    layout, recipe = context.work.layout, context.work.recipe
    recipe = replace(recipe, noisy=recipe.noisy or _is_noisy(context.survey, window.own.start))
    seen, shots = list(map(frames, window.seen)), _shots(context, window) if recipe.denoising else ()
    for tile in layout.tiles():
        block = cut_block(seen, tile, layout, recipe, shots)
        yield partial(repair_block, block) if block else None


def _start(frames: Make, context: Context) -> Make:
    survey, layout, recipe = context.survey, context.work.layout, context.work.recipe
    tiles, sums = layout.tiles(), np.zeros((layout.height, layout.width, 5), np.float32)

    def windows(start: int, cutting: Layout) -> Iterator[Window]:
        while start < survey.count:
            yield (window := cutting.window(start, survey.count))
            start = window.own.stop

    def solved(
        start: int, cutting: Layout, executor: Executor
    ) -> Iterator[tuple[range, tuple[Window, list[Any]]]]:
        tasks = (
            (window, task) for window in windows(start, cutting) for task in _blocks(frames, context, window)
        )
        repairs = []
        for window, repair in in_order(executor, tasks):
            repairs.append(repair)
            context.progress(window.own.start + len(window.own) * len(repairs) / len(tiles))
            if len(repairs) == len(tiles):
                yield window.own, (window, repairs)
                repairs = []

    usual = in_batches(partial(solved, cutting=layout, executor=context.executor))
    light = in_batches(
        partial(solved, cutting=replace(layout, stride=_LIGHT_STRIDE, context=2), executor=Inline())
    )

    def make(t: int) -> Frame[Any]:
        frame, batch_at = frames(t), usual
        if recipe.is_light and not _is_noisy(survey, t):
            if not (frame.mask.any() and recipe.fill):
                return frame
            batch_at = usual if np.bitwise_count(frame.mask).mean() > 8 * _MANY else light
        window, repairs = batch_at(t)[1]
        shares = [
            Share(each, t - window.seen.start, tile)
            for each, tile in zip(repairs, tiles, strict=True)
            if each
        ]
        if recipe.denoising:
            grain = _grain(context, max(window.own.start, survey.shots[t]))
            frame = replace(
                frame,
                grain=grain,
                starts_shot=survey.shots[t] == t,
                altered=frame.altered or grain.is_visible,
            )
        if not shares:
            return frame
        mended = pack(blend(rgb := own_copy(frame.rgb), shares, sums))
        return replace(
            frame,
            edited=partial(part_of, rgb),
            mask=frame.mask * (not recipe.fill),
            mended=mended if frame.mended is None else mended | frame.mended,
            guessed=frame.guessed or any(share.repair.guessed for share in shares),
        )

    return make


def _reach(wanted: range, context: Context) -> range:
    window, count = context.work.layout.window, context.survey.count
    if context.work.recipe.is_light and not _is_noisy(context.survey, wanted.start):
        # Scattered blanks take whole windows. That is rare, and the frames can be read again.
        return context.survey.within(wanted, _LIGHT_STRIDE + 2)
    return range(window(wanted.start, count).seen.start, window(wanted.stop - 1, count).seen.stop)


def _observers(work: Work) -> tuple[Observer, ...]:
    level = work.request.polishing.denoise
    return (observe_noise,) if level == "auto" else (observe_shots,) if level else ()


STAGE = Stage(lambda _: True, _start, _reach, _observers)
