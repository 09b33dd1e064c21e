"""The options that hold for a whole job, in groups. Imports nothing heavy.

Those of a single stage, which a range of frames may change, are in `stage_options.py`.
"""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.declaring import option, switch
from quatinpaint.core.errors import OptionError, check_range
from quatinpaint.planning.parsing import (
    parse_axes,
    parse_frame,
    parse_frame_size,
    parse_frames,
    parse_rate,
    parse_size,
    parse_time,
    parse_track,
)

BESIDE = "auto"  # for --save-missing: a name beside the output
CONTAINER_NAMES = ("mp4", "mkv", "mov", "avi", "mxf", "webm", "ts")
CODEC_NAMES = ("h264", "hevc", "ffv1", "prores", "vp9", "dnxhd", "v210", "huffyuv", "ffvhuff", "utvideo")


@dataclass(frozen=True)
class Marking:
    """The damage that the user points out."""

    mask: str | None = option(
        None, Path, "PATH", "White is damaged: an image for all frames, a video, a folder, a .npy or a .mat."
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
        """Whether anything is marked."""
        return bool(self.mask is not None or self.region or self.mask_color)


@dataclass(frozen=True)
class Places:
    """Where the job is to remove an overlay, and what it is to leave alone."""

    overlay: tuple[str, ...] = option(
        (),
        Path,
        "WHERE",
        "Remove the logo or text there: a rough X,Y,W,H[@FIRST:LAST], a mask image, or auto.",
        repeatable=True,
    )
    track: tuple[str, ...] = option(
        (),
        str,
        "X,Y,W,H@FRAME",
        "Follow the rigid thing in that box both ways from that frame, and remove it. "
        "People and animals need a --mask.",
        repeatable=True,
        parse=parse_track,
    )
    protect: tuple[str, ...] = option(
        (),
        Path,
        "WHERE",
        "Repair nothing there: X,Y,W,H[@FIRST:LAST], or the white of a mask file. "
        "Changes to the whole picture, such as --stabilize, still apply.",
        repeatable=True,
    )
    max_size: int | None = option(None, int, "N", "Leave any mark of dirt that is more than N pixels across.")

    def __post_init__(self) -> None:
        check_range("max-size", self.max_size, 1)

    @property
    def removes(self) -> bool:
        """Whether any overlay is to be removed, fixed or moving."""
        return bool(self.overlay or self.track)


@dataclass(frozen=True)
class Recipes:
    """The sets of options that suit a kind of footage. `request.py` says what each stands for."""

    film: bool = switch("For a home movie: clean, steady, crop, and fix flicker and colour.")
    tape: bool = switch("For a tape: deinterlace, mend its faults, denoise and crop.")


@dataclass(frozen=True)
class Timing:
    """Which pictures are written, and where the shots start."""

    deinterlace: bool = switch("Complete each field to a whole frame.", negatable=True)
    deinterlace_rate: str = option(
        "field",
        ("field", "frame"),
        None,
        "One frame for each field, or for each frame. [default: field]",
        needs="deinterlace",
    )
    drop_repeats: bool = switch(
        "Write each picture once, at the film's own rate; undoes pulldown.", negatable=True
    )
    add_cut: tuple[int, ...] = option(
        (), int, "FRAME", "A new shot starts here.", repeatable=True, parse=parse_frame
    )
    remove_cut: tuple[int, ...] = option(
        (), int, "FRAME", "No new shot starts here.", repeatable=True, parse=parse_frame
    )
    pulldown_only: bool = False  # whether repeats are dropped only if the video proves to be film on tape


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
        """The first frame that is read."""
        return self.frames[0]

    @property
    def stop(self) -> int | None:
        """The frame before which reading stops; None for the end."""
        return self.frames[1]

    @property
    def trimmed(self) -> bool:
        """Whether only a part of the input is read. The plan turns --start and --end into `frames`."""
        return self.frames != (0, None)


@dataclass(frozen=True)
class ArrayReading:
    """What an array's file does not say about itself."""

    axes: str | None = option(
        None,
        str,
        "ORDER",
        "The axes of a .npy or .mat: T, H, W and C for time, rows, columns and colour, as in HWCT.",
        parse=parse_axes,
    )
    size: tuple[int, int] | None = option(
        None, str, "WxH", "The frames' size in a raw .yuv, such as 352x288.", parse=parse_frame_size
    )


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
    save_missing: str | None = option(
        None, Path, "PATH", "Where the mask of the missing pixels alone goes. [default: NAME.missing.mkv]"
    )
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
    access_shape: str = option(
        "auto",
        ("auto", "keep"),
        None,
        "auto trims that copy of a cropped picture to 4:3 or 16:9, if it is near.",
    )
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
        """Whether blank tape is not written."""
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
