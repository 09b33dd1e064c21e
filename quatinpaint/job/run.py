"""Running a planned job from its checkpoints to its report."""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from quatinpaint.core.errors import InputError
from quatinpaint.core.files import naming_failures
from quatinpaint.core.jit import is_cached
from quatinpaint.detection.dirt.noise import cell_means
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.checkpoints import Checkpoints, PartRecord
from quatinpaint.job.commands import Command
from quatinpaint.job.crew import Crew
from quatinpaint.job.listener import Listener
from quatinpaint.job.outputs import decided
from quatinpaint.job.passes import Passes
from quatinpaint.job.publish import Built, build_outputs, publish, unexplained, with_encoded_scores
from quatinpaint.job.reporting import (
    late_warnings,
    output_problems,
    overlay_facts,
    overlay_warnings,
    picture_facts,
    reported_settings,
    rerun_of,
    scene_facts,
    stale_scene_warnings,
)
from quatinpaint.job.tracks import plan_tracks
from quatinpaint.media.source import PIPE
from quatinpaint.planning.destinations import check_targets, checkpoint_folder, refuse_if_done
from quatinpaint.planning.matching import mismatch
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.resuming import JobKey, key_of
from quatinpaint.planning.stage_options import Denoise
from quatinpaint.quality.formats import render
from quatinpaint.quality.gallery import most_doubtful
from quatinpaint.quality.report import FrameScores, Report
from quatinpaint.quality.snapshots import notable
from quatinpaint.solvers.lrl.shrinkage import is_compiled
from quatinpaint.survey.advice import advice_for
from quatinpaint.survey.decisions import SoundDecision
from quatinpaint.survey.noise import noise_by_shot
from quatinpaint.survey.survey import Survey

_WORTH_KEEPING = 45  # seconds of work, after a failure


def _opening_notes(plan: Plan, store: Checkpoints, crew: Crew) -> Iterator[str]:
    """What is worth knowing before the survey starts."""
    yield from plan.notes
    if store.discarded:
        yield f"starting afresh: the unfinished work found here was {store.discarded}"
    if not crew.shares_disk:
        yield "sending pixels to the workers, for the solver alone; on a shared disk they would do it all"
    recipe = plan.work.recipe
    solves = recipe.settings.is_tuned and not recipe.is_light
    compiles_solver = solves and not is_compiled(recipe.settings.weights == "quaternion")
    if compiles_solver or (plan.work.search and not is_cached(cell_means)):
        yield "compiling for this machine; this happens once, and takes about 20 seconds"


def _resuming_notes(plan: Plan, parts: list[PartRecord]) -> Iterator[str]:
    """What a run that takes over these finished parts has to say."""
    yield f"resuming from a checkpoint: {sum(part.frames for part in parts)} frames are written"
    if plan.wants_snapshots and not all(part.has_pictures for part in parts):
        yield "the HTML report will have no close-ups of those frames, since they were made without it"


def _check_length(plan: Plan, count: int) -> None:
    """Refuse a reference of another length than a pipe, whose own is known only at its end."""
    clean = plan.reference.source if plan.reference else None
    if clean and plan.source.frames is None and not plan.request.reading.trimmed and clean.frames != count:
        raise mismatch("reference", clean.name, clean.frames or 0, count)


def _check_again(plan: Plan) -> None:
    """Check the outputs' names under the lock: another run may have finished since the plan was made."""
    writing, start = plan.request.writing, plan.request.reading.start
    if plan.main.pattern is None:
        refuse_if_done(plan.main, plan.reports, writing, start, plan.count)
    whole = [target for target in plan.targets.values() if target not in plan.split(plan.targets)]
    check_targets(whole, plan.reports, plan.inputs, writing, start, plan.count)


def _scored_rows(
    plan: Plan, survey: Survey, parts: list[PartRecord], built: list[Built]
) -> list[FrameScores]:
    """The report's rows, with the scores of the encoded file where its frames match the input's."""
    rows = [row for part in parts for row in part.rows]
    videos = [each for each in built if each.role == "video"]
    is_reshaped = plan.main.source.is_retimed or plan.request.writing.leaves_blanks_out or survey.framing.crop
    if plan.is_scored and videos and not is_reshaped:
        return with_encoded_scores(rows, videos[0].file, plan.main, plan.reference)
    return rows


