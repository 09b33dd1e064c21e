"""What `info` says of the survey."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from quatinpaint.core.frame import Frame
from quatinpaint.core.morphology import pack
from quatinpaint.detection.search import SMALLEST
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.media.picture import WidePixels
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import Source
from quatinpaint.motion.cadence import PROGRESSIVE, PULLDOWN, TOP, WHOLE, top_field_first
from quatinpaint.planning.options import make_request
from quatinpaint.planning.work import Footage, plan_work
from quatinpaint.survey.advice import as_advice, sightings
from quatinpaint.survey.damage import dirt_rate, observe_damage
from quatinpaint.survey.noise import grain_at, observe_noise
from quatinpaint.survey.reel import survey_whole
from quatinpaint.survey.segments import observe_shots
from quatinpaint.survey.tables import Survey

_PIXELS = 6e7  # that are looked at unless the whole is asked for, which bounds the time
_FEWEST, _MOST = 20, 240  # frames


def _cadence(survey: Survey, rate: float) -> dict[str, Any] | None:
    if survey.count < 3:
        return None
    weave = int(np.bincount(survey["weave"]).argmax())
    repeated = float(survey["repeats"][1:, WHOLE if weave == PROGRESSIVE else TOP].mean())
    if weave != PROGRESSIVE:
        kind = "pulldown" if weave == PULLDOWN else "interlaced"
    else:
        is_repeated = repeated > max(0.02, 1.5 / survey.count)  # One copy is no cadence.
        kind = "blended" if survey["blended"].mean() > 0.5 else "repeated" if is_repeated else "progressive"
    return {
        "kind": kind,
        "frames_examined": survey.count,
        "pictures_per_second": None if kind == "blended" else round(rate * (1 - repeated), 1),
        "field_order": None
        if weave == PROGRESSIVE
        else "tff"
        if top_field_first(survey["combing"])
        else "bff",
    }


def _shot(survey: Survey, frames: range) -> dict[str, Any]:
    middle = frames[len(frames) // 2]
    return {
        "first_frame": frames.start,
        "last_frame": frames[-1],
        "noise": round(255 * float(grain_at(survey, middle).deviations[0]), 1),
        "dirt": round(dirt_rate(survey, middle)[0], 1),
    }


def findings(source: Source, whole: bool) -> dict[str, Any]:
    """Nothing, where there is too little to judge."""
    if source.is_still or min(source.width, source.height) < SMALLEST:
        return {"cadence": None, "shots": None, "advice": None}
    stop = None if whole else int(np.clip(_PIXELS / source.width / source.height, _FEWEST, _MOST))
    work = plan_work(
        Footage(source.height, source.width, stop, 0, 1, False), make_request({"detect": "dust"})
    )
    nothing = pack(np.zeros((source.height, source.width), np.bool_))

    def read(start: int) -> Iterator[Frame[None]]:
        pictures = Reader(source).pictures(start, stop)
        return (Frame(t, WidePixels(picture), nothing, None) for t, picture in enumerate(pictures, start))

    with one_thread_each():
        survey = survey_whole(read, work, [observe_shots, observe_noise, observe_damage])
        advice = as_advice(sightings(read, survey, work)) if survey.count else []
    shots = (
        [_shot(survey, survey.shot_at(first)) for first in np.unique(survey.shots)] if survey.count else []
    )
    return {
        "cadence": _cadence(survey, float(source.rate)),
        "shots": shots,
        "advice": "".join(advice) or None,
    }
