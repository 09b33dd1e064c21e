"""Running a planned job from its checkpoints to its report."""

import hashlib
import os
import tempfile
import time
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.errors import InputError, QuatinpaintError
from quatinpaint.files import hidden_beside
from quatinpaint.job.checkpoints import Checkpoints, PartRecord
from quatinpaint.job.journey import Job, Stages, new_parts
from quatinpaint.job.listener import Listener
from quatinpaint.job.publish import build_outputs, publish, unexplained, with_encoded_scores
from quatinpaint.job.reporting import (
    late_warnings,
    noise_by_shot,
    overlay_facts,
    overlay_warnings,
    problems_of,
    reported_settings,
)
from quatinpaint.job.stages import study_overlays
from quatinpaint.job.stretches import parts_from_workers
from quatinpaint.media.source import PIPE
from quatinpaint.media.writing.companions import Companions, plan_companions
from quatinpaint.overlays.places import Overlay
from quatinpaint.planning.destinations import Outputs, check_destinations
from quatinpaint.planning.matching import mismatch
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.formats import render
from quatinpaint.quality.gallery import most_doubtful
from quatinpaint.quality.report import Report
from quatinpaint.quality.snapshots import notable

_WORTH_KEEPING = 45  # seconds of work, after a failure


@dataclass(frozen=True)
class Command:
    outputs: Outputs
    stages: Stages


def _all_parts(job: Job, overlays: list[Overlay]) -> list[PartRecord]:
    plan, store, listener = job.plan, job.store, job.listener
    reading, parts = plan.request.reading, store.load_parts()
    done = sum(len(part.rows) for part in parts)
    if store.stale:
        listener.note(f"starting afresh: the unfinished work found here was {store.stale}")
    elif store.has_work:
        blocks = sum(1 for _ in store.folder.glob("block-*.npz"))
        listener.note(f"resuming from a checkpoint: {done} frames are written, and {blocks} blocks solved")
    if parts and parts[-1].final:
        return parts
    for part in parts_from_workers(job, len(parts)) or new_parts(job, overlays, list(parts)):
        done += len(part.rows)
        store.save_part(len(parts), part, done)
        parts.append(part)
        for older in parts[:-1]:  # Only the few that a report can show stay in memory.
            part.snapshots, older.snapshots = notable([*older.snapshots, *part.snapshots]), []
            part.closeups, older.closeups = most_doubtful([*older.closeups, *part.closeups]), []
    if not parts:
        raise InputError(
            f"{plan.source.name} has no picture to read from frame {reading.start} on: check it and --frames"
        )
    clean = plan.reference.source if plan.reference else None
    if clean and plan.source.frames is None and not reading.trimmed and clean.frames != done:
        raise mismatch("reference", clean.name, clean.frames or 0, done)
    return parts


def _run(job: Job, began: float) -> Report:
    plan, store, listener = job.plan, job.store, job.listener
    request, targets, main, trimmed = plan.request, plan.targets, plan.main, plan.request.reading.trimmed
    # Another run may have finished between the plan and the lock.
    check_destinations(
        targets.values(), plan.reports, plan.inputs, request.writing, request.reading.start, plan.count
    )
    companions = (
        plan_companions(main, trimmed, store.folder / "trial") if "video" in targets else Companions()
    )
    if request.reading.strict and companions.problems:
        raise InputError(f"{companions.problems[0].message}; drop --strict to accept that")
    for note in plan.notes:
        listener.note(note)
    overlays = study_overlays(job.frames, plan.work)
    found = [overlay_facts(overlay, plan.source.orientation) for overlay in overlays]
    for facts in (facts for facts in found if facts["kind"]):
        listener.note(
            "found {} at {},{},{},{}".format("a logo" if facts["kind"] == "logo" else "text", *facts["box"])
        )
    for warning in (
        early := [*plan.warnings, *companions.warnings, *overlay_warnings(request.finding.overlay, found)]
    ):
        listener.warn(warning)
    parts = _all_parts(job, overlays)
    problems = [*problems_of(parts), *map(asdict, companions.problems)]
    late = late_warnings(parts, problems, main, plan.guess_warning)
    built = build_outputs(targets, parts, companions, trimmed, store)
    if "video" in built:
        late += unexplained(built["video"], main, parts, companions, whole=not (trimmed or problems))
    for warning in late:
        listener.warn(warning)
    rows = [row for part in parts for row in part.rows]
    if plan.is_scored and "video" in built:
        rows = with_encoded_scores(rows, built["video"], main, plan.reference)
    seconds, settings = round(time.monotonic() - began, 3), reported_settings(request, main.encoding)
    repairs = dict(sum((Counter(part.repairs) for part in parts), Counter[str]()).most_common())
    names = str(plan.source.path), str(main.shown_path)
    report = Report(
        *names, settings, seconds, rows, early + late, problems, repairs, noise_by_shot(parts), found
    )
    snapshots = notable([shot for part in parts for shot in part.snapshots])
    closeups = most_doubtful([closeup for part in parts for closeup in part.closeups])
    pages = {path: render(report, snapshots, closeups, path.suffix) for path in plan.reports}
    publish(built, targets, pages, store.folder)
    return report


def run_job(plan: Plan, stages: Stages, engine: Engine, listener: Listener) -> Report:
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
            return _run(Job(plan, stages, store, engine, listener, plan.part_frames), began)
    except BaseException as error:
        engine.close()  # Its workers may still be busy with this job's blocks.
        long_run = resumed or time.monotonic() - began > _WORTH_KEEPING
        keep = plan.is_resumable and store.has_work and (long_run or not isinstance(error, Exception))
        if isinstance(error, OSError):
            raise QuatinpaintError(f"cannot write {main.shown_path}: {error.strerror or error}") from error
        raise
    finally:
        store.close(keep)
