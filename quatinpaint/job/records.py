"""What is noted of each finished frame: its times, its scores, and pictures for the report."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from quatinpaint.core.arrays import WIDE, Area, Array, to_bytes
from quatinpaint.core.frame import Frame, Mend
from quatinpaint.job.checkpoints import PartRecord, Span
from quatinpaint.job.frames import Original
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.gallery import Gallery
from quatinpaint.quality.report import FrameScores
from quatinpaint.quality.scores import frame_scores
from quatinpaint.quality.snapshots import is_notable, notable, take_snapshot
from quatinpaint.solvers.holes import depth
from quatinpaint.stages.chain import Shown
from quatinpaint.timing.timeline import Timeline


class Recorder:
    """Fills one part's record. Without a `reference`, scores are against the input before simulation."""

    def __init__(
        self, plan: Plan, timeline: Timeline, written: Area, reference: Iterator[Array] | None
    ) -> None:
        self.part = PartRecord(has_pictures=plan.wants_snapshots)
        self._plan = plan
        self._timeline = timeline
        self._written = written  # the part of each frame that the crop keeps
        self._reference = reference
        self._gallery = Gallery() if plan.wants_snapshots else None
        self._clean: Array | None = None

    def _deepest_hole(self, frame: Frame[Original]) -> list[int]:
        """The left, top, width and height of a frame's deepest hole, as a player shows it."""
        damage = self._plan.work.footage.shown(frame.damage(self._plan.source.width))
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(damage.view(np.uint8))
        return list(boxes[int(labels.flat[depth(damage).argmax()]), :4].tolist())

    def _is_written(self, mend: Mend) -> bool:
        """Whether the crop keeps any of a repair."""
        left, top, width, height = mend.box
        rows, columns = self._written
        return bool(rows.start - height < top < rows.stop and columns.start - width < left < columns.stop)

    def note_frame(self, frame: Frame[Original]) -> None:
        """Note a frame's repairs. This is called once for each frame of the input."""
        part, t = self.part, frame.index - self._plan.request.reading.start
        self._clean = next(self._reference) if self._reference else None
        starts_picture = self._timeline.first_frames[self._timeline.of_rows[t].max()] == t
        if self._gallery and (frame.mends or starts_picture):
            before, after = to_bytes(frame.original(None)), to_bytes(frame.rgb(None))
            mends = list(filter(self._is_written, frame.mends))
            part.closeups = self._gallery.see(
                part.closeups, mends, before, after, self._plan.work.footage.shown
            )
        part.frames += 1
        if frame.guessed:
            part.guessed.append(frame.index)
            part.guessed_box = part.guessed_box or self._deepest_hole(frame)
        for mend in frame.mends:
            part.repairs[mend.kind] = part.repairs.get(mend.kind, 0) + 1

    def note_written(self, role: str, number: int, picture: DecodedFrame) -> None:
        """Once for each frame of each output."""
        span = self.part.spans.setdefault(role, Span(number, picture.time))
        if span.frames:
            span.irregular |= (
                abs((picture.time - span.last) * picture.source.rate / picture.source.timescale - 1) > 0.2
            )
        span.last, span.end = picture.time, picture.time + picture.duration
        span.frames += 1
        span.lost += picture.lost

    def _scored(self, row: FrameScores, frame: Frame[Original], shown: Shown) -> FrameScores:
        """The row with the scores of the restored frame and of the damaged one."""
        picture, area = frame.payload.picture, shown.area
        clean = (
            picture.rgb(area) if self._clean is None else picture.source.orientation.stored(self._clean)[area]
        )
        before, after = frame.original(area), shown.rgb()
        if after.dtype == WIDE:  # Scores are for what can be shown, between black and white.
            after = np.where(after != before, picture.narrowed(after), picture.rgb(area))
            before = picture.rgb(area)
        psnr, ssim = frame_scores(after, clean)
        damaged_psnr, damaged_ssim = frame_scores(before, clean)
        return replace(row, psnr=psnr, ssim=ssim, damaged_psnr=damaged_psnr, damaged_ssim=damaged_ssim)

    def note_shown(self, frame: Frame[Original], shown: Shown, number: int, time: int) -> None:
        """Add the report's row for a frame of the main output, and its picture if that is worth showing."""
        part, plan = self.part, self._plan
        damage = frame.damage(plan.source.width)
        row = FrameScores(number, time / plan.main.source.timescale, np.count_nonzero(damage) / damage.size)
        if plan.is_scored:
            row = self._scored(row, frame, shown)
        if self._gallery and is_notable(row, part.snapshots):
            images = to_bytes(frame.original(shown.area)), to_bytes(shown.rgb()), damage[shown.area]
            snapshot = take_snapshot(row, *map(plan.source.orientation.shown, images))
            part.snapshots = notable([*part.snapshots, snapshot])
        part.rows.append(row)
