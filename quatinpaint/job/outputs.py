"""What a job writes, once the survey has told the size, the rate and the scenes."""

import bisect
import itertools
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from quatinpaint.planning.destinations import Outputs, check_destinations, scene_path
from quatinpaint.planning.output import cropped, scheduled
from quatinpaint.planning.plan import Plan, checked_targets, loss_warnings
from quatinpaint.solvers.blocks.layout import count_pieces
from quatinpaint.survey.decisions import Decision, decisions_of
from quatinpaint.survey.scenes import recorded_runs, scenes_of
from quatinpaint.survey.tables import Survey
from quatinpaint.survey.timing import retiming_warnings, schedule_of, stored_times
from quatinpaint.timing.schedule import Schedule, as_stored, at_speed


def _unhurried(plan: Plan, survey: Survey, for_players: bool = False) -> Schedule:
    polishing, stored = plan.request.polishing, stored_times(survey, plan.source.rate, plan.source.timescale)
    if for_players and not polishing.deinterlace:
        polishing = replace(polishing, deinterlace=True, pulldown_only=True)
    return schedule_of(survey.timeline, stored, polishing)


def speed_of(plan: Plan, survey: Survey) -> Fraction:
    """How much faster --fps makes a video run. For images it only says what their rate is."""
    fps, source = plan.request.reading.fps, plan.source
    return Fraction(1) if not fps or source.files or source.is_still else fps / _unhurried(plan, survey).rate


def schedules_of(plan: Plan, survey: Survey) -> dict[str, Schedule]:
    """For each output. A mask is for the input, whatever becomes of its timing."""
    usual = at_speed(_unhurried(plan, survey), plan.speed)
    found = dict.fromkeys(plan.targets, usual)
    if "mask" in found:
        found["mask"] = as_stored(
            survey.timeline, stored_times(survey, plan.source.rate, plan.source.timescale)
        )
    if "access" in found:
        found["access"] = at_speed(_unhurried(plan, survey, for_players=True), plan.speed)
    return found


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


def with_outputs(plan: Plan, outputs: Outputs, survey: Survey, writes: bool = True) -> Plan:
    plan = replace(plan, speed=speed_of(plan, survey), scenes=_scenes(plan, survey))
    schedules, writing, targets = schedules_of(plan, survey), plan.request.writing, dict(plan.targets)
    name, main = outputs.main_name(plan.source, writing), next(iter(schedules.values()))
    count = plan.count and len(main.owners)
    for role in (role for role in targets if role != "mask"):
        described = scheduled(cropped(plan.source, plan.work.crop), schedules[role])
        if described != targets[role].source:
            targets[role] = outputs.targets(name, described, writing, count)[role]
    checked_targets(targets, plan.targets)
    start = round(plan.request.reading.start * main.rate / plan.source.rate / plan.speed)
    if writes and writing.split_scenes:
        files = [
            replace(t, path=scene_path(t.path, n + 1))
            for t in plan.split(targets)
            for n in range(len(plan.scenes))
        ]
        check_destinations(files, [], plan.inputs, writing, start, count)
    elif writes and next(iter(targets.values())).source.is_retimed:  # Its images have other numbers.
        check_destinations(targets.values(), [], plan.inputs, writing, start, count)
    warnings = [w for w in plan.warnings if w not in loss_warnings(plan.main)] + loss_warnings(
        next(iter(targets.values()))
    )
    if plan.source.captions and main.skips:
        warnings.append(
            "the closed captions are left out, because frames are dropped: --no-drop-repeats keeps them"
        )
    return replace(
        plan, targets=targets, warnings=warnings + retiming_warnings(survey, main, plan.request.polishing)
    )


def decided(plan: Plan, survey: Survey) -> list[Decision]:
    schedule = next(iter(schedules_of(plan, survey).values()))
    found = decisions_of(survey, plan.work, schedule)
    if plan.speed != 1:
        sound = ", and so does its sound, at another pitch" * any(
            t.kind == "audio" for t in plan.source.tracks
        )
        found.append(
            Decision(
                "speed",
                f"The picture runs at {float(plan.speed):.0%} of its stored speed{sound}",
                "--fps",
                "user",
            )
        )
    if plan.request.writing.chapters or plan.request.writing.split_scenes:
        count = len(plan.scenes)
        found.append(Decision("scenes", f"{count} scene{'s' * (count > 1)}", "--add-cut, --remove-cut"))
    return found
