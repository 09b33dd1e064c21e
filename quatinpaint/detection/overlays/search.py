"""Finding fixed logos anywhere in the frame, by the quartiles of each pixel's gradient over time.

A logo's edges stay while everything around them changes. Thresholds were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array

_FEWEST_SAMPLES = 6
_LIVELY = 7  # levels by which the picture around a logo must change
_EDGE = 7  # levels across an edge
_SOBEL_GAIN = 4  # the filter's response to a step of one level
_BLACK = 24  # levels
_STILL_SHARE = 0.3  # of the usual edges: if more stay, the scene stands still or only flickers
_CROWDED_SHARE = 0.25  # the same around one logo
_LETTER_GAP = 1 / 50  # of the picture's height
_THINNEST, _LEAST_AREA = 1.5, 5  # of a logo, in letter gaps and their squares
_LARGEST_SHARE = 1 / 6  # of the picture
_BORDER_PARTS = 3  # A straight edge longer than a third of the picture is a border or a horizon.


def _is_lively(samples: Array) -> bool:
    """Return whether most pixels differ between most pairs of `(samples, pixels)` brightness.

    Two still shots would share some edges by chance.
    """
    first, second = np.triu_indices(len(samples), 1)
    few = samples[:, :: samples.shape[1] // 2000 + 1].astype(np.float32)
    changes = np.percentile(np.abs(few[first] - few[second]), 30, axis=0)
    return bool(np.median(changes) > _LIVELY)


def _has_two_directions(slopes: Array) -> bool:
    """Return whether `(2, pixels)` gradients point more than one way. A pan keeps the edges along it."""
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    return bool(least > 0.2 * most)


def _without_long_lines(edges: Array) -> Array:
    """Erase the long level and upright lines from an 8-bit mask, in place, and return it."""
    height, width = edges.shape
    for shape in ((1, max(width // _BORDER_PARTS, 1)), (max(height // _BORDER_PARTS, 1), 1)):
        lines = cv2.morphologyEx(edges, cv2.MORPH_OPEN, np.ones(shape))
        edges[cv2.dilate(lines, np.ones((7, 7))) > 0] = 0
    return edges


def _strongest_slopes(rgb: Array, order: tuple[int, int]) -> Array:
    """Return the slopes of brightness, or of red less green where those are steeper, as an emblem's are."""
    of_grey = cv2.Sobel(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), cv2.CV_16S, *order)
    of_colour = cv2.Sobel((rgb[..., 0].astype(np.int16) - rgb[..., 1]) // 2, cv2.CV_16S, *order)
    return np.where(np.abs(of_colour) > np.abs(of_grey), of_colour, of_grey)


def logo_boxes(samples: Array) -> list[tuple[int, int, int, int]]:
    """Return the left, top, width and height of each fixed logo, from 8-bit RGB samples of the video."""
    greys = np.array([cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY) for rgb in samples])
    count, height, width = greys.shape
    if count < _FEWEST_SAMPLES:
        return []
    lasting = np.zeros((height, width), np.bool_)  # whether three samples in four have an edge there
    edge_share = np.zeros((height, width), np.float32)  # of the samples that have one
    median_slopes = []
    for order in ((1, 0), (0, 1)):
        slopes = np.stack([_strongest_slopes(rgb, order) for rgb in samples])
        low, middle, high = np.percentile(slopes, [25, 50, 75], axis=0)
        median_slopes.append(middle)
        lasting |= np.maximum(low, -high) > _SOBEL_GAIN * _EDGE
        edge_share = np.maximum(edge_share, np.mean(np.abs(slopes) > _SOBEL_GAIN * _EDGE, axis=0))
    if np.count_nonzero(lasting) > _STILL_SHARE * edge_share.sum():
        return []

    gap = max(int(height * _LETTER_GAP), 4)
    edges = _without_long_lines(lasting.astype(np.uint8))
    groups = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((gap, 2 * gap)))
    _, _, boxes, _ = cv2.connectedComponentsWithStats(groups)
    logos = np.zeros((height, width), np.uint8)
    for left, top, across, down, area in boxes[1:].tolist():
        is_too_small = min(across, down) < _THINNEST * gap or area < _LEAST_AREA * gap**2
        if is_too_small or across * down >= height * width * _LARGEST_SHARE:
            continue
        rows = slice(max(top - 2 * gap, 0), top + down + 2 * gap)
        columns = slice(max(left - 2 * gap, 0), left + across + 2 * gap)
        box = rows, columns
        outside = np.ones((height, width), np.bool_)
        outside[top : top + down, left : left + across] = False
        around = outside[box]
        if not around.any():
            continue
        views = greys[:, rows, columns]
        is_alone = lasting[box][around].sum() < _CROWDED_SHARE * edge_share[box][around].sum() + gap
        has_shape = _has_two_directions(np.array([each[box][lasting[box]] for each in median_slopes]))
        # The corner of a black border stays too, and is no logo.
        is_lit = (views.max(axis=0) > _BLACK).all()
        if has_shape and is_alone and is_lit and _is_lively(views[:, around]):
            logos[box] = 1
    # Boxes that overlap hold the parts of one logo.
    _, _, merged, _ = cv2.connectedComponentsWithStats(logos)
    return [(left, top, across, down) for left, top, across, down, _ in merged[1:].tolist()]
