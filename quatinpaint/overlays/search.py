"""Finding fixed logos anywhere: edges that stay where everything around them changes."""

import cv2
import numpy as np

from quatinpaint.arrays import Array

_LIVELY = 7  # levels by which the picture around a logo must change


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
    if count < 6:
        return []
    strength, usual = np.zeros((2, height, width), np.float32)
    middles = []
    for order in ((1, 0), (0, 1)):
        slopes = np.stack([cv2.Sobel(grey, cv2.CV_16S, *order) for grey in greys])
        low, middle, high = np.percentile(slopes, [25, 50, 75], axis=0)
        middles.append(middle)
        strength = np.maximum(strength, np.maximum(low, -high) / 4)
        usual = np.maximum(usual, np.mean(np.abs(slopes) > 28, axis=0))
    # In a scene that stands still, or only flickers, most edges stay.
    if np.count_nonzero(strength > 7) > 0.3 * usual.sum():
        return []
    reach = max(height // 50, 4)
    edges: Array = (strength > 7).view(np.uint8)
    for line in ((1, width // 3), (height // 3, 1)):  # the picture's borders, and a horizon in a pan
        edges[cv2.dilate(cv2.morphologyEx(edges, cv2.MORPH_OPEN, np.ones(line)), np.ones((7, 7))) > 0] = 0
    edges = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((reach, 2 * reach)))
    found = np.zeros((height, width), np.uint8)
    for left, top, across, down, area in cv2.connectedComponentsWithStats(edges)[2][1:].tolist():
        x, y = max(left - 2 * reach, 0), max(top - 2 * reach, 0)
        box = np.s_[y : min(top + down + 2 * reach, height), x : min(left + across + 2 * reach, width)]
        outside = np.ones((height, width), np.bool_)
        outside[top : top + down, left : left + across] = False
        around, lit = outside[box], greys[:, box[0], box[1]].max(axis=0) > 24
        # The corner of a black border stays too, and is no logo.
        sized = (
            min(across, down) >= 1.5 * reach and 5 * reach**2 <= area and across * down < height * width / 6
        )
        alone = around.any() and (strength[box][around] > 7).sum() < 0.25 * usual[box][around].sum() + reach
        shaped = sized and _turns(np.array([middle[box][strength[box] > 7] for middle in middles]))
        if shaped and alone and lit.all() and _is_lively(greys[:, box[0], box[1]][:, around]):
            found[box] = 1
    # Boxes that overlap hold the parts of one logo.
    return [tuple(box) for box in cv2.connectedComponentsWithStats(found)[2][1:, :4].tolist()]
