"""Thin vertical scratches, and how they differ from poles, wires and window frames."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.detection.neighbours import Neighbour

_LEVEL = 12  # of 255, by which a scratch differs from both its sides
_RUN = 81  # the shortest scratch, in lines
_DRIFT = 12  # columns by which flow may misplace a real line
_EDGE = 3  # columns at each side, where lines belong to the frame's border
_ACROSS = np.ones((1, 4), np.uint8)  # wider than the widest scratch


def _ridges(grey: Array, bright: bool) -> Array:
    """How far each pixel stands above, or below, both its sides."""
    grey = grey if bright else 255 - grey
    # The anchors mirror each other, as an even kernel needs.
    return cv2.subtract(grey, cv2.dilate(cv2.erode(grey, _ACROSS, anchor=(1, 0)), _ACROSS, anchor=(2, 0)))


def _crosses_the_scene(grey: Array, x: int, rows: Mask) -> bool:
    """Whether a varied picture carries on behind the column, and shows through it or is cut by it."""
    left, right = (grey[rows, x + step].astype(np.float32) for step in (-_EDGE, _EDGE))
    return bool((left + right).std() > max(12, 1.3 * (left - right).std()))


def _strongest_column(other: Neighbour, x: int, drift: int, rows: Mask, bright: bool) -> float:
    """The strongest line in a warped neighbour at column x or, with `drift`, near it and even leaning."""
    left = max(x - drift - _EDGE, 0)
    ridges = _ridges(cv2.cvtColor(other.warped[:, left : x + drift + _EDGE + 1], cv2.COLOR_RGB2GRAY), bright)
    near = cv2.dilate(ridges, np.ones((1, 5), np.uint8)) if drift else ridges[:, [x - left]]
    return float(np.median(near[rows], axis=0).max())


def find_scratches(grey: Array, others: list[Neighbour], sensitivity: float) -> Mask:
    """Vertical ridges of the whole height that are no part of the scene, or long ones in one frame only."""
    height, width = grey.shape
    found = np.zeros(grey.shape, np.bool_)
    if height < _RUN or width <= 2 * _EDGE:
        return found
    level = _LEVEL / sensitivity
    for bright in (True, False):
        ridges = _ridges(grey, bright)
        present = cv2.compare(ridges, level, cv2.CMP_GT)  # type: ignore[call-overload]
        dense = cv2.blur(present, (1, _RUN)) > 0.8 * 255
        for x in (np.flatnonzero(dense[:, _EDGE:-_EDGE].any(axis=0)) + _EDGE).tolist():
            strip = np.s_[:, x - _EDGE : x + _EDGE + 1]
            sides = np.maximum(*(grey[strip] if bright else 255 - grey[strip])[:, [0, -1]].T)
            visible = sides < 255 - 2 * level  # A bright scratch cannot show on white.
            rows = cv2.dilate(dense[:, x].astype(np.uint8), np.ones((_RUN, 1), np.uint8)).ravel() > 0
            seen = present[:, x] > 0
            strength = float(np.median(ridges[rows, x]))
            # A line between two different surfaces is the edge of a thing.
            on_an_edge = np.median(cv2.absdiff(grey[rows, x - _EDGE], grey[rows, x + _EDGE])) > strength / 2
            here = (_strongest_column(other, x, 0, rows, bright) < strength / 3 for other in others)
            near = (_strongest_column(other, x, _DRIFT, rows, bright) < strength / 3 for other in others)
            if seen[visible].sum() > 0.85 * max(visible.sum(), height / 2):
                if not (_crosses_the_scene(grey, x, seen) or (not on_an_edge and any(here))):
                    continue
                rows[:] = True
            elif on_an_edge or not others or not all(near):
                continue
            found[rows, x] = True
            for side in (x - 1, x + 1):  # Scanning and compression soften its edges.
                found[rows, side] |= np.median(ridges[rows, side]) > level / 3
    return found
