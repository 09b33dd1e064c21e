"""Everything a user can ask of a job, checked. Imports nothing heavy."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import build, number, option, options_of, said, share, switch
from quatinpaint.core.errors import OptionError, check_range
from quatinpaint.detection.kinds import KINDS, parse_kinds
from quatinpaint.planning.parsing import (
    TAPE_FAULTS,
    parse_crop,
    parse_frame,
    parse_frames,
    parse_level,
    parse_levels,
    parse_point,
    parse_rate,
    parse_size,
    parse_steadiness,
    parse_tape_fixes,
    parse_time,
)
from quatinpaint.simulation.amounts import AMOUNTS, Simulation
from quatinpaint.solvers.settings import Settings
from quatinpaint.timing.scans import SCANS

CONTAINER_NAMES = ("mp4", "mkv", "mov", "avi", "mxf", "webm", "ts")
CODEC_NAMES = ("h264", "hevc", "ffv1", "prores", "vp9", "dnxhd", "v210", "huffyuv", "ffvhuff", "utvideo")


@dataclass(frozen=True)
class Marking:
    """The damage that the user points out."""

    mask: str | None = option(
        None, Path, "PATH", "White is damaged: an image for all frames, a video, a folder or a .npy."
    )
    invert_mask: bool = switch("Black is damaged instead.")
    region: tuple[str, ...] = option(
        (), str, "X,Y,W,H[@FIRST:LAST]", "A damaged rectangle; LAST is included.", repeatable=True
    )
    mask_color: str | None = option(
        None, str, "COLOR[:TOL]", "Damage is painted in this colour: magenta, #ff00ff or 255,0,255."
    )
    grow: int = option(0, int, "N", "Widen the marked damage by N pixels.")

    def __post_init__(self) -> None:
        check_range("grow", self.grow, 0)
        if self.invert_mask and self.mask is None:
            raise OptionError("--invert-mask needs a --mask to invert")
        if self.grow and not self:
            raise OptionError("--grow widens marked damage: add --mask, --region or --mask-color")

    def __bool__(self) -> bool:
        return bool(self.mask is not None or self.region or self.mask_color)


@dataclass(frozen=True)
class Finding:
    """The damage that the job looks for by itself."""

    detect: tuple[str, ...] = option(
        KINDS,
        str,
        "KINDS",
        f"auto, none, or some of {','.join(KINDS)}; add frames for blank or garbled ones. "
        "[default: auto, unless damage is marked or simulated]",
        parse=parse_kinds,
    )
    overlay: tuple[str, ...] = option(
        (),
        Path,
        "WHERE",
        "Remove the logo or text there: a rough X,Y,W,H[@FIRST:LAST], a mask image, or auto.",
        repeatable=True,
    )
    protect: tuple[str, ...] = option(
        (),
        Path,
        "WHERE",
        "Never change this: X,Y,W,H[@FIRST:LAST], or the white of a mask file.",
        repeatable=True,
    )
    max_size: int | None = option(None, int, "N", "Leave any mark of dirt that is more than N pixels across.")

    def __post_init__(self) -> None:
        check_range("max-size", self.max_size, 1)


@dataclass(frozen=True)
class Polishing:
    """What changes the whole picture, and so is done only on request."""

    film: bool = switch(
        "For a home movie: clean, deflicker, halve the grain, crop, stabilise and fix the colour."
    )
    tape: bool = switch("For a tape: deinterlace or undo pulldown, mend its faults, denoise and crop.")
    denoise: str | float | None = option(
        None,
        str,
        "auto|LEVEL",
        "Remove grain and noise: measured in each shot, or of this deviation out of 255.",
        parse=parse_level,
    )
    denoise_strength: float = option(
        1.0, share, "R", "The share of the noise to remove; 0.7 leaves some grain. [default: 1]", parse=share
    )
    deflicker: bool = switch("Even out exposure and colour from frame to frame.", negatable=True)
    stabilize: bool = switch("Take out shake, and keep pans and zooms.", negatable=True)
    stabilize_strength: float | str = option(
        1.0,
        str,
        "S|lock",
        "Below 1 leaves more of the shake, above 1 less; lock holds the camera still. [default: 1]",
        parse=parse_steadiness,
    )
    crop: str | None = option(
        None,
        str,
        "auto|X,Y,W,H",
        "Keep only the picture inside a scan or its bars, or this rectangle.",
        parse=parse_crop,
    )
    fix_color: bool = switch("Undo faded dyes and a scanner's cast.", negatable=True)
    color_strength: float = option(
        1.0, share, "R", "The share of the fading to undo. [default: 1]", parse=share
    )
    deinterlace: bool = switch("Complete each field to a whole frame.", negatable=True)
    deinterlace_rate: str = option(
        "field", ("field", "frame"), None, "One frame for each field, or for each frame. [default: field]"
    )
    drop_repeats: bool = switch(
        "Write each picture once, at the film's own rate; undoes pulldown.", negatable=True
    )
    assume_faded: bool = switch("Fix the colour although no fading is found.")
    blank: bool | None = None  # the user's word on whether a range of frames is blank tape
    scan: str | None = option(
        None, ("auto", *SCANS), None, "How the frames hold their pictures. [default: found for each passage]"
    )
    add_cut: tuple[int, ...] = option(
        (), int, "FRAME", "A new shot starts here.", repeatable=True, parse=parse_frame
    )
    remove_cut: tuple[int, ...] = option(
        (), int, "FRAME", "No new shot starts here.", repeatable=True, parse=parse_frame
    )
    tape_fixes: tuple[str, ...] = option(
        (),
        str,
        "KINDS",
        f"A tape's own faults to look for: auto, none, or some of {','.join(TAPE_FAULTS)}.",
        parse=parse_tape_fixes,
    )
    levels: str | None = option(
        None,
        str,
        "auto|BLACK,WHITE",
        "Stretch these levels of 255 to black and white, or find them in each shot.",
        parse=parse_levels,
    )
    gamma: float | None = option(
        None, float, "G", "Above 1 lightens the middle tones; below 1 darkens them.", parse=number
    )
    saturation: float = option(
        1.0, float, "S", "Above 1 strengthens the colour; 0 makes it grey. [default: 1]", parse=number
    )
    white_balance: str | None = option(
        None, str, "X,Y[@FRAME]", "A point that should be grey or white.", parse=parse_point
    )
    sharpen: float | None = option(
        None, float, "S", "Sharpen, without halos: 0.5 is light and 2 strong.", parse=number
    )
    pulldown_only: bool = False  # whether repeats are dropped only if the video proves to be film on tape

    @property
    def grades(self) -> bool:
        return bool(self.fix_color or self.levels or self.gamma or self.white_balance or self.saturation != 1)

    @property
    def changes_every_pixel(self) -> bool:
        return bool(self.grades or self.deflicker or self.stabilize or self.deinterlace or self.sharpen)

    @property
    def needs_gate(self) -> bool:
        """Whether the picture must be told from a scan's border."""
        return self.crop == "auto" or self.stabilize or self.fix_color or self.levels == "auto"

    def __post_init__(self) -> None:
        check_range("gamma", self.gamma, 0.1, 10)
        check_range("saturation", self.saturation, 0, 3)
        check_range("sharpen", self.sharpen, 0, 4)
        check_range("color-strength", self.color_strength, 0, 1)
        check_range("denoise-strength", self.denoise_strength, 0, 1)
        if self.denoise_strength != 1 and self.denoise is None:
            raise OptionError("--denoise-strength needs --denoise auto, or a level")


