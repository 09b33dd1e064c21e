"""Locking the film in its gate and taking out shake, in one resampling. What is fixed in the frame stays."""

from functools import partial

import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask
from quatinpaint.core.frame import Whole
from quatinpaint.core.planes import Planes
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.motion.rims import Donor, moved, steadied
from quatinpaint.motion.shake import relative
from quatinpaint.planning.work import Work
from quatinpaint.stages.stage import Context, Pictures, Stage, around
from quatinpaint.survey.camera import observe_camera, observe_slip, shake_steps, steadying_move
from quatinpaint.survey.framing import fixed_at, observe_bars, picture_area_at

_DONORS = 6  # pictures each way that can show what a move uncovers
_SMALLEST = 32  # pixels each way


def _matrix(move: Array, centre: complex, offset: complex) -> Floats:
    """A similarity about the centre as an affine map, with `offset` added."""
    a, b = move[0], move[1] + centre * (1 - move[0]) + offset
    return np.array([[a.real, -a.imag, b.real], [a.imag, a.real, b.imag]])


def _start(pictures: Pictures, context: Context) -> Pictures:
    survey, work, planar = context.survey, context.work, context.work.footage.format
    rows, columns = work.picture_area
    centre = complex(columns.start + columns.stop - 1, rows.start + rows.stop - 1) / 2

    def slip(n: int) -> complex:
        return complex(survey["slip"][context.frame_of(n)])

    def donor(n: int, move: Array, area: Area) -> Donor:
        """Picture n, as seen by this move from the steadied picture."""
        return Donor(partial(planes_of, n), _matrix(move, centre, slip(n)), shows(n, area))

    def planes_of(n: int) -> Planes:
        return pictures(n).planes

    def shows(n: int, area: Area) -> Array:
        scene, (x, y) = np.zeros((work.footage.height, work.footage.width), np.uint8), (slip(n).real, slip(n).imag)
        scene[tuple(slice(max(s.start + round(by), 0), max(s.stop + round(by), 0)) for s, by in zip(area, (y, x), strict=True))] = 255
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
            locked = moved(locked, planar, _matrix(np.array([1, slip(n)]), 0, 0))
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


def _is_wanted(work: Work) -> bool:
    polishing = work.request.polishing
    return polishing.stabilize or bool(polishing.crop == "auto" and work.gate and work.gate.outlines)


STAGE = Stage(
    _is_wanted,
    _start,
    lambda wanted, context: around(
        _DONORS * any(each.polishing.stabilize for each in context.work.request.each)
    )(wanted, context),
    lambda work: (
        (observe_slip, observe_bars, observe_camera) if work.request.polishing.stabilize else (observe_slip,)
    ),
)
