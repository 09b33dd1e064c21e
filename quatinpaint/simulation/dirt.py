"""Dirt as it lies on film: mostly tiny, faint and soft, with some flakes, hairs and stains."""

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats

_FINE = 3  # Shapes are drawn this much larger, and reduced.


def _log_uniform(rng: Generator, least: float, most: float) -> float:
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _outline(rng: Generator, radius: float) -> Array:
    """A lumpy, stretched polygon around the origin."""
    turns = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    lumps = np.convolve(np.tile(rng.normal(0, 0.4, len(turns)), 2), [0.3, 0.5, 0.3])[7 : 7 + len(turns)]
    stretch = _log_uniform(rng, 1, 1.7)
    points = radius * np.exp(lumps) * (np.cos(turns) * stretch + 1j * np.sin(turns) / stretch)
    return np.asarray(points * np.exp(2j * np.pi * rng.random()))


def _fibre(rng: Generator, length: float) -> Array:
    """A path that curls at random."""
    bends = rng.normal(0, 0.12) + np.cumsum(rng.normal(0, 0.08, 16))
    points = np.cumsum(np.exp(1j * (np.cumsum(bends) + 2 * np.pi * rng.random()))) * length / 16
    return np.asarray(points - points.mean())


def _drawn(points: Array, thickness: float | None, softness: float) -> Floats:
    """A filled shape, or a line of that thickness, on a square just large enough."""
    half = int(np.abs(points).max() + 3 * softness + (thickness or 0) + 2)
    canvas = np.zeros(((2 * half + 1) * _FINE,) * 2, np.uint8)
    corners = [np.rint((np.stack([points.real, points.imag], axis=1) + half) * _FINE).astype(np.int32)]
    if thickness is None:
        cv2.fillPoly(canvas, corners, 1)
    else:
        cv2.polylines(canvas, corners, False, 1, max(round(thickness * _FINE), 1))
    shape = cv2.resize(canvas.astype(np.float32), (2 * half + 1,) * 2, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.GaussianBlur(shape, (0, 0), softness))


def _mark(rng: Generator, scale: float, lens: float, mottled: bool) -> Floats:
    """One mark's opacity."""
    if mottled:
        radius = _log_uniform(rng, 1, 7) * scale
        return _drawn(_outline(rng, radius), None, lens + 0.3 * radius) * _log_uniform(rng, 0.04, 0.3)
    kind, opacity = rng.random(), _log_uniform(rng, 0.08, 1.4)
    if kind < 0.03:
        radius = _log_uniform(rng, 5, 22) * scale
        shape = _drawn(_outline(rng, radius), None, lens + radius * rng.uniform(0, 0.3))
        opacity = _log_uniform(rng, 0.06, 0.6)
    elif kind < 0.08:  # a cinch mark, scraped along the film as it was wound
        line = np.linspace(-0.5, 0.5, 8) * _log_uniform(rng, 15, 140) * scale * (1j + rng.normal(0, 0.01))
        shape, opacity = _drawn(line, rng.uniform(0.6, 1.6) * scale, lens), _log_uniform(rng, 0.06, 0.5)
    elif kind < 0.2:
        shape = _drawn(_fibre(rng, _log_uniform(rng, 6, 70) * scale), rng.uniform(0.6, 1.8) * scale, lens)
    else:
        radius = _log_uniform(rng, 0.6, 2) if kind < 0.75 else _log_uniform(rng, 1.5, 6)
        shape = _drawn(_outline(rng, radius * scale), None, lens)
    return np.asarray(np.minimum(shape * opacity, 1))


def soil(frame: Floats, count: int, mottled: bool, rng: Generator) -> None:
    """Lay `count` marks on a unit-range RGB frame: dark ones, as on a print, and bright, as on a negative."""
    height, width, _ = frame.shape
    scale = max(min(height, width) / 576, 1)
    lens = rng.uniform(0.4, 1.1) * scale**0.5
    for _ in range(count):
        cover, shade = _mark(rng, scale, lens, mottled), rng.integers(2)
        top, left = (int(rng.integers(side)) - len(cover) // 2 for side in (height, width))
        cover = cover[max(-top, 0) : height - top, max(-left, 0) : width - left, None]
        under = frame[max(top, 0) :, max(left, 0) :][: cover.shape[0], : cover.shape[1]]
        under += cover * (np.float32(shade) - under)
