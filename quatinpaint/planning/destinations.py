"""Naming a job's outputs and reports, and refusing names that would destroy something."""

import glob
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import check_name, check_writable, hidden_beside
from quatinpaint.media.source import PIPE, Source
from quatinpaint.media.writing.access import plan_access_copy
from quatinpaint.media.writing.codecs import CODECS, CONTAINERS
from quatinpaint.media.writing.target import Target, default_path, plan_target
from quatinpaint.planning.options import BESIDE, Writing
from quatinpaint.quality.formats import FORMATS, output_named_in

MASK_ROLES = (
    "mask",
    "missing",
)  # of the outputs that follow the input's frames, whatever the job does to them


class AlreadyDone(InputError):
    """The job was finished earlier, and `--skip-existing` passes over it."""


@dataclass(frozen=True)
class Outputs:
    """What a command writes."""

    label: str  # in the default name
    targets: Callable[[str, Source, Writing, int | None], dict[str, Target]]  # by role, the main one first
    exact: bool = False  # whether the default is lossless
    reports: tuple[str, ...] = ()

    def main_name(self, source: Source, writing: Writing) -> str:
        """The main output's name: the user's, or else one made from the input's."""
        if writing.output:
            return writing.output
        exact = writing.lossless or (self.exact and writing.crf is None)
        name = default_path(source, self.label, exact, writing.codec)
        if writing.container:
            name = name.rstrip(os.sep) if source.files and not writing.codec else os.path.splitext(name)[0]
            name += f".{writing.container}"
        if writing.output_dir is None:
            return name
        name = source.path.stem + Path(name).suffix if writing.keep_name else name
        return os.path.join(writing.output_dir, Path(name).name) + os.sep * name.endswith(os.sep)


def scene_path(path: Path, number: int | None) -> Path:
    """The file of one scene, counted from 1; or a name that stands for them all."""
    return path.with_name(f"{path.stem}-{'NNN' if number is None else f'{number:03}'}{path.suffix}")


def _view(role: str, name: str, source: Source, count: int | None) -> Target:
    """An output that shows the job's work, exact if its format can be."""
    view = source.as_view(grey=role in MASK_ROLES, across=2 if role == "compare" else 1)
    container = CONTAINERS.get(Path(name).suffix.lower())
    exact = container is None or container.muxer in ("matroska", "avi") or container.part is None
    return plan_target(
        name, view, count, lossless=exact and (not container or CODECS[container.codecs[0]].exact)
    )


def _side_views(names: dict[str, str | None], source: Source, count: int | None) -> dict[str, Target]:
    """The outputs that show the job's work, for those roles that have a name."""
    if any(name and Path(name) == PIPE for name in names.values()):
        raise OptionError("only -o can write to standard output: give the other outputs file names")
    return {role: _view(role, name, source, count) for role, name in names.items() if name}


def _restored(name: str, source: Source, writing: Writing, count: int | None) -> dict[str, Target]:
    """What `restore` writes."""
    video = plan_target(name, source, count, writing.codec, writing.crf, writing.lossless)
    sides = {"mask": writing.save_mask, "sparse": writing.save_sparse, "compare": writing.compare}
    targets = {"video": video, **_side_views(sides, source, count)}
    if access := writing.access_copy:
        if access.lower() == "mp4":
            if video.path == PIPE:
                raise OptionError(
                    "standard output has no name for an access copy: use --access-copy NAME.mp4"
                )
            main = video.path if video.pattern is None else Path(f"{os.path.abspath(video.path)}.mp4")
            access = str(main.with_name(f"{main.stem.removesuffix('.restored')}.access.mp4"))
        targets["access"] = plan_access_copy(Path(access), source, writing.access_height)
    return targets


def _damaged(name: str, source: Source, writing: Writing, count: int | None) -> dict[str, Target]:
    """What `damage` writes."""
    # In full RGB, or subsampled chroma would smear the damage beyond its mask.
    holds_rgb = Path(name).suffix.lower() in (".mkv", ".avi", ".png", ".tif", ".tiff", ".dpx", "")
    exact = writing.lossless or (holds_rgb and not writing.codec and writing.crf is None)
    stored = source.as_rgb() if exact and source.colour.is_convertible else source
    video = plan_target(name, stored, count, writing.codec, writing.crf, exact)

    def beside(label: str) -> str | None:
        if video.path == PIPE:
            return None
        stem = (video.path.stem if video.pattern is None else video.path.name).removesuffix(".damaged")
        return str(video.path.with_name(f"{stem}.{label}{'.png' if source.is_still else '.mkv'}"))

    missing = beside("missing") if writing.save_missing == BESIDE else writing.save_missing
    masks = {"mask": writing.save_mask or beside("mask"), "missing": missing}
    return {"video": video, **_side_views(masks, source, count)}


RESTORED = Outputs("restored", _restored, reports=("json",))
DAMAGED = Outputs("damaged", _damaged, exact=True)
MASK = Outputs(
    "mask", lambda name, source, _, count: {"mask": _view("mask", name, source, count)}, exact=True
)


