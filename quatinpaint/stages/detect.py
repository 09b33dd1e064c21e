"""Finding unmarked damage, and repairing what the neighbouring pictures explain."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from quatinpaint.core.frame import Frame
from quatinpaint.core.memo import remembered
from quatinpaint.detection.examine import REACH, Examiner
from quatinpaint.detection.marks import in_field
from quatinpaint.detection.mending import Treatment, mend
from quatinpaint.detection.samples.specks import NOISY
from quatinpaint.engines.executors import Inline
from quatinpaint.engines.ordered import in_order
from quatinpaint.motion.cadence import LINES, WHOLE
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.planning.work import Work
from quatinpaint.stages.stage import Context, Make, Stage, in_batches
from quatinpaint.survey.damage import dirt_rate, observe_damage
from quatinpaint.survey.pictures import Pictures, views_of, with_pictures
from quatinpaint.survey.tables import Survey

_FEWEST, _MOST = 8, 30  # frames in a task


class _Cleaner:
    def __init__(self, frames: Make, context: Context) -> None:
        self._frames, self._survey, self._work = frames, context.survey, context.work

    @remembered(4)
    def _examiner(self, view: int, weave: int, blended: bool) -> tuple[Pictures, Examiner]:
        assert self._work.search
        pictures = Pictures(self._frames, self._survey, self._work, view, weave, range(self._survey.count))
        return pictures, Examiner(pictures, self._work.search, 2 if blended else 1)

    @remembered(4)
    def _treatment(self, view: int, weave: int, blended: bool, n: int) -> Treatment:
        pictures, examiner = self._examiner(view, weave, blended)
        first, width = int(pictures.positions[n]), self._work.footage.width
        marks, holes = examiner.damage(n, *dirt_rate(self._survey, first))
        if pictures.is_woven:
            marks, holes = in_field(marks, view, width), holes[LINES[view]]
        by_solver = not self._work.recipe.settings.is_tuned or pictures.impulses(n) == NOISY
        if by_solver:  # A fill replaces what is there, so a doubtful mark is no longer free to take.
            marks = marks.where(marks.odds > 0)
        return Treatment(marks, holes, view, width, by_solver, self._frames(first))

    def __call__(self, t: int) -> Frame[Any]:
        survey, weave = self._survey, int(self._survey["weave"][t])
        frame = replace(self._frames(t), repeats=bool(survey["repeats"][t, WHOLE]))
        for view in views_of(weave) if survey["odd"][t] != FOREIGN else ():
            key = view, weave, bool(survey["blended"][t])
            copies = itertools.takewhile(bool, survey["repeats"][t + 1 : t + 1 + _FEWEST, view])
            treatment = self._treatment(*key, self._examiner(*key)[0].at(t))
            frame = mend(frame, treatment, frame.index + len(list(copies)))
        return frame


def _reach(wanted: range, context: Context) -> range:
    return with_pictures(context.survey, wanted, REACH)


def _cleaned(frames: dict[int, Frame[None]], work: Work, survey: Survey, wanted: range) -> list[Frame[None]]:
    return list(map(_Cleaner(frames.__getitem__, Context(work, survey)), wanted))


def _start(frames: Make, context: Context) -> Make:
    """With workers at hand, batches go to them with their pixels."""
    survey, executor = context.survey, context.executor
    if isinstance(executor, Inline):
        return _Cleaner(frames, context)
    length = min(max(-(-survey.count // executor.workers), _FEWEST), _MOST)

    def task(wanted: range) -> Callable[[], list[Frame[None]]]:
        sent = {t: replace(frames(t), payload=None) for t in _reach(wanted, context)}
        return partial(_cleaned, sent, context.work, survey, wanted)

    def batches_from(start: int) -> Iterator[tuple[range, Any]]:
        batches = (
            range(first, min(first + length, survey.count)) for first in range(start, survey.count, length)
        )
        return in_order(executor, ((wanted, task(wanted)) for wanted in batches))

    batch_at = in_batches(batches_from)

    def make(t: int) -> Frame[Any]:
        wanted, cleaned = batch_at(t)
        frame: Frame[Any] = cleaned[t - wanted.start]
        return replace(frame, payload=frames(t).payload, original=frames(t).original)

    return make


STAGE = Stage(lambda work: bool(work.search), _start, _reach, lambda _: (observe_damage,))
