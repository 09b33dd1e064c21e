"""What a job writes, once the survey has told the size, the rate and the scenes."""

import bisect
import itertools
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from quatinpaint.media.source import Source
from quatinpaint.media.writing.access import in_standard_shape
from quatinpaint.planning.destinations import MASK_ROLES, Outputs, check_targets, scene_path
from quatinpaint.planning.output import cropped, scheduled
from quatinpaint.planning.plan import Plan, checked_targets, loss_warnings
from quatinpaint.solvers.blocks.layout import count_pieces
from quatinpaint.survey.deciding import decisions_of
from quatinpaint.survey.decisions import (
    AccessDecision,
    Decision,
    ScenesDecision,
    SolverDecision,
    SpeedDecision,
)
from quatinpaint.survey.effects import effects_of
from quatinpaint.survey.records import Shots, Stored
from quatinpaint.survey.scenes import recorded_runs, scenes_of
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.timing import retiming_warnings, schedule_of
from quatinpaint.timing.schedule import FrameTimes, Schedule, as_stored, at_speed


def frame_times(source: Source, survey: Survey) -> FrameTimes:
    """When each of the job's stored frames is shown."""
    return FrameTimes(source.rate, source.timescale, survey[Stored].start, survey[Stored].end)


def _at_stored_speed(plan: Plan, survey: Survey, progressive: bool = False) -> Schedule:
    """An output's schedule before --fps. A `progressive` one is deinterlaced even unasked."""
    timing = plan.request.timing
    if progressive and not timing.deinterlace:
        timing = replace(timing, deinterlace=True, pulldown_only=True)
    return schedule_of(survey.timeline, frame_times(plan.source, survey), timing)


def _speed(plan: Plan, survey: Survey) -> Fraction:
    """How much faster --fps makes a video run. For images it only says what their rate is."""
    fps = plan.request.reading.fps
    if not fps or plan.source.files or plan.source.is_still:
        return Fraction(1)
    return fps / _at_stored_speed(plan, survey).rate


def schedules_of(plan: Plan, survey: Survey) -> dict[str, Schedule]:
    """Each output's schedule, by its role. A mask is for the input, whatever becomes of the timing."""
    schedules = dict.fromkeys(plan.targets, at_speed(_at_stored_speed(plan, survey), plan.speed))
    for role in set(schedules) & set(MASK_ROLES):
        schedules[role] = as_stored(survey.timeline, frame_times(plan.source, survey))
    if "access" in schedules:
        schedules["access"] = at_speed(_at_stored_speed(plan, survey, progressive=True), plan.speed)
    return schedules


def parts_of(plan: Plan, survey: Survey, finished: Iterable[range] = ()) -> list[range]:
    """The stored frames of each part that is written, in order.

    Parts have a usual length, and also end where scenes do. A `finished` part that an earlier run cut for
    other scenes keeps its bounds, unless a scene now ends inside it.
    """
    edges = {n * plan.part_frames for n in range(count_pieces(survey.count, plan.part_frames))}
    edges |= {survey.count, *(edge for scene in plan.scenes for edge in (scene.start, scene.stop))}
    edges |= {edge for part in finished for edge in (part.start, part.stop) if edge < survey.count}
    parts = list(itertools.starmap(range, itertools.pairwise(sorted(edges))))
    if not plan.request.writing.leaves_blanks_out:
        return parts
    starts = [scene.start for scene in plan.scenes]
    return [part for part in parts if part.start in plan.scenes[bisect.bisect(starts, part.start) - 1]]


def _scenes(plan: Plan, survey: Survey) -> tuple[range, ...]:
    """The stored frames of each chapter or file, or else of each run that is kept. A blank tape is one."""
    writing, rate = plan.request.writing, plan.work.footage.rate
    if writing.chapters or writing.split_scenes:
        return tuple(scenes_of(survey, rate)) or (range(survey.count),)
    if writing.skip_blank:
        return tuple(recorded_runs(survey, rate)) or (range(survey.count),)
    return ()


def _check_final_names(plan: Plan, main: Schedule) -> None:
    """Check the names that only the survey could tell: those of scenes, and of images at a new rate."""
    writing = plan.request.writing
    count = plan.count and len(main.owners)
    start = round(plan.request.reading.start * main.rate / plan.source.rate / plan.speed)
    if writing.split_scenes:
        numbers = range(1, len(plan.scenes) + 1)
        files = [
            replace(each, path=scene_path(each.path, n)) for each in plan.split(plan.targets) for n in numbers
        ]
        check_targets(files, [], plan.inputs, writing, start, count)
    elif plan.main.source.is_retimed:
        check_targets(plan.targets.values(), [], plan.inputs, writing, start, count)


def _takes_standard_shape(plan: Plan, survey: Survey) -> bool:
    """Whether the access copy may be trimmed: only a crop that we chose leaves an odd shape."""
    request = plan.request
    return bool(survey.framing.crop) and request.crop == "auto" and request.writing.access_shape == "auto"


def with_outputs(plan: Plan, outputs: Outputs, survey: Survey, writes: bool = True) -> Plan:
    """The plan with its outputs' final size, rate and scenes. Unless it `writes`, no name is checked."""
    plan = replace(plan, speed=_speed(plan, survey), scenes=_scenes(plan, survey))
    schedules, writing = schedules_of(plan, survey), plan.request.writing
    main = next(iter(schedules.values()))
    name = outputs.main_name(plan.source, writing)
    targets = dict(plan.targets)
    for role in (role for role in targets if role not in MASK_ROLES):
        described = scheduled(cropped(plan.source, survey.framing.crop), schedules[role])
        if described != targets[role].source:
            targets[role] = outputs.targets(name, described, writing, plan.count and len(main.owners))[role]
    if "access" in targets and _takes_standard_shape(plan, survey):
        targets["access"] = in_standard_shape(targets["access"], keeps_height=bool(writing.access_height))
    checked_targets(targets, plan.targets)
    warnings = [warning for warning in plan.warnings if warning not in loss_warnings(plan.main)]
    plan = replace(plan, targets=targets)
    if writes:
        _check_final_names(plan, main)
    warnings += loss_warnings(plan.main)
    if plan.source.captions and main.skips:
        warnings.append(
            "the closed captions are left out, because frames are dropped: --no-drop-repeats keeps them"
        )
    warnings += retiming_warnings(survey[Shots], survey.timeline, main, plan.request)
    return replace(plan, warnings=warnings)


def decided(plan: Plan, survey: Survey) -> list[Decision]:
    """The survey's decisions, and those about the outputs."""
    found = decisions_of(survey, plan.work, next(iter(schedules_of(plan, survey).values())))
    found += effects_of(survey, plan.work)
    if plan.speed != 1:
        has_sound = any(track.kind == "audio" for track in plan.source.tracks)
        found.append(SpeedDecision(float(plan.speed), has_sound, by_user=True))
    if plan.request.writing.chapters or plan.request.writing.split_scenes:
        found.append(ScenesDecision(tuple(plan.request.reading.start + scene.start for scene in plan.scenes)))
    if "access" in plan.targets and _takes_standard_shape(plan, survey):
        found.append(AccessDecision(plan.targets["access"].size))
    is_experiment = (
        plan.request.simulation or plan.request.writing.reference or "method" in plan.request.typed
    )
    if is_experiment and plan.work.solver.fills and plan.request.settings.is_tuned:
        found.append(SolverDecision(plan.request.settings.preset))
    return found
