"""The camera's path."""

import functools

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.morphology import unpack
from quatinpaint.motion.camera import camera_step, trackable
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables


def observe_camera(segment: Segment) -> Tables:
    """Each frame's homography to the one before. NaN at a cut, or where no one motion prevails."""
    footage, steps = segment.work.footage, np.full((len(segment.own), 3, 3), np.nan, np.float32)

    @functools.lru_cache(maxsize=2)
    def small(t: int) -> tuple[Array, Array]:
        holes = unpack(segment[t].mask, footage.width)
        for place in segment.work.places:
            holes |= place.mask & place.holds(segment[t].index)
        return trackable(segment[t].rgb(None), holes)

    for at, t in enumerate(segment.own):
        if (
            t
            and not segment.tables["cut"][at]
            and (step := camera_step(small(t - 1), small(t), footage.width)) is not None
        ):
            steps[at] = step
    return {"camera": steps}


def camera_places(survey: Survey) -> tuple[Array, Floats]:
    """For each frame, the first to which the camera can be followed back, and the homography to that."""
    origins, places = np.arange(survey.count), np.tile(np.eye(3), (survey.count, 1, 1))
    for t in np.flatnonzero(np.isfinite(survey["camera"][:, 0, 0])):
        place = places[t - 1] @ survey["camera"][t]
        origins[t], places[t] = origins[t - 1], place / place[2, 2]
    return origins, places
