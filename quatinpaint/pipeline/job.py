"""Running a planned job from its checkpoints to its report."""

import hashlib
import itertools
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from quatinpaint.errors import InputError, QuatinpaintError
from quatinpaint.media.companions import Companions, plan_companions
from quatinpaint.media.decode import Reader
from quatinpaint.media.source import PIPE
from quatinpaint.pipeline.blocks import unpack
from quatinpaint.pipeline.checkpoints import Checkpoints, PartRecord
from quatinpaint.pipeline.destinations import check_destinations
from quatinpaint.pipeline.executors import Engine
from quatinpaint.pipeline.files import hidden_beside, move_into_place
from quatinpaint.pipeline.frames import Original, read_frames
from quatinpaint.pipeline.listener import Listener
from quatinpaint.pipeline.machine import one_thread_each
from quatinpaint.pipeline.matching import mismatch
from quatinpaint.pipeline.parts import write_parts
from quatinpaint.pipeline.plan import Plan
from quatinpaint.pipeline.publish import build_outputs, put_in_place, with_encoded_scores
from quatinpaint.pipeline.stream import GUESS_WARNING, Repaired, repair_stream
from quatinpaint.quality.formats import render
from quatinpaint.quality.report import Report
from quatinpaint.quality.snapshots import notable
from quatinpaint.solvers.lrl.shrinkage import is_compiled

_WORTH_KEEPING = 45  # seconds of work, after a failure


