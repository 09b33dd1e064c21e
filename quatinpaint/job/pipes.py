"""Standard input and output. A pipe's frames wait on the disk, where any worker can read them."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.source import Source
from quatinpaint.media.writing.assemble import append_y4m
from quatinpaint.media.writing.target import Target


class Spool:
    """Saves a pipe's decoded frames in a folder, and holds only those that are still needed."""

    def __init__(self, folder: Path, pictures: Iterator[DecodedFrame]) -> None:
        """Start an empty spool in `folder`, to be filled from `pictures`."""
        self._folder = folder
        self._pictures = pictures
        self._first = 0  # the earliest frame that is still on the disk
        self.count = 0  # frames read so far
        self.has_ended = False

    def fill(self, count: int) -> None:
        """Read on until `count` frames in all are saved, and set `has_ended` if the pipe has fewer."""
        for picture in itertools.islice(self._pictures, max(count - self.count, 0)):
            timing = picture.time, picture.duration
            np.savez(self._folder / f"frame-{self.count}", timing, *picture.planes())
            self.count += 1
        self.has_ended = self.count < count

    def forget_before(self, first: int) -> None:
        """Delete the saved frames before the frame `first`."""
        for index in range(self._first, first):
            (self._folder / f"frame-{index}.npz").unlink()
        self._first = max(first, self._first)


def spooled(folder: Path, source: Source, start: int) -> Iterator[DecodedFrame]:
    """Yield the decoded frames that a `Spool` saved in `folder`, from `start` until one is missing."""
    for index in itertools.count(start):
        file = folder / f"frame-{index}.npz"
        if not file.exists():
            return
        with np.load(file) as stored:
            timing, *planes = stored.values()
        time, duration = timing.tolist()
        frame = av.VideoFrame(source.width, source.height, source.pixels.working_name)
        picture = DecodedFrame(frame, source, time, duration)
        for plane, samples in zip(picture.planes(), planes, strict=True):
            plane[:] = samples
        yield picture


def send_out(target: Target, part: Path, is_first: bool) -> None:
    """Write a finished Y4M part to standard output, and delete it. Only the first has a header."""
    try:
        with open(1, "wb", closefd=False) as output:
            append_y4m(target, part, output, with_header=is_first)
    except OSError as error:
        raise QuatinpaintError(f"cannot write standard output: {error.strerror}") from None
    part.unlink()
