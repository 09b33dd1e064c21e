"""`restore` for array files and for colours that are lost one by one. The video is held whole in memory."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from quatinpaint.arrays.experiment import damaged, solved, warm_up
from quatinpaint.arrays.held import SUFFIXES, Held, load, load_beside, save
from quatinpaint.arrays.restoring import restore_frames
from quatinpaint.arrays.scoring import scores_by_frame
from quatinpaint.core.arrays import Floats, Mask, to_bytes
from quatinpaint.core.declaring import flag_of
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import naming_failures, write_whole
from quatinpaint.core.morphology import grow
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.listener import Listener
from quatinpaint.job.reporting import option_settings
from quatinpaint.media.arrays import axes
from quatinpaint.media.arrays.files import is_array_file, split_name
from quatinpaint.media.arrays.videos import VIDEO_SUFFIXES, check_encodable
from quatinpaint.planning.command import option_words
from quatinpaint.planning.destinations import AlreadyDone, Destination, check_destinations, plan_reports
from quatinpaint.planning.masks import from_drawing, from_levels, polarity_warning
from quatinpaint.planning.request import DECLARED, Request
from quatinpaint.planning.stage_options import PICTURE_STAGES, Detection, TapeFixes
from quatinpaint.quality.formats import render
from quatinpaint.quality.report import FrameScores, Report, Rerun
from quatinpaint.quality.scores import EXACT_PSNR, frame_psnr
from quatinpaint.quality.snapshots import take_snapshot
from quatinpaint.solvers.watching import Iteration, Watcher
from quatinpaint.survey.decisions import AxesDecision, Decision, SolverDecision

# Options that need a video's file, its sound or its timing.
_FOR_VIDEO_FILES = (
    "region",
    "mask_color",
    "overlay",
    "track",
    "protect",
    "start_time",
    "end_time",
    "codec",
    "crf",
    "save_mask",
    "save_sparse",
    "compare",
    "access_copy",
    "chapters",
    "split_scenes",
    "skip_blank",
    "scheduler",
)


def _is_array_mask(name: str) -> bool:
    """Whether a mask is an array that cannot be read a frame at a time, beside a video's file."""
    path = split_name(name)[0]
    if path.suffix.lower() != ".npy":
        return is_array_file(name)
    try:
        return np.lib.format.open_memmap(path, mode="r").ndim == 4
    except (OSError, ValueError, EOFError):  # It is refused in its turn.
        return False


def is_array_job(path: Path, request: Request) -> bool:
    """Whether this job needs the whole video in memory."""
    writing, mask = request.writing, request.marking.mask
    loses_entries = request.simulation is not None and request.simulation.lose == "entries"
    return (
        loses_entries
        or any(map(is_array_file, (path, writing.output, writing.reference)))
        or bool(mask and _is_array_mask(mask))
    )


def _output_path(path: Path, request: Request) -> Path:
    """The result's name. Unless the user gives one, it has an array's own format, and else a lossless one."""
    writing = request.writing
    suffix = path.suffix if is_array_file(path) else ".mkv"
    suffix = f".{writing.container}" if writing.container else suffix
    output = Path(writing.output or Path(writing.output_dir or path.parent, f"{path.stem}.restored{suffix}"))
    if output.suffix.lower() not in SUFFIXES:
        raise OptionError(f"this job holds the video as an array: end the output in {', '.join(SUFFIXES)}")
    return output


