"""Encoding repaired frames into one part of each output."""

from collections.abc import Callable, Iterable
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.frame import Repaired
from quatinpaint.core.morphology import unpack
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original
from quatinpaint.media.picture import Picture
from quatinpaint.media.source import Source
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.media.writing.target import Target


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
    if not mask.any():
        return picture
    picture = picture.copy()
    picture.paint(done.rgb, mask)
    picture.lost &= not done.mask.all()
    return picture


def _side_view(role: str, done: Repaired[Original]) -> Array:
    shown = done.frame.payload.picture.source.orientation.shown
    if role == "mask":
        return cv2.cvtColor(shown(done.mask).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)
    before, after = shown(to_bytes(done.frame.original(None))), shown(to_bytes(done.rgb))
    return np.hstack([before, after]) if role == "compare" else cv2.absdiff(before, after)


def write_part(
    finished: Iterable[Repaired[Original]],
    targets: dict[str, Target],
    files: dict[str, Path],
    record: Callable[[PartRecord, Repaired[Original]], None],
    siting: str | None,
    due: int | None,
) -> PartRecord:
    """`due` is the time at which the part before ends."""
    part, writers = PartRecord(), {}
    try:
        for role, target in targets.items():
            writers[role] = PartWriter(target, files[role], siting if role == "video" else None, due)
        for done in finished:
            record(part, done)
            for role, writer in writers.items():
                if role == "video":
                    made = _restored_picture(done, targets[role].source)
                else:
                    made = done.frame.payload.picture.replaced(_side_view(role, done), targets[role].source)
                writer.write(made, done.frame.index)
        for writer in writers.values():
            writer.close()
    except BaseException:
        for writer in writers.values():
            writer.abandon()
        raise
    return part
