"""Completing the pictures that have a single field, and any part of the others that is still combed."""

import functools
from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from quatinpaint.core.frame import COMPLETED, Whole
from quatinpaint.core.planes import Planes
from quatinpaint.filters.combs import combed_pixels
from quatinpaint.filters.deinterlace import STEPS, bobbed, deinterlaced
from quatinpaint.motion.warping import warped
from quatinpaint.planning.stage_options import ScanType
from quatinpaint.solvers.deinterlace import with_fields_completed
from quatinpaint.stages.pictures.windows import solved_in_windows, window_reach
from quatinpaint.stages.stage import Context, Pictures, Stage, around

_SOLVER_SHARE = np.float32(0.7)  # in its mix with the filter's result. Chosen by trial.
_WINDOW = 20  # fields that the solver completes together, at most


def _filtered(pictures: Pictures, context: Context, n: int, parity: int) -> Planes:
    """Field n, completed from those around it. At a cut, the neighbour on the other side stands in."""

    def field(s: int) -> Planes:
        planes, is_field = pictures(s).planes, pictures(s).parity is not None
        return planes if is_field else tuple(bobbed(plane, (parity + s - n) % 2) for plane in planes)

    near = context.survey.timeline.near(n, 2)
    others = [next((s for s in (n + step, n - step) if s in near), n) for step in STEPS]
    flows = [None if s == n else context.motion.flow(n, s) for s in others]
    return deinterlaced(field(n), parity, list(map(field, others)), flows)


def _without_combs(pictures: Pictures, context: Context, n: int) -> Whole:
    """Picture n, with only its first field kept wherever it is still combed."""
    picture, timeline = pictures(n), context.survey.timeline
    near = {s: pictures(s).planes[0] for s in timeline.near(n, 1) if s != n}
    others = (each for s, luma in near.items() for each in (luma, warped(luma, context.motion.flow(n, s))))
    if (combed := combed_pixels(picture.planes[0], others)) is None:
        return picture
    parity = int(timeline.parities[n])
    planes = (
        own + cv2.resize(combed, own.shape[::-1]) * (bobbed(own, parity) - own) for own in picture.planes
    )
    return replace(picture, planes=tuple(planes), state=COMPLETED)


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures that are all whole."""
    work = context.work

    def task(seen: range, cut: list[Planes], _: object) -> Callable[[], list[Planes]]:
        parities = [pictures(n).parity for n in seen]
        return functools.partial(
            with_fields_completed, cut, parities, work.footage.format, work.request.settings
        )

    solved = solved_in_windows(pictures, context, task, _WINDOW) if context.work.solver.deinterlaces else None

    def make(n: int) -> Whole:
        picture = pictures(n)
        if picture.parity is None:
            stated = context.options_for(n, ScanType).scan, work.request.reading.field_order
            may_be_combed = work.request.timing.deinterlace and "progressive" not in stated
            return _without_combs(pictures, context, n) if may_be_combed else picture
        planes = _filtered(pictures, context, n, picture.parity)
        if solved:  # Their errors differ, so the mean is better than either.
            planes = tuple(
                ours + _SOLVER_SHARE * (theirs - ours) for ours, theirs in zip(planes, solved(n), strict=True)
            )
            for plane, known in zip(planes, picture.planes, strict=True):
                plane[picture.parity :: 2] = known[picture.parity :: 2]
        return replace(picture, planes=planes, parity=None)

    return make


def _reach(wanted: range, context: Context) -> range:
    """The pictures that these need."""
    if context.work.solver.deinterlaces:
        return window_reach(wanted, context, _WINDOW)
    has_work = context.work.request.timing.deinterlace or context.survey.timeline.has_fields
    return around(2 * has_work)(wanted, context)


STAGE = Stage(_start, _reach)
