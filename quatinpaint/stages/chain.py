"""The stages in order, and running them. Arrays, files and the preview all come through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from quatinpaint.core.arrays import Array, from_unit
from quatinpaint.core.clip import Clip, Decoded, Read, Window
from quatinpaint.core.frame import CHANGED, STORED, Frame, Payload, Whole
from quatinpaint.core.planes import Planes, woven
from quatinpaint.planning.work import Work
from quatinpaint.stages.frames import (
    blanks,
    data_rows,
    detect,
    far_fill,
    lost_frames,
    overlay,
    protect,
    solve,
    tape_fixes,
)
from quatinpaint.stages.pictures import crop, deflicker, deinterlace, denoise, grade, sharpen, stabilize
from quatinpaint.stages.pictures.match_fields import FieldMatcher
from quatinpaint.stages.stage import Context, Stage
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.timing.schedule import Schedule

FRAME_STAGES: tuple[Stage[Frame[Any]], ...] = (
    data_rows.STAGE,
    tape_fixes.STAGE,
    blanks.STAGE,
    overlay.STAGE,
    far_fill.STAGE,
    detect.STAGE,
    lost_frames.STAGE,
    solve.STAGE,
    protect.STAGE,
)
# After the fields are matched, and after deinterlacing, which makes every picture whole.
PICTURE_STAGES: tuple[Stage[Whole], ...] = (
    deflicker.STAGE,
    denoise.STAGE,
    stabilize.STAGE,
    crop.STAGE,
    grade.STAGE,
    sharpen.STAGE,
)


def _wanted(stages: Sequence[Stage[Any]], work: Work) -> list[Stage[Any]]:
    """A stage runs if any range of frames asks for it."""
    return [
        stage
        for stage in stages
        if any(stage.is_wanted(replace(work, request=each)) for each in work.request.each)
    ]


def observers_for(work: Work) -> list[Observer]:
    """Only what the job needs."""
    stages = _wanted((*FRAME_STAGES, *PICTURE_STAGES), work)
    asked = [
        each
        for stage in stages
        for own in work.request.each
        for each in stage.observers(replace(work, request=own))
    ]
    return list(dict.fromkeys([observe_shots, *asked])) if asked or work.request.needs_shots else []


def for_survey(read: Read[Payload], work: Work) -> Read[Payload]:
    """The frames with their plainly missing pixels marked, which would mislead every observer."""
    if not blanks.STAGE.is_wanted(work):
        return read
    return lambda start: (blanks.with_blanks_marked(frame, work.footage.width) for frame in read(start))


class _Mending(Generic[Payload]):
    """The first half. A frame is made only when something asks for it."""

    def __init__(
        self, read: Read[Payload], context: Context, stages: Sequence[Stage[Any]], rereads: bool = True
    ) -> None:
        self._context, self._stages = context, stages
        self._clips: list[Clip[Payload]] = [Decoded(read)]
        for number, stage in enumerate(stages):
            again = partial(_Mending, read, context, stages[:number]) if rereads else None
            self._clips.append(
                Clip(stage.start(self._clips[-1].__getitem__, replace(context, second_reading=again)))
            )

    def __call__(self, t: int) -> Frame[Payload]:
        wanted = range(t, t + 1)
        self._clips[-1].forget_before(t)
        for stage, clip in zip(reversed(self._stages), reversed(self._clips[:-1]), strict=True):
            wanted = stage.reach(wanted, self._context)
            clip.forget_before(wanted.start)
        return self._clips[-1][t]


@dataclass(frozen=True)
class Shown:
    """One frame of the output."""

    rows: tuple[Frame[Any], Frame[Any]]  # the mended frames that its even rows and its odd rows come from
    planes: Planes | None = None  # already cropped. None if it is just those rows

    def rgb(self, work: Work) -> Array:
        """Cropped, in the type of the frames."""
        top, bottom = self.rows
        if self.planes is not None:
            return from_unit(work.footage.format.rgb(self.planes, white=1), top.rgb(np.s_[0:1, 0:1]).dtype)
        return (top.rgb(None) if top is bottom else woven((top.rgb(None),), (bottom.rgb(None),))[0])[
            work.area
        ]


class Chain(Generic[Payload]):
    """A job from stored frame `first` on, with the pixels that it has from any other. Ask in order."""

    def __init__(
        self, read: Read[Payload], context: Context, first: int, rereads: bool = True, repairs: bool = True
    ) -> None:
        work, timeline = context.work, context.survey.timeline
        stages = [deinterlace.STAGE, *_wanted(PICTURE_STAGES, work)] if repairs else []
        self._changes_pictures = any(stage not in (deinterlace.STAGE, crop.STAGE) for stage in stages)
        self._context = context
        # Where each stage must start, from the last one back. An output may still show an earlier picture.
        firsts = [max(int(timeline.of_rows[first].min()) - 1, 0)]
        for stage in reversed(stages):
            firsts.insert(0, stage.reach(range(firsts[0], firsts[0] + 1), context).start)
        self._uses_pictures = self._changes_pictures or work.request.retimes
        mending = _Mending(read, context, _wanted(FRAME_STAGES, work) if repairs else [], rereads)
        self.frames = Window(mending, context.frame_of(firsts[0]) if self._uses_pictures else first)
        matcher = FieldMatcher(self.frames.__getitem__, context)
        context, window = replace(context, shared_motion=matcher.motion), Window(matcher, firsts[0])
        for stage, start in zip(stages, firsts[1:], strict=True):
            window = Window(_forgetting(stage, window, context), start)
        self._pictures = window

    def go_to(self, t: int) -> Frame[Payload]:
        """Mended frame t. Nothing before it will be asked for again."""
        earliest = max(int(self._context.survey.timeline.of_rows[t].min()) - 1, 0)
        self._pictures.forget_before(earliest)
        if self._uses_pictures:
            self._pictures[earliest]  # The pictures before it take the frames that are about to go.
        self.frames.forget_before(self._context.frame_of(earliest) if self._uses_pictures else t)
        return self.frames[t]

    def shown(self, schedule: Schedule, k: int) -> Shown:
        own = self.frames[int(schedule.owners[k])]
        if schedule.is_stored and not self._changes_pictures:
            return Shown((own, own))
        top, bottom = (self._pictures[n] for n in schedule.pictures[k].tolist())
        if not schedule.is_stored:
            return Shown(top.rows, None if top.state == STORED else top.planes)
        if CHANGED not in (top.state, bottom.state):
            return Shown((own, own))
        return Shown((own, own), top.planes if top is bottom else woven(top.planes, bottom.planes))


def _forgetting(stage: Stage[Whole], before: Window[Whole], context: Context) -> Callable[[int], Whole]:
    """The stage, which lets go of each picture that it has passed."""
    make = stage.start(before.__getitem__, context)

    def in_turn(n: int) -> Whole:
        needed = stage.reach(range(n, n + 1), context)
        before.forget_before(needed.start)
        # Motion is known only of those that are made.
        before[min(needed.stop, context.survey.timeline.count) - 1]
        return make(n)

    return in_turn
