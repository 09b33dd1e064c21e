"""Locking the film in its gate and taking out shake, in one resampling. The crop is made as it is written."""

import functools
import itertools
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.frame import Area, Frame, Pixels, View, part_of
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.motion.rims import Placed, complete_rims, resampled
from quatinpaint.motion.shake import LOCK_FRAMES, correction, locked, reach_of, relative
from quatinpaint.planning.work import Work
from quatinpaint.stages.stage import Context, Make, Stage
from quatinpaint.survey.camera import observe_camera, observe_slip, shake_steps
from quatinpaint.survey.tables import Survey

_DONORS = 8  # frames each way that can complete a rim
_SMALLEST = 32  # pixels each way


def _matrix(move: Array, centre: complex, offset: complex) -> Floats:
    """A similarity about the centre as an affine map, with `offset` added."""
    a, b = move[0], move[1] + centre * (1 - move[0]) + offset
    return np.array([[a.real, -a.imag, b.real], [a.imag, a.real, b.imag]])


def steadying_move(survey: Survey, work: Work, t: int) -> Array:
    """From the steadied picture to frame t as it is locked, about the picture's centre."""
    polishing, shot, columns = work.request.polishing, survey.shot_at(t), work.picture_area[1]
    radius = (columns.stop - columns.start) / 2
    if not polishing.stabilize:
        return np.array([1, 0], complex)
    if isinstance(strength := polishing.stabilize_strength, str):
        return locked(
            shake_steps(survey, range(shot.start, min(max(t + 1, shot.start + LOCK_FRAMES), shot.stop))),
            t - shot.start,
            radius,
        )
    near = range(max(t - reach_of(strength), shot.start), min(t + reach_of(strength) + 1, shot.stop))
    return correction(shake_steps(survey, near), t - near.start, strength, radius)


def _start(frames: Make, context: Context) -> Make:
    survey, work = context.survey, context.work
    rows, columns = area = work.picture_area
    size = columns.stop - columns.start, rows.stop - rows.start
    centre, corner = complex(size[0] - 1, size[1] - 1) / 2, complex(columns.start, rows.start)
    # Without a crop the border stays in sight, and is only locked.
    is_cropped = work.crop is not None

    @functools.lru_cache(maxsize=2 * _DONORS + 2)
    def picture(t: int, number: int) -> Array:
        views = frames(t).views
        return (frames(t).rgb if views is None else views[number].pixels)(None)

    def part_shown(t: int, part: Area) -> Array:
        return picture(t, 0)[part]

    def window(t: int) -> tuple[Area, complex]:
        """The part of frame t that holds its picture, and where the locked picture starts in that."""
        start = corner + survey["slip"][t]
        left, top = max(round(start.real), 0), max(round(start.imag), 0)
        return (slice(top, top + size[1]), slice(left, left + size[0])), start - complex(left, top)

    def donors(t: int, move: Array) -> list[Placed]:
        shot = survey.shot_at(t)
        near = range(max(t - _DONORS, shot.start), min(t + _DONORS + 1, shot.stop))
        places = relative(shake_steps(survey, near), t - near.start)
        found: list[Placed] = []
        for s in sorted(near, key=lambda s: abs(s - t))[1:]:
            (a, b), (part, offset) = places[s - near.start], window(s)
            if survey["odd"][s] != FOREIGN and frames(s).views != ():
                found.append((partial(part_shown, s, part), _matrix((move - (0, b)) / a, centre, offset)))
        return found

    def make(t: int) -> Frame[Any]:
        frame, move, slip = frames(t), steadying_move(survey, work, t), survey["slip"][t]
        if (is_steady := tuple(move) == (1, 0) or min(size) < _SMALLEST) and not slip:
            return frame
        numbers = itertools.count()

        def moved(_: View) -> Pixels:
            rgb = picture(t, next(numbers))
            if slip and (is_steady or not is_cropped):
                canvas = resampled(rgb, _matrix(np.array([1, slip]), 0, 0), rgb.shape[1::-1])
            else:
                canvas = rgb.copy()
            if not is_steady:
                part, offset = window(t)
                inner = resampled(rgb[part], matrix := _matrix(move, centre, offset), size)
                complete_rims(inner, matrix, donors(t, move), rgb[part].shape)
                canvas[area] = inner
            if not is_cropped:
                canvas[: frame.data_rows] = rgb[: frame.data_rows]
            return partial(part_of, canvas)

        return frame.viewed(moved)

    return make


def _is_wanted(work: Work) -> bool:
    polishing = work.request.polishing
    return polishing.stabilize or bool(polishing.crop == "auto" and work.gate and work.gate.outlines)


STAGE = Stage(
    _is_wanted,
    _start,
    lambda wanted, context: context.survey.within(wanted, _DONORS * context.work.request.polishing.stabilize),
    lambda work: (observe_slip, observe_camera) if work.request.polishing.stabilize else (observe_slip,),
)
