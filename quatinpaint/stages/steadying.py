"""Evening out flicker. Repeats of a picture get its correction."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, white_of
from quatinpaint.frame import Area, Frame, Payload, Pixels
from quatinpaint.morphology import unpack
from quatinpaint.motion import cadence
from quatinpaint.motion.flicker import REACH, exposure_change, flicker_at, glimpse, surfaces

LEAD = REACH + 3 * cadence.REACH  # frames before one that bear on it
_DEPTHS = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U, "int16": cv2.CV_16S, "float32": cv2.CV_32F}


def _relit(pixels: Pixels, coefficients: Floats, size: tuple[int, int], area: Area | None) -> Array:
    rgb, gains = pixels(area), surfaces(coefficients, *size)[area or ...]
    relit = cv2.multiply(rgb, gains, dtype=_DEPTHS[rgb.dtype.name])
    # What was clipped may have been far brighter, and is dimmed a little less.
    white = white_of(rgb.dtype)
    clipped = (rgb >= 0.995 * white) & (rgb <= 1.005 * white) & (gains < 1)
    relit[clipped] += ((rgb[clipped] - relit[clipped]) * 0.25).astype(rgb.dtype)
    return relit


def _measured(frames: Iterable[Frame[Payload]], width: int) -> Iterator[tuple[Frame[Payload], Floats | None]]:
    """Each new picture comes with its change of exposure, unless it starts a shot."""
    before = None
    for frame in frames:
        if frame.repeats:
            yield frame, None
            continue
        now = glimpse(frame.rgb(None), unpack(frame.mask, width))
        yield frame, None if before is None else exposure_change(before, now)
        before = now


def deflicker(frames: Iterable[Frame[Payload]], height: int, width: int) -> Iterator[Frame[Payload]]:
    stream = _measured(frames, width)
    ahead = deque(itertools.islice(stream, REACH))
    past: deque[tuple[int, Floats]] = deque()
    flicker: Floats = np.zeros(1)
    while ahead:
        frame, change = ahead.popleft()
        ahead.extend(itertools.islice(stream, 1))
        if not frame.repeats:
            past = (
                deque()
                if change is None
                else deque([*(p for p in past if p[0] > frame.index - REACH), (frame.index, change)])
            )
            coming = itertools.takewhile(
                lambda step: step is not None, (step for later, step in ahead if not later.repeats)
            )
            flicker = flicker_at(np.array([*(step for _, step in past), *coming]), len(past))
        if flicker.any():
            frame = replace(frame, edited=partial(_relit, frame.rgb, -flicker, (height, width)), altered=True)
        yield frame
