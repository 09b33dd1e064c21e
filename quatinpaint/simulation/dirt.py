"""Dirt as it lies on film: mostly tiny, faint and soft, with some flakes, hairs and stains.

Each mark is a small square of opacities, drawn from points that are complex numbers x + iy. Sizes are in
pixels of a frame whose shorter side is 576, times `scale` for larger ones. The ranges of the random draws
were chosen by trial, and their order fixes what a seed gives.
"""

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats

_REFERENCE_SIDE = 576  # pixels
_SUPERSAMPLING = 3  # Shapes are drawn this much larger, and reduced.
_OUTLINE_CORNERS = 14
_LUMP_SMOOTHING = [0.3, 0.5, 0.3]
_FIBRE_SEGMENTS = 16
# A uniform draw picks the first kind of mark whose limit it is below. The rest are flakes.
_STAIN_LIMIT = 0.03
_CINCH_LIMIT = 0.08
_FIBRE_LIMIT = 0.2
_SPECK_LIMIT = 0.75


def _log_uniform(rng: Generator, least: float, most: float) -> float:
    """A random number between the two, whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _outline(rng: Generator, radius: float) -> Array:
    """The corners of a lumpy, stretched and turned polygon around the origin."""
    angles = np.linspace(0, 2 * np.pi, _OUTLINE_CORNERS, endpoint=False)
    # The middle of two laps, so that the smoothing wraps around.
    two_laps = np.tile(rng.normal(0, 0.4, _OUTLINE_CORNERS), 2)
    start = _OUTLINE_CORNERS // 2
    lumps = np.convolve(two_laps, _LUMP_SMOOTHING)[start : start + _OUTLINE_CORNERS]
    stretch = _log_uniform(rng, 1, 1.7)
    points = radius * np.exp(lumps) * (np.cos(angles) * stretch + 1j * np.sin(angles) / stretch)
    return np.asarray(points * np.exp(2j * np.pi * rng.random()))


def _fibre(rng: Generator, length: float) -> Array:
    """The points of a path of this length that curls at random around the origin."""
    bends = rng.normal(0, 0.12) + np.cumsum(rng.normal(0, 0.08, _FIBRE_SEGMENTS))  # radians
    headings = np.cumsum(bends) + 2 * np.pi * rng.random()
    points = np.cumsum(np.exp(1j * headings)) * length / _FIBRE_SEGMENTS
    return np.asarray(points - points.mean())


def _drawn(points: Array, thickness: float | None, blur: float) -> Floats:
    """A line through the points, or with `thickness` None their filled shape, on a square just large enough.

    Values run from 0 to 1. `blur` is the deviation of a Gaussian, in pixels.
    """
    half = int(np.abs(points).max() + 3 * blur + (thickness or 0) + 2)
    side = 2 * half + 1
    canvas = np.zeros((side * _SUPERSAMPLING, side * _SUPERSAMPLING), np.uint8)
    places = np.stack([points.real, points.imag], axis=1) + half
    corners = np.rint(places * _SUPERSAMPLING).astype(np.int32)
    if thickness is None:
        cv2.fillPoly(canvas, [corners], 1)
    else:
        cv2.polylines(canvas, [corners], False, 1, max(round(thickness * _SUPERSAMPLING), 1))
    shape = cv2.resize(canvas.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.GaussianBlur(shape, (0, 0), blur))


def _mottle(rng: Generator, scale: float, lens_blur: float) -> Floats:
    """The opacities of one faint, soft patch."""
    radius = _log_uniform(rng, 1, 7) * scale
    shape = _drawn(_outline(rng, radius), None, lens_blur + 0.3 * radius)
    return shape * _log_uniform(rng, 0.04, 0.3)


def _mark(rng: Generator, scale: float, lens_blur: float) -> Floats:
    """The opacities of one stain, cinch mark, fibre, speck or flake."""
    kind = rng.random()
    opacity = _log_uniform(rng, 0.08, 1.4)
    if kind < _STAIN_LIMIT:
        radius = _log_uniform(rng, 5, 22) * scale
        outline = _outline(rng, radius)
        shape = _drawn(outline, None, lens_blur + radius * rng.uniform(0, 0.3))
        opacity = _log_uniform(rng, 0.06, 0.6)
    elif kind < _CINCH_LIMIT:  # scraped along the film as it was wound
        length = _log_uniform(rng, 15, 140)
        nearly_down = 1j + rng.normal(0, 0.01)
        line = np.linspace(-0.5, 0.5, 8) * length * scale * nearly_down
        shape = _drawn(line, rng.uniform(0.6, 1.6) * scale, lens_blur)
        opacity = _log_uniform(rng, 0.06, 0.5)
    elif kind < _FIBRE_LIMIT:
        path = _fibre(rng, _log_uniform(rng, 6, 70) * scale)
        shape = _drawn(path, rng.uniform(0.6, 1.8) * scale, lens_blur)
    else:
        radius = _log_uniform(rng, 0.6, 2) if kind < _SPECK_LIMIT else _log_uniform(rng, 1.5, 6)
        shape = _drawn(_outline(rng, radius * scale), None, lens_blur)
    return np.asarray(np.minimum(shape * opacity, 1))


def soil(frame: Floats, count: int, mottled: bool, rng: Generator) -> None:
    """Lay `count` marks on a unit-range RGB frame: dark ones, as on a print, and bright, as on a negative.

    If `mottled`, all are faint, soft patches.
    """
    height, width, _ = frame.shape
    scale = max(min(height, width) / _REFERENCE_SIDE, 1)
    lens_blur = rng.uniform(0.4, 1.1) * scale**0.5
    make_mark = _mottle if mottled else _mark
    for _ in range(count):
        opacity = make_mark(rng, scale, lens_blur)
        shade = np.float32(rng.integers(2))
        top = int(rng.integers(height)) - len(opacity) // 2
        left = int(rng.integers(width)) - len(opacity) // 2
        in_frame = opacity[max(-top, 0) : height - top, max(-left, 0) : width - left, None]
        beneath = frame[max(top, 0) :, max(left, 0) :][: in_frame.shape[0], : in_frame.shape[1]]
        beneath += in_frame * (shade - beneath)
