"""Copying into a hole from other pictures of the same place."""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, grey_bytes
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.reveal import flow_through
from quatinpaint.solvers.smooth import fill_smoothly

_RING, _LEAST = 8, 30  # pixels around a hole; how many of them must be seen in both pictures
_MISFIT = 0.035  # their mean error, beyond which a source shows something else
_LIGHT = 0.1  # the most by which the light may differ
_ADRIFT = 1.5  # pixels
_WITNESSES = 3  # sources for a pixel, whose median leaves out what only passes by

# Another picture, already moved into place: where it shows something, and its pixels on demand.
Donor = tuple[Mask, Callable[[], Floats]]


def _mean_around(values: Floats, where: Mask) -> tuple[Array, Array]:
    """Local means of the values `where`, and the share of pixels behind each."""
    cover = cv2.blur(where.astype(np.float32), (5, 5))
    return cv2.blur(values * where[..., None], (5, 5)) / np.maximum(cover, 0.04)[..., None], cover


def _light(picture: Floats, source: Floats, ring: Mask, slack: float = 1) -> Floats | None:
    """What to add to the source. None if it shows something else; ripples and grain may differ."""
    difference = _mean_around(picture - source, ring)[0][ring]
    light = np.clip(np.median(difference, axis=0), -_LIGHT, _LIGHT)
    return light if np.abs(difference - light).mean() < slack * _MISFIT else None


def is_aligned(picture: Floats, unknown: Mask, source: Donor) -> bool:
    """Whether the hole's surroundings lie in the same place in both."""
    shown, other = source[0], source[1]()
    ring = grow(unknown, _RING) & ~unknown & shown
    if ring.sum() < _LEAST or _light(picture, other, ring) is None:
        return False
    ours, theirs = grey_bytes(picture), grey_bytes(other)
    # Each borrows what it lacks from the other, so that the holes have no edges to follow.
    ours, theirs = np.where(unknown, theirs, ours), np.where(shown, theirs, ours)
    drift = flow_through(ours, theirs, grow(unknown | ~shown, 2))
    return bool(np.hypot(*np.median(drift[ring], axis=0)) < _ADRIFT)


def _mosaic(
    picture: Floats, ring: Mask, wanted: Mask, sources: Iterable[Donor], slack: float
) -> tuple[Floats, Mask]:
    """What the first sources that fit agree on, and where any shows something."""
    layers, counts = np.zeros((_WITNESSES, *picture.shape), np.float32), np.zeros(ring.shape, np.int8)
    for shown, pixels in sources:
        lacking = wanted & (counts < _WITNESSES)
        if not lacking.any():
            break
        if (shown & lacking).sum() <= lacking.sum() / 20 or (ring & shown).sum() < _LEAST:
            continue
        if (light := _light(picture, source := pixels(), ring & shown, slack)) is not None:
            ys, xs = np.nonzero(shown & (counts < _WITNESSES))
            layers[counts[ys, xs], ys, xs] = source[ys, xs] + light
            counts[ys, xs] += 1
    a, b, c = layers
    middle = np.clip(a, np.minimum(b, c), np.maximum(b, c))
    return np.where((counts == _WITNESSES)[..., None], middle, a), counts > 0


def paste(picture: Floats, unknown: Mask, wanted: Mask, sources: Iterable[Donor], slack: float = 1) -> Mask:
    """Fill what is `wanted` from the sources, the best first, in the picture's own light. Returns where.

    A source may fit `slack` times worse than usual.
    """
    ring = grow(unknown, _RING) & ~unknown
    mosaic, shown = _mosaic(picture, ring, wanted, sources, slack)
    # The seam's difference fades into the hole, except where a thing that moves has caused it.
    seam = picture - mosaic
    means, cover = _mean_around(seam, ring & shown & (np.abs(seam).max(axis=2) < 2 * _LIGHT))
    if (measured := cover[None, ::2, ::2] >= 0.3).any():
        small: Array = np.ascontiguousarray(means[None, ::2, ::2])
        fill_smoothly(small, ~measured, sweeps=20)
        mosaic += cv2.resize(small[0], unknown.shape[::-1])
    taken = wanted & shown
    picture[taken] = mosaic[taken]
    return np.asarray(taken)
