"""Running a planned job from its checkpoints to its report."""

import hashlib
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from quatinpaint.core.errors import InputError, QuatinpaintError
from quatinpaint.core.files import hidden_beside
from quatinpaint.core.jit import is_cached
from quatinpaint.detection.dirt.noise import cell_means
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.checkpoints import Checkpoints
from quatinpaint.job.commands import Command
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input
from quatinpaint.job.listener import Listener
from quatinpaint.job.outputs import decided, parts_of
from quatinpaint.job.passes import Passes
from quatinpaint.job.publish import build_outputs, publish, unexplained, with_encoded_scores
from quatinpaint.job.reporting import (
    late_warnings,
    overlay_facts,
    overlay_warnings,
    picture_facts,
    reported_settings,
    rerun_of,
)
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.companions import Companions, plan_companions
from quatinpaint.planning.destinations import check_destinations
from quatinpaint.planning.matching import mismatch
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.formats import render
from quatinpaint.quality.gallery import most_doubtful
from quatinpaint.quality.report import Report
from quatinpaint.quality.snapshots import notable
from quatinpaint.solvers.lrl.shrinkage import is_compiled
from quatinpaint.survey.advice import advice_for
from quatinpaint.survey.noise import noise_by_shot

_WORTH_KEEPING = 45  # seconds of work, after a failure


def _notes(plan: Plan, store: Checkpoints, crew: Crew, passes: Passes, resumed: bool) -> Iterator[str]:
    yield from plan.notes
    if store.stale:
        yield f"starting afresh: the unfinished work found here was {store.stale}"
    elif resumed:
        done = sum(part.frames for part in passes.parts.values())
        yield f"resuming from a checkpoint: {done} frames are written"
    if not crew.shares_disk:
        yield "sending pixels to the workers, for the solver alone; on a shared disk they would do it all"
    settings, light = plan.work.recipe.settings, plan.work.recipe.is_light
    solves = settings.is_tuned and not light
    if (solves and not is_compiled(settings.weights == "quaternion")) or (
        plan.work.search and not is_cached(cell_means)
    ):
        yield "compiling for this machine; this happens once, and takes about 20 seconds"


def _check_length(plan: Plan, count: int) -> None:
    """A pipe's is known only at its end."""
    clean = plan.reference.source if plan.reference else None
    if clean and plan.source.frames is None and not plan.request.reading.trimmed and clean.frames != count:
        raise mismatch("reference", clean.name, clean.frames or 0, count)


def _run(
    plan: Plan, command: Command, engine: Engine, store: Checkpoints, listener: Listener, began: float
) -> Report:
    request = plan.request
    # Another run may have finished between the plan and the lock.
    check_destinations(
        [t for t in plan.targets.values() if t not in plan.split(plan.targets)],
        plan.reports,
        plan.inputs,
        request.writing,
        request.reading.start,
        plan.count,
    )
    crew = Crew(plan.work.executor(engine), store.folder, plan.inputs)
    resumed, passes = store.has_work, Passes(plan, command, crew, store, listener)
    for note in _notes(plan, store, crew, passes, resumed):
        listener.note(note)
    plan, survey = passes.survey()
    main, is_edited = (
        plan.main,
        plan.speed != 1
        or (request.writing.skip_blank and len(plan.scenes) > 1 and not request.writing.split_scenes),
    )
    all_companions = {
        role: plan_companions(target, plan.is_excerpt, is_edited, store.folder / "trial")
        for role, target in plan.targets.items()
        if role in ("video", "access")
    }
    companions = all_companions.get("video", Companions())
    if request.reading.strict and companions.problems:
        raise InputError(f"{companions.problems[0].message}; drop --strict to accept that")
    found = [overlay_facts(overlay, plan.source.orientation) for overlay in survey.overlays]
    for facts in (facts for facts in found if facts["kind"]):
        listener.note(
            "found {} at {},{},{},{}".format("a logo" if facts["kind"] == "logo" else "text", *facts["box"])
        )
    for warning in (
        early := [*plan.warnings, *companions.warnings, *overlay_warnings(request.finding.overlay, found)]
    ):
        listener.warn(warning)
    survey, problems = passes.write(survey)
    problems += map(asdict, companions.problems)
    records = dict(sorted(passes.parts.items()))
    parts = list(records.values())
    _check_length(plan, survey.count)
    late = late_warnings(parts, problems, main, plan.guess_warning)
    built = build_outputs(plan, records, parts_of(plan, survey), all_companions, store.folder)
    videos = [each for each in built if each.role == "video"]
    late += [
        w for each in videos for w in unexplained(each, companions, whole=not (plan.is_excerpt or problems))
    ]
    for warning in late:
        listener.warn(warning)

    rows = [row for part in parts for row in part.rows]
    if (
        plan.is_scored
        and videos
        and not (plan.work.crop or main.source.is_retimed or request.writing.leaves_blanks_out)
    ):
        rows = with_encoded_scores(rows, videos[0].file, main, plan.reference)
    seconds, settings = round(time.monotonic() - began, 3), reported_settings(request, main.encoding)
    repairs = dict(sum((Counter(part.repairs) for part in parts), Counter[str]()).most_common())
    names = str(plan.source.path), str(main.shown_path)
    report = Report(
        *names,
        settings,
        seconds,
        rows,
        early + late,
        problems,
        repairs,
        noise_by_shot(survey, plan.work) if request.polishing.denoise else [],
        found,
        picture_facts(plan, survey),
        list(map(asdict, decided(plan, survey))),
    )
    snapshots = notable([shot for part in parts for shot in part.snapshots])
    closeups = most_doubtful([closeup for part in parts for closeup in part.closeups])
    pages = {path: render(report, snapshots, closeups, rerun_of(plan), path.suffix) for path in plan.reports}
    publish(built, pages, store.folder)
    if listener.takes_advice and plan.work.search and videos and plan.is_resumable:
        for advice in advice_for(Input(plan, store.folder), survey, plan.work):
            listener.note(advice)
    return report


def run_job(plan: Plan, command: Command, engine: Engine, listener: Listener) -> Report:
    """Do the job. If it is interrupted, or fails after real work, the same call goes on from there."""
    began, main = time.monotonic(), plan.main
    key = (
        hashlib.sha256(plan.key().encode(errors="replace")).hexdigest()
        if plan.is_resumable
        else os.urandom(16).hex()
    )
    if main.path == PIPE:
        folder = Path(tempfile.mkdtemp(prefix="quatinpaint-"))
    else:
        folder = hidden_beside(
            main.shown_path if main.path.is_dir() and main.pattern else main.path, "partial"
        )
    store = Checkpoints(folder, key, main.shown_path)
    resumed, keep = store.has_work, False
    try:
        with one_thread_each():
            return _run(plan, command, engine, store, listener, began)
    except BaseException as error:
        engine.close()  # Its workers may still be busy with this job's tasks.
        long_run = resumed or time.monotonic() - began > _WORTH_KEEPING
        keep = plan.is_resumable and store.has_work and (long_run or not isinstance(error, Exception))
        if isinstance(error, OSError):
            raise QuatinpaintError(f"cannot write {main.shown_path}: {error.strerror or error}") from error
        raise
    finally:
        store.close(keep)
