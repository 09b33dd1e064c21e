"""A survey of a video's opening, in this process, for the commands that write nothing."""

from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.commands import Command
from quatinpaint.job.frames import Input
from quatinpaint.job.outputs import decided, with_outputs
from quatinpaint.job.surveying import FileVideo
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.plan import Plan
from quatinpaint.stages.chain import observers_for
from quatinpaint.survey.decisions import Decision
from quatinpaint.survey.dirt import observe_dirt
from quatinpaint.survey.reel import survey_video

_PIXELS = 6e7  # that are looked at, which bounds the time
_FEWEST, _MOST = 20, 240  # frames


@dataclass(frozen=True)
class Forecast:
    """What a job would write and decide."""

    plan: Plan
    decisions: list[Decision]
    frames_examined: int


def opening_frames(source: Source) -> int:
    """How many frames of this video can be surveyed in a few seconds."""
    return int(np.clip(_PIXELS / source.width / source.height, _FEWEST, _MOST))


def foreseen(plan: Plan, command: Command) -> Forecast:
    """The forecast for --dry-run, from the job's opening. A pipe cannot be read twice, and gives none."""
    observers = [observer for observer in observers_for(plan.work) if observer is not observe_dirt]
    if plan.source.path == PIPE or not (observers or plan.request.crop):
        return Forecast(plan, [], 0)
    source = Input.of(plan)
    stop = source.reading.start + min(opening_frames(plan.source), plan.count or 0)
    opening = replace(source, reading=replace(source.reading, frames=(source.reading.start, stop)))
    with one_thread_each():
        # With the job's own count, the reel is sampled as the job will sample it.
        survey = survey_video(FileVideo(opening, plan.count or 0), plan.work, observers)
    if not survey.count:
        return Forecast(plan, [], 0)
    plan = with_outputs(plan, command.outputs, survey, writes=False)
    return Forecast(plan, decided(plan, survey), survey.count)
