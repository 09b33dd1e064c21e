"""The camera's path."""

import functools

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.motion.camera import follow, homography, similarity, trackable
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables


def observe_slip(segment: Segment) -> Tables:
    """Where the film lies in the gate, as x + iy."""
    gate = segment.work.gate
    slips = [gate.slip(segment.sight.grey(t)) if gate and gate.outlines else (0, 0) for t in segment.own]
    return {"slip": np.array(slips) @ [1, 1j]}


def observe_camera(segment: Segment) -> Tables:
    """Each frame's homography to the one before, and its similarity. NaN at a cut, or where none prevails."""
    work, count = segment.work, len(segment.own)
    steps, shakes = np.full((count, 3, 3), np.nan, np.float32), np.full((count, 2), np.nan, np.complex64)
    rows, columns = area = work.picture_area
    size, corner = (columns.stop - columns.start, rows.stop - rows.start), (columns.start, rows.start)

    @functools.lru_cache(maxsize=2)
    def small(t: int) -> tuple[Array, Array]:
        holes, grey = segment.sight.unknown(t), segment.sight.grey(t)[area]
        for place in (place for place in work.places if place.holds(segment[t].index)):
            holes = place.mask if holes is None else holes | place.mask
        if work.footage.fields and size[1] > 1:  # Combs have corners that lead nowhere.
            grey = cv2.resize(grey[::2], size)
        return trackable(grey, None if holes is None else holes[area])

    for at, t in enumerate(segment.own):
        if t and not segment.tables["cut"][at] and (tracks := follow(small(t - 1), small(t), size[0])):
            ours, theirs, slack = tracks
            if work.recipe.marked and (step := homography(ours + corner, theirs + corner, slack)) is not None:
                steps[at] = step
            if (
                work.request.polishing.stabilize
                and (shake := similarity(ours, theirs, slack, size)) is not None
            ):
                shakes[at] = shake
    return {"camera": steps, "shake": shakes}


def shake_steps(survey: Survey, frames: range) -> Array:
    """Each frame's similarity to the one before, once the film is locked in the gate."""
    steps, slips = (survey[name][frames.start : frames.stop].astype(complex) for name in ("shake", "slip"))
    steps[:, 1] += steps[:, 0] * slips - np.roll(slips, 1)
    return np.where(np.isfinite(steps), steps, (1, 0))


def camera_places(survey: Survey) -> tuple[Array, Floats]:
    """For each frame, the first to which the camera can be followed back, and the homography to that."""
    origins, places = np.arange(survey.count), np.tile(np.eye(3), (survey.count, 1, 1))
    for t in np.flatnonzero(np.isfinite(survey["camera"][:, 0, 0])):
        place = places[t - 1] @ survey["camera"][t]
        origins[t], places[t] = origins[t - 1], place / place[2, 2]
    return origins, places
