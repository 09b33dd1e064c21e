"""Finding fixed logos anywhere: edges that stay where everything around them changes."""

import cv2
import numpy as np

from quatinpaint.arrays import Array

_LIVELY = 7  # levels by which the picture around a logo must change


def logo_boxes(greys: Array) -> list[tuple[int, int, int, int]]:
    """Left, top, width and height of each, from 8-bit samples of the whole video."""
    count, height, width = greys.shape
    if count < 6:
        return []
    strength, usual = np.zeros((2, height, width), np.float32)
    for order in ((1, 0), (0, 1)):
        slopes = np.stack([cv2.Sobel(grey, cv2.CV_16S, *order) for grey in greys])
        low, high = np.percentile(slopes, [25, 75], axis=0)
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
    change = np.percentile(np.abs(greys - np.median(greys, axis=0).astype(np.float32)), 75, axis=0)
    boxes = []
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
        if sized and alone and lit.all() and np.percentile(change[box][around], 30) > _LIVELY:
            boxes.append((x, y, box[1].stop - x, box[0].stop - y))
    return boxes
