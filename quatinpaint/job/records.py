"""What is noted of each finished frame: its times, its scores, and pictures for the report."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from quatinpaint.core.arrays import WIDE, Array, to_bytes
from quatinpaint.core.frame import Repaired
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original
from quatinpaint.quality.gallery import Gallery
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores
from quatinpaint.quality.snapshots import is_notable, notable, take_snapshot


def _scored(row: FrameScores, done: Repaired[Original], reference: Iterator[Array] | None) -> FrameScores:
    picture = done.frame.payload.picture
    clean = picture.source.orientation.stored(next(reference)) if reference else picture.rgb()
    before, after = done.frame.original(None), done.rgb
    if after.dtype == WIDE:
        before = picture.rgb()
        after = np.where((after != done.frame.original(None)), picture.narrowed(after), before)
    (psnr, ssim), (damaged_psnr, damaged_ssim) = frame_scores(after, clean), frame_scores(before, clean)
    return replace(row, psnr=psnr, ssim=ssim, damaged_psnr=damaged_psnr, damaged_ssim=damaged_ssim)


def record_frame(
    part: PartRecord,
    done: Repaired[Original],
    scored: bool,
    reference: Iterator[Array] | None,
    gallery: Gallery | None,
) -> None:
    """Add a frame to its part. Without a `reference`, scores are against the input before simulation."""
    picture = done.frame.payload.picture
    source, share = picture.source, np.count_nonzero(done.mask) / done.mask.size
    row = FrameScores(done.frame.index, picture.time / source.timescale, share)
    row = _scored(row, done, reference) if scored else row
    if gallery and (done.frame.mends or not done.frame.repeats):
        before, shown = to_bytes(done.frame.original(None)), source.orientation.shown
        part.closeups = gallery.see(part.closeups, done.frame.mends, before, to_bytes(done.rgb), shown)
    if gallery and is_notable(row, part.snapshots):
        views = (to_bytes(done.frame.original(None)), to_bytes(done.rgb), done.mask)
        part.snapshots = notable([*part.snapshots, take_snapshot(row, *map(source.orientation.shown, views))])
    if part.rows:
        part.irregular |= abs((picture.time - part.last) * source.rate / source.timescale - 1) > 0.2
    else:
        part.start = picture.time
    part.rows.append(row)
    part.last, part.end = picture.time, picture.time + picture.duration
    if done.frame.grain:
        if done.frame.starts_shot or not part.noise:
            part.noise.append({"first_frame": row.index if done.frame.starts_shot else None})
        brightness, *colours = (255 * done.frame.grain.deviations).tolist()
        part.noise[-1] |= {
            "last_frame": row.index,
            "sigma": round(brightness, 2),
            "color_sigma": round(fmean(colours), 2),
        }
    part.lost += picture.lost and not done.mask.all()
    part.guessed |= done.frame.guessed
    for mend in done.frame.mends:
        part.repairs[mend.kind] = part.repairs.get(mend.kind, 0) + 1
