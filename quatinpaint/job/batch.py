"""Running one request on several inputs."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.media.reading.folders import subfolders_with_videos, unrelated_pictures, videos_in
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.sequence import images_in
from quatinpaint.media.source import PIPE
from quatinpaint.planning.destinations import RESTORED, AlreadyDone
from quatinpaint.planning.request import Request
from quatinpaint.quality.formats import FORMATS

Result = TypeVar("Result")
_NAMED_FOLDERS = 8  # in one message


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


def _videos(folder: Path, request: Request, warn: Callable[[str], None]) -> list[Job]:
    """A job for each of a folder's videos. `-o` may name the folder for their results."""
    writing = request.writing
    if writing.output and (writing.output.endswith(("/", os.sep)) or os.path.isdir(writing.output)):
        writing = replace(writing, output=None, output_dir=writing.output)
    jobs = [(video, replace(request, writing=writing)) for video in videos_in(folder)]
    subfolders = subfolders_with_videos(folder)
    if subfolders and not writing.recursive:
        names = ", ".join(str(each.relative_to(folder)) for each in subfolders[:_NAMED_FOLDERS])
        if len(subfolders) > _NAMED_FOLDERS:
            names += f" and {len(subfolders) - _NAMED_FOLDERS} more"
        if not (jobs or images_in(folder)):
            raise OptionError(f"{folder} has videos only in its subfolders ({names}): add --recursive")
        warn(f"the videos in subfolders of {folder} are passed over ({names}): --recursive restores them too")
        return jobs
    for subfolder in subfolders:
        own = writing
        if writing.output_dir:
            own = replace(writing, output_dir=str(writing.output_dir / subfolder.relative_to(folder)))
        jobs += [(video, replace(request, writing=own)) for video in videos_in(subfolder)]
    return jobs


def _own_mask(path: Path, masks: list[Path]) -> Path | None:
    """NAME, NAME.mask, NAME_mask or NAME-mask, with any extension or as a folder."""
    stem = (path.name if path.is_dir() else path.stem).lower()
    names = {stem, *(f"{stem}{joint}mask" for joint in "._-")}
    return next((m for m in masks if m != path and (m.name if m.is_dir() else m.stem).lower() in names), None)


def list_jobs(inputs: Sequence[Path], request: Request, warn: Callable[[str], None]) -> list[Job]:
    """A job for each input. Folders are opened, and a folder of masks is paired with them by name."""
    jobs = [
        job
        for path in inputs
        for job in _videos(path, request, warn) or _pictures(path, request) or [(path, request)]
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


def _refuse_single_names(jobs: Sequence[Job]) -> None:
    """Refuse an option that names one file, since every job of a batch would write it."""
    writing = jobs[-1][1].writing
    reports = [name for name in writing.report if f".{name.lower().lstrip('.')}" not in FORMATS]
    access = None if (writing.access_copy or "").lower() == "mp4" else writing.access_copy
    for option, name, advice in (
        ("-o", writing.output, "use --output-dir"),
        ("--save-mask", writing.save_mask, "run them one by one"),
        ("--save-sparse", writing.save_sparse, "run them one by one"),
        ("--compare", writing.compare, "run them one by one"),
        ("--access-copy", access, "give just mp4"),
        ("--report", reports[0] if reports else None, "give a bare format, such as --report html"),
    ):
        if name is not None:
            raise OptionError(f"{option} {name} is one file for {len(jobs)} inputs: {advice}")


def check_clashes(jobs: Sequence[Job]) -> dict[str, Path]:
    """Refuse two jobs that would write the same video. Returns each output's real path, and its input."""
    writers: dict[str, Path] = {}
    for path, request in jobs:
        try:
            source = probe(path, request.reading.stream, request.reading.fps)
            name = RESTORED.main_name(source, request.writing)
            targets = RESTORED.targets(name, source, request.writing, source.frames)
        except QuatinpaintError:  # It is reported in its turn.
            continue
        for target in targets.values():
            output = os.path.realpath(target.shown_path)
            if output in writers:
                raise OptionError(
                    f"{writers[output]} and {path} would both write {target.shown_path}: "
                    "rename one, or give each its own --output-dir"
                )
            writers[output] = path
    return writers


def _check_batch(jobs: Sequence[Job], skip_existing: bool) -> set[str]:
    """Refuse clashing names before any work. Returns the real paths of the outputs."""
    _refuse_single_names(jobs)
    if any(path == PIPE for path, _ in jobs):
        raise OptionError("standard input cannot be part of a batch: run it alone")
    writers = check_clashes(jobs)
    for path, _ in jobs:
        writer = writers.get(os.path.realpath(path))
        if writer and not skip_existing:
            raise OptionError(
                f"{path} is both an input and the output of {writer}: add --skip-existing or --output-dir"
            )
    return set(writers)


def run_batch(
    jobs: Sequence[Job], skip_existing: bool, run: Callable[[Path, Request], Result]
) -> Iterator[Outcome[Result]]:
    """Run each input in turn. One that fails does not stop the rest."""
    outputs = _check_batch(jobs, skip_existing) if len(jobs) > 1 else set()
    for path, request in jobs:
        if os.path.realpath(path) in outputs:
            yield Outcome(path)
            continue
        writing = replace(request.writing, skip_existing=skip_existing)
        try:
            outcome = Outcome(path, run(path, replace(request, writing=writing)))
        except AlreadyDone:
            outcome = Outcome(path)
        except QuatinpaintError as error:
            outcome = Outcome(path, error=error)
        except OSError as error:
            outcome = Outcome(path, error=QuatinpaintError(f"{error.filename or path}: {error.strerror}"))
        yield outcome