def plan_reports(names: tuple[str, ...], main: Path, is_sequence: bool = False) -> list[Path]:
    """A bare format, such as `html`, stands for a report named after the `main` output."""
    reports = []
    for name in names:
        path = Path(name)
        if (suffix := "." + name.lower().lstrip(".")) in FORMATS:
            if main == PIPE:
                raise OptionError(f"standard output has no name for a report: use --report NAME{suffix}")
            output = Path(os.path.abspath(main)) if main.name in ("", "..") else main
            path = output.with_name((output.name if is_sequence else output.stem) + suffix)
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
    return (path.stat().st_dev, path.stat().st_ino) if os.path.exists(path) else os.path.realpath(path)


def checkpoint_folder(main: Target) -> Path:
    """The hidden folder in which the unfinished work on this output is kept."""
    return hidden_beside(main.shown_path if main.path.is_dir() and main.pattern else main.path, "partial")


def scene_files(path: Path) -> list[Path]:
    """The files on the disk that are named as scenes of this output, in order."""
    pattern = f"{glob.escape(path.stem)}-[0-9][0-9][0-9]*{glob.escape(path.suffix)}"
    named = {file: file.stem.removeprefix(f"{path.stem}-") for file in path.parent.glob(pattern)}
    return sorted((file for file in named if named[file].isdecimal()), key=lambda file: int(named[file]))


def _is_finished(main: Target, reports: list[Path], writing: Writing, start: int, count: int | None) -> bool:
    """Whether an earlier run published all of this output. Its first file is the last to get its name."""
    if main.pattern is not None:  # Images are moved into an existing folder one by one.
        return bool(main.existing(start, count)) and not checkpoint_folder(main).exists()
    if not writing.split_scenes:
        return bool(main.existing(start, count))
    expected = [scene_path(main.path, 1)]
    for report in reports:
        if output_named_in(report):
            scenes = json.loads(report.read_bytes()).get("scenes", [])
            expected += [scene_path(main.path, number) for number in range(1, len(scenes) + 1)]
    return all(map(os.path.lexists, expected))


def refuse_if_done(
    main: Target, reports: list[Path], writing: Writing, start: int, count: int | None
) -> None:
    """Under `--skip-existing`, raise `AlreadyDone` for a job that an earlier run finished."""
    if writing.skip_existing and main.path != PIPE and _is_finished(main, reports, writing, start, count):
        raise AlreadyDone(f"{main.shown_path} is already restored")


def _is_leftover(target: Target, main: Target, writing: Writing) -> bool:
    """Whether an existing file may be taken for that of this job's own unfinished run."""
    if not writing.skip_existing:
        return False
    if not target.scaled:
        return True
    # The access copies of a.avi and a.mov have the same name, so it may belong to the other's master.
    rivals = main.path.parent.glob(f"{glob.escape(main.path.stem)}.*")
    return not any(each != main.path and each.suffix.lower() in CONTAINERS for each in rivals)


@dataclass(frozen=True)
class Destination:
    """A name that a job will write to."""

    path: Path
    existing: list[Path]  # the files that it would replace
    may_replace: bool = False  # even without --overwrite
    is_sequence: bool = False

    @classmethod
    def of_file(cls, path: Path, may_replace: bool = False) -> "Destination":
        """A single file."""
        return cls(path, [path] if os.path.lexists(path) else [], may_replace)


def check_destinations(
    outputs: list[Destination], reports: list[Path], inputs: list[Path], writing: Writing
) -> None:
    """Refuse names that would replace an input, each other, or a file that the user has not given up."""
    protected = {_identity(path) for path in inputs if path != PIPE}
    seen = set()
    of_reports = [Destination.of_file(path, output_named_in(path) is not None) for path in reports]
    for each in outputs + of_reports:
        path = each.path
        if not each.is_sequence:
            check_name(path)
        if any(_identity(file) in protected for file in each.existing):
            raise OptionError(
                f"the output {path} is an input of this job, and inputs are never "
                "overwritten: choose another name"
            )
        if _identity(path) in seen:
            raise OptionError(f"two outputs are both named {path}: rename one")
        seen.add(_identity(path))
        if not each.is_sequence and each.existing and not path.is_file():
            raise OptionError(f"the output {path} exists and is not a regular file: choose another name")
        if each.existing and not (each.may_replace or writing.overwrite):
            raise InputError(
                f"{each.existing[0]} already exists: add --overwrite to replace it, or choose another name"
            )
        folder = path if path.is_dir() else path.parent
        check_writable(folder, may_create=each.is_sequence or writing.output_dir is not None)


def check_targets(
    targets: Iterable[Target],
    reports: list[Path],
    inputs: list[Path],
    writing: Writing,
    start: int,
    count: int | None,
) -> None:
    """Refuse a video's outputs and reports if their names would replace something, or each other.

    The main output comes first among the `targets`. It gets `count` frames, numbered from `start`.
    """
    targets = list(targets)
    outputs = [
        Destination(
            target.shown_path,
            target.existing(start, count),
            may_replace=_is_leftover(target, targets[0], writing),
            is_sequence=target.pattern is not None,
        )
        for target in targets
        if target.path != PIPE
    ]
    check_destinations(outputs, reports, inputs, writing)
