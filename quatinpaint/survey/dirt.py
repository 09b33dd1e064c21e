"""How dirty each shot is. The cleaner a shot, the more a mark in it must prove."""

from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.detection.examine import Examiner
from quatinpaint.detection.kinds import DIRT
from quatinpaint.survey.examined import Examined, rows_of
from quatinpaint.survey.records import SEGMENT, Masks, Record, Records, Samples, Shots
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.timing import timeline_of

_BURST, _FIRST_BURST = 2, 10  # pictures in which dirt is counted; more at first, for the sake of short clips
_EVERY = 2  # segments, in a shot that goes on
# Frames are blends if most of their dirt shows only against the pictures two away, and if that is no fluke.
_MOSTLY_SHARED, _LEAST_SHARED_RATE = 2.5, 0.3


@dataclass(frozen=True)
class DirtCounts(Samples):
    """The dirt in some of each shot's pictures."""

    rate: Array  # certain marks in 100,000 pixels
    rate_two_apart: Array  # the same, against the pictures two away; 0 where no frames are repeated


def _alone(segment: Segment) -> Survey:
    """The survey of a segment as if it were the whole video, with frames counted from its start."""
    start = segment.own.start
    records = Records(
        replace(each, frame=each.frame - start, stop=each.stop - start) if isinstance(each, Masks) else each
        for each in segment.records.all()
    )
    return Survey(records, timeline_of(records[Shots], segment.work, segment.own), segment.framing)


def observe_dirt(segment: Segment) -> list[Record]:
    """Count the plain marks in a burst of pictures from the middle of each shot."""
    search, start = segment.work.search, segment.own.start
    assert search
    if not set(DIRT) & set(search.kinds):
        return []
    survey = _alone(segment)
    lines = rows_of(survey, survey.timeline.count // 2)
    pictures = Examined(lambda t: segment[start + t], survey, lines)
    search = replace(search, kinds=DIRT)
    two_apart = Examiner(pictures, search, 2)
    examiner = two_apart if survey[Shots].blended[0] else Examiner(pictures, search, 1)
    # Repeats tell of a change of frame rate, which may have blended the other frames.
    has_repeats = survey.timeline.count < survey.count and not survey.timeline.has_fields
    may_be_blended = has_repeats and examiner is not two_apart
    is_due = start // SEGMENT % _EVERY == 0
    rows: list[Record] = []
    for shot in np.unique(pictures.shots):
        members = np.flatnonzero(pictures.shots == shot)
        if len(members) < 2 or not (is_due or survey[Shots].cut[pictures.positions[members[0]]]):
            continue
        if len(members) > 3:  # A picture at an end has neighbours on one side only.
            members = members[1:-1]
        count = min(_BURST if start else _FIRST_BURST, len(members))
        for n in members[(len(members) - count) // 2 :][:count].tolist():
            t = pictures.positions[n]
            rate_two_apart = two_apart.dirt_rate(n) if may_be_blended else 0.0
            rows.append(
                DirtCounts.row(frame=start + t, rate=examiner.dirt_rate(n), rate_two_apart=rate_two_apart)
            )
    return rows


def _shares_dirt(counts: DirtCounts) -> bool:
    """Whether most of the dirt that was counted lasts for two pictures."""
    if not len(counts):
        return False
    return bool(counts.rate_two_apart.mean() > max(_MOSTLY_SHARED * counts.rate.mean(), _LEAST_SHARED_RATE))


def is_blended_at(survey: Survey, t: int) -> bool:
    """Whether the frames around t are blends of neighbouring pictures, going by their rank or their dirt."""
    return bool(survey[Shots].blended[t]) or _shares_dirt(survey[DirtCounts].taken_in(survey.near(t)))


def dirt_rate(survey: Survey, t: int) -> tuple[float, int]:
    """The certain marks in 100,000 pixels around frame t, and the number of pictures that were counted."""
    counts = survey[DirtCounts].taken_in(survey.near(t))
    rates = counts.rate_two_apart if _shares_dirt(counts) else counts.rate
    return float(rates.mean()) if len(rates) else 0.0, len(rates)
