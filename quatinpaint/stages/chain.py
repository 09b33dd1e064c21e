"""The stages in order, and running them. Arrays and files both come through here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Generic

from quatinpaint.core.clip import Clip, Decoded, Read
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.planning.work import Work
from quatinpaint.stages import (
    blanks,
    data_rows,
    deflicker,
    detect,
    far_fill,
    fix_color,
    lost_frames,
    overlay,
    protect,
    retime,
    solve,
    stabilize,
)
from quatinpaint.stages.stage import Context, Stage
from quatinpaint.survey.segments import Observer, observe_shots

STAGES = (
    data_rows.STAGE,
    blanks.STAGE,
    overlay.STAGE,
    far_fill.STAGE,
    deflicker.STAGE,
    detect.STAGE,
    lost_frames.STAGE,
    solve.STAGE,
    protect.STAGE,
    retime.STAGE,
    stabilize.STAGE,
    fix_color.STAGE,
)


def stages_for(work: Work) -> list[Stage]:
    return [stage for stage in STAGES if stage.is_wanted(work)]


def observers_for(work: Work) -> list[Observer]:
    """Only what these stages need."""
    asked = [observer for stage in stages_for(work) for observer in stage.observers(work)]
    return list(dict.fromkeys([observe_shots, *asked])) if asked else []


def for_survey(read: Read[Payload], work: Work) -> Read[Payload]:
    """The frames with their plainly missing pixels marked, which would mislead every observer."""
    if not blanks.STAGE.is_wanted(work):
        return read
    return lambda start: (blanks.with_blanks_marked(frame, work.footage.width) for frame in read(start))


class Chain(Generic[Payload]):
    """Any frame of a job, alone. Frames that are asked for in order share their work."""

    def __init__(
        self, read: Read[Payload], context: Context, stages: Sequence[Stage], rereads: bool = True
    ) -> None:
        self._context, self._stages = context, stages
        self._clips: list[Clip[Payload]] = [Decoded(read)]
        for number, stage in enumerate(stages):
            again = partial(Chain, read, context, stages[:number]) if rereads else None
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
