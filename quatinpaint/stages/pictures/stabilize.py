"""Locking the film in its gate and taking out shake, in one resampling. What is fixed in the frame stays."""

from functools import partial

import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Whole
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.motion.rims import Donor, moved, steadied
from quatinpaint.motion.shake import relative
from quatinpaint.planning.stage_options import Stabilize
from quatinpaint.planning.work import Work, on_whole_cells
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

    def _scene_in(self, n: int, area: Area) -> Area:
        """Where the area's scene lies in picture n, which the film's weave has moved."""
        footage, weave = self._context.work.footage, self._weave(n)
        if not weave:
            return area
        rows, columns = (
            slice(*np.clip([span.start + round(by), span.stop + round(by)], 0, length).tolist())
            for span, by, length in zip(
                area, (weave.imag, weave.real), (footage.height, footage.width), strict=True
            )
        )
        # The frame line's place is known only to a pixel, and the row beside it may hold its halo.
        return on_whole_cells((slice(rows.start + 1, rows.stop - 1), columns), footage.format.cell)

    def _donor(self, n: int, move: Array, area: Area) -> Donor:
        """The scene in picture n and no more, as it is seen from the steadied picture through this move."""
        planar = self._context.work.footage.format
        rows, columns = scene = self._scene_in(n, area)
        matrix = as_matrix(move, self._survey.framing, self._weave(n))
        matrix[:, 2] -= columns.start, rows.start
        shows = np.full((rows.stop - rows.start, columns.stop - columns.start), 255, np.uint8)
        fixed = fixed_at(self._survey, self._context.frame_of(n))
        if fixed is not None:
            shows[fixed[scene]] = 0
        return Donor(lambda: planar.cropped(self._pictures(n).planes, scene), matrix, shows)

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
