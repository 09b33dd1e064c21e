"""Checking that a mask or a reference belongs to the video, and reading the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.media.reading.decode import Reader, count_frames
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.options import Reading


def refuse_size(role: str, name: object, size: tuple[int, int], source: Source) -> InputError:
    width, height = source.shown_size
    turned = " as a player turns it" if source.orientation.transpose else ""
    return InputError(
        f"the {role} {name} is {size[0]}x{size[1]}, but the video is "
        f"{width}x{height}{turned}: make them match"
    )


def mismatch(role: str, name: object, theirs: int, ours: int) -> InputError:
    return InputError(f"the {role} {name} has {theirs} frames, but the video has {ours}: make them match")


def first_frame_of(role: str, name: object, other: Source | int, source: Source, reading: Reading) -> int:
    """0 if `other` is as long as the video, or the first of `--frames` if it covers just those."""
    if source.frames is None:
        return 0
    theirs, ours = other if isinstance(other, int) else other.frames, source.frames
    for counted in (False, True):
        if theirs == ours or (source.cut_short and (theirs or 0) > ours):
            return 0
        if reading.trimmed and theirs == min(reading.stop or ours, ours) - reading.start:
            return reading.start
        if not counted:  # Packets and frames can differ, so decode before refusing.
            theirs, ours = other if isinstance(other, int) else count_frames(other), count_frames(source)
    raise mismatch(role, name, theirs or 0, ours)


@dataclass(frozen=True)
class Reference:
    """A clean video to score against."""

    source: Source
    offset: int

    def frames(self, start: int, stop: int | None) -> Iterator[Array]:
        """RGB frames as a player shows them. Asking for one too many is an error."""
        index = start - self.offset
        for picture in Reader(self.source).pictures(index, stop and stop - self.offset):
            yield self.source.orientation.shown(picture.rgb())
            index += 1
        raise InputError(
            f"the reference {self.source.name} has {index} frames, but the video has more: make them match"
        )


def plan_reference(name: str, source: Source, reading: Reading) -> Reference:
    if Path(name) == PIPE:
        raise OptionError("the reference must be a file or folder, not standard input")
    clean = probe(Path(name))
    if reading.stream and sum(track.kind == "video" for track in clean.tracks) > reading.stream:
        clean = probe(Path(name), reading.stream)
    if clean.shown_size != source.shown_size:
        raise refuse_size("reference", name, clean.shown_size, source)
    return Reference(clean, first_frame_of("reference", name, clean, source, reading))
