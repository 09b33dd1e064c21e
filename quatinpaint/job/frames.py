"""A job's input: decoded pictures become frames with their known or simulated damage."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.errors import InputError
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack, unpack, whole_cells
from quatinpaint.core.planes import Planes
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.job.pipes import spooled
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.marks import MarkedDamage, plan_marks, united
from quatinpaint.planning.options import Marking, Reading
from quatinpaint.planning.plan import Plan
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.damage import damage_frame


@dataclass(frozen=True)
class Original:
    """What a frame carries to the last stage, out of any solver's sight."""

    picture: DecodedFrame
    simulated: Array | None = None  # every pixel that simulation touched, as packed bits

    def grey(self) -> Array:
        """The 8-bit brightness, before any repair."""
        return self.picture.grey()

    def quantiser(self) -> float | None:
        """The mean QP with which the frame was encoded, if its codec is H.264."""
        return self.picture.quantiser()

    def planes(self, frame: Frame["Original"]) -> Planes:
        """The float planes, with the repairs of `frame` applied."""
        return mended_picture(frame, self.picture.source).levels()


def mended_picture(frame: Frame[Original], described: Source) -> DecodedFrame:
    """With the repairs of the first half painted in. Every other sample keeps its bits."""
    picture, simulated = frame.payload.picture, frame.payload.simulated
    if described.pixels != picture.source.pixels:
        return picture.replaced(frame.rgb(None), described)
    changed = damage = frame.damage(picture.source.width)
    if frame.altered:
        changed = np.ones_like(damage)
        changed[: frame.data_rows] = damage[: frame.data_rows]
    # Noise that the solver missed must reach the file too, or the file would flatter it.
    elif simulated is not None:
        changed = damage | unpack(simulated, picture.source.width)
    if not changed.any():
        return picture
    picture = picture.copy()
    picture.paint(frame.rgb(None), changed)
    picture.lost &= not damage.all()
    return picture


def as_frame(index: int, picture: DecodedFrame, mask: Mask) -> Frame[Original]:
    """A decoded frame as the stages take it, with its marked damage."""
    original = Original(picture)
    native = original if picture.source.pixels.family == "yuv" else None
    return Frame(
        index, partial(picture.rgb, wide=True), pack(mask), original, native=native, unreadable=picture.lost
    )


def _as_frames(
    marked: Iterator[tuple[DecodedFrame, Mask]], start: int, simulation: Simulation | None
) -> Iterator[Frame[Original]]:
    """Decoded frames, numbered from `start`, with any simulated damage done to them."""
    for index, (picture, mask) in enumerate(marked, start):
        if simulation is None:
            yield as_frame(index, picture, mask)
        else:
            damaged, missing, touched = damage_frame(clean := picture.rgb(), index, simulation)
            data = slice(count_data_rows(partial(part_of, clean), *mask.shape))
            damaged[data], missing[data], touched[data] = clean[data], False, False
            original, everywhere = Original(picture, pack(touched)), simulation.is_everywhere
            yield Frame(index, partial(part_of, damaged), pack(mask | missing), original, altered=everywhere)


def _with_protection(frames: Iterator[Frame[Original]], masks: Iterator[Mask]) -> Iterator[Frame[Original]]:
    """Widened to all the pixels that share a chroma sample with a protected one."""
    for frame in frames:
        source, mask = frame.payload.picture.source, next(masks, None)
        if mask is None:
            raise InputError(
                f"a --protect mask ends before frame {frame.index}: make it as long as the video"
            )
        across, down = source.pixels.cell
        cell = across, down * (2 if source.interlaced and down > 1 else 1)
        yield replace(frame, protected=pack(whole_cells(mask[None], cell)[0]))


class KeptFrames:
    """A short job's frames, kept from the first whole reading so that they are decoded only once."""

    def __init__(self) -> None:
        self.pictures: list[DecodedFrame] = []

    def __reduce__(self) -> tuple[type["KeptFrames"], tuple[()]]:
        """Send another process none: it decodes its own faster than it would unpickle these."""
        return KeptFrames, ()

    def keeping(self, pictures: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
        """Pass all of a job's frames on. They are kept only if they are read to the end."""
        so_far = []
        for picture in pictures:
            so_far.append(picture)
            yield picture
        self.pictures = so_far


@dataclass(frozen=True)
class Input:
    """Reads a job's frames from any position, counted from its first. It survives pickling."""

    source: Source
    reading: Reading
    marks: MarkedDamage
    protected: tuple[MarkedDamage, ...] = ()
    simulation: Simulation | None = None
    spool: Path | None = None  # where a pipe's frames wait. Without it, a pipe is read on from where it is
    seeks: bool = True  # whether seeking is worth a try
    fingerprints: Array | None = None  # from the survey, to catch a seek that lies
    kept: KeptFrames | None = None  # only for a job that is short enough

    @classmethod
    def of(cls, plan: Plan, spool: Path | None = None) -> "Input":
        """The input of a plan, with all that is marked, protected or simulated."""
        request = plan.request
        return cls(plan.source, request.reading, plan.marks, tuple(plan.protected), request.simulation, spool)

    @classmethod
    def unmarked(cls, source: Source, reading: Reading) -> "Input":
        """A file's frames as they are."""
        return cls(source, reading, plan_marks(Marking(), source, reading))

    @property
    def group(self) -> float:
        """The frames from one key frame to the next; infinite if there is no seeking."""
        return self.source.group if self.seeks and self.source.can_seek else math.inf

    def pictures(self, start: int, reader: Reader | None = None) -> Iterator[DecodedFrame]:
        """The decoded frames from a position on. After a seek that lies, it decodes from the start."""
        if self.source.path == PIPE and self.spool:
            yield from spooled(self.spool, self.source, start)
            return
        if self.kept and self.kept.pictures and not reader:  # A given reader is to note the file's problems.
            yield from self.kept.pictures[start:]
            return
        first, stop = self.reading.frames
        reader = reader or Reader(self.source)
        if self.kept and not start:
            yield from self.kept.keeping(reader.pictures(first, stop))
            return
        known = self.fingerprints
        if self.seeks and start:
            for picture in reader.pictures(first + start, stop, seek=True):
                if known is not None and picture.fingerprint not in known[start : start + 1]:
                    break
                yield picture
                start += 1
            if known is None or start == len(known):
                return
        yield from itertools.islice(reader.pictures(first, stop), start, None)

    def __call__(self, start: int, reader: Reader | None = None) -> Iterator[Frame[Original]]:
        """The frames from a position on, with their known or simulated damage."""
        first = self.reading.start + start
        marked = self.marks.with_pictures(self.pictures(start, reader), self.reading, first)
        frames = _as_frames(marked, first, self.simulation)
        return _with_protection(frames, united(self.protected, first)) if self.protected else frames
