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
    """Return the error for a mask or reference (`role`) whose (width, height) is not the video's."""
    width, height = source.shown_size
    turned = " as a player turns it" if source.orientation.transpose else ""
    return InputError(
        f"the {role} {name} is {size[0]}x{size[1]}, but the video is "
        f"{width}x{height}{turned}: make them match"
    )


def mismatch(role: str, name: object, theirs: int, ours: int) -> InputError:
    """Return the error for a mask or reference (`role`) of `theirs` frames, where the video has `ours`."""
    return InputError(f"the {role} {name} has {theirs} frames, but the video has {ours}: make them match")


def _offset_for_lengths(theirs: int | None, ours: int, source: Source, reading: Reading) -> int | None:
    """Return where a file of `theirs` frames starts in a video of `ours`, or None if it does not fit."""
    if theirs == ours or (source.cut_short and (theirs or 0) > ours):
        return 0
    chosen_frames = min(reading.stop or ours, ours) - reading.start
    if reading.trimmed and theirs == chosen_frames:
        return reading.start
    return None


def first_frame_of(role: str, name: object, other: Source | int, source: Source, reading: Reading) -> int:
    """Return the frame of the video `source` that a mask's or reference's first frame belongs to.

    `other` is that file, or its number of frames. The result is 0 if it is as long as the video, or the
    first of `--frames` if it covers just those. Any other length raises an InputError.
    """
    if source.frames is None:
        return 0
    theirs = other if isinstance(other, int) else other.frames
    offset = _offset_for_lengths(theirs, source.frames, source, reading)
    if offset is not None:
        return offset
    # Those lengths were counted from packets, which can differ from frames, so decode before refusing.
    theirs = other if isinstance(other, int) else count_frames(other)
    ours = count_frames(source)
    offset = _offset_for_lengths(theirs, ours, source, reading)
    if offset is None:
        raise mismatch(role, name, theirs, ours)
    return offset


@dataclass(frozen=True)
class Reference:
    """A clean video to score against."""

    source: Source
    offset: int  # the video's frame for the reference's first

    def frames(self, start: int, stop: int | None) -> Iterator[Array]:
        """Yield the RGB references for the video's frames `start` to `stop` - 1, as a player shows them.

        Asking for one more than there is raises an InputError.
        """
        index = start - self.offset
        for picture in Reader(self.source).pictures(index, stop and stop - self.offset):
            yield self.source.orientation.shown(picture.rgb())
            index += 1
        raise InputError(
            f"the reference {self.source.name} has {index} frames, but the video has more: make them match"
        )


def plan_reference(name: str, source: Source, reading: Reading) -> Reference:
    """Probe a reference, and check its size and length against the video `source`.

    `--stream` applies to the reference too, if it has that many video tracks.
    """
    if Path(name) == PIPE:
        raise OptionError("the reference must be a file or folder, not standard input")
    clean = probe(Path(name))
    if reading.stream and sum(track.kind == "video" for track in clean.tracks) > reading.stream:
        clean = probe(Path(name), reading.stream)
    if clean.shown_size != source.shown_size:
        raise refuse_size("reference", name, clean.shown_size, source)
    return Reference(clean, first_frame_of("reference", name, clean, source, reading))
