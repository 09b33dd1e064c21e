"""What is noted of each finished frame: its times, its scores, and pictures for the report."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from quatinpaint.core.arrays import WIDE, Array, to_bytes
from quatinpaint.core.frame import Repaired, View
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.gallery import Gallery
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores
from quatinpaint.quality.snapshots import is_notable, notable, take_snapshot


def _scored(row: FrameScores, done: Repaired[Original], after: Array, reference: Array | None) -> FrameScores:
    picture = done.frame.payload.picture
    clean = picture.source.orientation.stored(reference) if reference is not None else picture.rgb()
    before = done.frame.original(None)
    if after.dtype == WIDE:
        before = picture.rgb()
        after = np.where((after != done.frame.original(None)), picture.narrowed(after), before)
    (psnr, ssim), (damaged_psnr, damaged_ssim) = frame_scores(after, clean), frame_scores(before, clean)
    return replace(row, psnr=psnr, ssim=ssim, damaged_psnr=damaged_psnr, damaged_ssim=damaged_ssim)


class Recorder:
    """Fills one part's record. Without a `reference`, scores are against the input before simulation."""

    def __init__(self, plan: Plan, reference: Iterator[Array] | None) -> None:
        self.part, self._plan, self._reference = PartRecord(), plan, reference
        self._gallery = Gallery() if plan.wants_snapshots else None
        self._clean: Array | None = None

    def note_frame(self, done: Repaired[Original]) -> None:
        """Once for each frame of the input."""
        part, frame, shown = self.part, done.frame, self._plan.source.orientation.shown
        self._clean = next(self._reference) if self._reference else None
        if self._gallery and (frame.mends or not frame.repeats):
            before = to_bytes(frame.original(None))
            part.closeups = self._gallery.see(part.closeups, frame.mends, before, to_bytes(done.rgb), shown)
        if frame.grain:
            if frame.starts_shot or not part.noise:
                part.noise.append({"first_frame": frame.index if frame.starts_shot else None})
            brightness, *colours = (255 * frame.grain.deviations).tolist()
            part.noise[-1] |= {
                "last_frame": frame.index,
                "sigma": round(brightness, 2),
                "color_sigma": round(fmean(colours), 2),
            }
        if not part.frames:
            part.input_times = [frame.index, frame.payload.picture.time, 0, 0]
        picture = frame.payload.picture
        part.input_times[2:] = picture.time, picture.time + picture.duration
        part.frames += 1
        part.guessed |= frame.guessed
        for mend in frame.mends:
            part.repairs[mend.kind] = part.repairs.get(mend.kind, 0) + 1

    def note_picture(
        self, done: Repaired[Original], view: View | None, number: int, time: int, duration: int
    ) -> None:
        """Once for each frame of the output."""
        part, source = self.part, self._plan.main.source
        row = FrameScores(number, time / source.timescale, np.count_nonzero(done.mask) / done.mask.size)
        final = view.pixels(None) if view and (self._plan.is_scored or self._gallery) else done.rgb
        row = _scored(row, done, final, self._clean) if self._plan.is_scored else row
        if self._gallery and is_notable(row, part.snapshots):
            views = (to_bytes(done.frame.original(None)), to_bytes(final), done.mask)
            shown = (self._plan.source.orientation.shown(each[self._plan.work.area]) for each in views)
            part.snapshots = notable([*part.snapshots, take_snapshot(row, *shown)])
        if part.rows:
            part.irregular |= abs((time - part.last) * source.rate / source.timescale - 1) > 0.2
        else:
            part.start = time
        part.rows.append(row)
        part.last, part.end = time, time + duration
        part.lost += done.frame.payload.picture.lost and not done.mask.all()