def _marked(video: Held, request: Request, listener: Listener) -> Mask:
    """What the user's mask marks, and what is not a number. It has an axis of colours only if they differ."""
    marking = request.marking
    lost = ~np.isfinite(video.rgb)
    if marking.mask:
        drawn = load_beside(marking.mask, video, request.reading, request.layout)
        if drawn.stored:
            mask = from_levels(drawn.frames, drawn.white)
        else:
            mask = np.stack([from_drawing(frame, None, exact=False) for frame in drawn.frames])[..., None]
        mask = np.broadcast_to(mask ^ marking.invert_mask, lost.shape)
        warning = polarity_warning(np.nan_to_num(video.rgb[:5]), mask[:5], marking.invert_mask)
        if warning:
            listener.warn(warning)
        lost = lost | mask
    if lost.all():
        raise InputError("the mask covers everything, and leaves nothing to repair from: try --invert-mask")
    pixels = np.any(lost, axis=3)
    if marking.grow:
        return np.stack([grow(each, marking.grow) for each in pixels])
    return pixels if (lost == pixels[..., None]).all() else lost


def only_completes(request: Request) -> bool:
    """Whether the solver alone will do, with no search for dirt and no change to whole pictures."""
    is_searched = any(set(each.detect) - {"impulses"} for each in request.everywhere(Detection))
    changes_pictures = any(map(request.asks_for, PICTURE_STAGES)) or request.asks_for(TapeFixes)
    return not (is_searched or request.retimes or changes_pictures)


@dataclass
class _Outcome:
    """The video before and after, as float RGB, and what the solver has to tell."""

    before: Floats
    after: Floats
    changed: Mask | None  # None if the result has another shape
    solver: dict[str, Any] = field(default_factory=dict)


def _completed(before: Floats, missing: Mask, clean: Floats | None, request: Request) -> _Outcome:
    """Solve in one piece. With a clean video and an HTML report, each iteration is scored."""
    settings = request.settings
    is_noisy = "impulses" in request.usual.of(Detection).detect
    curve: list[float] = []

    def score(iteration: Iteration) -> None:
        if clean is not None and iteration.estimate.shape == clean.shape:
            pairs = zip(np.clip(iteration.estimate, 0, 1), clean, strict=True)
            curve.append(round(float(np.mean([min(frame_psnr(*pair), EXACT_PSNR) for pair in pairs])), 3))

    with one_thread_each():
        warm_up(before, missing, settings, is_noisy)
        if any(name.lower().endswith(("html", "htm")) for name in request.writing.report):
            settings = replace(settings, watcher=Watcher(score))
        done = solved(before, missing, settings, is_noisy)
    solver = {
        "seconds": round(done.seconds, 3),
        "iterations": len(done.completion.residuals),
        "converged": done.completion.converged,
        "psnr_by_iteration": curve,
    }
    return _Outcome(before, done.video, done.replaced, solver)


def _restored(video: Held, clean: Floats | None, request: Request, listener: Listener) -> _Outcome:
    """Mark or simulate the damage, and repair it."""
    missing = _marked(video, request, listener)
    before = np.nan_to_num(video.rgb, nan=0, posinf=0, neginf=0)
    touched = np.zeros((), np.bool_)
    if request.simulation:
        simulated = damaged(before, request.simulation, request.reading.start)
        touched = np.asarray(simulated.video != before)
        before = simulated.video
        if simulated.missing.ndim == missing.ndim:
            missing = missing | simulated.missing
        else:
            with_colour_axis = (*before.shape[:3], -1)
            missing = missing.reshape(with_colour_axis) | simulated.missing.reshape(with_colour_axis)
    elif missing.any() and not request.marking and "detect" not in request.typed:
        request = request.without_search()
    if only_completes(request):
        outcome = _completed(before, missing, clean, request)
        assert outcome.changed is not None
        return replace(outcome, changed=outcome.changed | touched)
    if missing.ndim == 4:
        raise OptionError("colours that are lost one by one can only be completed: drop the other repairs")
    after = restore_frames(before, missing if missing.any() else None, request, listener)
    if after.shape != before.shape:
        return _Outcome(before, after, changed=None)
    return _Outcome(before, after, changed=(after != before) | missing[..., None] | touched)