@dataclass(frozen=True)
class Reading:
    """Which part of the input is read, and how."""

    frames: tuple[int, int | None] = option(
        (0, None), str, "A:B", "Only frames A to B-1, counted from 0.", parse=parse_frames
    )
    start_time: float | None = option(
        None,
        str,
        "TIME",
        "Only from this time on, such as 1:20 or 00:01:20.5.",
        flag="start",
        parse=parse_time,
    )
    end_time: float | None = option(None, str, "TIME", "Only until this time.", flag="end", parse=parse_time)
    stream: int | None = option(None, int, "N", "Which video track, counted from 0.")
    fps: Fraction | None = option(
        None,
        str,
        "RATE",
        "The film's true speed: a video runs slower or faster. [default: as stored; for images, 24]",
        parse=parse_rate,
    )
    field_order: str | None = option(
        None,
        ("progressive", "tff", "bff"),
        None,
        "Override what the file says, or what is found, about interlacing.",
    )
    strict: bool = switch("Fail on a truncated or corrupt input.")

    @property
    def start(self) -> int:
        return self.frames[0]

    @property
    def stop(self) -> int | None:
        return self.frames[1]

    @property
    def trimmed(self) -> bool:
        return self.frames != (0, None)


@dataclass(frozen=True)
class Writing:
    """Where results go, and in what form."""

    output: str | None = option(None, Path, "PATH", "A file, a folder/, a %06d pattern, or - for Y4M.")
    output_dir: str | None = option(None, Path, "DIR", "Put outputs in this folder, not beside their inputs.")
    overwrite: bool = switch("Replace outputs that exist.")
    lossless: bool = switch("Keep every sample exact (FFV1 in .mkv, unless -o says otherwise).")
    codec: str | None = option(None, CODEC_NAMES, None, "Override the codec that the extension picks.")
    crf: float | None = option(
        None, float, "N", "Quality of h264, hevc or vp9; lower is better. [default: 9; for vp9, 12]"
    )
    save_mask: str | None = option(None, Path, "PATH", "Also write which pixels were repaired.")
    save_sparse: str | None = option(None, Path, "PATH", "Also write what was removed.")
    compare: str | None = option(None, Path, "PATH", "Also write before and after, side by side.")
    reference: str | None = option(None, Path, "PATH", "A clean video to score against.")
    report: tuple[str, ...] = option(
        (), Path, "PATH", "A .json, .csv or .html file, or just that format. [default: json]", repeatable=True
    )

    container: str | None = option(
        None, CONTAINER_NAMES, None, "The outputs' format, where -o does not name one."
    )
    access_copy: str | None = option(
        None, Path, "FILE", "Also write a copy that plays everywhere: NAME.mp4, or just mp4."
    )
    access_height: int | None = option(None, int, "N", "The height of that copy, such as 720 or 1080.")
    access_sound: str = option(
        "auto",
        ("auto", "plain"),
        None,
        "plain only mixes down; auto also joins mono tracks, drops silent ones and fills a dead side.",
    )
    chapters: bool = switch("Mark a chapter at each scene.")
    split_scenes: bool = switch("Write a file for each scene, without the blank tape between them.")
    skip_blank: bool = switch("Leave out blank tape: blue, black or snow.")
    recursive: bool = switch("Also restore the videos in a folder's subfolders.")
    skip_existing: bool = (
        False  # whether a finished job is passed over, and an unfinished one's files replaced
    )
    keep_name: bool = False  # whether the output, in another folder, is named as its input

    def __post_init__(self) -> None:
        check_range("crf", self.crf, 0, 63)
        if self.output is not None and self.output_dir is not None:
            raise OptionError("-o and --output-dir contradict each other: drop one")
        check_range("access-height", self.access_height, 16, 4320)
        if self.access_height and (self.access_height % 2 or not self.access_copy):
            raise OptionError("--access-height takes an even number of rows, and needs --access-copy")
        if (
            self.access_copy
            and not self.access_copy.lower().endswith((".mp4", ".m4v"))
            and self.access_copy.lower() != "mp4"
        ):
            raise OptionError(f"an access copy is an MP4 file: end {self.access_copy} in .mp4")
        named = Path(self.output or "").suffix.lower()[1:]
        if self.container and named in CONTAINER_NAMES and named != self.container:
            raise OptionError(
                f"-o {self.output} and --container {self.container} contradict each other: drop one"
            )
        if self.chapters and self.split_scenes:
            raise OptionError("--chapters and --split-scenes contradict each other: drop one")

    @property
    def leaves_blanks_out(self) -> bool:
        return self.skip_blank or self.split_scenes


