"""What befalls the whole picture of a home movie: shake, flicker, faded dyes, and the scan's border."""

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.simulation.amounts import Simulation

_BASE, _HOLE = 0.05, 0.98  # the film's black, and the light through a hole


def _shaken(frame: Floats, size: float, rng: Generator) -> Array:
    height, width, _ = frame.shape
    move = cv2.getRotationMatrix2D((width / 2, height / 2), rng.normal(0, 30 * size / width), 1)
    move[:, 2] = move[:, 2] + rng.normal(0, size, 2)
    return cv2.warpAffine(frame, move, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _in_its_strip(frame: Floats, share: float, rng: Generator) -> Array:
    """Between the edges of the pictures before and after, with sprocket holes on the left."""
    height, width, _ = frame.shape
    down, across = (max(round(side * (1 - share)), 1) for side in (height, width))
    left, pitch = (width - across) * 4 // 5, down + max(height // 50, 2)
    strip = np.full((3 * pitch, width, 3), _BASE, np.float32)
    for top in range(0, 3 * pitch, pitch):
        strip[top : top + down, left : left + across] = cv2.resize(
            frame, (across, down), interpolation=cv2.INTER_AREA
        )
        strip[top + down * 3 // 8 : top + down * 5 // 8, : left * 5 // 6] = _HOLE
    slip = rng.normal(0, (width / 400, height / 120)) + np.array([0, (height - down) / 2 - pitch])
    move = np.column_stack([np.eye(2), slip])
    return cv2.warpAffine(
        strip, move, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )


def age(frame: Floats, simulation: Simulation, rng: Generator) -> None:
    """In place, on a unit-range RGB frame."""
    if simulation.shake:
        frame[:] = _shaken(frame, simulation.shake, rng)
    if simulation.fade:
        frame[:] = (0.07 + 0.93 * frame.clip(0, 1)) ** (1 - simulation.fade * np.array([1, 0.1, 0.5]))
    if simulation.flicker:
        bands = np.sin(np.linspace(0, 5 * np.pi, len(frame)) + rng.uniform(0, 2 * np.pi))
        frame *= (1 + simulation.flicker * (rng.normal() + bands / 2))[:, None, None]
    if simulation.overscan:
        frame[:] = _in_its_strip(frame, simulation.overscan, rng)
