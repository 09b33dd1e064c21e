"""Encoding a run of stored frames into one part of each output."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.frame import Frame
from quatinpaint.core.morphology import unpack
from quatinpaint.engines.machine import release_freed_memory
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original, mended_picture
from quatinpaint.job.records import Recorder
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.source import Source
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.planning.destinations import MASK_ROLES
from quatinpaint.planning.plan import Plan
from quatinpaint.stages.chain import Chain, Shown
from quatinpaint.timing.schedule import Schedule

_RELEASE_EVERY = 10  # frames. Pages that are handed back cost time when they are needed again.


def written_picture(shown: Shown, tagged: Frame[Original], described: Source) -> DecodedFrame:
    """An output's frame as its encoder takes it, with the captions and the like of the frame `tagged`.

    Every sample that no stage has changed keeps its bits.
    """
    top, bottom = shown.rows
    picture = mended_picture(top, described)
    if top is not bottom or top is not tagged:
        even_rows = picture
        picture = tagged.payload.picture.copy()
        picture.take_rows(even_rows, slice(0, None, 2))
        picture.take_rows(mended_picture(bottom, described), slice(1, None, 2))
    is_cropped = shown.area != (slice(0, picture.frame.height), slice(0, picture.frame.width))
    if is_cropped or shown.planes is not None:
        picture = picture.copy(shown.area if is_cropped else None)
    picture = replace(picture, source=described)
    if shown.planes is not None:
        picture.take_planes(shown.planes, shown.format, max(top.data_rows - shown.area[0].start, 0))
    return picture


def _mask_view(role: str, frame: Frame[Original], source: Source) -> Array:
    """A frame's damage, or only its missing pixels, as white on black RGB, as a player turns it."""
    damage = unpack(frame.mask, source.width) if role == "missing" else frame.damage(source.width)
    damage = source.orientation.shown(damage)
    return cv2.cvtColor(damage.view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)


def _side_view(role: str, shown: Shown, frame: Frame[Original], source: Source) -> Array:
    """For "compare", before and after side by side; for "sparse", what the first half removed."""
    turned = source.orientation.shown
    before = turned(to_bytes(frame.original(shown.area)))
    if role == "compare":
        return np.hstack([before, turned(to_bytes(shown.rgb()))])
    return cv2.absdiff(before, turned(to_bytes(frame.rgb(shown.area))))


def _picture_for(role: str, shown: Shown, frame: Frame[Original], plan: Plan) -> DecodedFrame:
    """What the output with this role holds for one of its frames."""
    described = plan.targets[role].source
    if role in ("video", "access"):
        return written_picture(shown, frame, described)
    view = (
        _mask_view(role, frame, plan.source)
        if role in MASK_ROLES
        else _side_view(role, shown, frame, plan.source)
    )
    return frame.payload.picture.replaced(view, described)


def _first_number(role: str, schedule: Schedule, plan: Plan) -> int:
    """The number of an output's first frame, counted as if the whole input were restored."""
    speed = 1 if role in MASK_ROLES else plan.speed
    return round(plan.request.reading.start * schedule.rate / plan.source.rate / speed)


def write_part(
    chain: Chain[Original],
    frames: range,
    plan: Plan,
    schedules: dict[str, Schedule],
    files: dict[str, Path],
    recorder: Recorder,
    progress: Callable[[int], None],
) -> PartRecord:
    """Repair these stored frames, and encode them into one file for each output. Both dicts are by role."""
    main_role = next(iter(schedules))
    writers = {}
    with ExitStack() as unfinished:
        for role, schedule in schedules.items():
            before = schedule.of_frame(frames.start).start - 1
            due = int(schedule.times[before] + schedule.durations[before]) if before >= 0 else None
            writers[role] = PartWriter(plan.targets[role], files[role], due)
            unfinished.callback(writers[role].abandon)
        for t in frames:
            frame = chain.go_to(t)
            recorder.note_frame(frame)
            for role, schedule in schedules.items():
                outputs = schedule.of_frame(t)
                for k in outputs:
                    shown = chain.as_mended(t) if role in MASK_ROLES else chain.shown(schedule, k)
                    picture = _picture_for(role, shown, frame, plan)
                    picture = replace(
                        picture, time=int(schedule.times[k]), duration=int(schedule.durations[k])
                    )
                    number = _first_number(role, schedule, plan) + k
                    writers[role].write(picture, number, with_captions=k == outputs.start)
                    recorder.note_written(role, number, picture)
                    if role == main_role:
                        recorder.note_shown(frame, shown, number, picture.time)
            progress(t + 1)
            if t % _RELEASE_EVERY == 0:
                release_freed_memory()
        for writer in writers.values():
            writer.close()
        unfinished.pop_all()
    return recorder.part
