"""Finding pixels that are plainly missing: one exact colour, scattered evenly over the picture.

A few rows are sampled first, so that an ordinary frame costs little. Thresholds were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, white_of
from quatinpaint.core.frame import Pixels
from quatinpaint.solvers.holes import lumps

_SMALLEST_SIDE = 16  # pixels
_LEAST_SHARE = 0.01  # of the pixels; fewer pass for impulses
_FEWEST_PIXELS = 64  # fewer may be spread evenly by chance
_SAMPLES = 1500  # pairs of adjacent pixels
_STRIPS = 12  # pairs of rows from which they are taken
_JUMP = 0.06  # of white: the least step from a missing pixel to its neighbour
_FEWEST_COLOURS = 8  # among the samples. A picture with fewer is a drawing or a dither.


def _sample_pairs(pixels: Pixels, height: int, width: int) -> tuple[Array, Array]:
    """Return the RGB of random pixels, and that of a neighbour of each: to the right and below, in turn."""
    rng = np.random.default_rng(0)
    tops = np.linspace(0, height - 2, _STRIPS, dtype=int).tolist()
    rgb = np.concatenate([pixels((slice(top, top + 2), slice(0, width))) for top in tops])
    ys = 2 * rng.integers(_STRIPS, size=_SAMPLES)
    xs = rng.integers(width - 1, size=_SAMPLES)
    down = np.arange(_SAMPLES) % 2
    return rgb[ys, xs], rgb[ys + down, xs + 1 - down]


def _distances(colours: Array, others: Array) -> Array:
    """Return the largest difference in any channel between each row of RGB and `others`."""
    return np.asarray(np.abs(colours.astype(np.float32) - others).max(axis=1))


def _blank_colour(own: Array, beside: Array) -> Array | None:
    """Return the colour that seems to stand for a missing pixel, from pairs of adjacent ones, if any does."""
    jumps = _distances(own, beside) > _JUMP * white_of(own.dtype)
    if jumps.sum() < _LEAST_SHARE * _SAMPLES:
        return None
    keys = own.astype(np.float64) @ [2.0**34, 2.0**17, 1]  # one number for each colour
    _, first, counts = np.unique(keys[jumps], return_index=True, return_counts=True)
    if counts.max() < max(0.1 * jumps.sum(), 0.6 * _LEAST_SHARE * _SAMPLES):
        return None
    if len(np.unique(keys)) < _FEWEST_COLOURS:
        return None
    colour = own[jumps][first[np.argmax(counts)]].astype(np.float64)
    # Where a value is missing, the others agree far better with each other than with it. Lettering's do not.
    known = (own != colour).any(axis=1) & (beside != colour).any(axis=1)
    steps = _distances(own[known], beside[known])
    gaps = _distances(own[known], colour)
    if known.sum() > 20 and steps.mean() > 0.3 * gaps.mean():
        return None
    return np.asarray(colour)


def _is_even(blanks: Mask, solid: Mask, rate: float) -> bool:
    """Return whether about `rate` of the pixels outside `solid` are blank in most cells of the frame."""
    cells = int(np.sqrt(rate * (1 - rate) * blanks.size / 120))
    cells = max(min(cells, 8), 2)
    lost = cv2.resize(blanks.astype(np.float32), (cells, cells), interpolation=cv2.INTER_AREA)
    free = cv2.resize((~solid).astype(np.float32), (cells, cells), interpolation=cv2.INTER_AREA)
    shares = (lost / np.maximum(free, 1e-3))[free > 0.5]
    return bool(len(shares) and np.mean(np.abs(shares / rate - 1) < 0.35) >= 0.75)


def find_blanks(pixels: Pixels, height: int, width: int) -> Mask | None:
    """Return a mask of a frame's scattered missing pixels, or None if it has none.

    A true black, or any plain area, comes in lumps and blends into its surroundings. Those stay.
    """
    if min(height, width) < _SMALLEST_SIDE:
        return None
    colour = _blank_colour(*_sample_pairs(pixels, height, width))
    if colour is None:
        return None
    matches = cv2.inRange(pixels(None), colour, colour) > 0
    # Beside a pixel of the picture, a lost one is as likely as anywhere, so lumps do not raise this rate.
    below_known = matches[1:] & ~matches[:-1]
    right_of_known = matches[:, 1:] & ~matches[:, :-1]
    rate = min(below_known.sum(), right_of_known.sum()) / max((~matches).sum(), 1)
    if rate < _LEAST_SHARE:
        return None
    solid = lumps(matches[None], rate)[0]
    blanks = np.asarray(matches & ~solid)
    if np.count_nonzero(blanks) < _FEWEST_PIXELS or not _is_even(blanks, solid, rate):
        return None
    return blanks
