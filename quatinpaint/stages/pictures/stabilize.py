"""Locking the film in its gate and taking out shake, in one resampling. What is fixed in the frame stays."""

from functools import partial

import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Whole
from quatinpaint.core.planes import Planes
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.motion.rims import Donor, moved, steadied
from quatinpaint.motion.shake import relative
from quatinpaint.stages.stage import Context, Pictures, Stage, around
from quatinpaint.survey.camera import as_matrix, observe_camera, observe_slip, shake_steps, steadying_move
from quatinpaint.survey.framing import fixed_at, observe_bars, picture_area_at

_DONORS = 6  # pictures each way that can show what a move uncovers
_SMALLEST = 32  # pixels each way


def _start(pictures: Pictures, context: Context) -> Pictures:
    survey, work, planar = context.survey, context.work, context.work.footage.format

    def slip(n: int) -> complex:
        return complex(survey["slip"][context.frame_of(n)])

    def donor(n: int, move: Array, area: Area) -> Donor:
        """Picture n, as seen by this move from the steadied picture."""
        return Donor(partial(planes_of, n), as_matrix(move, work, slip(n)), shows(n, area))

    def planes_of(n: int) -> Planes:
        return pictures(n).planes

    def shows(n: int, area: Area) -> Array:
        scene, (x, y) = (
            np.zeros((work.footage.height, work.footage.width), np.uint8),
            (slip(n).real, slip(n).imag),
        )
        scene[
            tuple(
                slice(max(s.start + round(by), 0), max(s.stop + round(by), 0))
                for s, by in zip(area, (y, x), strict=True)
            )
        ] = 255
        fixed = fixed_at(survey, work, context.frame_of(n))
        return scene if fixed is None else scene * ~fixed

    def make(n: int) -> Whole:
        picture, t, move = pictures(n), context.frame_of(n), steadying_move(survey, work, n)
        area = picture_area_at(survey, work, t)
        is_steady = tuple(move) == (1, 0) or min(side.stop - side.start for side in area) < _SMALLEST
        if is_steady and not slip(n):
            return picture
        # Without a crop the film's own border stays in sight, and is only locked.
        locked = picture.planes
        if slip(n) and (is_steady or work.crop is None):
            locked = moved(locked, planar, as_matrix(np.array([1, 0]), work, slip(n)))
        if is_steady:
            return picture.changed(locked)
        near = survey.timeline.near(n, _DONORS)
        places = relative(shake_steps(survey, near), n - near.start)
        others = (
            s
            for s in sorted(near, key=lambda s: abs(s - n))[1:]
            if survey["odd"][context.frame_of(s)] != FOREIGN
        )
        donors = [
            partial(donor, s, (move - (0, places[s - near.start, 1])) / places[s - near.start, 0], area)
            for s in others
        ]
        return picture.changed(
            steadied(locked, planar, area, fixed_at(survey, work, t), donor(n, move, area), donors)
        )

    return make


STAGE = Stage(
    lambda work: work.locks_film,
    _start,
    lambda wanted, context: around(
        _DONORS * any(each.polishing.stabilize for each in context.work.request.each)
    )(wanted, context),
    lambda work: (
        (observe_slip, observe_bars, observe_camera) if work.request.polishing.stabilize else (observe_slip,)
    ),
)
