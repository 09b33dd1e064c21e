"""Evening out flicker. Repeats of a picture get its correction."""

import functools
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, white_of
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.motion.cadence import WHOLE
from quatinpaint.motion.flicker import REACH, flicker_at, gains_of
from quatinpaint.stages.stage import Context, Make, Stage
from quatinpaint.survey.exposure import observe_exposure

_DEPTHS = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U, "int16": cv2.CV_16S, "float32": cv2.CV_32F}


def _relit(rgb: Array, coefficients: Floats) -> Array:
    gains, white = gains_of(coefficients, rgb), white_of(rgb.dtype)
    relit = cv2.multiply(rgb, gains, dtype=_DEPTHS[rgb.dtype.name])
    # What was clipped may have been far brighter, and is dimmed a little less.
    near = np.flatnonzero(rgb >= 0.995 * white)
    clipped = near[(rgb.take(near) <= 1.005 * white) & (gains.take(near) < 1)]
    relit.flat[clipped] += ((rgb.take(clipped) - relit.take(clipped)) * 0.25).astype(rgb.dtype)
    return relit


def _start(frames: Make, context: Context) -> Make:
    survey = context.survey
    pictures = np.flatnonzero(~survey["repeats"][:, WHOLE])
    changes = survey["exposure"][pictures]
    breaks = np.flatnonzero(np.isnan(changes[:, 0]))

    @functools.lru_cache(maxsize=1)
    def flicker(n: int) -> Floats:
        later = int(np.searchsorted(breaks, n, "right"))
        first = max(breaks[later - 1], n - REACH)
        stop = min(breaks[later] if later < len(breaks) else len(changes), n + REACH + 1)
        return flicker_at(changes[first + 1 : stop], n - first)

    def make(t: int) -> Frame[Any]:
        frame, found = frames(t), flicker(int(np.searchsorted(pictures, t, "right")) - 1)
        if not found.any():
            return frame
        return replace(frame, edited=partial(part_of, _relit(frame.rgb(None), -found)), altered=True)

    return make


STAGE = Stage(lambda work: work.request.polishing.deflicker, _start, observers=lambda _: (observe_exposure,))
