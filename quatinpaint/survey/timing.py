"""From the survey's evidence to the timeline, and from the timeline to the frames that are written."""

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.planning.options import Timing
from quatinpaint.planning.request import Request
from quatinpaint.planning.stage_options import ScanType, Stabilize
from quatinpaint.planning.work import Work
from quatinpaint.survey.records import Shots
from quatinpaint.timing.passages import Passages, doubtful_repeats, find_passages, frozen_fields
from quatinpaint.timing.scans import FREE, INTERLACED, PROGRESSIVE, SCANS
from quatinpaint.timing.schedule import FrameTimes, Schedule, as_stored, by_field, by_frame, by_picture
from quatinpaint.timing.timeline import Timeline

_PLAIN_CHANGE = np.log(50)  # of the mean square change in a frame's worst block, in levels
_FIELDS, _BOTTOM_FIELD, _WORST_BLOCKS = slice(0, 2), 1, slice(2, None)  # columns of `Shots.change`
# For each value of --field-order, what "top field first" may be.
_ORDERS = {None: (True, False), "tff": (True,), "bff": (False,), "progressive": ()}
_OFTEN_FROZEN = 0.3  # of the frames, from which their repeats matter more than the fields of the rest
_MOSTLY_BLENDED = 0.3  # of the frames


def _cut_fields(shots: Shots, passages: Passages) -> list[int]:
    """The field with which each shot starts. Cuts are found in the top field, and the bottom may lead it."""
    fields = []
    for t in np.flatnonzero(shots.cut).tolist():
        bottom = t
        if passages.scans[t] >= INTERLACED:
            before = max(t - 1, 0)
            bottom = before + int(np.argmax(shots.change[before : t + 2, _BOTTOM_FIELD]))
        top_field = 2 * t + (not passages.top_first[t])
        bottom_field = 2 * bottom + passages.top_first[bottom]
        fields.append(min(top_field, bottom_field))
    return fields


def _stated_scans(request: Request, frames: range) -> Array:
    """The scan type that the user gives each of these frames of the job, or `FREE`."""
    stated = np.full(len(frames), FREE)
    origin = request.reading.start + frames.start
    for passage in (request.usual, *request.ranges):
        scan = passage.of(ScanType).scan
        own = slice(max(passage.frames.start - origin, 0), max(passage.frames.stop - origin, 0))
        stated[own] = SCANS.index(scan) if scan in SCANS else FREE
    return stated


def timeline_of(shots: Shots, work: Work, frames: range) -> Timeline:
    """The timeline of these frames of the job, counted from their first. `shots` has their rows, or none."""
    if not len(shots):
        return Timeline.progressive(len(frames))
    stated = _stated_scans(work.request, frames)
    orders = _ORDERS[work.request.reading.field_order] if work.footage.height > 1 else ()
    passages = find_passages(shots.cadence, shots.cut, work.footage.top_first, stated, orders)
    if len(orders) == 1 and not (passages.scans > INTERLACED).any():
        # The user says that there are fields. Unless they prove to be film's, each is a picture of its own.
        stated[(stated == FREE) & (passages.scans < INTERLACED)] = INTERLACED
        passages = find_passages(shots.cadence, shots.cut, work.footage.top_first, stated, orders)
    # Outside a run of repeats, a frame with damage of its own is no copy, however still its scene.
    has_own_damage = shots.change[:, _WORST_BLOCKS].max(axis=1) > _PLAIN_CHANGE
    passages.new[:, 0] |= (passages.scans == PROGRESSIVE) & has_own_damage
    changes = shots.change.astype(np.float32)
    passages.new[:, 0] |= doubtful_repeats(passages, changes)
    passages.new[frozen_fields(passages, changes[:, _FIELDS]) & (stated == FREE)[:, None]] = False
    return Timeline.of(passages, np.array(_cut_fields(shots, passages)))


def schedule_of(timeline: Timeline, stored: FrameTimes, timing: Timing) -> Schedule:
    """Which picture each frame of the output shows, and when."""
    each_field = timing.deinterlace and timing.deinterlace_rate == "field"
    is_video = timeline.scans == INTERLACED
    may_drop = timing.drop_repeats or timing.pulldown_only
    if timing.drop_repeats and timeline.is_frozen.sum() > _OFTEN_FROZEN * len(timeline.scans):
        schedule = by_picture(timeline, stored)
        if schedule:
            return schedule
    if each_field and (is_video.any() or not may_drop):
        return by_field(timeline, stored)
    has_film = (timeline.scans > INTERLACED).any() or stored.is_soft_pulldown
    has_repeats = np.count_nonzero(~timeline.held) < len(timeline.scans) and timeline.moves
    has_spare_frames = (may_drop and has_film) or (timing.drop_repeats and has_repeats)
    if has_spare_frames and (timing.deinterlace or is_video.mean() < 0.5):
        schedule = by_picture(timeline, stored)
        if schedule:
            return schedule
    return by_frame(timeline, stored) if timing.deinterlace else as_stored(timeline, stored)


def retiming_warnings(shots: Shots, timeline: Timeline, schedule: Schedule, request: Request) -> list[str]:
    """Warnings about timing options that could not do what the user will expect."""
    warnings = []
    if request.timing.drop_repeats and shots.blended.mean() > _MOSTLY_BLENDED:
        warnings.append("the frames are blends of neighbouring pictures, which --drop-repeats cannot undo")
    elif request.timing.drop_repeats and not schedule.skips:
        warnings.append("--drop-repeats found no repeated frames and no pulldown, so none was dropped")
    if request.asks_for(Stabilize) and schedule.is_stored and (timeline.scans >= INTERLACED).any():
        warnings.append(
            "the video is interlaced, so each field was moved by itself: --tape would also deinterlace it"
        )
    return warnings
