"""What `info` says of the survey."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from quatinpaint.core.frame import Frame
from quatinpaint.detection.search import SMALLEST
from quatinpaint.job.frames import Original, as_frame
from quatinpaint.job.glance import opening_frames, surveyed
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.options import make_request
from quatinpaint.planning.plan import footage_of
from quatinpaint.planning.work import plan_work
from quatinpaint.survey.advice import as_advice, sightings
from quatinpaint.survey.colour import observe_colour
from quatinpaint.survey.damage import dirt_rate, observe_damage
from quatinpaint.survey.decisions import decisions_of
from quatinpaint.survey.framing import observe_bars
from quatinpaint.survey.noise import noise_by_shot, observe_noise
from quatinpaint.survey.reel import with_gate
from quatinpaint.survey.segments import observe_shots
from quatinpaint.survey.tables import Survey
from quatinpaint.survey.timing import schedule_of, stored_times
from quatinpaint.timing.scans import INTERLACED, PROGRESSIVE, REPEATS
from quatinpaint.timing.timeline import Timeline

# The job whose decisions are shown.
_EVERYTHING = {"detect": "dust", "tape": True, "tape_fixes": "none", "drop_repeats": True, "fix_color": True}


def _mostly_repeats(timeline: Timeline) -> bool:
    """Whether most pictures lie in shots that repeat some. One shot that stands still is no cadence."""
    repeating = np.isin(timeline.shots, timeline.shots[np.diff(timeline.starts) > 2])
    return timeline.moves and bool(np.average(repeating, weights=np.diff(timeline.starts)) > 0.4)


def _cadence(survey: Survey, rate: float) -> dict[str, Any] | None:
    if survey.count < 3:
        return None
    timeline = survey.timeline
    scan = int(np.bincount(timeline.scans).argmax())
    # One copy is no cadence.
    distinct = np.count_nonzero(~timeline.held) if _mostly_repeats(timeline) else survey.count
    share = 1 if scan == INTERLACED else min((distinct - 1) / (survey.count - 1), 1)
    if scan in (PROGRESSIVE, REPEATS):
        is_repeated = 1 - share > max(0.02, 1.5 / survey.count)
        kind = "blended" if survey["blended"].mean() > 0.5 else "repeated" if is_repeated else "progressive"
    else:
        kind = "interlaced" if scan == INTERLACED else "pulldown"
    return {
        "kind": kind,
        "frames_examined": survey.count,
        "pictures_per_second": None if kind == "blended" else round(rate * share, 1),
        "field_order": None
        if scan < INTERLACED
        else "tff"
        if timeline.top_first[timeline.scans == scan].mean() > 0.5
        else "bff",
    }


def findings(source: Source, whole: bool) -> dict[str, Any]:
    """Nothing, where there is too little to judge."""
    if source.is_still or min(source.width, source.height) < SMALLEST:
        return {"cadence": None, "shots": None, "advice": None, "decisions": []}
    stop, request = None if whole else opening_frames(source), make_request(_EVERYTHING)
    work, nothing = (
        plan_work(footage_of(source, stop, request), request),
        np.zeros((source.height, source.width), np.bool_),
    )

    def read(start: int, stop: int | None = stop) -> Iterator[Frame[Original]]:
        pictures = Reader(source).pictures(start, stop, seek=True)
        return (as_frame(t, picture, nothing) for t, picture in enumerate(pictures, start))

    if source.path != PIPE:
        work = with_gate(work, read, min(source.frames or 0, stop or 2**62))
    survey, work = surveyed(
        read, work, [observe_shots, observe_noise, observe_damage, observe_colour, observe_bars]
    )
    if not survey.count:
        return {"cadence": None, "shots": [], "advice": None, "decisions": []}
    shots = [
        {name: shot[name] for name in ("first_frame", "last_frame")}
        | {
            "noise": round(shot["sigma"], 1),
            "dirt": round(dirt_rate(survey, int(shot["first_frame"] + shot["last_frame"] + 1) // 2)[0], 1),
        }
        for shot in noise_by_shot(survey, work)
    ]
    schedule = schedule_of(
        survey.timeline, stored_times(survey, source.rate, source.timescale), request.polishing
    )
    return {
        "cadence": _cadence(survey, float(source.rate)),
        "shots": shots,
        "advice": "".join(as_advice(sightings(read, survey, work))) or None,
        "decisions": list(map(asdict, decisions_of(survey, work, schedule))),
    }
