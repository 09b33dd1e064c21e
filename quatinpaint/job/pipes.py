"""Standard input and output. A pipe's frames wait on the disk, where any worker can read them."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.media.picture import Picture
from quatinpaint.media.source import Source
from quatinpaint.media.writing.assemble import append_y4m
from quatinpaint.media.writing.target import Target


class Spool:
    """Holds only the frames that are still needed."""

    def __init__(self, folder: Path, pictures: Iterator[Picture]) -> None:
        self._folder, self._pictures = folder, pictures
        self._first = self.count = 0
        self.has_ended = False

    def fill(self, count: int) -> None:
        for picture in itertools.islice(self._pictures, max(count - self.count, 0)):
            np.savez(
                self._folder / f"frame-{self.count}", (picture.time, picture.duration), *picture.planes()
            )
            self.count += 1
        self.has_ended = self.count < count

    def forget_before(self, first: int) -> None:
        for t in range(self._first, first):
            (self._folder / f"frame-{t}.npz").unlink()
        self._first = max(first, self._first)


def spooled(folder: Path, source: Source, start: int) -> Iterator[Picture]:
    for t in itertools.count(start):
        if not (file := folder / f"frame-{t}.npz").exists():
            return
        with np.load(file) as stored:
            times, *planes = stored.values()
        picture = Picture(
            av.VideoFrame(source.width, source.height, source.pixels.working_name), source, *times.tolist()
        )
        for plane, samples in zip(picture.planes(), planes, strict=True):
            plane[:] = samples
        yield picture


def send_out(target: Target, part: Path, is_first: bool) -> None:
    try:
        with open(1, "wb", closefd=False) as output:
            append_y4m(target, part, output, with_header=is_first)
    except OSError as error:
        raise QuatinpaintError(f"cannot write standard output: {error.strerror}") from None
    part.unlink()
