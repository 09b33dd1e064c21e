"""Planning an output: where it goes, in which codec, and what it cannot keep."""

import os
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from quatinpaint.core.errors import OptionError
from quatinpaint.media.sequence import is_pattern, matching, number_of, numbered
from quatinpaint.media.source import BOTTOM_INTERLEAVED, PIPE, TOP_INTERLEAVED, Source
from quatinpaint.media.writing.codecs import CONTAINERS, MASTERING, Container, Encoding, choose_encoding


@dataclass(frozen=True)
class Target:
    """One output of a job. For an image sequence, `path` is its folder."""

    path: Path
    source: Source  # describes the pictures that will be written
    container: Container
    encoding: Encoding
    suffix: str
    pattern: str | None = None  # of a sequence's names; empty to keep those of the input
    scaled: tuple[int, int] | None = None  # the width and height of an access copy, whose pixels are square

    @property
    def upright(self) -> bool:
        """Return whether any rotation is applied to the pixels, and not recorded as a tag."""
        return bool(self.scaled) or not self.container.turns

    @property
    def size(self) -> tuple[int, int]:
        """Return the width and height of the frames that are written."""
        if self.scaled:
            return self.scaled
        return self.source.shown_size if self.upright else (self.source.width, self.source.height)

    @property
    def aspect(self) -> Fraction | None:
        """Return the pixel aspect ratio to write, or None if there is none to state."""
        if self.scaled:
            return Fraction(1)
        return self.source.shown_aspect if self.upright else self.source.aspect

    @property
    def field_order(self) -> int:
        """Return the field order to write, as ffmpeg numbers it.

        Written frames always interleave their fields, however the input stored its own.
        """
        if not self.source.interlaced:
            return self.source.field_order
        return TOP_INTERLEAVED if self.source.top_first else BOTTOM_INTERLEAVED

    @property
    def is_regular(self) -> bool:
        """Return whether the format knows only a frame rate, and no timestamps: images and Y4M."""
        return self.container.part in (None, "yuv4mpegpipe")

    @property
    def has_slots(self) -> bool:
        """Return whether frames fill the slots of a fixed rate, beside sound that has no timestamps."""
        return self.container.muxer in ("avi", "mxf")

    @property
    def tick(self) -> Fraction:
        """Return the time base of the written parts, in seconds."""
        if self.is_regular or self.has_slots:
            return 1 / self.source.rate
        return Fraction(1, 1000 if self.container.part == "matroska" else self.source.timescale)

    @property
    def shown_path(self) -> Path:
        """Return the path that messages give: for a sequence, with its pattern."""
        return self.path / self.pattern if self.pattern else self.path

    @cached_property
    def _keeps_input_numbers(self) -> bool:
        """Return whether the output can reuse the input's image numbers, each distinct, one for one."""
        files = self.source.files
        return (
            bool(files)
            and not self.source.is_retimed
            and len({number_of(file) for file in files} - {None}) == len(files)
        )

    def image_name(self, index: int) -> str:
        """Return the name of the image file that the frame `index` is written to."""
        files = self.source.files
        if self.pattern is None:
            return f"image{self.suffix}"
        if not self.pattern:
            return files[index].stem + self.suffix
        own = number_of(files[index]) if self._keeps_input_numbers else None
        return numbered(self.pattern, index if own is None else own)

    def existing(self, start: int, count: int | None) -> list[Path]:
        """Return the files that writing `count` frames, from the frame `start` on, would replace."""
        if self.pattern is None:
            return [self.path] if self.path != PIPE and os.path.lexists(self.path) else []
        if count is None:  # A pipe of unknown length could reach any of them.
            return matching(self.shown_path)
        files = (self.path / self.image_name(index) for index in range(start, start + count))
        return [file for file in files if os.path.lexists(file)]


def _default_suffix(source: Source, lossless: bool, codec: str | None) -> str:
    """Return the input file's own suffix if that format can be written as asked, or else .png or .mkv."""
    own = source.path.suffix
    container = CONTAINERS.get(own.lower())
    if source.is_still and not codec:
        if container is None or container.part or (lossless and "jpeg" in container.codecs):
            return ".png"
        return own
    if container is None or container.part is None:
        return ".mkv"
    if codec:
        return own if codec in (*container.codecs, *container.on_request) else ".mkv"
    if lossless or (container.muxer == "mxf" and source.codec not in MASTERING):
        return ".mkv"
    return own


def default_path(source: Source, label: str, lossless: bool = False, codec: str | None = None) -> str:
    """Return the name `NAME.label.EXT` beside the input, in its own format where that can be written.

    An image sequence gets a folder, `NAME.label/`, or an .mkv if a codec is asked for.
    """
    if source.path == PIPE:
        raise OptionError(
            "a stream from standard input has no name: add -o FILE, or -o - for standard output"
        )
    if source.files:
        folder = Path(os.path.abspath(source.files[0].parent))
        return f"{folder}.{label}" + (".mkv" if codec else os.sep)
    suffix = _default_suffix(source, lossless, codec)
    return str(source.path.with_name(f"{source.path.stem}.{label}{suffix}"))


def _names_folder(name: str | os.PathLike[str]) -> bool:
    """Return whether an output's name ends in a slash, or is a folder without a known file suffix."""
    path = Path(name)
    if path == PIPE:
        return False
    if os.fspath(name).endswith(("/", os.sep)):
        return True
    return os.path.isdir(path) and path.suffix.lower() not in CONTAINERS


def _names_sequence(path: Path, source: Source) -> bool:
    """Return whether an output's name is a pattern. For a still, only a padded one such as %06d counts."""
    if not is_pattern(path):
        return False
    return not source.is_still or bool(re.search(r"%0\d+d", path.name))


def plan_target(
    name: str | os.PathLike[str],
    source: Source,
    count: int | None,
    codec: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
) -> Target:
    """Return the plan for writing `count` frames like those of `source` to `name`.

    `name` is a file, a folder, a pattern or `-`, and `count` is None if unknown. Raises an OptionError
    if the output cannot be written as asked.
    """
    path = Path(name)
    pattern = None
    suffix = ".y4m" if path == PIPE else path.suffix
    if _names_folder(name):
        own = source.files[0].suffix if source.files else ""
        suffix = own if own.lower() in CONTAINERS else ".png"
        pattern = "" if source.files and not source.is_retimed else f"%06d{suffix}"
    elif _names_sequence(path, source):
        pattern = path.name
        path = path.parent
    container = CONTAINERS.get(suffix.lower())
    if container is None:
        raise OptionError(
            f"cannot write {path}: end its name in one of {' '.join(CONTAINERS)}, or in / for a folder"
        )
    if container.part is None and pattern is None and count != 1:
        raise OptionError(f"{path} can hold one frame only: name a video, or a pattern such as %06d{suffix}")
    encoding = choose_encoding(source, suffix.lower(), codec, crf, lossless)
    if not source.colour.is_convertible and (container.part is None or encoding.codec in ("gif", "raw")):
        raise OptionError(
            f"{source.name} has a colour matrix that {suffix} cannot record, and that cannot be "
            "converted: write .mkv or .mp4, which keep it"
        )
    return Target(path, source, container, encoding, suffix, pattern)
