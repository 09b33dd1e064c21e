"""The last stage of a job: repaired frames are encoded, a part at a time."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.arrays import Array, to_bytes
from quatinpaint.frame import Repaired
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original
from quatinpaint.media.picture import Picture
from quatinpaint.media.program import chroma_siting
from quatinpaint.media.source import PIPE, Source
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.media.writing.target import Target
from quatinpaint.morphology import unpack


def _restored_picture(done: Repaired[Original], stored: Source) -> Picture:
    picture, simulated = done.frame.payload.picture, done.frame.payload.simulated
    if stored != picture.source:
        return picture.replaced(done.rgb, stored)
    # Noise that the solver missed must reach the file too, or the file would flatter it.
    mask = done.mask if simulated is None else done.mask | unpack(simulated, picture.source.width)
    if done.frame.altered:
        kept = done.frame.protected
        mask = (
            np.ones_like(mask)
            if kept is None or simulated is not None
            else ~unpack(kept, picture.source.width)
        )
    if mask.any():
        picture.paint(done.rgb, mask)
    return picture


def _side_view(role: str, done: Repaired[Original]) -> Array:
    shown = done.frame.payload.picture.source.orientation.shown
    if role == "mask":
        return cv2.cvtColor(shown(done.mask).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)
    before, after = shown(to_bytes(done.frame.original(None))), shown(to_bytes(done.rgb))
    return np.hstack([before, after]) if role == "compare" else cv2.absdiff(before, after)


def write_parts(
    finished: Iterator[Repaired[Original]],
    targets: dict[str, Target],
    length: int | None,
    record: Callable[[PartRecord, Repaired[Original]], None],
    part_file: Callable[[int, str], Path],
    number: int,
    due: int | None,
) -> Iterator[PartRecord]:
    """Encode parts of `length` frames from part `number` on, and yield each when it is closed."""
    siting = chroma_siting(targets["video"].source) if "video" in targets else None
    while first := list(itertools.islice(finished, 1)):
        part, writers = PartRecord(), {}
        try:
            for role, target in targets.items():
                where: Path = PIPE if target.path == PIPE else part_file(number, role)
                writers[role] = PartWriter(target, where, siting if role == "video" else None, due)
            for done in itertools.islice(itertools.chain([first.pop()], finished), length):
                record(part, done)
                picture = done.frame.payload.picture
                # The restored picture comes last: painting it changes what the others show as "before".
                for role in sorted(writers, key="video".__eq__):
                    if role == "video":
                        made = _restored_picture(done, targets[role].source)
                    else:
                        made = picture.replaced(_side_view(role, done), targets[role].source)
                    writers[role].write(made, done.frame.index)
            for writer in writers.values():
                writer.close()
        except BaseException:
            for writer in writers.values():
                writer.abandon()
            raise
        part.final = len(part.rows) != length
        yield part
        number, due = number + 1, part.end
