"""How each picture's exposure differs from that of the one before."""

import functools

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.morphology import unpack
from quatinpaint.motion.flicker import COEFFICIENTS, exposure_change, glimpse
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Tables


def observe_exposure(segment: Segment) -> Tables:
    """NaN where that cannot be told, as at a cut."""
    width, changes = segment.work.footage.width, np.full((len(segment.own), COEFFICIENTS), np.nan, np.float32)

    @functools.lru_cache(maxsize=2)
    def small(t: int) -> Floats:
        return glimpse(segment[t].rgb(None), unpack(segment[t].mask, width))

    for at, t in enumerate(segment.own):
        if t and segment.is_new(t) and not segment.tables["cut"][at]:
            change = exposure_change(small(t - 1), small(t))
            changes[at] = np.nan if change is None else change
    return {"exposure": changes}
