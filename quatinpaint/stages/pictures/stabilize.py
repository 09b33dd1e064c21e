"""Locking the film in its gate and taking out shake, in one resampling. What is fixed in the frame stays."""

from functools import partial

import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Whole
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.motion.rims import Donor, moved, steadied
from quatinpaint.motion.shake import relative
from quatinpaint.planning.stage_options import Stabilize
from quatinpaint.planning.work import Work
from quatinpaint.stages.stage import Context, Pictures, Stage, around
from quatinpaint.survey.bars import observe_bars, picture_area_at
from quatinpaint.survey.camera import (
    NO_MOVE,
    Weave,
    as_matrix,
    observe_camera,
    observe_weave,
    shake_steps,
    steadying_move,
)
from quatinpaint.survey.defects import fixed_at
from quatinpaint.survey.records import Shots
from quatinpaint.survey.segments import Observer

_DONORS = 6  # pictures each way that can show what a move uncovers
_SMALLEST = 32  # pixels each way, of a picture that is steadied


class _Stabilizer:
    """Gives each picture steadied, with the rim that its move uncovers filled from the pictures around it."""

    def __init__(self, pictures: Pictures, context: Context) -> None:
        self._pictures = pictures
        self._context = context
        self._survey = context.survey

    def _weave(self, n: int) -> complex:
        """Where the film lies in picture n, as x + iy from its locked place."""
        return complex(self._survey[Weave].offset[self._context.frame_of(n)])

    def _scene_in(self, n: int, area: Area) -> Array:
        """An 8-bit mask of the pixels of picture n that show the scene: its area, less what is fixed."""
        footage, weave = self._context.work.footage, self._weave(n)
        rows, columns = (
            slice(max(span.start + round(by), 0), max(span.stop + round(by), 0))
            for span, by in zip(area, (weave.imag, weave.real), strict=True)
        )
        scene = np.zeros((footage.height, footage.width), np.uint8)
        scene[rows, columns] = 255
        fixed = fixed_at(self._survey, self._context.frame_of(n))
        return scene if fixed is None else scene * ~fixed

    def _donor(self, n: int, move: Array, area: Area) -> Donor:
        """Picture n, as it is seen from the steadied picture through this move."""
        matrix = as_matrix(move, self._survey.framing, self._weave(n))
        return Donor(lambda: self._pictures(n).planes, matrix, self._scene_in(n, area))

    def _neighbours(self, n: int, move: Array, area: Area) -> list[partial[Donor]]:
        """The donors for picture n's rim, nearest first. Each is made only when it is called."""
        near = self._survey.timeline.near(n, _DONORS)
        places = relative(shake_steps(self._survey, near), n - near.start)
        donors = []
        for s in sorted(near, key=lambda s: abs(s - n))[1:]:
            if self._survey[Shots].oddity[self._context.frame_of(s)] != FOREIGN:
                turn, shift = places[s - near.start]
                donors.append(partial(self._donor, s, (move - (0, shift)) / turn, area))
        return donors

    def __call__(self, n: int) -> Whole:
        survey, planar = self._survey, self._context.work.footage.format
        picture, t = self._pictures(n), self._context.frame_of(n)
        move = steadying_move(survey, self._context.options_for(n, Stabilize), n)
        area = picture_area_at(survey, t)
        is_steady = (move == NO_MOVE).all() or min(side.stop - side.start for side in area) < _SMALLEST
        if is_steady and not self._weave(n):
            return picture
        # Without a crop the film's own border stays in sight, and is only locked.
        locked = picture.planes
        if self._weave(n) and (is_steady or survey.framing.crop is None):
            locked = moved(locked, planar, as_matrix(NO_MOVE, survey.framing, self._weave(n)))
        if is_steady:
            return picture.changed(locked)
        own, others = self._donor(n, move, area), self._neighbours(n, move, area)
        return picture.changed(steadied(locked, planar, area, fixed_at(survey, t), own, others))


def _reach(wanted: range, context: Context) -> range:
    """Following the weave alone needs no other picture."""
    return around(_DONORS if context.work.request.asks_for(Stabilize) else 0)(wanted, context)


def _observers(work: Work) -> tuple[Observer, ...]:
    """Following the weave alone needs no camera path."""
    return (
        (observe_weave, observe_bars, observe_camera)
        if work.request.asks_for(Stabilize)
        else (observe_weave,)
    )


def _is_wanted(work: Work) -> bool:
    """An automatic crop follows the film's weave too, if the survey finds any."""
    return work.request.asks_for(Stabilize) or work.request.crop == "auto"


STAGE = Stage(_Stabilizer, _reach, _observers, _is_wanted)
