"""Evening out flicker, and a white balance that hunts."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.frame import Whole
from quatinpaint.filters.flicker import REACH, flicker_at, gains_of, hunting_at
from quatinpaint.planning.stage_options import Deflicker
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.exposure import exposure_changes, observe_exposure

_HUNTING_REACH = 75  # frames each way


def _relit(rgb: Floats, coefficients: Floats) -> Floats:
    gains = gains_of(coefficients, rgb)
    relit = cv2.multiply(rgb, gains)
    # What was clipped may have been far brighter, and is dimmed a little less.
    near = np.flatnonzero(rgb >= 0.995)
    clipped = near[(rgb.take(near) <= 1.005) & (gains.take(near) < 1)]
    relit.flat[clipped] += (rgb.take(clipped) - relit.take(clipped)) * 0.25
    return np.asarray(relit)


def _start(pictures: Pictures, context: Context) -> Pictures:
    timeline, planar = context.survey.timeline, context.work.footage.format

    def flicker(n: int) -> Floats:
        near = timeline.near(n, _HUNTING_REACH * (1 + bool(timeline.is_field[n])))
        changes = exposure_changes(context.survey, near)
        # A change that could not be measured breaks the run, as a cut does.
        breaks, at = np.flatnonzero(np.isnan(changes[:, 0])) + 1, n - near.start
        first, stop = max(breaks[breaks <= at], default=0), min(breaks[breaks > at], default=len(near))
        changes, at = changes[first : stop - 1], at - first
        return hunting_at(changes, at, flicker_at(changes[max(at - REACH, 0) : at + REACH], min(at, REACH)))

    def make(n: int) -> Whole:
        picture = pictures(n)
        if not (context.options_for(n, Deflicker).deflicker and (found := flicker(n)).any()):
            return picture
        return picture.changed(planar.planes(_relit(planar.rgb(picture.planes, white=1), -found)))

    return make


STAGE = Stage(_start, observers=lambda _: (observe_exposure,))
