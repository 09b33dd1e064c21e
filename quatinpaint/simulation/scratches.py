"""Scratches as a projector leaves them: faint lines that lean, wobble, break off and outlast many frames.

A scratch has a Gaussian profile around a nearly vertical path. Sizes are in pixels of a frame whose shorter
side is 576, and grow with larger frames. The ranges of the random draws were chosen by trial, and their order
fixes what a seed gives.
"""

import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Floats

_REFERENCE_SIDE = 576  # pixels
_SINES = 3  # in one random curve
_MOST_SQUARED_DISTANCE = 50  # in deviations; keeps the profile's far tail from underflowing


def _random_curve(rng: Generator, along: Floats, period: float, time: float) -> Floats:
    """A smooth random curve between about -1 and 1 at the positions `along`, which changes with time."""
    periods = period * rng.uniform(0.6, 2, _SINES)
    phases = rng.uniform(0, 7, _SINES)
    paces = rng.normal(0, 0.8, _SINES)  # radians for each unit of time
    angles = 2 * np.pi * along[:, None] / periods + phases + paces * time
    return np.asarray(np.sin(angles).sum(axis=1) / 2)


def scratch(frame: Floats, time: float, rng: Generator) -> None:
    """Draw one black or white scratch on a unit-range RGB frame, in place.

    `time` is in frames. The same `rng` state gives the same scratch at any time, moved a little.
    """
    height, width, _ = frame.shape
    scale = max(min(height, width) / _REFERENCE_SIDE, 1)
    rows = np.linspace(0, 1, height)

    wander_size = rng.choice([0.2, 1, 2, 4])
    wander_pace = rng.uniform(0.3, 1.2)
    wander = wander_size * _random_curve(rng, np.zeros(1), 1, time * wander_pace)
    lean = rng.normal(0, 4) * rows
    wobble = rng.uniform(0, 0.8) * _random_curve(rng, rows, 0.8, time)
    path = lean + wander + wobble

    column = rng.uniform(0, width)
    deviation = scale * rng.uniform(0.45, 1.4)
    distance = (np.arange(width) - column - scale * path[:, None]) / deviation
    profile = np.exp(-0.5 * np.minimum(distance**2, _MOST_SQUARED_DISTANCE))

    # The scratch breaks off in the rows where this falls to 0.
    presence = np.clip(rng.uniform(0.4, 1.3) + 0.6 * _random_curve(rng, rows, 1, time), 0, 1)
    row_opacity = presence * rng.uniform(0.08, 0.6)
    opacity = (row_opacity[:, None] * profile).astype(np.float32)
    shade = np.float32(rng.integers(2))
    frame += opacity[..., None] * (shade - frame)
