"""The last stage of a job: repaired frames are scored and encoded, a part at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.arrays import WIDE, Array, from_unit, to_bytes, to_unit
from quatinpaint.media.encode import PartWriter
from quatinpaint.media.picture import Picture
from quatinpaint.media.program import chroma_siting
from quatinpaint.media.source import PIPE
from quatinpaint.pipeline.blocks import unpack
from quatinpaint.pipeline.checkpoints import Checkpoints, PartRecord
from quatinpaint.pipeline.frames import Original
from quatinpaint.pipeline.plan import Plan
from quatinpaint.pipeline.stream import Repaired
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores
from quatinpaint.quality.snapshots import is_notable, notable, take_snapshot


def _restored_picture(done: Repaired[Original], plan: Plan) -> Picture:
    picture, simulated = done.frame.payload.picture, done.frame.payload.simulated
    if (stored := plan.targets["video"].source) != picture.source:
        return picture.replaced(done.rgb, stored)
    # Noise that the solver missed must reach the file too, or the file would flatter it.
    mask = done.mask if simulated is None else done.mask | unpack(simulated, picture.source.width)
    if mask.any():
        picture.paint(done.rgb, mask)
    return picture


def _side_view(role: str, done: Repaired[Original], plan: Plan) -> Array:
    shown = plan.source.orientation.shown
    if role == "mask":
        return cv2.cvtColor(shown(done.mask).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)
    before, after = shown(to_bytes(done.frame.rgb(None))), shown(to_bytes(done.rgb))
    return np.hstack([before, after]) if role == "compare" else cv2.absdiff(before, after)


def _score(done: Repaired[Original], plan: Plan, reference: Iterator[Array] | None) -> FrameScores:
    picture = done.frame.payload.picture
    row = FrameScores(
        done.frame.index, picture.time / plan.source.timescale, np.count_nonzero(done.mask) / done.mask.size
    )
    if not plan.is_scored:
        return row
    clean = plan.source.orientation.stored(next(reference)) if reference else picture.rgb()
    before, after = done.frame.rgb(None), done.rgb
    if after.dtype == WIDE:
        before = picture.rgb()
        after = np.where((after != done.frame.rgb(None)), from_unit(to_unit(after), before.dtype), before)
    (psnr, ssim), (damaged_psnr, damaged_ssim) = frame_scores(after, clean), frame_scores(before, clean)
    return replace(row, psnr=psnr, ssim=ssim, damaged_psnr=damaged_psnr, damaged_ssim=damaged_ssim)


def _record(
    part: PartRecord, done: Repaired[Original], plan: Plan, reference: Iterator[Array] | None
) -> None:
    picture, row = done.frame.payload.picture, _score(done, plan, reference)
    if plan.wants_snapshots and is_notable(row, part.snapshots):
        views = (to_bytes(done.frame.rgb(None)), to_bytes(done.rgb), done.mask)
        shot = take_snapshot(row, *map(plan.source.orientation.shown, views))
        part.snapshots = notable([*part.snapshots, shot])
    if part.rows:
        part.irregular |= abs((picture.time - part.last) * plan.source.rate / plan.source.timescale - 1) > 0.2
    else:
        part.start = picture.time
    part.rows.append(row)
    part.last, part.end = picture.time, picture.time + picture.duration
    part.guessed |= done.guessed


def write_parts(
    finished: Iterator[Repaired[Original]], plan: Plan, store: Checkpoints, number: int, start: int
) -> Iterator[PartRecord]:
    """Encode parts from `number` on, whose first frame is `start`, and yield each when it is closed."""
    reference = plan.reference.frames(start, plan.request.reading.stop) if plan.reference else None
    siting = chroma_siting(plan.source) if "video" in plan.targets else None
    length = plan.part_frames if plan.main.path != PIPE else None
    while first := list(itertools.islice(finished, 1)):
        part, writers = PartRecord(), {}
        try:
            for role, target in plan.targets.items():
                where: Path = PIPE if target.path == PIPE else store.part_file(number, role)
                writers[role] = PartWriter(target, where, siting if role == "video" else None)
            for done in itertools.islice(itertools.chain([first.pop()], finished), length):
                _record(part, done, plan, reference)
                picture = done.frame.payload.picture
                # The restored picture comes last: painting it changes what the others show as "before".
                for role in sorted(writers, key="video".__eq__):
                    if role == "video":
                        made = _restored_picture(done, plan)
                    else:
                        made = picture.replaced(_side_view(role, done, plan), plan.targets[role].source)
                    writers[role].write(made, done.frame.index)
            for writer in writers.values():
                writer.close()
        except BaseException:
            for writer in writers.values():
                writer.abandon()
            raise
        part.final = len(part.rows) != length
        yield part
        number += 1
