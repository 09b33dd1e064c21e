"""What `info` says of the survey."""

from typing import Any

import numpy as np

from quatinpaint.detection.search import SMALLEST
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.frames import Input
from quatinpaint.job.glance import opening_frames
from quatinpaint.job.outputs import frame_times
from quatinpaint.job.surveying import FileVideo
from quatinpaint.media.source import Source
from quatinpaint.planning.options import Reading
from quatinpaint.planning.plan import footage_of
from quatinpaint.planning.request import make_request
from quatinpaint.planning.work import plan_work
from quatinpaint.stages.chain import observers_for
from quatinpaint.survey.advice import as_advice, sightings
from quatinpaint.survey.deciding import decisions_of
from quatinpaint.survey.dirt import dirt_rate
from quatinpaint.survey.noise import noise_by_shot
from quatinpaint.survey.records import Shots
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.timing import schedule_of
from quatinpaint.timing.scans import INTERLACED, PROGRESSIVE, REPEATS
from quatinpaint.timing.timeline import Timeline

# The job whose decisions are shown.
_EVERYTHING = {"detect": "dust", "tape": True, "tape_fixes": "none", "drop_repeats": True, "fix_color": True}


def _mostly_repeats(timeline: Timeline) -> bool:
    """Whether most pictures lie in shots that repeat some. One shot that stands still is no cadence."""
    repeating = np.isin(timeline.shots, timeline.shots[np.diff(timeline.starts) > 2])
    return timeline.moves and bool(np.average(repeating, weights=np.diff(timeline.starts)) > 0.4)


def _cadence(survey: Survey, rate: float) -> dict[str, Any] | None:
    """How most of the frames hold their pictures. None if there are too few to tell."""
    if survey.count < 3:
        return None
    timeline = survey.timeline
    scan = int(np.bincount(timeline.scans).argmax())
    # One copy is no cadence.
    distinct = np.count_nonzero(~timeline.held) if _mostly_repeats(timeline) else survey.count
    share = 1 if scan == INTERLACED else min((distinct - 1) / (survey.count - 1), 1)
    field_order = None
    if scan not in (PROGRESSIVE, REPEATS):
        kind = "interlaced" if scan == INTERLACED else "pulldown"
        field_order = "tff" if timeline.top_first[timeline.scans == scan].mean() > 0.5 else "bff"
    elif survey[Shots].blended.mean() > 0.5:
        kind = "blended"
    else:
        kind = "repeated" if 1 - share > max(0.02, 1.5 / survey.count) else "progressive"
    return {
        "kind": kind,
        "frames_examined": survey.count,
        "pictures_per_second": None if kind == "blended" else round(rate * share, 1),
        "field_order": field_order,
    }


def findings(source: Source, whole: bool) -> dict[str, Any]:
    """The cadence, shots, advice and decisions. They are empty where there is too little to judge."""
    if source.is_still or min(source.width, source.height) < SMALLEST:
        return {"cadence": None, "shots": None, "advice": None, "decisions": []}
    stop = None if whole else opening_frames(source)
    request = make_request(_EVERYTHING)
    work = plan_work(footage_of(source, stop, request), request)
    video = FileVideo(Input.unmarked(source, Reading(frames=(0, stop))), source.frames or 0)
    with one_thread_each():
        survey = survey_video(video, work, observers_for(work))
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
    schedule = schedule_of(survey.timeline, frame_times(source, survey), request.timing)
    return {
        "cadence": _cadence(survey, float(source.rate)),
        "shots": shots,
        "advice": as_advice(sightings(video.frames(), survey)),
        "decisions": [decision.as_dict() for decision in decisions_of(survey, work, schedule)],
    }