def _rows(outcome: _Outcome, result: Held, clean: Floats | None, first: int) -> list[FrameScores]:
    """The report's row for each frame of the result."""
    changed = outcome.changed
    rows = [
        FrameScores(
            first + t, float((first + t) / result.rate), 0.0 if changed is None else changed[t].mean()
        )
        for t in range(len(result.frames))
    ]
    if clean is None or changed is None:
        return rows
    scores = zip(
        rows, scores_by_frame(result.rgb, clean), scores_by_frame(outcome.before, clean), strict=True
    )
    return [
        replace(row, psnr=after[0], ssim=after[1], damaged_psnr=before[0], damaged_ssim=before[1])
        for row, after, before in scores
    ]


def _decisions(video: Held, request: Request, outcome: _Outcome) -> list[Decision]:
    """How the array was read, and which solver ran."""
    found: list[Decision] = []
    if video.stored and video.order:
        words = axes.in_words(video.stored.values.shape, video.order)
        found.append(AxesDecision(video.order, words, video.white, by_user=bool(request.layout.axes)))
    if outcome.solver and request.settings.is_tuned:
        found.append(SolverDecision(request.settings.preset))
    return found


def _page(report: Report, outcome: _Outcome, request: Request, suffix: str) -> bytes:
    """A report's file. The HTML shows the middle frame."""
    snapshots = []
    if outcome.changed is not None:
        t = len(outcome.after) // 2
        before, after = (to_bytes(np.clip(each[t], 0, 1)) for each in (outcome.before, outcome.after))
        snapshots.append(take_snapshot(report.frames[t], before, after, np.any(outcome.changed[t], axis=2)))
    options = [" ".join(words) for words in option_words(request.typed)]
    return render(report, snapshots, [], Rerun("", options, str), suffix)


@dataclass
class _Recording(Listener):
    """Passes warnings on, and keeps them for the report."""

    listener: Listener
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Keep a warning, and pass it on."""
        self.warnings.append(message)
        self.listener.warn(message)


def run_array_job(name: Path, request: Request, listener: Listener) -> tuple[Report, list[str]]:
    """Restore one input in memory. Returns its report, and the names of the files that were written."""
    began = time.monotonic()
    groups = request.marking, request.places, request.reading, request.writing, request.running
    for option in _FOR_VIDEO_FILES:
        if any(getattr(group, option, None) for group in groups):
            raise OptionError(f"--{flag_of(option, DECLARED[option])} does not apply to an array: drop it")
    writing = request.writing
    output = _output_path(split_name(name)[0], request)
    reports = plan_reports(writing.report or ("json",), output)
    inputs = [split_name(each)[0] for each in (name, request.marking.mask, writing.reference) if each]
    if writing.skip_existing and output.exists():
        raise AlreadyDone(f"{output} is already restored")
    check_destinations([Destination.of_file(output)], reports, inputs, writing)
    video = load(name, request.reading, request.layout)
    if output.suffix.lower() in VIDEO_SUFFIXES:
        check_encodable(output, video.frames.shape)
    clean = video.rgb if request.simulation else None
    if writing.reference:
        clean = load_beside(writing.reference, video, request.reading, request.layout).rgb
    if clean is not None:
        if not np.isfinite(clean).all():
            raise InputError("the clean video has entries that are not numbers: fill them, or give another")
        clean = np.broadcast_to(clean, video.rgb.shape)

    recording = _Recording(listener)
    outcome = _restored(video, clean, request, recording)
    result = video.with_rgb(outcome.after, outcome.changed)
    report = Report(
        input=str(name),
        output=str(output),
        settings=option_settings(request) | {"codec": None, "pixel_format": None},
        frames=_rows(outcome, result, clean, request.reading.start),
        seconds=round(time.monotonic() - began, 3),
        warnings=recording.warnings,
        problems=[],
        decisions=[each.as_dict() for each in _decisions(video, request, outcome)],
        solver=outcome.solver,
    )
    for path in reports:
        with naming_failures(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, _page(report, outcome, request, path.suffix))
    save(output, result)
    return report, [str(path) for path in (output, *reports)]
