"""Encoding repaired frames into one part of each output."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.frame import Area, Repaired, View
from quatinpaint.core.morphology import unpack
from quatinpaint.job.checkpoints import PartRecord
from quatinpaint.job.frames import Original
from quatinpaint.job.records import Recorder
from quatinpaint.media.picture import Picture
from quatinpaint.media.source import Source
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.planning.plan import Plan


def _restored_picture(done: Repaired[Original], stored: Source) -> Picture:
    picture, simulated = done.frame.payload.picture, done.frame.payload.simulated
    if stored.pixels != picture.source.pixels:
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


def written_picture(
    done: Repaired[Original], view: View | None, stored: Source, crop: Area | None
) -> Picture:
    """Every sample that nothing has changed keeps its bits."""
    if view is None:
        picture = _restored_picture(done, stored)
    else:
        picture = (
            done.frame.payload.picture if view.kept is None else _restored_picture(done, stored)
        ).copy()
        picture.source = replace(picture.source, field_order=stored.field_order)
        if view.partner and view.kept:
            other = slice(1 - view.kept.start, None, 2)
            picture.take_rows(_restored_picture(Repaired.of(view.partner), stored), other)
        elif view.kept != slice(None):
            changed = np.zeros_like(done.mask)
            changed[crop or ...] = True
            changed[view.kept or slice(0)] = False
            rgb, rows = view.pixels(None), slice(done.frame.data_rows)
            changed[rows] &= (rgb[rows] != done.rgb[rows]).any(axis=2)
            picture.paint(rgb, changed)
    return replace(picture.copy(crop) if crop else picture, source=stored)


def _side_view(role: str, done: Repaired[Original], view: View | None, area: Area) -> Array:
    shown = done.frame.payload.picture.source.orientation.shown
    if role == "mask":
        return cv2.cvtColor(shown(done.mask).view(np.uint8) * np.uint8(255), cv2.COLOR_GRAY2RGB)
    rgb = view.pixels(None) if view and role == "compare" else done.rgb
    before, after = shown(to_bytes(done.frame.original(area))), shown(to_bytes(rgb[area]))
    return np.hstack([before, after]) if role == "compare" else cv2.absdiff(before, after)


def _shown(done: Repaired[Original], plan: Plan) -> Iterator[tuple[View | None, int, tuple[int, int]]]:
    """Each of a frame's pictures, with its number, time and duration."""
    picture, clock, start = done.frame.payload.picture, plan.clock, plan.request.reading.start
    for n, view in enumerate(done.frame.each_view):
        if clock is None:
            yield view, done.frame.index, (picture.time, picture.duration)
        else:
            t, origin = done.frame.index - start, round(start * clock.rate / plan.source.rate)
            yield view, origin + clock.first_number(t) + n, clock.timing(t, n, picture.time, picture.duration)


def write_part(
    finished: Iterable[Repaired[Original]],
    plan: Plan,
    files: dict[str, Path],
    recorder: Recorder,
    siting: str | None,
    due: int | None,
) -> PartRecord:
    """`due` is the time at which the part before ends."""
    writers, targets = {}, plan.targets
    try:
        for role, target in targets.items():
            writers[role] = PartWriter(
                target, files[role], siting if role == "video" else None, None if plan.clock else due
            )
        for done in finished:
            picture = done.frame.payload.picture
            recorder.note_frame(done)
            if "mask" in writers:
                mask = picture.replaced(
                    _side_view("mask", done, None, plan.work.area), targets["mask"].source
                )
                writers["mask"].write(mask, done.frame.index)
            for view, number, (time, duration) in _shown(done, plan):
                recorder.note_picture(done, view, number, time, duration)
                for role in (role for role in writers if role != "mask"):
                    if role == "video":
                        made = written_picture(done, view, targets[role].source, plan.work.crop)
                    else:
                        made = picture.replaced(
                            _side_view(role, done, view, plan.work.area), targets[role].source
                        )
                    writers[role].write(replace(made, time=time, duration=duration), number)
        for writer in writers.values():
            writer.close()
    except BaseException:
        for writer in writers.values():
            writer.abandon()
        raise
    return recorder.part
