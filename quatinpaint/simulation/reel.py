"""What befalls the whole picture of a home movie: shake, flicker, faded dyes, and the scan's border.

Frames are float32 `(height, width, 3)` RGB with white at 1. All sizes and strengths were chosen by trial.
"""

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.simulation.amounts import Simulation

_FILM_BLACK = 0.05
_HOLE_WHITE = 0.98  # the light through a sprocket hole
_ROLL_DEGREES = 30  # for a shake of one frame's width
_FADED_BLACK = 0.07
_FADED_RANGE = 0.93  # from there to white
_DYE_LOSS = np.array([1, 0.1, 0.5])  # of cyan, magenta and yellow, which absorb red, green and blue
_FLICKER_PHASE = 5 * np.pi  # from top to bottom: two and a half bands


def _shaken(frame: Floats, deviation: float, rng: Generator) -> Array:
    """The frame shifted at random, by about `deviation` pixels each way, and turned a little."""
    height, width, _ = frame.shape
    degrees = rng.normal(0, _ROLL_DEGREES * deviation / width)
    move = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
    move[:, 2] = move[:, 2] + rng.normal(0, deviation, 2)
    return cv2.warpAffine(frame, move, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _overscanned(frame: Floats, share: float, rng: Generator) -> Array:
    """The frame shrunk by `share` and set in a strip of film that weaves in the gate.

    The edges of the pictures before and after show above and below it, and sprocket holes on its left.
    """
    height, width, _ = frame.shape
    picture_height = max(round(height * (1 - share)), 1)
    picture_width = max(round(width * (1 - share)), 1)
    picture = cv2.resize(frame, (picture_width, picture_height), interpolation=cv2.INTER_AREA)
    left = (width - picture_width) * 4 // 5  # Most of the border is on the side of the holes.
    frame_line = max(height // 50, 2)
    pitch = picture_height + frame_line
    hole_top, hole_bottom = picture_height * 3 // 8, picture_height * 5 // 8
    hole_width = left * 5 // 6
    strip = np.full((3 * pitch, width, 3), _FILM_BLACK, np.float32)
    for top in range(0, 3 * pitch, pitch):
        strip[top : top + picture_height, left : left + picture_width] = picture
        strip[top + hole_top : top + hole_bottom, :hole_width] = _HOLE_WHITE
    weave = rng.normal(0, (width / 400, height / 120))  # (x, y)
    to_middle_picture = np.array([0, (height - picture_height) / 2 - pitch])
    move = np.column_stack([np.eye(2), weave + to_middle_picture])
    return cv2.warpAffine(
        strip, move, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )


def age(frame: Floats, simulation: Simulation, rng: Generator) -> None:
    """Apply the simulation's shake, fading, flicker and overscan to a unit-range RGB frame, in place."""
    if simulation.shake:
        frame[:] = _shaken(frame, simulation.shake, rng)
    if simulation.fade:
        # Density is the logarithm of what passes, so losing a share of a dye is a power.
        transmittance = _FADED_BLACK + _FADED_RANGE * frame.clip(0, 1)
        frame[:] = transmittance ** (1 - simulation.fade * _DYE_LOSS)
    if simulation.flicker:
        bands = np.sin(np.linspace(0, _FLICKER_PHASE, len(frame)) + rng.uniform(0, 2 * np.pi))
        row_gains = 1 + simulation.flicker * (rng.normal() + bands / 2)
        frame *= row_gains[:, None, None]
    if simulation.overscan:
        frame[:] = _overscanned(frame, simulation.overscan, rng)
