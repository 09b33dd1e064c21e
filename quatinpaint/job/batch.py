"""Running one request on several inputs."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.media.reading.folders import unrelated_pictures, videos_in
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.planning.destinations import RESTORED, OutputExists
from quatinpaint.planning.options import Request
from quatinpaint.planning.plan import Plan, make_plan
from quatinpaint.quality.formats import FORMATS

Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """What became of one input. With neither a result nor an error, it was skipped."""

    input: Path
    result: Result | None = None
    error: QuatinpaintError | None = None


Job = tuple[Path, Request]


def _pictures(folder: Path, request: Request) -> list[Job]:
    """A job for each of a folder's unrelated pictures. They keep their names, in a folder of results."""
    writing = request.writing
    into_folder = (
        writing.output is None or writing.output.endswith(("/", os.sep)) or os.path.isdir(writing.output)
    )
    as_video = writing.codec or request.reading.fps or request.reading.trimmed
    pictures = unrelated_pictures(folder) if into_folder and not as_video else []
    beside = Path(f"{os.path.abspath(folder)}.{RESTORED.label}")
    results = Path(
        writing.output or (Path(writing.output_dir, beside.name) if writing.output_dir else beside)
    )
    own = replace(request, writing=replace(writing, output=None, output_dir=str(results), keep_name=True))
    return [(picture, own) for picture in pictures]


def _videos(folder: Path, request: Request) -> list[Job]:
    """A job for each of a folder's videos. `-o` may name the folder for their results."""
    output = request.writing.output
    if output and (output.endswith(("/", os.sep)) or os.path.isdir(output)):
        request = replace(request, writing=replace(request.writing, output=None, output_dir=output))
    return [(video, request) for video in videos_in(folder)]


def _own_mask(path: Path, masks: list[Path]) -> Path | None:
    """NAME, NAME.mask, NAME_mask or NAME-mask, with any extension or as a folder."""
    stem = (path.name if path.is_dir() else path.stem).lower()
    names = {stem, *(f"{stem}{joint}mask" for joint in "._-")}
    return next((m for m in masks if m != path and (m.name if m.is_dir() else m.stem).lower() in names), None)


def list_jobs(inputs: Sequence[Path], request: Request) -> list[Job]:
    """Folders of videos or unrelated pictures are opened; a folder of masks is paired with them by name."""
    jobs = [
        job
        for path in inputs
        for job in _videos(path, request) or _pictures(path, request) or [(path, request)]
    ]
    folder = Path(request.marking.mask or "")
    if not (request.marking.mask and folder.is_dir()):
        return jobs
    masks = sorted(m for m in folder.iterdir() if m.suffix.lower() not in (*FORMATS, ".txt", ".db"))
    found = [_own_mask(path, masks) for path, _ in jobs]
    if not any(found):  # one sequence of masks for all
        return jobs
    if None in found:
        lonely = jobs[found.index(None)][0]
        raise OptionError(
            f"{folder} has masks for other inputs, but none for {lonely.name}: add {lonely.stem}.png"
        )
    return [
        (path, replace(own, marking=replace(own.marking, mask=str(mask))))
        for (path, own), mask in zip(jobs, found, strict=True)
    ]


def _check_batch(jobs: Sequence[Job], skip_existing: bool) -> set[str]:
    """Refuse clashing names. Returns the real paths of the outputs."""
    inputs, writing = [path for path, _ in jobs], jobs[-1][1].writing
    named = {
        "-o": writing.output,
        "--save-mask": writing.save_mask,
        "--save-sparse": writing.save_sparse,
        "--compare": writing.compare,
        "--access-copy": None if (writing.access_copy or "").lower() == "mp4" else writing.access_copy,
    }
    named["--report"] = next(
        (name for name in writing.report if f".{name.lower().lstrip('.')}" not in FORMATS), None
    )
    for option, name in named.items():
        if name is not None:
            advice = {
                "-o": "use --output-dir",
                "--report": "give a bare format, such as --report html",
                "--access-copy": "give just mp4",
            }
            raise OptionError(
                f"{option} {name} is one file for {len(inputs)} inputs: "
                f"{advice.get(option, 'run them one by one')}"
            )
    if PIPE in inputs:
        raise OptionError("standard input cannot be part of a batch: run it alone")
    writers: dict[str, Path] = {}
    for path, request in jobs:
        try:
            name = RESTORED.main_name(
                probe(path, request.reading.stream, request.reading.fps), request.writing
            )
        except QuatinpaintError:  # reported in its turn
            continue
        if (output := os.path.realpath(name)) in writers:
            raise OptionError(
                f"{writers[output]} and {path} would both write {name}: rename one, or run them apart"
            )
        writers[output] = path
    for path in inputs:
        if not skip_existing and (writer := writers.get(os.path.realpath(path))):
            raise OptionError(
                f"{path} is both an input and the output of {writer}: add --skip-existing or --output-dir"
            )
    return set(writers)


def run_batch(
    jobs: Sequence[Job], skip_existing: bool, run: Callable[[Plan], Result]
) -> Iterator[Outcome[Result]]:
    """Plan and run each input in turn. One that fails does not stop the rest."""
    outputs = _check_batch(jobs, skip_existing) if len(jobs) > 1 else set()
    for path, request in jobs:
        try:
            outcome = Outcome(
                path, None if os.path.realpath(path) in outputs else run(make_plan(path, request))
            )
        except QuatinpaintError as error:
            outcome = Outcome(
                path, error=None if skip_existing and isinstance(error, OutputExists) else error
            )
        except OSError as error:
            outcome = Outcome(path, error=QuatinpaintError(f"{error.filename or path}: {error.strerror}"))
        yield outcome
