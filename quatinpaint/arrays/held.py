"""A video that is held whole in memory, and remembers how its file stored it."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, white_of
from quatinpaint.core.errors import InputError
from quatinpaint.core.files import draft_of, naming_failures
from quatinpaint.media.arrays import axes
from quatinpaint.media.arrays.files import StoredArray, is_array_file, read_array, split_name, write_array
from quatinpaint.media.arrays.videos import VIDEO_SUFFIXES, decoded_frames, raw_frames, write_frames
from quatinpaint.media.reading.probe import probe
from quatinpaint.planning.options import ArrayReading, Reading

SUFFIXES = (".npy", ".mat", *VIDEO_SUFFIXES)  # that can be written
_USUAL_RATE = Fraction(24)


@dataclass(frozen=True)
class Held:
    """The frames that were asked for, in their file's own type and scale."""

    frames: Array  # (frames, height, width, 1 or 3)
    white: float
    order: str | None = None  # of an array file's axes; None for a decoded video
    stored: StoredArray | None = None  # all of that file
    rate: Fraction = _USUAL_RATE

    @cached_property
    def rgb(self) -> Floats:
        """The frames as float32 RGB with white at 1. Grey is repeated in each colour."""
        values = np.divide(self.frames, self.white, dtype=np.float32, order="C")
        return np.repeat(values, 3 // values.shape[3], axis=3)

    def with_rgb(self, rgb: Floats, changed: Mask | None = None) -> "Held":
        """The video with other pictures, in its own type and scale. Samples not `changed` keep their bits."""
        values = np.clip(rgb, 0, 1).astype(np.float64) * self.white
        if self.frames.shape[3] == 1:
            values = values.mean(axis=3, keepdims=True)
            changed = None if changed is None else np.any(changed, axis=3, keepdims=True)
        frames = (values if self.frames.dtype.kind == "f" else np.rint(values)).astype(self.frames.dtype)
        return replace(self, frames=frames if changed is None else np.where(changed, frames, self.frames))


def _decoded(name: object, reading: Reading, layout: ArrayReading) -> Held:
    """A raw .yuv file, or any video or image that ffmpeg reads."""
    path = Path(str(name))
    if is_array_file(path):
        return Held(raw_frames(path, layout.size, *reading.frames), 255, rate=reading.fps or _USUAL_RATE)
    source = probe(path, reading.stream, reading.fps)
    start, stop = (0, None) if source.is_still else reading.frames
    frames = decoded_frames(source, start, stop)
    return Held(frames, white_of(frames.dtype), rate=reading.fps or source.rate)


def _holds_axes(name: object) -> bool:
    """Whether the file is an array whose axes must be told."""
    return split_name(name)[0].suffix.lower() in (".npy", ".mat")


def _from_stored(name: object, stored: StoredArray, order: str, reading: Reading) -> Held:
    """The wanted frames of an array file. One picture stands for all frames."""
    frames = axes.to_frames(stored.values, order)
    if len(frames) > 1:
        frames = frames[slice(*reading.frames)]
    if not len(frames):
        raise InputError(f"{name} has no frame {reading.start}: check --frames")
    return Held(frames, axes.stored_white(name, stored.values), order, stored, reading.fps or _USUAL_RATE)


def load(name: object, reading: Reading, layout: ArrayReading) -> Held:
    """A video from a file of any kind."""
    if not _holds_axes(name):
        return _decoded(name, reading, layout)
    stored = read_array(name)
    return _from_stored(name, stored, axes.order_of(name, stored.values.shape, layout.axes), reading)


def load_beside(name: object, video: Held, reading: Reading, layout: ArrayReading) -> Held:
    """A mask or a reference for a video. It has the video's size, and its length or one frame."""
    count, height, width, colours = video.frames.shape
    if _holds_axes(name):
        stored = read_array(name)
        order = video.order or "THWC"
        if video.stored:
            count = axes.lengths(video.stored.values.shape, order)[0]
        elif reading.trimmed:  # The whole video's length is not known.
            own_order = axes.order_of(name, stored.values.shape, layout.axes)
            count = axes.lengths(stored.values.shape, own_order)[0]
        order = axes.order_beside(name, stored.values.shape, (count, height, width, colours), order)
        other = _from_stored(name, stored, order, reading)
    else:
        other = _decoded(name, reading, replace(layout, size=(width, height)))
    own = other.frames.shape
    if own[1:3] != (height, width) or own[0] not in (1, len(video.frames)):
        raise InputError(
            f"{name} has {own[0]} frames of {own[2]}x{own[1]}, "
            f"and the video {len(video.frames)} of {width}x{height}: make them match"
        )
    return other


def save(path: Path, video: Held) -> None:
    """Write a video whole or not at all. An array file keeps its input's order, type and variable."""
    suffix = path.suffix.lower()
    with naming_failures(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_of(path) as draft:
            if suffix in VIDEO_SUFFIXES:
                frames = np.rint(np.clip(video.rgb, 0, 1) * 255).astype(np.uint8)
                write_frames(draft, suffix, frames, video.rate)
            else:
                usual_order = "HWCT" if suffix == ".mat" else "THWC"
                values = axes.from_frames(video.frames, video.order or usual_order)
                write_array(draft, suffix, replace(video.stored or StoredArray(values), values=values))