@dataclass(frozen=True)
class Running:
    """What the job may use."""

    workers: int | None = option(None, int, "N", "Processes to solve in. [default: all usable cores]")
    max_memory: int | None = option(
        None, str, "SIZE", "Budget for all processes together, such as 2G.", parse=parse_size
    )
    settings: str | None = option(
        None, Path, "FILE", "Take options from this TOML file; those given here overrule it."
    )
    restart: bool = switch("Drop the work of an interrupted run, and start afresh.")
    scheduler: str | None = option(None, str, "ADDRESS", "Solve on the Dask cluster at tcp://HOST:PORT.")


@dataclass(frozen=True)
class Request:
    """One command's options."""

    settings: Settings
    simulation: Simulation | None
    marking: Marking
    finding: Finding
    polishing: Polishing
    reading: Reading
    writing: Writing
    running: Running
    # For runs of the input's frames that have options of their own. They do not overlap.
    ranges: tuple[tuple[range, "Request"], ...] = ()
    range_starts: tuple[int, ...] = ()  # the first frame of each range, as the user wrote them
    typed: Mapping[str, Any] = field(default_factory=dict, compare=False)  # the options as the user gave them

    @property
    def each(self) -> list["Request"]:
        return [self, *(own for _, own in self.ranges)]

    @property
    def picture_groups(self) -> list[Any]:
        """The groups of options that bear on the pixels."""
        groups = self.settings, self.simulation, self.marking, self.finding, self.polishing, self.reading
        return [group for group in groups if group is not None]

    @property
    def unlisted(self) -> tuple[Any, ...]:
        return (self.polishing.blank, self.polishing.pulldown_only)

    def at(self, index: int) -> "Request":
        return next((own for frames, own in self.ranges if index in frames), self)

    @property
    def retimes(self) -> bool:
        """Whether an output may hold other frames than the stored ones."""
        polishing = self.polishing
        return bool(
            polishing.deinterlace
            or polishing.drop_repeats
            or polishing.pulldown_only
            or self.writing.access_copy
        )

    @property
    def needs_shots(self) -> bool:
        return self.retimes or self.writing.chapters or self.writing.leaves_blanks_out


