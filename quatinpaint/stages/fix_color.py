"""Undoing faded dyes, with one correction for each shot."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, from_unit, to_unit
from quatinpaint.core.frame import Area, Frame, Pixels
from quatinpaint.planning.work import Work
from quatinpaint.solvers.fading import NO_FADING, corrected
from quatinpaint.stages.stage import Context, Make, Stage
from quatinpaint.survey.colour import observe_colour, shot_fading
from quatinpaint.survey.tables import Survey


def _graded(pixels: Pixels, curves: Callable[[Array], Array], data_rows: int, area: Area | None) -> Array:
    graded = curves(rgb := pixels(None))
    graded[:data_rows] = rgb[:data_rows]
    return graded[area or ...]


def _curves(fading: Floats) -> Callable[[Array], Array]:
    def exactly(rgb: Array) -> Array:
        # What lay above white may stay there.
        values = to_unit(rgb)
        return from_unit(
            np.clip(corrected(values, fading), 0, np.maximum(values, 1)).astype(np.float32), rgb.dtype
        )

    @functools.cache
    def tables(dtype: np.dtype[Any]) -> Array:
        every = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
        return np.ascontiguousarray(exactly(np.repeat(every[:, None], 3, axis=1)).T)

    def apply(rgb: Array) -> Array:
        if rgb.dtype.kind == "f":
            return exactly(rgb)
        codes = cv2.split(np.ascontiguousarray(rgb).view(f"u{rgb.itemsize}"))
        return np.asarray(
            cv2.merge([table.take(own) for table, own in zip(tables(rgb.dtype), codes, strict=True)])
        )

    return apply


def applied_fading(survey: Survey, work: Work, first: int) -> Floats | None:
    """For the shot that starts at `first`, at the strength that was asked for."""
    fading, strength = shot_fading(survey, first), work.request.polishing.color_strength
    return None if fading is None or not strength else NO_FADING + strength * (fading - NO_FADING)


def _start(frames: Make, context: Context) -> Make:
    @functools.lru_cache(maxsize=2)
    def curves(first: int) -> Callable[[Array], Array] | None:
        fading = applied_fading(context.survey, context.work, first)
        return None if fading is None else _curves(fading)

    def make(t: int) -> Frame[Any]:
        frame, own = frames(t), curves(int(context.survey.shots[t]))
        return (
            frame.viewed(lambda view: partial(_graded, view.pixels, own, frame.data_rows)) if own else frame
        )

    return make


STAGE = Stage(lambda work: work.request.polishing.fix_color, _start, observers=lambda _: (observe_colour,))
