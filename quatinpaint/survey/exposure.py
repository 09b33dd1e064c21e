"""How each picture's exposure differs from that of the one before."""

import functools
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_bytes
from quatinpaint.filters.flicker import COEFFICIENTS, exposure_change, exposure_thumbnail, unevenness_at
from quatinpaint.planning.stage_options import Deflicker
from quatinpaint.survey.records import Record
from quatinpaint.survey.segments import Segment, united
from quatinpaint.survey.survey import Survey

_REACH = 75  # frames each way that a picture's correction depends on


@dataclass(frozen=True)
class Exposure(Record):
    """The change of exposure at each field with which a picture starts. NaN where it cannot be told."""

    change: Array  # (frames, 2, COEFFICIENTS), as `exposure_change` gives it


def observe_exposure(segment: Segment) -> list[Record]:
    """Compare each picture with the one before, within the picture's area."""
    changes = np.zeros((len(segment.own), 2, COEFFICIENTS), np.float16)
    outside = None
    if segment.framing.picture != segment.framing.whole:
        outside = np.ones((segment.work.footage.height, segment.work.footage.width), np.bool_)
        outside[segment.framing.picture] = False

    @functools.lru_cache(maxsize=2)  # the frames that hold a picture's fields
    def rgb(t: int) -> Array:
        return to_bytes(segment[t].rgb(None))

    @functools.lru_cache(maxsize=2)  # a picture and the one before
    def small(n: int) -> Floats:
        return exposure_thumbnail(
            segment.picture(n, rgb), united([outside, segment.sight.ignored(segment.frame_of(n))])
        )

    for step in segment.steps():
        change = exposure_change(small(step.picture - 1), small(step.picture)) if step.follows else None
        changes[step.row, step.field] = np.nan if change is None else change
    return [Exposure(changes)]


def exposure_changes(survey: Survey, pictures: range) -> Floats:
    """The change of exposure into each of these pictures but the first."""
    starts = survey.timeline.starts[pictures.start : pictures.stop]
    fields = (
        survey[Exposure].change.reshape(-1, COEFFICIENTS)[starts[0] + 1 : starts[-1] + 1].astype(np.float32)
    )
    return np.add.reduceat(fields, starts[:-1] - starts[0]) if len(starts) > 1 else fields


def flicker_of(survey: Survey, options: Deflicker, n: int) -> Floats:
    """The coefficients of the exposure that is to be taken out of picture n."""
    if not options.deflicker:
        return np.zeros(COEFFICIENTS)
    pictures_a_frame = 2 if survey.timeline.is_field[n] else 1
    near = survey.timeline.near(n, _REACH * pictures_a_frame)
    changes = exposure_changes(survey, near)
    # A change that could not be measured breaks the run, as a cut does.
    breaks = np.flatnonzero(np.isnan(changes[:, 0])) + 1
    at = n - near.start
    first = max(breaks[breaks <= at], default=0)
    stop = min(breaks[breaks > at], default=len(near))
    return unevenness_at(changes[first : stop - 1], at - first, options.deflicker_strength * pictures_a_frame)
