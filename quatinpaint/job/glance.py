"""A survey of a video's opening, in this process, for the commands that write nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quatinpaint.core.clip import Read
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.commands import Command
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.outputs import decided, with_outputs
from quatinpaint.job.surveying import observe_stored
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.work import Work
from quatinpaint.stages.chain import for_survey, observers_for
from quatinpaint.survey.damage import observe_damage
from quatinpaint.survey.decisions import Decision
from quatinpaint.survey.reel import survey_whole, with_gate, with_reel_facts
from quatinpaint.survey.segments import Observer
from quatinpaint.survey.tables import Survey

_PIXELS = 6e7  # that are looked at, which bounds the time
_FEWEST, _MOST = 20, 240  # frames


def opening_frames(source: Source) -> int:
    return int(np.clip(_PIXELS / source.width / source.height, _FEWEST, _MOST))


def surveyed(read: Read[Original], work: Work, observers: Sequence[Observer]) -> tuple[Survey, Work]:
    with one_thread_each():
        survey = survey_whole(for_survey(read, work), work, [observe_stored, *observers])
        return with_reel_facts(survey, read, work) if survey.count else (survey, work)


def foreseen(plan: Plan, command: Command) -> tuple[Plan, list[Decision], int]:
    """The plan and its decisions, going by so many frames. A pipe cannot be read twice, and gives none."""
    if plan.source.path == PIPE or not (observers_for(plan.work) or plan.request.polishing.crop):
        return plan, [], 0
    reading = plan.request.reading
    # The border is found as the job will find it, in frames from all along.
    work = with_gate(plan.work, Input(plan, PIPE), plan.count or 0)
    stop = reading.start + min(opening_frames(plan.source), plan.count or 0)
    opening = replace(
        plan, request=replace(plan.request, reading=replace(reading, frames=(reading.start, stop)))
    )
    observers = [each for each in observers_for(work) if each is not observe_damage]
    survey, work = surveyed(Input(opening, PIPE), work, observers)
    if not survey.count:
        return plan, [], 0
    plan = with_outputs(replace(plan, work=work), command.outputs, survey, writes=False)
    return plan, decided(plan, survey), survey.count
