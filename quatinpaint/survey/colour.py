"""How a reel has faded, and the grade of each of its shots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, to_unit
from quatinpaint.core.frame import Frame
from quatinpaint.core.memo import remembered
from quatinpaint.filters import grading
from quatinpaint.filters.fading import NO_FADING, faded_share, fit_fading, matches_fading
from quatinpaint.filters.light import balancing_gains, gains_against
from quatinpaint.motion.cuts import are_alike
from quatinpaint.planning.stage_options import Grade
from quatinpaint.survey.records import NEAR, SEGMENT, Record, Samples, Shots
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED

_SIZE = 48, 36  # of a sample
_REEL_SAMPLES, _SHOT_SAMPLES = 200, 6  # that are used, at most
_GRADING_SAMPLES = 32  # from which a shot's light and levels are found, at most
_RELATED_SHOTS = 3  # before a shot, that may show the same scene
_FULL_WARMTH = 0.4  # the log ratio of red to blue that --warmth 1 adds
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


def _known_at(survey: Survey, shot: range, t: int) -> Array:
    """The samples that grade a shot at frame t: its own up to `NEAR` frames ahead, as a pipe knows them.

    An earlier shot that ended on the same picture counts too, so that a flash or a cutaway changes nothing.
    """
    signatures = survey[Shots].signature
    pieces = [survey[Colours].taken_in(range(shot.start, min(t + NEAR, shot.stop))).pixels]
    earlier = shot
    for _ in range(_RELATED_SHOTS):
        if not earlier.start:
            break
        earlier = survey.shot_at(earlier.start - 1)
        if are_alike(signatures[earlier[-1]], signatures[shot.start]):
            pieces.insert(0, survey[Colours].taken_in(earlier).pixels)
    samples = np.concatenate(pieces)
    # A power of two, so that the same samples stay chosen as more become known.
    step = 2 ** (len(samples) // _GRADING_SAMPLES).bit_length()
    return np.asarray(samples[::step], np.float64)


def _unfading(survey: Survey, shot: range, options: Grade) -> grading.Grade:
    """The grade that only undoes a shot's fading."""
    samples = survey[Colours].taken_in(shot).pixels
    fading = _shot_fading(survey, shot) if options.fix_color and options.color_strength else None
    if options.assume_faded and options.fix_color and fading is None and len(samples):
        fading = fit_fading(_pixels(samples[:_SHOT_SAMPLES]))
    return grading.Grade(
        None if fading is None else NO_FADING + options.color_strength * (fading - NO_FADING)
    )


@remembered(2)  # the grades before a frame and after it
def _grade_from(survey: Survey, shot: range, options: Grade, t: int) -> grading.Grade:
    """The grade that a shot's samples give at frame t: fading first, then the light, then the levels."""
    samples = _known_at(survey, shot, t)
    grade = _unfading(survey, shot, options)
    gains: Floats = np.ones(3)
    if options.white_balance == "auto":
        if len(samples):
            gains = balancing_gains(grade.applied(samples).reshape(-1, *_SIZE[::-1], 3))
    elif options.white_balance:
        gains = np.array(grading.balance_for(grade.applied(survey.greys[options.white_balance])))
    warming = gains_against(np.array([-_FULL_WARMTH * options.warmth, 0]))
    grade = replace(grade, balance=tuple((gains**options.white_balance_strength * warming).tolist()))
    black, white = 0.0, 1.0
    if options.levels == "auto":
        if len(samples):
            black, white = grading.automatic_levels(grade.applied(samples.reshape(-1, 3)))
    elif options.levels:
        black, white = (int(level) / 255 for level in options.levels.split(","))
    share = options.levels_strength
    return replace(grade, black=share * black, white=1 - share * (1 - white), gamma=options.gamma or 1)


def grade_at(survey: Survey, options: Grade, t: int, shot: range | None = None) -> grading.Grade:
    """The grade of frame t, or of a picture there that belongs to `shot`.

    One grade serves a shot of up to `NEAR` frames. That of a longer one settles slowly as more of it is seen,
    and forgets nothing, so it cannot pump.
    """
    shot = shot or survey.shot_at(t)
    steps, rest = divmod(max(t - shot.start, 0), SEGMENT)
    knot = shot.start + steps * SEGMENT
    last = max(shot.stop - NEAR, shot.start)  # From here on, all of the shot is known.
    earlier, later = (
        _grade_from(survey, shot, options, min(max(each, shot.start), last))
        for each in (knot - SEGMENT, knot)
    )
    return earlier.towards(later, rest / SEGMENT)