def _finished_frames(
    plan: Plan, reader: Reader, done: int, store: Checkpoints, engine: Engine, listener: Listener
) -> Iterator[Repaired[Original]]:
    """The frames after the first `done`, ready to be written."""
    start, layout, settings = plan.request.reading.start, plan.layout, plan.request.settings
    listener.progress(done, plan.count)
    if plan.request.action == "damage":
        for frame in read_frames(plan, reader, start + done):
            assert frame.payload.simulated is not None
            listener.progress(frame.index + 1 - start, plan.count)
            yield Repaired(frame, frame.rgb(None), unpack(frame.payload.simulated, layout.width))
        return
    has_work = plan.request.simulation or plan.request.marking or plan.request.kinds
    if (
        has_work
        and settings.is_tuned
        and plan.recipe.fill
        and not is_compiled(settings.weights == "quaternion")
    ):
        listener.note("compiling the solver for this machine; this happens once, and takes up to a minute")
    executor = engine.executor(layout, plan.footprint, plan.count, plan.request.max_memory)
    # The window before a part also covers that part's first frames.
    window = max(done // layout.stride - 1, 0)
    frames = read_frames(plan, reader, start + window * layout.stride)
    repaired = repair_stream(
        frames,
        layout,
        plan.recipe,
        executor,
        window,
        store,
        lambda at: listener.progress(max(at, done), plan.count),
    )
    yield from itertools.islice(repaired, done - window * layout.stride, None)


def _complete_parts(plan: Plan, store: Checkpoints, engine: Engine, listener: Listener) -> list[PartRecord]:
    reading, parts = plan.request.reading, store.load_parts()
    done = sum(len(part.rows) for part in parts)
    if store.stale:
        listener.note(
            "starting afresh: the unfinished work found here was for another input or other options"
        )
    elif store.has_work:
        blocks = sum(1 for _ in store.folder.glob("block-*.npz"))
        listener.note(f"resuming from a checkpoint: {done} frames are written, and {blocks} blocks solved")
    if parts and parts[-1].final:
        return parts
    reader = Reader(plan.source, reading.strict)
    finished = _finished_frames(plan, reader, done, store, engine, listener)
    for part in write_parts(finished, plan, store, len(parts), reading.start + done):
        done += len(part.rows)
        part.problems = [asdict(problem) for problem in reader.problems]
        store.save_part(len(parts), part, done // plan.layout.stride - 1)
        parts.append(part)
        for older in parts[:-1]:  # Only the few that a report can show stay in memory.
            part.snapshots, older.snapshots = notable([*older.snapshots, *part.snapshots]), []
    if not parts:
        raise InputError(
            f"{plan.source.name} has no picture to read from frame {reading.start} on: check it and --frames"
        )
    if (
        plan.reference
        and plan.source.frames is None
        and not reading.trimmed
        and plan.reference.source.frames != done
    ):
        raise mismatch("reference", plan.reference.source.name, plan.reference.source.frames or 0, done)
    return parts


def _settings(plan: Plan) -> dict[str, Any]:
    request, encoding = plan.request, plan.main.encoding
    settings, simulation, marking = request.settings, request.simulation, request.marking
    return {
        **asdict(settings),
        "weights": settings.weights or ("scalar" if settings.is_tuned else "quaternion"),
        "detect": list(request.kinds),
        **{name: getattr(simulation, name, None) for name in ("missing", "noise", "seed")},
        "mask": marking.mask,
        "invert_mask": marking.invert,
        "grow": marking.grow,
        "regions": list(marking.regions),
        "mask_color": marking.colour,
        "reference": request.reference,
        "frames": [request.reading.start, request.reading.stop],
        "lossless": request.writing.lossless,
        "codec": encoding.codec,
        "crf": request.writing.crf,
        "pixel_format": encoding.pixel_name,
    }


def _late_warnings(plan: Plan, parts: list[PartRecord], problems: list[dict[str, Any]]) -> list[str]:
    warnings = [problem["message"] for problem in problems]
    if any(part.guessed for part in parts):
        warnings.append(GUESS_WARNING)
    if plan.main.is_regular and any(part.irregular for part in parts):
        rate = f"{float(plan.source.rate):.5g}"
        warnings.append(
            f"{plan.main.suffix} holds no timestamps: the variable frame rate became {rate} frames a second"
        )
    return warnings


def _run(plan: Plan, store: Checkpoints, engine: Engine, listener: Listener, began: float) -> Report:
    # Another run may have finished between the plan and the lock.
    check_destinations(plan.targets.values(), plan.reports, plan.inputs, plan.request, plan.count)
    companions = Companions()
    if "video" in plan.targets:
        companions = plan_companions(
            plan.targets["video"], plan.request.reading.trimmed, store.folder / "trial"
        )
    early = [*plan.warnings, *companions.warnings]
    for warning in early:
        listener.warn(warning)
    parts = _complete_parts(plan, store, engine, listener)
    problems = list({(p["kind"], p["frame"]): p for part in parts for p in part.problems}.values())
    late = _late_warnings(plan, parts, problems)
    for warning in late:
        listener.warn(warning)

    built = build_outputs(plan, parts, companions, store)
    rows = with_encoded_scores([row for part in parts for row in part.rows], plan, built.get("video"))
    seconds = round(time.monotonic() - began, 3)
    report = Report(
        str(plan.source.path),
        str(plan.main.shown_path),
        _settings(plan),
        seconds,
        rows,
        early + late,
        problems,
    )
    snapshots = notable([shot for part in parts for shot in part.snapshots])
    drafts = [store.folder / f"whole-report-{number}" for number in range(len(plan.reports))]
    for draft, path in zip(drafts, plan.reports, strict=True):
        draft.write_bytes(render(report, snapshots, path.suffix))
    # The main output comes last: once it exists, the job is done.
    for draft, path in zip(drafts, plan.reports, strict=True):
        move_into_place(draft, path)
    for role in reversed(built):
        put_in_place(built[role], plan.targets[role])
    return report


def run_job(plan: Plan, engine: Engine, listener: Listener) -> Report:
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
            return _run(plan, store, engine, listener, began)
    except BaseException as error:
        engine.close()  # Its workers may still be busy with this job's blocks.
        long_run = resumed or time.monotonic() - began > _WORTH_KEEPING
        keep = plan.is_resumable and store.has_work and (long_run or not isinstance(error, Exception))
        if isinstance(error, OSError):
            raise QuatinpaintError(f"cannot write {main.shown_path}: {error.strerror or error}") from error
        raise
    finally:
        store.close(keep)
