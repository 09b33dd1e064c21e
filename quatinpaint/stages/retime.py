"""Changing which pictures are written: a frame for each field, or each picture of a film once."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, from_unit, to_unit
from quatinpaint.core.frame import Frame, Pixels, View, own_copy, part_of
from quatinpaint.engines.ordered import in_order
from quatinpaint.motion.cadence import LINES, PULLDOWN, TOP, WHOLE
from quatinpaint.planning.work import Work
from quatinpaint.solvers.deinterlace import deinterlaced
from quatinpaint.stages.stage import Context, Make, Stage, frames_around, in_batches
from quatinpaint.survey.segments import observe_shots
from quatinpaint.survey.timing import field_order, is_one_moment

_WINDOW, _CONTEXT = 10, 1  # frames whose fields are completed together; more on each side
_MOST_COPIES = 8


def _completed(fields: list[tuple[Pixels, int]], own: slice, work: Work) -> list[Array]:
    """Whole pictures from fields that follow each other, each given as a frame and a view of it."""
    stored = [pixels(None) for pixels, _ in fields]
    video = deinterlaced(
        np.stack(list(map(to_unit, stored))), [view - TOP for _, view in fields], work.recipe.settings
    )
    pictures = [from_unit(each, stored[0].dtype) for each in video[own]]
    for picture, rgb, (_, view) in zip(pictures, stored[own], fields[own], strict=True):
        picture[LINES[view]] = rgb[LINES[view]]
    return pictures


def _deinterlacing(frames: Make, context: Context) -> Make:
    survey, work = context.survey, context.work
    each_field = work.request.polishing.deinterlace_rate == "field"

    def is_whole(t: int) -> bool:
        return (
            work.footage.height < 4
            or work.request.reading.field_order == "progressive"
            or is_one_moment(survey, t)
        )

    def task(own: range) -> Callable[[], list[Array]] | None:
        if all(map(is_whole, own)):
            return None
        seen, order = survey.within(own, _CONTEXT), field_order(survey, work, own.start)
        fields = [(frames(t).rgb, view) for t in seen for view in order]
        return partial(
            _completed, fields, slice(2 * (own.start - seen.start), 2 * (own.stop - seen.start)), work
        )

    def batches_from(start: int) -> Iterator[tuple[range, Any]]:
        firsts = range(start // _WINDOW * _WINDOW, survey.count, _WINDOW)
        windows = (range(first, min(first + _WINDOW, survey.count)) for first in firsts)
        return in_order(context.executor, ((own, task(own)) for own in windows))

    batch_at = in_batches(batches_from)

    def make(t: int) -> Frame[Any]:
        frame, moments = frames(t), (0, 0.5)[: 1 + each_field]
        if is_whole(t):
            return replace(frame, views=tuple(View(frame.rgb, moment, LINES[WHOLE]) for moment in moments))
        own, pictures = batch_at(t)
        views = [
            View(partial(part_of, rgb), moment, LINES[view])
            for moment, view, rgb in zip(
                moments, field_order(survey, work, own.start), pictures[2 * (t - own.start) :], strict=False
            )
        ]
        return replace(frame, views=tuple(views))

    return make


def _mean(copies: list[Array]) -> Array:
    return from_unit(np.mean(list(map(to_unit, copies)), axis=0), copies[0].dtype)


def _dropping_repeats(frames: Make, context: Context) -> Make:
    survey, starts = context.survey, context.survey.shown
    assert starts is not None
    order = field_order(survey, context.work, int(np.argmax(survey["weave"] == PULLDOWN)))

    def view(start: int, stop: int) -> View:
        """The picture that these fields show. The mean of its copies has less noise."""
        own, lines = frames(start // 2), LINES[order[start % 2]]
        if stop - start == 1:  # An edit took its other field.
            (rgb,) = _completed([(own.rgb, order[start % 2])], slice(1), context.work)
            return View(partial(part_of, rgb), start % 2 / 2, lines)
        rgb, is_exact = own_copy(own.rgb), True
        for first in (start, start + 1):
            rows, later = LINES[order[first % 2]], range(first + 2, min(stop, start + 2 * _MOST_COPIES), 2)
            alike = itertools.takewhile(lambda field: survey["repeats"][field // 2, order[field % 2]], later)
            copies = [frames(field // 2).rgb(None)[rows] for field in (first, *alike)]
            is_exact &= all(np.array_equal(copy, copies[0]) for copy in copies[1:])
            rgb[rows] = copies[0] if is_exact else _mean(copies)
        if not is_exact:
            return View(partial(part_of, rgb), start % 2 / 2)
        return View(partial(part_of, rgb), start % 2 / 2, lines, frames((start + 1) // 2))

    def make(t: int) -> Frame[Any]:
        first, stop = np.searchsorted(starts, [2 * t, 2 * t + 2])
        edges = [*starts[first : stop + 1].tolist(), 2 * survey.count][: stop - first + 1]
        return replace(frames(t), views=tuple(itertools.starmap(view, itertools.pairwise(edges))))

    return make


def _start(frames: Make, context: Context) -> Make:
    if context.survey.shown is not None:
        return _dropping_repeats(frames, context)
    return _deinterlacing(frames, context) if context.work.request.polishing.deinterlace else frames


def _is_wanted(work: Work) -> bool:
    polishing = work.request.polishing
    return polishing.deinterlace or polishing.drop_repeats or polishing.pulldown_only


STAGE = Stage(_is_wanted, _start, frames_around(_WINDOW + _CONTEXT), lambda _: (observe_shots,))
