"""Thin vertical scratches, and how they differ from poles, wires and window frames."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.damage.neighbours import Neighbour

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
    return bool((left + right).std() > max(16, 2 * (left - right).std()))


def _is_new(others: list[Neighbour], x: int, rows: Mask, strength: float, bright: bool) -> bool:
    """Whether no neighbour has such a line anywhere near, even a leaning one."""
    for other in others:
        strip = cv2.cvtColor(other.warped[:, max(x - _DRIFT, 0) : x + _DRIFT + 1], cv2.COLOR_RGB2GRAY)
        ridges = cv2.dilate(_ridges(strip, bright), np.ones((1, 5), np.uint8))
        if np.median(ridges[rows], axis=0).max() > strength / 3:
            return False
    return bool(others)


def find_scratches(grey: Array, others: list[Neighbour], sensitivity: float) -> Mask:
    """Long, exactly vertical ridges that run the whole height, or that the neighbours do not show."""
    height, width = grey.shape
    found = np.zeros(grey.shape, np.bool_)
    if height < _RUN or width <= 2 * _EDGE:
        return found
    level = _LEVEL / sensitivity
    for bright in (True, False):
        ridges = _ridges(grey, bright)
        present = cv2.compare(ridges, level, cv2.CMP_GT)  # type: ignore[call-overload]
        dense = cv2.blur(present, (1, _RUN)) > 0.8 * 255
        for x in np.flatnonzero(dense[:, _EDGE:-_EDGE].any(axis=0)) + _EDGE:
            strip = np.s_[:, x - _EDGE : x + _EDGE + 1]
            sides = np.maximum(*(grey[strip] if bright else 255 - grey[strip])[:, [0, -1]].T)
            visible = sides < 255 - 2 * level  # A bright scratch cannot show on white.
            rows = cv2.dilate(dense[:, x].astype(np.uint8), np.ones((_RUN, 1), np.uint8)).ravel() > 0
            seen = present[:, x] > 0
            if seen[visible].sum() > 0.85 * max(visible.sum(), height / 2) and _crosses_the_scene(
                grey, x, seen
            ):
                rows[:] = True
            else:
                strength = float(np.median(ridges[rows, x]))
                # A line between two different surfaces is the edge of a thing.
                on_an_edge = np.median(cv2.absdiff(grey[rows, x - _EDGE], grey[rows, x + _EDGE])) > strength / 3
                if on_an_edge or not _is_new(others, x, rows, strength, bright):
                    continue
            found[rows, x] = True
            for side in (x - 1, x + 1):  # Scanning and compression soften its edges.
                found[rows, side] |= np.median(ridges[rows, side]) > level / 3
    return found
