"""How each picture's exposure differs from that of the one before."""

import functools

import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_bytes
from quatinpaint.filters.flicker import COEFFICIENTS, exposure_change, glimpse
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables


def observe_exposure(segment: Segment) -> Tables:
    """At each picture's first field. NaN where it cannot be told, as at a cut."""
    changes, outside = np.zeros((len(segment.own), 2, COEFFICIENTS), np.float16), None
    if segment.work.gate:
        outside = np.ones((segment.work.footage.height, segment.work.footage.width), np.bool_)
        outside[segment.work.picture_area] = False

    @functools.lru_cache(maxsize=2)
    def rgb(t: int) -> Array:
        return to_bytes(segment[t].rgb(None))

    @functools.lru_cache(maxsize=2)
    def small(n: int) -> Floats:
        masks = [mask for mask in (outside, segment.sight.ignored(segment.frame_of(n))) if mask is not None]
        return glimpse(segment.picture(n, rgb), np.logical_or.reduce(masks) if masks else None)

    for place, n, follows in segment.steps():
        change = exposure_change(small(n - 1), small(n)) if follows else None
        changes[place] = np.nan if change is None else change
    return {"exposure": changes}


def exposure_changes(survey: Survey, pictures: range) -> Floats:
    """A row for each of these pictures but the first."""
    starts = survey.timeline.starts[pictures.start : pictures.stop]
    fields = survey["exposure"].reshape(-1, COEFFICIENTS)[starts[0] + 1 : starts[-1] + 1].astype(np.float32)
    return np.add.reduceat(fields, starts[:-1] - starts[0]) if len(starts) > 1 else fields
