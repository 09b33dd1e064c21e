"""Filling a hole by copying from other, aligned pictures of the same place (donors).

A donor is used only if it matches the ring of known pixels around the hole, after an offset for exposure.
Each pixel takes the median of three donors, and what difference is left at the seam fades into the hole.
Pictures are float32 `(height, width, 3)` RGB with white at 1.
"""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, grey_bytes
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.reveal import flow_through
from quatinpaint.solvers.smooth import fill_smoothly

# The limits were chosen by trial.
_RING_WIDTH = 8  # pixels around a hole in which the pictures are compared
_LEAST_RING_PIXELS = 30  # that must be seen in both pictures
_MOST_MISFIT = 0.035  # of white: the ring's mean error, beyond which a donor shows something else
_MOST_OFFSET = 0.1  # of white: how much the exposure may differ
_MOST_DRIFT = 1.5  # pixels of flow between pictures that count as aligned
_DONORS_PER_PIXEL = 3  # Their median leaves out what only passes by.
_LEAST_GAIN = 20  # A donor is fetched only if it shows more than one in so many of the pixels still lacking.
_MEAN_WINDOW = (5, 5)  # pixels; averages ripples and grain away
_ONE_PIXEL_COVER = 0.04  # one pixel's share of that window
_LEAST_SEAM_COVER = 0.3  # the share of that window from which a seam's difference counts as measured
_SEAM_SWEEPS = 20

# Another picture, already moved into place: where it shows something, and a function that gives its pixels.
Donor = tuple[Mask, Callable[[], Floats]]


def _ring_around(hole: Mask) -> Mask:
    """The pixels just outside a hole."""
    return grow(hole, _RING_WIDTH) & ~hole


def _local_means(values: Floats, counted: Mask) -> tuple[Array, Array]:
    """The mean of the `counted` colours in a window around each pixel, and their share of that window."""
    cover = cv2.blur(counted.astype(np.float32), _MEAN_WINDOW)
    blurred = cv2.blur(values * counted[..., None], _MEAN_WINDOW)
    return blurred / np.maximum(cover, _ONE_PIXEL_COVER)[..., None], cover


def _exposure_offset(picture: Floats, donor: Floats, ring: Mask, slack: float = 1) -> Floats | None:
    """The RGB offset that makes `donor` match `picture` in the ring, or None if it shows something else.

    `slack` multiplies the misfit that is allowed.
    """
    differences, _ = _local_means(picture - donor, ring)
    in_ring = differences[ring]
    offset = np.clip(np.median(in_ring, axis=0), -_MOST_OFFSET, _MOST_OFFSET)
    misfit = np.abs(in_ring - offset).mean()
    return offset if misfit < slack * _MOST_MISFIT else None


def is_aligned(picture: Floats, unknown: Mask, source: Donor) -> bool:
    """Whether the surroundings of the `unknown` hole lie in the same place in the picture and in a donor."""
    shown, fetch_pixels = source
    donor = fetch_pixels()
    ring = _ring_around(unknown) & shown
    if ring.sum() < _LEAST_RING_PIXELS or _exposure_offset(picture, donor, ring) is None:
        return False
    own_grey = grey_bytes(picture)
    donor_grey = grey_bytes(donor)
    # Each borrows what it lacks from the other, so that the holes have no edges to follow.
    own_filled = np.where(unknown, donor_grey, own_grey)
    donor_filled = np.where(shown, donor_grey, own_grey)
    flow = flow_through(own_filled, donor_filled, grow(unknown | ~shown, 2))
    drift = np.hypot(*np.median(flow[ring], axis=0))
    return bool(drift < _MOST_DRIFT)


def _mosaic(
    picture: Floats, ring: Mask, wanted: Mask, donors: Iterable[Donor], slack: float
) -> tuple[Floats, Mask]:
    """A picture made of the donors that match in the ring, and the mask of where any of them shows.

    Each pixel is the median of the first three that show it, or the first alone if there are fewer.
    """
    layers = np.zeros((_DONORS_PER_PIXEL, *picture.shape), np.float32)
    counts = np.zeros(ring.shape, np.int8)
    for shown, fetch_pixels in donors:
        lacking = wanted & (counts < _DONORS_PER_PIXEL)
        if not lacking.any():
            break
        adds_little = (shown & lacking).sum() <= lacking.sum() / _LEAST_GAIN
        if adds_little or (ring & shown).sum() < _LEAST_RING_PIXELS:
            continue
        donor = fetch_pixels()
        offset = _exposure_offset(picture, donor, ring & shown, slack)
        if offset is None:
            continue
        ys, xs = np.nonzero(shown & (counts < _DONORS_PER_PIXEL))
        layers[counts[ys, xs], ys, xs] = donor[ys, xs] + offset
        counts[ys, xs] += 1
    first, second, third = layers
    median = np.clip(first, np.minimum(second, third), np.maximum(second, third))
    has_three = counts == _DONORS_PER_PIXEL
    return np.where(has_three[..., None], median, first), counts > 0


def _hide_seam(mosaic: Floats, picture: Floats, ring: Mask) -> None:
    """Add to `mosaic` its difference from `picture` in the ring, interpolated smoothly at half size."""
    difference = picture - mosaic
    # A larger difference comes from a thing that moves, and must not spread into the hole.
    is_exposure = np.abs(difference).max(axis=2) < 2 * _MOST_OFFSET
    means, cover = _local_means(difference, ring & is_exposure)
    measured = cover[None, ::2, ::2] >= _LEAST_SEAM_COVER
    if measured.any():
        half_size: Array = np.ascontiguousarray(means[None, ::2, ::2])
        fill_smoothly(half_size, ~measured, sweeps=_SEAM_SWEEPS)
        mosaic += cv2.resize(half_size[0], ring.shape[::-1])


def paste(picture: Floats, unknown: Mask, wanted: Mask, sources: Iterable[Donor], slack: float = 1) -> Mask:
    """Fill the `wanted` part of the `unknown` hole from donors, in place, and return the pixels filled.

    The best donor comes first. One may fit `slack` times worse than usual.
    """
    ring = _ring_around(unknown)
    mosaic, shown = _mosaic(picture, ring, wanted, sources, slack)
    _hide_seam(mosaic, picture, ring & shown)
    filled = wanted & shown
    picture[filled] = mosaic[filled]
    return np.asarray(filled)
