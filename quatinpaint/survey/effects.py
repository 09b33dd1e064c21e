"""Saying how much the picture stages change: shake and flicker before and after, tone, and a codec's damage.

The figures follow from the survey's records, in samples of the job. The output is not measured again.
"""

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.filters.grading import Grade as Correction
from quatinpaint.filters.light import cast_name
from quatinpaint.planning.stage_options import Deflicker, Denoise, Grade, Stabilize
from quatinpaint.planning.work import Work
from quatinpaint.survey.camera import Camera, shake_steps, steadying_move
from quatinpaint.survey.colour import Colours, grade_at
from quatinpaint.survey.decisions import (
    CodecDecision,
    Decision,
    FlickerDecision,
    LevelsDecision,
    LightDecision,
    ShakeDecision,
)
from quatinpaint.survey.exposure import Exposure, exposure_changes, flicker_of
from quatinpaint.survey.noise import Noise, codec_share_at, grain_at
from quatinpaint.survey.records import Shots
from quatinpaint.survey.survey import Survey

_RUNS, _RUN_REACH = 8, 5  # runs of pictures that are sampled, and pictures each way in one
_VISIBLE = 0.01  # of white: a smaller change of levels or colour is not mentioned


def _runs(survey: Survey) -> list[range]:
    """A few runs of pictures, spread over the job, that each lie within a shot."""
    timeline = survey.timeline
    step = max(timeline.count // _RUNS, 2 * _RUN_REACH)
    runs = (timeline.near(n, _RUN_REACH) for n in range(min(step, timeline.count) // 2, timeline.count, step))
    return [run for run in runs if len(run) > 2]


def _root_mean_square(pieces: list[Array]) -> float:
    """The root mean square of the finite values in all the pieces, or 0 if there are none."""
    values = np.abs(np.concatenate(pieces))
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _shake(survey: Survey, work: Work, runs: list[range]) -> ShakeDecision:
    """How unevenly the scene moves, as it was and as it is steadied."""
    before, after = [], []
    for run in runs:
        path = np.cumsum(shake_steps(survey, run)[:, 1])
        options = (work.options_at(survey.timeline.first_frames[n], Stabilize) for n in run)
        moves = np.array([steadying_move(survey, own, n)[1] for n, own in zip(run, options, strict=True)])
        before.append(np.diff(path, 2))
        after.append(np.diff(path + moves, 2))
    return ShakeDecision(_root_mean_square(after), _root_mean_square(before))


def _flicker(survey: Survey, work: Work, runs: list[range]) -> FlickerDecision:
    """How much the overall exposure changes between pictures, as it was and as it is evened out."""
    before, after = [], []
    for run in runs:
        options = (work.options_at(survey.timeline.first_frames[n], Deflicker) for n in run)
        removed = [flicker_of(survey, own, n)[0] for n, own in zip(run, options, strict=True)]
        before.append(exposure_changes(survey, run)[:, 0])
        after.append(before[-1] - np.diff(removed))
    return FlickerDecision(_root_mean_square(after), _root_mean_square(before))


def _levels(grades: list[Correction]) -> LevelsDecision:
    """How many of these grades stretch the levels, and the strongest."""
    stretched = [grade for grade in grades if grade.white - grade.black < 1 - _VISIBLE]
    most = min(grades, key=lambda grade: grade.white - grade.black)
    return LevelsDecision(len(stretched), round(255 * most.black), round(255 * most.white))


def _light(grades: list[Correction]) -> LightDecision:
    """How many of these grades change the colour of the light, and the strongest."""
    balanced = [grade for grade in grades if np.ptp(grade.balance) > _VISIBLE]
    gains = max((grade.balance for grade in grades), key=np.ptp)
    return LightDecision(len(balanced), cast_name(gains), tuple(map(float, gains)))


def _tone(survey: Survey, work: Work, middles: list[int]) -> list[Decision]:
    """What the automatic levels and white balance do to the shots with these middle frames."""
    options = {t: work.options_at(t, Grade) for t in middles}
    grades = {t: grade_at(survey, options[t], t) for t in middles}
    levelled = [grades[t] for t in middles if options[t].levels == "auto"]
    balanced = [grades[t] for t in middles if options[t].white_balance == "auto"]
    found: list[Decision] = []
    if levelled:
        found.append(_levels(levelled))
    if balanced:
        found.append(_light(balanced))
    return found


def _codec(survey: Survey, work: Work, middles: list[int]) -> list[Decision]:
    """The shots in which most of what the denoiser removes is a codec's."""
    levels = [
        float(grain_at(survey, t).deviations[0] / work.footage.format.noise_gains[0])
        for t in middles
        if work.options_at(t, Denoise).denoise == "auto" and codec_share_at(survey, t) > 0.5
    ]
    return [CodecDecision(len(levels), max(levels))] if levels else []


def effects_of(survey: Survey, work: Work) -> list[Decision]:
    """How much each picture stage that the job uses will change."""
    if Shots not in survey.records:
        return []
    middles = [shot[len(shot) // 2] for shot in survey.each_shot()]
    runs = _runs(survey)
    found: list[Decision] = []
    if runs and Camera in survey.records and work.request.asks_for(Stabilize):
        found.append(_shake(survey, work, runs))
    if runs and Exposure in survey.records:
        found.append(_flicker(survey, work, runs))
    if Colours in survey.records:
        found += _tone(survey, work, middles)
    if Noise in survey.records:
        found += _codec(survey, work, middles)
    return found