# What --film and --tape stand for. Any option that is given as well takes its place.
RECIPES: dict[str, dict[str, Any]] = {
    "film": {"deflicker": True, "denoise": "auto", "crop": "auto", "stabilize": True, "fix_color": True},
    "tape": {"deinterlace": True, "denoise": "auto", "crop": "auto", "tape_fixes": "auto"},
}
_QUALIFIERS = {
    "stabilize_strength": "stabilize",
    "color_strength": "fix_color",
    "deinterlace_rate": "deinterlace",
}
GROUPS = (Settings, Simulation, Marking, Finding, Polishing, Reading, Writing, Running)
DECLARED = {name: each for group in GROUPS for name, each in options_of(group).items()}
BOXES = ("protect", "overlay", "region")
# What a range of frames may have its own value of.
RANGE_OPTIONS = (
    *BOXES, "detect", "sensitivity", "denoise", "denoise_strength", "deflicker", "stabilize",
    "stabilize_strength", "fix_color", "color_strength", "assume_faded", "scan", "tape_fixes", "levels",
    "gamma", "saturation", "white_balance", "sharpen",
)  # fmt: skip


def _with_recipes(given: dict[str, Any]) -> dict[str, Any]:
    for name in (name for name in RECIPES if given.get(name)):
        given = RECIPES[name] | {"detect": "auto"} | given
    if given.get("film") and parse_level(given["denoise"]):
        given.setdefault("denoise_strength", 0.5)
    if given.get("assume_faded"):
        given.setdefault("fix_color", True)
    for qualifier, name in _QUALIFIERS.items():
        if qualifier in given and name not in given:
            raise OptionError(f"--{qualifier} needs --{name}".replace("_", "-"))
    return given


def _request(given: dict[str, Any], marked: bool) -> Request:
    given = _with_recipes(dict(given))
    simulated = any(given.get(name) is not None for name in AMOUNTS)
    simulation = build(Simulation, given) if simulated else None
    marking, finding, settings = build(Marking, given), build(Finding, given), build(Settings, given)
    if given.get("detect") is None and (simulation or marking or marked or finding.overlay):
        finding = replace(finding, detect=("impulses",) if simulation and simulation.noise else ())
    if settings.lam is not None and "impulses" not in finding.detect:
        raise OptionError("--lambda does not apply without a sparse part: add --noise or --detect impulses")
    if given.get("frames") is not None and (given.get("start_time"), given.get("end_time")) != (None, None):
        raise OptionError("--frames and --start or --end both choose a part: drop one")
    polishing = replace(
        build(Polishing, given),
        blank=given.get("blank"),
        pulldown_only=bool(given.get("tape")) and "drop_repeats" not in given,
    )
    rest = polishing, build(Reading, given), build(Writing, given), build(Running, given)
    return Request(settings, simulation, marking, finding, *rest)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def make_request(
    given: Mapping[str, Any], marked: bool = False, typed: Mapping[str, Any] | None = None
) -> Request:
    """Check options, named as `restore_file` names them. `marked` stands for a mask that is an array.

    `ranges` holds options for runs of `frames`, of which a later one overrules an earlier.
    """
    whole, tables = said(given), []
    for table in whole.pop("ranges", ()):
        start, stop = parse_frames(table["frames"])
        for name in (name for name in BOXES if name in table):
            boxes = [
                f"{box.split('@')[0]}@{start}:{'' if stop is None else stop - 1}"
                for box in _listed(table[name])
            ]
            whole[name] = [*_listed(whole.get(name, [])), *boxes]
        tables.append(
            (range(start, stop or 2**62), {n: v for n, v in table.items() if n not in (*BOXES, "frames")})
        )
    ranges, edges = [], sorted({edge for frames, _ in tables for edge in (frames.start, frames.stop)})
    for frames in itertools.starmap(range, itertools.pairwise(edges)):
        if own := {
            name: value for span, table in tables if frames.start in span for name, value in table.items()
        }:
            options = whole | own
            if not parse_level(options.get("denoise", "auto")):
                options.pop("denoise_strength", None)
            ranges.append((frames, _request(options, marked)))
    return replace(
        _request(whole, marked),
        ranges=tuple(ranges),
        range_starts=tuple(frames.start for frames, _ in tables),
        typed=said(typed or {}),
    )
