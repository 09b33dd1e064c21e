"""Naming a job's outputs and reports, and refusing names that would destroy something."""

import os
from collections.abc import Iterable
from pathlib import Path

from quatinpaint.errors import InputError, OptionError
from quatinpaint.media.codecs import CODECS, CONTAINERS
from quatinpaint.media.source import PIPE, Source
from quatinpaint.media.target import Target, default_path, plan_target
from quatinpaint.pipeline.files import check_writable
from quatinpaint.pipeline.options import Request
from quatinpaint.quality.formats import FORMATS, output_named_in

_LABELS = {"restore": "restored", "damage": "damaged", "detect": "mask"}


class OutputExists(InputError):
    """An output is there already."""


def _default(source: Source, label: str, request: Request, lossless: bool) -> str:
    name = default_path(source, label, lossless, None if label == "mask" else request.writing.codec)
    if request.writing.output_dir is None:
        return name
    return os.path.join(request.writing.output_dir, Path(name).name) + os.sep * name.endswith(os.sep)


def _exact_if_possible(name: str, source: Source, count: int | None) -> Target:
    container = CONTAINERS.get(Path(name).suffix.lower())
    exact = container is None or container.muxer in ("matroska", "avi") or container.part is None
    return plan_target(
        name, source, count, lossless=exact and (not container or CODECS[container.codecs[0]].exact)
    )


def main_name(source: Source, request: Request) -> str:
    writing = request.writing
    exact = writing.lossless or (request.action != "restore" and writing.crf is None)
    return writing.output or _default(source, _LABELS[request.action], request, exact)


def plan_targets(source: Source, request: Request, count: int | None) -> dict[str, Target]:
    """The outputs by role, the main one first."""
    writing, name = request.writing, main_name(source, request)
    sides = {"mask": writing.mask, "sparse": writing.sparse, "compare": writing.compare}
    if request.action == "detect":
        targets, sides["mask"] = {}, name
    elif request.action == "damage":
        # In full RGB, or subsampled chroma would smear the damage beyond its mask.
        chosen = writing.lossless or writing.codec or writing.crf is not None
        exact = not chosen and Path(name).suffix.lower() in (
            ".mkv",
            ".avi",
            ".png",
            ".tif",
            ".tiff",
            ".dpx",
            "",
        )
        stored = source.as_rgb() if exact or writing.lossless else source
        targets = {
            "video": plan_target(name, stored, count, writing.codec, writing.crf, writing.lossless or exact)
        }
        if not writing.mask and Path(name) != PIPE:
            main = targets["video"].path
            stem = main.name if targets["video"].pattern is not None else main.stem
            sides["mask"] = str(
                main.with_name(f"{stem.removesuffix('.damaged')}.mask{'.png' if source.is_still else '.mkv'}")
            )
    else:
        targets = {"video": plan_target(name, source, count, writing.codec, writing.crf, writing.lossless)}
    for role, side in sides.items():
        if side is not None:
            if Path(side) == PIPE and targets:
                raise OptionError("only -o can write to standard output: give the other outputs file names")
            view = source.as_view(grey=role == "mask", across=2 if role == "compare" else 1)
            targets[role] = _exact_if_possible(side, view, count)
    return targets


def plan_reports(request: Request, main: Target) -> list[Path]:
    """A bare format, such as `html`, stands for a report named after the output."""
    names = request.writing.reports or (
        ("json",) if request.action == "restore" and main.path != PIPE else ()
    )
    reports = []
    for name in names:
        path = Path(name)
        if (suffix := "." + name.lower().lstrip(".")) in FORMATS:
            if main.path == PIPE:
                raise OptionError(f"standard output has no name for a report: use --report NAME{suffix}")
            output = Path(os.path.abspath(main.path)) if main.path.name in ("", "..") else main.path
            path = output.with_name((output.stem if main.pattern is None else output.name) + suffix)
            # out.mp4 and out.mkv each keep their own report.
            other = output_named_in(path)
            if other and other != output.name and output.with_name(other).exists():
                path = output.with_name(output.name + suffix)
        elif path.suffix.lower() not in FORMATS:
            raise OptionError(f"--report picks its format by extension: end {name} in .json, .csv or .html")
        reports.append(path)
    return list(dict.fromkeys(reports))


def _identity(path: Path) -> object:
    """The same for all names of one file, links included."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else os.path.realpath(path)


def check_destinations(
    targets: Iterable[Target], reports: list[Path], inputs: list[Path], request: Request, count: int | None
) -> None:
    protected = {_identity(path) for path in inputs if path != PIPE}
    places = [
        (t.shown_path, t.existing(request.reading.start, count), t.pattern is not None)
        for t in targets
        if t.path != PIPE
    ]
    places += [(report, [report] * os.path.lexists(report), False) for report in reports]
    seen = set()
    for path, existing, is_sequence in places:
        if any(_identity(file) in protected for file in existing):
            raise OptionError(
                f"the output {path} is an input of this job, and inputs are never "
                "overwritten: choose another name"
            )
        if _identity(path) in seen:
            raise OptionError(f"two outputs are both named {path}: rename one")
        seen.add(_identity(path))
        if not is_sequence and existing and not path.is_file():
            raise OptionError(f"the output {path} exists and is not a regular file: choose another name")
        own_report = path in reports and output_named_in(path) is not None
        if existing and not own_report and not request.writing.overwrite:
            raise OutputExists(
                f"{existing[0]} already exists: add --overwrite to replace it, or choose another name"
            )
        folder = path if path.is_dir() else path.parent
        check_writable(folder, may_create=is_sequence or request.writing.output_dir is not None)
