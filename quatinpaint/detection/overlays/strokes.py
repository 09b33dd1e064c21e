"""The strokes of glyphs: thin shapes of one colour that stand side by side. All in levels of 255."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, strongest_channel, to_grey
from quatinpaint.core.morphology import grow, parts_of, touching

CONTRAST = 45  # by which a stroke stands out


def away(picture: Floats, colour: Floats) -> Array:
    """Brightness counts for more than colour, which most video blurs across a stroke."""
    gaps = np.subtract(picture, colour, dtype=np.float32)
    return np.maximum(np.abs(to_grey(gaps)), 0.6 * strongest_channel(np.abs(gaps)))


def rise(grey: Array, side: int) -> Array:
    """How far each pixel stands above its surroundings, in shapes narrower than `side`."""
    return cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, np.ones((side, side)))


def held(picture: Floats, others: Floats) -> Mask:
    """Where one of the other frames is the same, as it is for text and not for a moving scene."""
    return np.asarray(np.any([away(picture, other) < 24 for other in others], axis=0))


def strokes_of(picture: Floats, colour: Floats, side: int, tolerance: float) -> Mask:
    """Thin shapes that come within `tolerance` of this colour."""
    gap = away(picture, colour)
    height = rise(-gap, side)
    thin = (height > CONTRAST) & (gap < 0.6 * (height + gap)) | (height > CONTRAST / 3) & (gap < 12)
    return touching(thin, (gap < tolerance) & (height > CONTRAST)) & grow(gap < 1.6 * tolerance, 2)


def in_lines(strokes: Mask, side: int, fewest: float) -> Mask:
    """Those that lie side by side with enough others."""
    labels = parts_of(cv2.dilate(strokes.view(np.uint8), np.ones((3, 4 * side))) > 0)
    strokes = strokes & (np.bincount(labels[strokes], minlength=labels.max() + 1) >= fewest)[labels]
    rows = strokes.sum(axis=1, keepdims=True)
    # The dot of an i lies just above its line.
    return touching(grow(strokes, 1), strokes & grow(rows > 0.12 * rows.max(), side // 4)) & strokes


def crossings(strokes: Mask) -> Array:
    """How many strokes each row meets, in one mask or in each of many."""
    return np.asarray(np.count_nonzero(strokes[..., 1:] > strokes[..., :-1], axis=-1))


def overlap(a: Mask, b: Mask) -> float:
    return int(np.count_nonzero(a & b)) / max(int(np.count_nonzero(a | b)), 1)