def _run(
    plan: Plan, command: Command, engine: Engine, store: Checkpoints, listener: Listener, began: float
) -> Report:
    """Survey the input, write the parts that are missing, join them, and publish the outputs."""
    request = plan.request
    _check_again(plan)
    crew = Crew(plan.work.executor(engine), store.folder, plan.inputs)
    resumed = store.has_work
    for note in _opening_notes(plan, store, crew):
        listener.note(note)
    passes = Passes(plan, command, crew, store, listener)
    plan, survey = passes.survey()
    for note in _resuming_notes(plan, list(passes.parts.values())) if resumed else ():
        listener.note(note)
    tracks = plan_tracks(plan, store.folder / "trial")
    if request.reading.strict and tracks.problems:
        raise InputError(f"{tracks.problems[0].message}; drop --strict to accept that")
    overlays = [overlay_facts(overlay, plan.source.orientation) for overlay in survey.overlays]
    for facts in (facts for facts in overlays if facts["kind"]):
        what = "a logo" if facts["kind"] == "logo" else "text"
        listener.note(f"found {what} at {','.join(map(str, facts['box']))}")
    early = [*plan.warnings, *tracks.warnings, *overlay_warnings(request.places.overlay, overlays)]
    for warning in early:
        listener.warn(warning)

    survey, problems = passes.write(survey)
    problems += [*tracks.problems, *output_problems(plan, survey, problems)]
    records = dict(sorted(passes.parts.items()))
    parts = list(records.values())
    _check_length(plan, survey.count)
    built = build_outputs(plan, records, tracks.companions, store.folder)
    late = late_warnings(parts, problems, plan.main, plan.guess_warning) + stale_scene_warnings(plan)
    for each in (each for each in built if each.role in tracks.companions):
        late += unexplained(each, tracks.companions[each.role], whole=not (plan.is_excerpt or problems))
    for warning in late:
        listener.warn(warning)

    decisions = decided(plan, survey)
    if tracks.remarks:
        decisions.append(SoundDecision(tuple(tracks.remarks)))
    report = Report(
        input=str(plan.source.path),
        output=str(plan.main.shown_path),
        settings=reported_settings(request, plan.main.encoding),
        frames=_scored_rows(plan, survey, parts, built),
        seconds=round(time.monotonic() - began, 3),
        warnings=early + late,
        problems=list(map(asdict, problems)),
        repairs=dict(sum((Counter(part.repairs) for part in parts), Counter[str]()).most_common()),
        noise=noise_by_shot(survey, plan.work) if request.asks_for(Denoise) else [],
        overlays=overlays,
        picture=picture_facts(plan, survey),
        decisions=[decision.as_dict() for decision in decisions],
        scenes=scene_facts(plan),
    )
    snapshots = notable([shot for part in parts for shot in part.snapshots])
    closeups = most_doubtful([closeup for part in parts for closeup in part.closeups])
    pages = {path: render(report, snapshots, closeups, rerun_of(plan), path.suffix) for path in plan.reports}
    publish(built, pages, store.folder)
    if listener.takes_advice and plan.work.search and "video" in plan.targets and plan.is_resumable:
        advice = advice_for(passes.video.frames(), survey, request)
        if advice:
            listener.note(advice)
    return report


def run_job(plan: Plan, command: Command, engine: Engine, listener: Listener) -> Report:
    """Do the job. If it is interrupted, or fails after real work, the same call goes on from there."""
    began = time.monotonic()
    main = plan.main
    folder = Path(tempfile.mkdtemp(prefix="quatinpaint-")) if main.path == PIPE else checkpoint_folder(main)
    key = key_of(plan) if plan.is_resumable else JobKey({"the input": os.urandom(16).hex()})
    restart = plan.request.running.restart or not plan.is_resumable
    store = Checkpoints(folder, key, main.shown_path, restart)
    resumed = store.has_work
    keep = False
    try:
        with one_thread_each(), naming_failures(main.shown_path):
            return _run(plan, command, engine, store, listener, began)
    except BaseException as error:
        engine.close()  # Its workers may still be busy with this job's tasks.
        is_long = resumed or time.monotonic() - began > _WORTH_KEEPING
        is_interrupted = not isinstance(error, Exception)
        keep = plan.is_resumable and store.has_work and (is_long or is_interrupted)
        raise
    finally:
        store.close(keep)
