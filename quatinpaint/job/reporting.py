"""What a finished job has to tell: its settings, and its warnings."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.declaring import options_of, said
from quatinpaint.detection.overlays.logo import Logo
from quatinpaint.detection.overlays.places import Overlay
from quatinpaint.filters.fading import NO_FADING, corrected
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.media.orientation import Orientation
from quatinpaint.media.reading.decode import Problem
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.codecs import Encoding
from quatinpaint.media.writing.target import Target
from quatinpaint.planning.command import command_line, option_words, quoted, users_shell
from quatinpaint.planning.destinations import scene_files, scene_path
from quatinpaint.planning.places import is_auto
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.request import ENDLESS, Request
from quatinpaint.planning.settings_file import with_paths
from quatinpaint.planning.stage_options import Grade, Stabilize
from quatinpaint.quality.report import Rerun
from quatinpaint.survey.camera import shake_steps, steadying_move
from quatinpaint.survey.decisions import frame_words
from quatinpaint.survey.records import Stored
from quatinpaint.survey.scenes import recorded_runs
from quatinpaint.survey.survey import Survey

_FOR_A_BATCH = ("output_dir", "container", "skip_existing", "recursive", "restart")
_PATH_POINTS = 2000


def _range_settings(request: Request) -> list[dict[str, Any]]:
    """Each range's frames, and the stages' options that differ there from the whole video's."""
    ranges = []
    for passage in request.ranges:
        stop = passage.frames.stop
        entry: dict[str, Any] = {"frames": [passage.frames.start, None if stop == ENDLESS else stop]}
        for kind, own in passage.options.items():
            for name, value in vars(own).items():
                if value != getattr(request.usual.of(kind), name):
                    entry[name] = list(value) if isinstance(value, tuple) else value
        ranges.append(entry)
    return ranges


def option_settings(request: Request) -> dict[str, Any]:
    """The part of the report's `settings` that the options alone give."""
    settings, writing = request.settings, request.writing
    groups = (group for group in request.picture_groups if group not in (settings, request.simulation))
    given = {name: getattr(group, name) for group in groups for name in options_of(group)}
    given["frames"] = request.reading.frames
    given["regions"] = given.pop("region")
    return {
        **{name: value for name, value in vars(settings).items() if name != "watcher"},
        "weights": settings.weights or ("scalar" if settings.is_tuned else "quaternion"),
        **{
            name: getattr(request.simulation, name, None)
            for name in ("missing", "noise", "gaussian", "seed", "lose")
        },
        **{name: list(value) if isinstance(value, tuple) else value for name, value in given.items()},
        "ranges": _range_settings(request),
        "reference": writing.reference,
        "lossless": writing.lossless,
        "crf": writing.crf,
    }


def reported_settings(request: Request, encoding: Encoding) -> dict[str, Any]:
    """The report's `settings`: each option that bears on the pixels, and how they are encoded."""
    return option_settings(request) | {"codec": encoding.codec, "pixel_format": encoding.pixel_name}


def _unusual_options(request: Request) -> dict[str, Any]:
    """The options that are not at their defaults, whether they were typed or come from a recipe or a file."""
    unusual = {}
    for group in request.picture_groups:
        for each in fields(group):
            if each.name in options_of(group) and getattr(group, each.name) != each.default:
                unusual[each.name] = getattr(group, each.name)
    if unusual.get("detect") == ():
        unusual["detect"] = "none"
    return unusual


def rerun_of(plan: Plan) -> Rerun:
    """How to run the same job on this one input again, from any folder."""
    request, shell = plan.request, users_shell()
    own = {name: value for name, value in request.typed.items() if name not in _FOR_A_BATCH}
    own |= {"mask": request.marking.mask, "overwrite": True}
    own["output"] = f"{plan.main.shown_path}/" if plan.main.pattern == "" else str(plan.main.shown_path)
    path = plan.source.path if plan.source.path == PIPE else Path(os.path.abspath(plan.source.path))
    in_force = _unusual_options(request)
    in_force |= {name: value for name, value in request.typed.items() if name not in in_force}
    return Rerun(
        command_line(path, with_paths(said(own), os.path.abspath)),
        [" ".join(quoted(word, shell) for word in words) for words in option_words(in_force)],
        lambda box: f"--protect {quoted(box, shell)}",
    )


def overlay_facts(overlay: Overlay, orientation: Orientation) -> dict[str, Any]:
    """What was found at one place, and its box as a player shows it."""
    model, mask = overlay.model, overlay.place.mask
    if isinstance(model, Logo):
        mask = np.zeros_like(mask)
        mask[overlay.place.area] = model.covered
    kind = None if model is None else "logo" if isinstance(model, Logo) else "text"
    return {
        "where": overlay.place.name,
        "kind": kind,
        "doubtful": bool(kind and overlay.is_doubtful),
        "box": list(cv2.boundingRect(orientation.shown(mask).view(np.uint8))),
    }


