"""Finding the strokes of glyphs by a morphological top-hat: thin shapes of one colour, side by side.

Pictures are RGB in levels of 255. `side` is a length in pixels that is wider than any stroke. Thresholds were
chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, strongest_channel, to_grey
from quatinpaint.core.morphology import grow, parts_of, touching

CONTRAST = 45  # levels by which a stroke stands out
_CHANNEL_WEIGHT = 0.6  # of a difference in one channel, against one in brightness
_UNCHANGED = 24  # levels between two frames
_SAME_COLOUR = 12  # levels, within which a fainter stroke will do
_EMPTY_ROW = 0.12  # of the stroke pixels in the fullest row


def colour_distance(picture: Floats, colour: Floats) -> Array:
    """Return each pixel's distance in levels from a colour, or from that pixel of another picture.

    Brightness counts for more than colour, which most video blurs across a stroke.
    """
    gaps = np.subtract(picture, colour, dtype=np.float32)
    return np.maximum(np.abs(to_grey(gaps)), _CHANNEL_WEIGHT * strongest_channel(np.abs(gaps)))


def top_hat(image: Array, side: int) -> Array:
    """Return how far each pixel stands above its surroundings, in shapes narrower than `side`."""
    return cv2.morphologyEx(image, cv2.MORPH_TOPHAT, np.ones((side, side)))


def unchanged(picture: Floats, others: Floats) -> Mask:
    """Return where any of the other frames is the same, as it is for text and not for a moving scene."""
    return np.asarray(np.any([colour_distance(picture, other) < _UNCHANGED for other in others], axis=0))


def strokes_of(picture: Floats, colour: Floats, side: int, tolerance: float) -> Mask:
    """Return a mask of the thin shapes that come within `tolerance` levels of this colour."""
    distance = colour_distance(picture, colour)
    contrast = top_hat(-distance, side)
    background_distance = contrast + distance
    stands_out = (contrast > CONTRAST) & (distance < 0.6 * background_distance)
    has_the_colour = (contrast > CONTRAST / 3) & (distance < _SAME_COLOUR)
    seeds = (distance < tolerance) & (contrast > CONTRAST)
    return touching(stands_out | has_the_colour, seeds) & grow(distance < 1.6 * tolerance, 2)


def in_lines(strokes: Mask, side: int, fewest: float) -> Mask:
    """Return the strokes that lie side by side in lines of at least `fewest` pixels."""
    lines = parts_of(cv2.dilate(strokes.view(np.uint8), np.ones((3, 4 * side))) > 0)
    line_sizes = np.bincount(lines[strokes], minlength=lines.max() + 1)
    strokes = strokes & (line_sizes >= fewest)[lines]
    row_sizes = strokes.sum(axis=1, keepdims=True)
    # The dot of an i lies just above its line.
    text_rows = grow(row_sizes > _EMPTY_ROW * row_sizes.max(), side // 4)
    return touching(grow(strokes, 1), strokes & text_rows) & strokes


def crossings(strokes: Mask) -> Array:
    """Return how many strokes each row meets, in one mask or in each of many."""
    return np.asarray(np.count_nonzero(strokes[..., 1:] > strokes[..., :-1], axis=-1))


def overlap(a: Mask, b: Mask) -> float:
    """Return the intersection of two masks over their union, or 0 if both are empty."""
    return int(np.count_nonzero(a & b)) / max(int(np.count_nonzero(a | b)), 1)
