"""The stages in order, and running them. Arrays, files and the preview all come through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any, Generic

import numpy as np

from quatinpaint.core.arrays import Area, Array, from_unit
from quatinpaint.core.clip import Clip, Decoded, Read
from quatinpaint.core.frame import CHANGED, STORED, Frame, Payload, Whole
from quatinpaint.core.planes import PlaneFormat, Planes, woven
from quatinpaint.planning.stage_options import PICTURE_STAGES, Stabilize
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
from quatinpaint.stages.pictures import crop, deinterlace, stabilize
from quatinpaint.stages.pictures.match_fields import FieldMatcher
from quatinpaint.stages.stage import Context, Stage
from quatinpaint.survey.camera import follows_weave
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


def _frame_stages(work: Work) -> list[Stage[Frame[Any]]]:
    """The stages of the first half that this job runs."""
    return [stage for stage in FRAME_STAGES if stage.is_wanted is None or stage.is_wanted(work)]


def _picture_stages(work: Work) -> list[Stage[Whole]]:
    """The stages of the second half that this job runs, once its pictures are whole."""
    stages = []
    for options in PICTURE_STAGES:
        stage: Stage[Whole] = import_module(f"quatinpaint.stages.pictures.{options.__name__.lower()}").STAGE
        if stage.is_wanted(work) if stage.is_wanted else work.request.asks_for(options):
            stages.append(stage)
    return stages


def observers_for(work: Work) -> list[Observer]:
    """The observers whose records the job's stages and outputs read."""
    stages: list[Stage[Any]] = [*_frame_stages(work), *_picture_stages(work)]
    asked = [observer for stage in stages for observer in stage.observers(work)]
    return list(dict.fromkeys([observe_shots, *asked])) if asked or work.request.needs_shots else []


class _Mending(Generic[Payload]):
    """The first half: stored frames, mended. A frame is made only when something asks for it."""

    def __init__(
        self,
        read: Read[Payload],
        group: float,
        context: Context,
        stages: Sequence[Stage[Any]],
        rereads: bool = True,
    ) -> None:
        self._context = context
        self._stages = stages
        self._clips: list[Clip[Frame[Payload]]] = [Decoded(read, group)]
        for number, stage in enumerate(stages):
            again = partial(_Mending, read, group, context, stages[:number]) if rereads else None
            make = stage.start(self._clips[-1].__getitem__, replace(context, second_reading=again))
            self._clips.append(Clip(make))

    def __call__(self, t: int) -> Frame[Payload]:
        """Mended frame t. Each stage first lets go of the frames behind its reach."""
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
    area: Area  # of those frames, that it shows
    format: PlaneFormat
    planes: Planes | None = None  # of that area. None if it is just those rows

    def rgb(self) -> Array:
        """The frame as RGB, in the type of the stored frames."""
        top, bottom = self.rows
        if self.planes is not None:
            return from_unit(self.format.rgb(self.planes, white=1), top.rgb(np.s_[0:1, 0:1]).dtype)
        whole = top.rgb(None) if top is bottom else woven((top.rgb(None),), (bottom.rgb(None),))[0]
        return whole[self.area]


class Chain(Generic[Payload]):
    """A job from stored frame `first` on, with the pixels that it would have from any other. Ask in order.

    `group` is as for `Decoded`. Without `rereads`, the input cannot be read a second time. Without `repairs`,
    frames are passed on as they are read.
    """

    def __init__(
        self,
        read: Read[Payload],
        context: Context,
        first: int,
        group: float = 1,
        rereads: bool = True,
        repairs: bool = True,
    ) -> None:
        work = context.work
        stages = [deinterlace.STAGE, *_picture_stages(work)] if repairs else []
        if not (work.request.asks_for(Stabilize) or follows_weave(work, context.framing)):
            stages = [stage for stage in stages if stage is not stabilize.STAGE]
        self._context = context
        self._changes_pictures = any(stage not in (deinterlace.STAGE, crop.STAGE) for stage in stages)
        self._uses_pictures = self._changes_pictures or work.request.retimes
        # The picture at which each stage must start, found from the last stage back.
        firsts = [self._earliest_picture(first)]
        for stage in reversed(stages):
            firsts.insert(0, stage.reach(range(firsts[0], firsts[0] + 1), context).start)
        mending = _Mending(read, group, context, _frame_stages(work) if repairs else [], rereads)
        self.frames = Clip(mending, context.frame_of(firsts[0]) if self._uses_pictures else first)
        matcher = FieldMatcher(self.frames.__getitem__, context)
        context = replace(context, shared_motion=matcher.motion)
        self._pictures = Clip(matcher, firsts[0])
        for stage, start in zip(stages, firsts[1:], strict=True):
            self._pictures = Clip(_forgetting(stage, self._pictures, context), start)

    def _earliest_picture(self, t: int) -> int:
        """The first picture that an output may show in the time of frame t: the one before its own."""
        return max(int(self._context.survey.timeline.of_rows[t].min()) - 1, 0)

    def go_to(self, t: int) -> Frame[Payload]:
        """Mended frame t. Nothing before it will be asked for again."""
        earliest = self._earliest_picture(t)
        self._pictures.forget_before(earliest)
        if self._uses_pictures:
            self._pictures[earliest]  # The pictures before it take the frames that are about to go.
        self.frames.forget_before(self._context.frame_of(earliest) if self._uses_pictures else t)
        return self.frames[t]

    def as_mended(self, t: int) -> Shown:
        """Stored frame t as the first half leaves it."""
        frame = self.frames[t]
        return Shown((frame, frame), self._context.framing.written, self._context.work.footage.format)

    def shown(self, schedule: Schedule, k: int) -> Shown:
        """Frame k of an output. It must belong to the stored frame of the latest `go_to`."""
        as_mended = self.as_mended(int(schedule.owners[k]))
        if schedule.is_stored and not self._changes_pictures:
            return as_mended
        top, bottom = (self._pictures[n] for n in schedule.pictures[k].tolist())
        if not schedule.is_stored:
            return replace(as_mended, rows=top.rows, planes=None if top.state == STORED else top.planes)
        if CHANGED not in (top.state, bottom.state):
            return as_mended
        return replace(as_mended, planes=top.planes if top is bottom else woven(top.planes, bottom.planes))


def _forgetting(stage: Stage[Whole], before: Clip[Whole], context: Context) -> Callable[[int], Whole]:
    """The stage, started so that it lets go of each picture that it has passed."""
    make = stage.start(before.__getitem__, context)

    def in_turn(n: int) -> Whole:
        needed = stage.reach(range(n, n + 1), context)
        before.forget_before(needed.start)
        # Motion is known only of the pictures that have been made.
        before[min(needed.stop, context.survey.timeline.count) - 1]
        return make(n)

    return in_turn
