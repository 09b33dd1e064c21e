"""A hair or a speck in the gate: dark, thin and alone, it stays put while the scene moves behind it."""

import functools
from collections.abc import Callable

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.core.morphology import closed, grow
from quatinpaint.detection.search import Search
from quatinpaint.motion.flow import rough_flow

FEWEST_FRAMES = 8
_LEVEL = 8  # of 255


def _is_hair_or_speck(own: Mask, scale: float) -> bool:
    """One thin stroke, and if long then curved. Letters close up; a straight line is a wire or a border."""
    points = np.argwhere(own).astype(np.float32)
    thickness, length = sorted(cv2.minAreaRect(points)[1])
    filled = np.count_nonzero(closed(own, round(3 * scale)))
    thin = len(points) < 6 * scale * (length + 1) and filled < 1.4 * len(points)
    return bool(thin and length < max(10 * thickness, 20 * scale))


def _keeps_its_shape(darks: list[Array], box: Area, near: Mask) -> bool:
    """To the pixel. A thing that the camera follows never does."""
    views = np.array([dark[box][near] for dark in darks], np.float32)
    return bool(views.std(axis=1).min() > 0 and np.percentile(np.corrcoef(views), 25) > 0.75)


def _scene_passes_behind(
    grey: Callable[[int], Array], shot: range, box: Area, own: Mask, scale: float
) -> bool:
    """Whether the picture right beside it travels with the scene, and it does not."""
    ys, xs = np.nonzero(grow(own, round(8 * scale)) & ~grow(own, 2))
    ys, xs = ys + box[0].start, xs + box[1].start
    y, x, reach, shift = int(ys.mean()), int(xs.mean()), round(64 * scale), np.zeros(2)
    around = np.s_[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
    first = before = grey(shot[0])
    for later in map(grey, shot[1:]):
        flow = rough_flow(*(np.ascontiguousarray(each[around]) for each in (before, later)))
        shift, before = shift + np.median(flow[::4, ::4], axis=(0, 1)), later
        if np.hypot(*shift) > 6 * scale:
            (dx, dy), seen = np.rint(shift).astype(int), first[ys, xs].astype(np.float32)
            moved = later[np.clip(ys + dy, 0, len(later) - 1), np.clip(xs + dx, 0, later.shape[1] - 1)]
            return bool(np.median(np.abs(moved - seen)) + 0.5 < 0.6 * np.median(np.abs(later[ys, xs] - seen)))
    return False


def _second_least(images: list[Array]) -> Array:
    least, second = cv2.min(images[0], images[1]), cv2.max(images[0], images[1])
    for image in images[2:]:
        least, second = cv2.min(least, image), cv2.min(second, cv2.max(least, image))
    return second


def find_in_gate(greys: list[Array], grey: Callable[[int], Array], shot: range, search: Search) -> Mask:
    """One mask for a shot, from a few samples of its 8-bit brightness."""
    found, level, scale = np.zeros(greys[0].shape, np.bool_), _LEVEL / search.sensitivity, search.scale
    square = np.ones((2 * round(4 * scale) + 1,) * 2, np.uint8)
    darks, lights = (
        [cv2.morphologyEx(g, kind, square) for g in greys] for kind in (cv2.MORPH_BLACKHAT, cv2.MORPH_TOPHAT)
    )
    dark, light = _second_least(darks), functools.reduce(cv2.min, lights)
    margin = round(6 * scale)  # The frame's own border stays put too.
    dark[:margin] = dark[-margin:] = dark[:, :margin] = dark[:, -margin:] = 0
    fixed = cv2.max(dark, light)
    marked = dark > np.maximum(level, 0.4 * cv2.dilate(dark, square))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(marked.view(np.uint8))
    reach, strong = round(14 * scale), np.unique(labels[marked & (dark > 3 * level)]).astype(np.int64)
    for label in strong[boxes[strong, 4] >= 8]:
        left, top, across, down, area = boxes[label]
        box = np.s_[max(top - reach, 0) : top + down + reach, max(left - reach, 0) : left + across + reach]
        near = grow(own := labels[box] == label, 2)
        others = fixed[box] > max(2 * _LEVEL, 0.6 * np.median(dark[box][own]))  # as lettering has
        alone = np.count_nonzero(others & ~near) < 0.3 * area
        if (
            alone
            and _is_hair_or_speck(own, scale)
            and _keeps_its_shape(darks, box, near)
            and _scene_passes_behind(grey, shot, box, own, scale)
        ):
            found[box] |= grow(own, 1)
    return found
