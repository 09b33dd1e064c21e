"""How a reel has faded, and each of its shots."""

from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, to_unit
from quatinpaint.core.frame import Frame
from quatinpaint.filters.fading import NO_FADING, belongs_to, faded_share, fit_fading
from quatinpaint.filters.grading import Grade, automatic_levels, balance_for
from quatinpaint.planning.options import Polishing
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables, samples
from quatinpaint.timing.scans import INTERLACED

_SIZE = 48, 36  # of a sample
_REEL_SAMPLES, _SHOT_SAMPLES = 200, 6


def colour_sample(frame: Frame[Any], area: Area) -> Floats:
    """Small medians, well inside the picture. They keep its blacks, and lose its grain and dirt."""
    rgb = frame.rgb(area)
    down, across = (side // 30 for side in rgb.shape[:2])
    inner = to_unit(
        cv2.resize(rgb[down : len(rgb) - down, across : rgb.shape[1] - across], (3 * _SIZE[0], 3 * _SIZE[1]))
    )
    return np.clip(cv2.medianBlur(inner, 3)[1::3, 1::3], 0, 1).reshape(-1, 3).astype(np.float16)


def observe_colour(segment: Segment) -> Tables:
    middles = (new[len(new) // 2] for shot in segment.shots() if (new := list(filter(segment.is_new, shot))))
    return samples(
        "colour",
        [{"frame": t, "pixels": colour_sample(segment[t], segment.work.picture_area)} for t in middles],
    )


def _pixels(taken: Array) -> Floats:
    return np.asarray(taken.reshape(-1, 3).astype(np.float64))


def fading_of(taken: Array) -> Floats | None:
    """All the shots of a reel fade alike, so nearly every sample must show it."""
    taken = taken[:: len(taken) // _REEL_SAMPLES + 1]
    shares = [faded_share(_pixels(each)) for each in taken if each.max() > 0.2]
    share = float(np.percentile(shares, 30)) if shares else 0
    return NO_FADING + share * (fit_fading(_pixels(taken)) - NO_FADING) if share else None


def reel_fading(survey: Survey) -> Floats | None:
    """A video camera's tape has no dye."""
    is_video = np.mean(survey.timeline.scans == INTERLACED) > 0.5
    return fading_of(survey["colour.pixels"]) if "colour.pixels" in survey.tables and not is_video else None


def shot_fading(survey: Survey, first: int) -> Floats | None:
    """Its own fit, held near the reel's. A sound or toned shot that is spliced in stays as it is."""
    if survey.fading is None:
        return None
    pixels = _pixels(survey["colour.pixels"][survey.rows("colour", survey.shot_at(first))][:_SHOT_SAMPLES])
    if not len(pixels) or len(survey.shot_at(first)) == survey.count:
        return survey.fading
    if belongs_to(pixels, survey.fading):
        return (survey.fading + fit_fading(pixels, survey.fading)) / 2
    return None


def grade_of(survey: Survey, first: int, polishing: Polishing) -> Grade:
    """For the shot that starts at frame `first`. One grade serves all of it, so that nothing pumps."""
    fading = shot_fading(survey, first) if polishing.fix_color and polishing.color_strength else None
    rows = survey.rows("colour", survey.shot_at(first))
    if polishing.assume_faded and polishing.fix_color and fading is None and rows.stop > rows.start:
        fading = fit_fading(_pixels(survey["colour.pixels"][rows][:_SHOT_SAMPLES]))
    grade = Grade(None if fading is None else NO_FADING + polishing.color_strength * (fading - NO_FADING))
    if polishing.white_balance:
        grade = replace(
            grade, balance=balance_for(grade.applied(dict(survey.greys)[polishing.white_balance]))
        )
    black, white, gamma = 0.0, 1.0, 1.0
    if polishing.levels == "auto":
        if rows.stop > rows.start:
            taken = survey["colour.pixels"][rows]
            black, white, gamma = automatic_levels(
                grade.applied(_pixels(taken[:: len(taken) // _REEL_SAMPLES + 1]))
            )
    elif polishing.levels:
        black, white = (int(level) / 255 for level in polishing.levels.split(","))
    return replace(grade, black=black, white=white, gamma=polishing.gamma or gamma)
