"""How a reel has faded, and the grade of each of its shots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, to_unit
from quatinpaint.core.frame import Frame
from quatinpaint.filters import grading
from quatinpaint.filters.fading import NO_FADING, faded_share, fit_fading, matches_fading
from quatinpaint.planning.stage_options import Grade
from quatinpaint.survey.records import Record, Samples
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED

_SIZE = 48, 36  # of a sample
_REEL_SAMPLES, _SHOT_SAMPLES = 200, 6  # that are used, at most
_LIT = 0.2  # of white: a sample with nothing brighter says nothing of the dyes


@dataclass(frozen=True)
class Colours(Samples):
    """A small copy of one picture from each shot of a segment."""

    pixels: Array  # (samples, pixels, 3): RGB from 0 to 1


def colour_sample(frame: Frame[Any], area: Area) -> Floats:
    """`(pixels, 3)` medians from well inside the picture. They keep its blacks, but no grain or dirt."""
    rgb = frame.rgb(area)
    down, across = (side // 30 for side in rgb.shape[:2])
    inner = rgb[down : len(rgb) - down, across : rgb.shape[1] - across]
    small = to_unit(cv2.resize(inner, (3 * _SIZE[0], 3 * _SIZE[1])))
    return np.clip(cv2.medianBlur(small, 3)[1::3, 1::3], 0, 1).reshape(-1, 3).astype(np.float16)


def observe_colour(segment: Segment) -> list[Record]:
    """Take a sample from the middle of each of the segment's shots."""
    rows: list[Record] = []
    for shot in segment.shots():
        new = list(filter(segment.is_new, shot))
        if new:
            t = new[len(new) // 2]
            rows.append(Colours.row(frame=t, pixels=colour_sample(segment[t], segment.framing.picture)))
    return rows


def _pixels(samples: Array, most: int = _REEL_SAMPLES) -> Floats:
    """The pixels of at most so many of these samples, evenly spread, as one `(pixels, 3)` array."""
    return np.asarray(samples[:: len(samples) // most + 1].reshape(-1, 3).astype(np.float64))


def fading_of(samples: Array) -> Floats | None:
    """The correction for a reel's fading, or None. All its shots fade alike, so nearly all must show it."""
    samples = samples[:: len(samples) // _REEL_SAMPLES + 1]
    shares = [faded_share(each.astype(np.float64)) for each in samples if each.max() > _LIT]
    share = float(np.percentile(shares, 30)) if shares else 0
    return NO_FADING + share * (fit_fading(_pixels(samples)) - NO_FADING) if share else None


def reel_fading(survey: Survey, samples_beyond: Sequence[Floats]) -> Floats | None:
    """The reel's fading, from the job's samples and those beyond its frames. A camera's tape has no dye."""
    is_video = np.mean(survey.timeline.scans == INTERLACED) > 0.5
    if is_video or Colours not in survey.records:
        return None
    return fading_of(np.array([*survey[Colours].pixels, *samples_beyond]))


def _shot_fading(survey: Survey, shot: range) -> Floats | None:
    """A shot's own fading, held near the reel's. A sound or toned shot that is spliced in has none."""
    samples = survey[Colours].taken_in(shot).pixels[:_SHOT_SAMPLES]
    if survey.fading is None or not len(samples) or len(shot) == survey.count:
        return survey.fading
    if matches_fading(_pixels(samples), survey.fading):
        return (survey.fading + fit_fading(_pixels(samples), survey.fading)) / 2
    return None


def grade_of(survey: Survey, shot: range, options: Grade) -> grading.Grade:
    """The grade of a shot. One serves all of it, so that nothing pumps."""
    samples = survey[Colours].taken_in(shot).pixels
    fading = _shot_fading(survey, shot) if options.fix_color and options.color_strength else None
    if options.assume_faded and options.fix_color and fading is None and len(samples):
        fading = fit_fading(_pixels(samples[:_SHOT_SAMPLES]))
    grade = grading.Grade(
        None if fading is None else NO_FADING + options.color_strength * (fading - NO_FADING)
    )
    if options.white_balance:
        grade = replace(
            grade, balance=grading.balance_for(grade.applied(survey.greys[options.white_balance]))
        )
    black, white, gamma = 0.0, 1.0, 1.0
    if options.levels == "auto":
        if len(samples):
            black, white, gamma = grading.automatic_levels(grade.applied(_pixels(samples)))
    elif options.levels:
        black, white = (int(level) / 255 for level in options.levels.split(","))
    return replace(grade, black=black, white=white, gamma=options.gamma or gamma)
