"""Encoding a run of stored frames into one part of each output."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.frame import Frame
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original, mended_picture
from quatinpaint.job.records import Recorder
from quatinpaint.media.picture import Picture
from quatinpaint.media.source import Source
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.work import Work
from quatinpaint.stages.chain import Chain, Shown
from quatinpaint.timing.schedule import Schedule


def written_picture(shown: Shown, tagged: Frame[Original], described: Source, work: Work) -> Picture:
    """Every unchanged sample keeps its bits. Captions and the like are those of `tagged`."""
    top, bottom = shown.rows
    picture = mended_picture(top, described)
    if top is not bottom or top is not tagged:
        even, picture = picture, tagged.payload.picture.copy()
        picture.take_rows(even, slice(0, None, 2))
        picture.take_rows(mended_picture(bottom, described), slice(1, None, 2))
    if work.crop or shown.planes is not None:
        picture = picture.copy(work.crop)
    picture = replace(picture, source=described)
    if shown.planes is not None:
        picture.take_planes(shown.planes, work.footage.format, max(top.data_rows - work.area[0].start, 0))
    return picture


def _side_view(role: str, shown: Shown, frame: Frame[Original], work: Work) -> Array:
    turned = work.footage.shown
    if role == "mask":
        return cv2.cvtColor(
            turned(frame.damage(work.footage.width)).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB
        )
    before = turned(to_bytes(frame.original(work.area)))
    if role == "compare":
        return np.hstack([before, turned(to_bytes(shown.rgb(work)))])
    return cv2.absdiff(before, turned(to_bytes(frame.rgb(work.area))))


def write_part(
    chain: Chain[Original],
    frames: range,
    plan: Plan,
    schedules: dict[str, Schedule],
    files: dict[str, Path],
    recorder: Recorder,
    progress: Callable[[int], None],
) -> PartRecord:
    writers, main = {}, next(iter(schedules))
    with ExitStack() as unfinished:
        for role, schedule in schedules.items():
            before = schedule.of_frame(frames.start).start - 1
            due = int(schedule.times[before] + schedule.durations[before]) if before >= 0 else None
            writers[role] = PartWriter(plan.targets[role], files[role], due)
            unfinished.callback(writers[role].abandon)
        for t in frames:
            recorder.note_frame(frame := chain.go_to(t))
            for role, schedule in schedules.items():
                described = plan.targets[role].source
                origin = round(
                    plan.request.reading.start
                    * schedule.rate
                    / plan.source.rate
                    / (1 if role == "mask" else plan.speed)
                )
                for k in (outputs := schedule.of_frame(t)):
                    shown = Shown((frame, frame)) if role == "mask" else chain.shown(schedule, k)
                    if role in ("video", "access"):
                        picture = written_picture(shown, frame, described, plan.work)
                    else:
                        picture = frame.payload.picture.replaced(
                            _side_view(role, shown, frame, plan.work), described
                        )
                    picture = replace(
                        picture, time=int(schedule.times[k]), duration=int(schedule.durations[k])
                    )
                    writers[role].write(picture, origin + k, with_captions=k == outputs.start)
                    recorder.note_written(role, origin + k, picture)
                    if role == main:
                        recorder.note_shown(frame, shown, origin + k, picture.time)
            progress(t + 1)
        for writer in writers.values():
            writer.close()
        unfinished.pop_all()
    return recorder.part
