"""Scratches as a projector leaves them: faint lines that lean, wobble, break off and outlast many frames."""

import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Floats


def _waves(rng: Generator, along: Floats, period: float, time: float) -> Floats:
    """A smooth random curve between about -1 and 1, which changes with time."""
    periods, phases, paces = period * rng.uniform(0.6, 2, 3), rng.uniform(0, 7, 3), rng.normal(0, 0.8, 3)
    return np.asarray(np.sin(2 * np.pi * along[:, None] / periods + phases + paces * time).sum(axis=1) / 2)


def scratch(frame: Floats, time: float, rng: Generator) -> None:
    """Draw one scratch on a unit-range RGB frame. The same `rng` state gives the same scratch at any time."""
    height, width, _ = frame.shape
    scale, rows = max(min(height, width) / 576, 1), np.linspace(0, 1, height)
    wander = rng.choice([0.2, 1, 2, 4]) * _waves(rng, np.zeros(1), 1, time * rng.uniform(0.3, 1.2))
    path = rng.normal(0, 4) * rows + wander + rng.uniform(0, 0.8) * _waves(rng, rows, 0.8, time)
    across = (np.arange(width) - rng.uniform(0, width) - scale * path[:, None]) / (
        scale * rng.uniform(0.45, 1.4)
    )
    strength = np.clip(rng.uniform(0.4, 1.3) + 0.6 * _waves(rng, rows, 1, time), 0, 1) * rng.uniform(
        0.08, 0.6
    )
    cover = (strength[:, None] * np.exp(-0.5 * np.minimum(across**2, 50))).astype(np.float32)
    frame += cover[..., None] * (np.float32(rng.integers(2)) - frame)
