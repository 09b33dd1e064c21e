"""Finding fixed logos anywhere: edges that stay where everything around them changes."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array

_FEWEST_SAMPLES = 6
_LIVELY = 7  # levels by which the picture around a logo must change
_EDGE = 7  # levels a pixel
_SOBEL_GAIN = 4
_BLACK = 24  # levels
_STILL_SHARE = 0.3  # of the usual edges: if more stay, the scene stands still or only flickers
_CROWDED_SHARE = 0.25  # the same around one logo
_LETTER_GAP = 1 / 50  # of the picture's height
_THINNEST, _LEAST_AREA = 1.5, 5  # of a logo, in letter gaps and their squares
_LARGEST_SHARE = 1 / 6  # of the picture
_BORDER_PARTS = 3  # A straight edge longer than a third of the picture is a border or a horizon.


def _is_lively(samples: Array) -> bool:
    """Whether most pairs of samples differ. Two still shots would share some edges by chance."""
    first, second = np.triu_indices(len(samples), 1)
    few = samples[:, :: samples.shape[1] // 2000 + 1].astype(np.float32)
    return bool(np.median(np.percentile(np.abs(few[first] - few[second]), 30, axis=0)) > _LIVELY)


def _turns(slopes: Array) -> bool:
    """Whether edges run in more than one direction. A pan keeps only those that lie along its way."""
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    return bool(least > 0.2 * most)


def logo_boxes(greys: Array) -> list[tuple[int, int, int, int]]:
    """Left, top, width and height of each, from 8-bit samples of the whole video."""
    count, height, width = greys.shape
    if count < _FEWEST_SAMPLES:
        return []
    strength, usual = np.zeros((2, height, width), np.float32)
    middles = []
    for order in ((1, 0), (0, 1)):
        slopes = np.stack([cv2.Sobel(grey, cv2.CV_16S, *order) for grey in greys])
        low, middle, high = np.percentile(slopes, [25, 50, 75], axis=0)
        middles.append(middle)
        strength = np.maximum(strength, np.maximum(low, -high) / _SOBEL_GAIN)
        usual = np.maximum(usual, np.mean(np.abs(slopes) > _SOBEL_GAIN * _EDGE, axis=0))
    if np.count_nonzero(strength > _EDGE) > _STILL_SHARE * usual.sum():
        return []
    reach = max(int(height * _LETTER_GAP), 4)
    edges: Array = (strength > _EDGE).view(np.uint8)
    for line in ((1, max(width // _BORDER_PARTS, 1)), (max(height // _BORDER_PARTS, 1), 1)):
        edges[cv2.dilate(cv2.morphologyEx(edges, cv2.MORPH_OPEN, np.ones(line)), np.ones((7, 7))) > 0] = 0
    edges = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((reach, 2 * reach)))
    found = np.zeros((height, width), np.uint8)
    for left, top, across, down, area in cv2.connectedComponentsWithStats(edges)[2][1:].tolist():
        x, y = max(left - 2 * reach, 0), max(top - 2 * reach, 0)
        box = np.s_[y : min(top + down + 2 * reach, height), x : min(left + across + 2 * reach, width)]
        outside = np.ones((height, width), np.bool_)
        outside[top : top + down, left : left + across] = False
        around, lit = outside[box], greys[:, box[0], box[1]].max(axis=0) > _BLACK
        # The corner of a black border stays too, and is no logo.
        sized = (
            min(across, down) >= _THINNEST * reach
            and _LEAST_AREA * reach**2 <= area
            and across * down < height * width * _LARGEST_SHARE
        )
        alone = (
            around.any()
            and (strength[box][around] > _EDGE).sum() < _CROWDED_SHARE * usual[box][around].sum() + reach
        )
        shaped = sized and _turns(np.array([middle[box][strength[box] > _EDGE] for middle in middles]))
        if shaped and alone and lit.all() and _is_lively(greys[:, box[0], box[1]][:, around]):
            found[box] = 1
    # Boxes that overlap hold the parts of one logo.
    return [tuple(box) for box in cv2.connectedComponentsWithStats(found)[2][1:, :4].tolist()]
