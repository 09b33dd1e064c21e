"""Evening out flicker, slow pumping, and a white balance that hunts."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.frame import Whole
from quatinpaint.filters.flicker import gains_of
from quatinpaint.planning.stage_options import Deflicker
from quatinpaint.stages.stage import Context, Pictures, Stage
from quatinpaint.survey.exposure import flicker_of, observe_exposure

_CLIPPED = 0.995, 1.005  # values between which a sample was cut off at white
_KEPT_OF_CLIPPED = 0.25  # the share of its dimming that such a sample is spared


def _relit(rgb: Floats, coefficients: Floats) -> Floats:
    """An RGB picture under the gains of an exposure's coefficients."""
    gains = gains_of(coefficients, rgb)
    relit = cv2.multiply(rgb, gains)
    # What was clipped may have been far brighter, and is dimmed a little less.
    near = np.flatnonzero(rgb >= _CLIPPED[0])
    clipped = near[(rgb.take(near) <= _CLIPPED[1]) & (gains.take(near) < 1)]
    relit.flat[clipped] += (rgb.take(clipped) - relit.take(clipped)) * _KEPT_OF_CLIPPED
    return np.asarray(relit)


def _start(pictures: Pictures, context: Context) -> Pictures:
    """Pictures without their flicker."""
    planar = context.work.footage.format

    def make(n: int) -> Whole:
        picture = pictures(n)
        flicker = flicker_of(context.survey, context.options_for(n, Deflicker), n)
        if not flicker.any():
            return picture
        return picture.changed(planar.planes(_relit(planar.rgb(picture.planes, white=1), -flicker)))

    return make


STAGE = Stage(_start, observers=lambda _: (observe_exposure,))
