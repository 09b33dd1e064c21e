"""From the survey's evidence to the timeline, and from the timeline to the frames that are written."""

from fractions import Fraction

import numpy as np

from quatinpaint.planning.options import Polishing
from quatinpaint.planning.work import Work
from quatinpaint.survey.tables import Survey, Tables
from quatinpaint.timing.passages import Passages, doubtful_repeats, find_passages
from quatinpaint.timing.scans import FREE, INTERLACED, PROGRESSIVE, SCANS
from quatinpaint.timing.schedule import Schedule, Stored, as_stored, by_field, by_frame, by_picture
from quatinpaint.timing.timeline import Timeline

_PLAIN = np.log(50)  # of the mean square change in a frame's worst block, in levels
_ORDERS = {None: (True, False), "tff": (True,), "bff": (False,), "progressive": ()}


def _cut_fields(tables: Tables, passages: Passages) -> list[int]:
    """Cuts are found in the top field. The bottom field may have changed a frame sooner."""
    fields, change = [], tables["change"][:, 1]
    for t in np.flatnonzero(tables["cut"]).tolist():
        bottom = (
            max(t - 1, 0) + int(np.argmax(change[max(t - 1, 0) : t + 2]))
            if passages.scans[t] >= INTERLACED
            else t
        )
        fields.append(min(2 * t + (not passages.top_first[t]), 2 * bottom + passages.top_first[bottom]))
    return fields


def timeline_of(tables: Tables, work: Work, frames: range) -> Timeline:
    """Of these frames of the job, to which the tables belong, counted from their first."""
    count, forced = len(frames), np.full(len(frames), FREE)
    if "fields" not in tables or not count:
        whole = Passages(
            np.full(count, PROGRESSIVE), np.ones(count, np.bool_), np.resize([True, False], (count, 2))
        )
        return Timeline.of(whole, np.zeros(0))
    origin = work.request.reading.start + frames.start
    for span, request in [(range(origin, origin + count), work.request), *work.request.ranges]:
        scan = SCANS.index(request.polishing.scan) if request.polishing.scan in SCANS else FREE
        forced[max(span.start - origin, 0) : max(span.stop - origin, 0)] = scan
    orders = _ORDERS[work.request.reading.field_order] if work.footage.height > 1 else ()
    passages = find_passages(tables["fields"], tables["cut"], work.footage.top_first, forced, orders)
    if len(orders) == 1 and not (passages.scans > INTERLACED).any():
        # The user says that there are fields. Unless they prove to be film's, each is a picture of its own.
        forced[(forced == FREE) & (passages.scans < INTERLACED)] = INTERLACED
        passages = find_passages(tables["fields"], tables["cut"], work.footage.top_first, forced, orders)
    # Outside a run of repeats, a frame with damage of its own is no copy, however still its scene.
    passages.new[:, 0] |= (passages.scans == PROGRESSIVE) & (tables["change"][:, 2:].max(axis=1) > _PLAIN)
    passages.new[:, 0] |= doubtful_repeats(passages, tables["change"].astype(np.float32))
    return Timeline.of(passages, np.array(_cut_fields(tables, passages)))


def stored_times(survey: Survey, rate: Fraction, timescale: int) -> Stored:
    return Stored(rate, timescale, survey["time"], survey["end"])


def schedule_of(timeline: Timeline, stored: Stored, polishing: Polishing) -> Schedule:
    each_field, video = (
        polishing.deinterlace and polishing.deinterlace_rate == "field",
        timeline.scans == INTERLACED,
    )
    if not (polishing.drop_repeats or polishing.pulldown_only):
        return (by_field if each_field else by_frame if polishing.deinterlace else as_stored)(
            timeline, stored
        )
    if each_field and video.any():
        return by_field(timeline, stored)
    has_film = (timeline.scans > INTERLACED).any() or stored.is_soft_pulldown
    has_repeats = (
        polishing.drop_repeats and np.count_nonzero(~timeline.held) < len(timeline.scans) and timeline.moves
    )
    wanted = (has_film or has_repeats) and (polishing.deinterlace or video.mean() < 0.5)
    found = by_picture(timeline, stored) if wanted else None
    return found or (by_frame if polishing.deinterlace else as_stored)(timeline, stored)


def retiming_warnings(survey: Survey, schedule: Schedule, polishing: Polishing) -> list[str]:
    warnings = []
    if polishing.drop_repeats and survey["blended"].mean() > 0.3:
        warnings.append("the frames are blends of neighbouring pictures, which --drop-repeats cannot undo")
    elif polishing.drop_repeats and not schedule.skips:
        warnings.append("--drop-repeats found no repeated frames and no pulldown, so none was dropped")
    if polishing.stabilize and schedule.is_stored and (survey.timeline.scans >= INTERLACED).any():
        warnings.append(
            "the video is interlaced, so each field was moved by itself: --tape would also deinterlace it"
        )
    return warnings