def overlay_warnings(asked: tuple[str, ...], facts: list[dict[str, Any]]) -> list[str]:
    """A warning for each value of --overlay at which nothing was found, or perhaps only the scene."""
    doubts = [
        f"the scene stands still at {each['where']}, so some may have been taken for the {each['kind']}: "
        "check the result"
        for each in facts
        if each["doubtful"]
    ]
    found = {each["where"] for each in facts if each["kind"]}
    return doubts + [
        "--overlay auto found no logo that it could tell from the scene: give its box"
        if is_auto(where)
        else f"no logo or text was found at {where}, so nothing was removed: --region fills a whole box"
        for where in asked
        if ("auto" if is_auto(where) else where) not in found
    ]


def late_warnings(parts: list[PartRecord], problems: list[Problem], main: Target, guess: str) -> list[str]:
    """The warnings that only the finished work can give. `guess` is that for a fill with no source."""
    warnings = [problem.message for problem in problems]
    guessed = np.array([index for part in parts for index in part.guessed], int)
    if len(guessed):
        runs = np.split(guessed, np.flatnonzero(np.diff(guessed) > 1) + 1)
        box = next(",".join(map(str, part.guessed_box)) for part in parts if part.guessed_box)
        frames = frame_words(tuple(range(run[0], run[-1] + 1) for run in runs))
        warnings.append(f"{guess}; look at frames {frames}, starting at {box}")
    if main.is_regular and any(span.irregular for part in parts for span in list(part.spans.values())[:1]):
        rate = f"{float(main.source.rate):.5g}"
        warnings.append(
            f"{main.suffix} holds no timestamps: the variable frame rate became {rate} frames a second"
        )
    return warnings


def output_problems(plan: Plan, survey: Survey, known: list[Problem]) -> list[Problem]:
    """Ways in which the output is not what the user will expect, given the input's `known` problems."""
    source, first = plan.source, plan.request.reading.start
    problems = []
    if plan.request.writing.leaves_blanks_out and not recorded_runs(survey, plan.work.footage.rate):
        message = f"all of {source.name} is blank, so nothing is left out: check the capture"
        problems.append(Problem("blank", first, 0.0, message))
    unread = (plan.count or 0) - survey.count
    if unread > 0 and any(problem.kind == "size_change" for problem in known):
        seconds = float(survey[Stored].end[-1] / source.timescale) - source.start
        message = f"the output's picture ends at {seconds:.2f} s, and lacks the last {unread} frames"
        if any(track.kind == "audio" for track in source.tracks) and not plan.is_excerpt:
            message += ", though its sound runs on"
        message += ": cut the input at the change of size with ffmpeg, and restore each piece"
        problems.append(Problem("incomplete", first + survey.count, round(seconds, 6), message))
    return problems


def scene_facts(plan: Plan) -> list[dict[str, Any]]:
    """The first and last frame of each chapter or scene file, counted in the input."""
    writing, start = plan.request.writing, plan.request.reading.start
    scenes = plan.scenes if writing.chapters or writing.split_scenes else ()
    return [{"first_frame": start + scene.start, "last_frame": start + scene[-1]} for scene in scenes]


def stale_scene_warnings(plan: Plan) -> list[str]:
    """A warning that names the scene files which an earlier run wrote, and this one does not replace."""
    stale = []
    for target in plan.split(plan.targets):
        ours = {scene_path(target.path, number) for number in range(1, len(plan.scenes) + 1)}
        stale += [file.name for file in scene_files(target.path) if file not in ours]
    if not stale:
        return []
    return [
        f"this run has {len(plan.scenes)} scene(s), and left an older run's {', '.join(stale)}: delete them"
    ]


def _camera_path(plan: Plan, survey: Survey) -> dict[str, list[float]]:
    """Where the scene lies in some of the pictures, as it was and as it is steadied, in pixels."""
    timeline = survey.timeline
    shown = range(0, timeline.count, timeline.count // _PATH_POINTS + 1)
    frames = timeline.first_frames[shown]
    path = np.cumsum(shake_steps(survey, range(timeline.count))[:, 1])[:: shown.step]
    moves = [
        steadying_move(survey, plan.work.options_at(t, Stabilize), n)
        for t, n in zip(frames, shown, strict=True)
    ]
    steadied = path + np.array(moves)[:, 1]
    columns = {"x": path.real, "y": path.imag, "steadied_x": steadied.real, "steadied_y": steadied.imag}
    numbers = {"frame": (plan.request.reading.start + frames).tolist()}
    return numbers | {name: column.round(2).tolist() for name, column in columns.items()}


def picture_facts(plan: Plan, survey: Survey) -> dict[str, Any]:
    """The report's `picture`: what was done to the geometry, the colour and the timing."""
    request = plan.request
    facts: dict[str, Any] = {}
    if survey.framing.crop:
        facts["crop"] = plan.work.footage.shown_box(survey.framing.crop)
    if request.asks_for(Stabilize):
        facts["camera_path"] = _camera_path(plan, survey)
    grade = request.usual.of(Grade)
    if survey.fading is not None and grade.fix_color:
        fading = NO_FADING + grade.color_strength * (survey.fading - NO_FADING)
        curves = np.clip(corrected(np.linspace(0, 1, 18)[:, None], fading), 0, 1) * 255
        facts["color_curves"] = dict(zip(("red", "green", "blue"), curves.T.round(1).tolist(), strict=True))
    if request.timing.deinterlace or request.timing.drop_repeats or plan.main.source.is_retimed:
        facts["fps"] = str(plan.main.source.rate)
    return facts
