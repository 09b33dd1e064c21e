"""A hair or a speck in the gate: dark, thin and alone, it stays put while the scene moves behind it."""

import functools

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.frame import Area
from quatinpaint.morphology import closed, grow
from quatinpaint.motion.track import Track

_FEWEST, _SAMPLES = 8, 6  # pictures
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
    pictures: Array, track: Track, shot: range, box: Area, own: Mask, scale: float
) -> bool:
    """Whether the picture right beside it travels with the scene, and it does not."""
    ys, xs = np.nonzero(grow(own, round(8 * scale)) & ~grow(own, 2))
    ys, xs = ys + box[0].start, xs + box[1].start
    column, row = (np.array([xs.mean(), ys.mean()]) / track.step).astype(int)
    around, shift = np.s_[max(row - 24, 0) : row + 25 : 3, max(column - 24, 0) : column + 25 : 3], np.zeros(2)
    for t in shot[:-1]:
        shift += np.median(track.flow(t, t + 1)[around].reshape(-1, 2), axis=0) * track.step
        if np.hypot(*shift) > 6 * scale:
            dx, dy = np.rint(shift).astype(int)
            first, later = pictures[shot[0], ys, xs].astype(np.float32), pictures[t + 1]
            moved = later[np.clip(ys + dy, 0, track.height - 1), np.clip(xs + dx, 0, track.width - 1)]
            return bool(
                np.median(np.abs(moved - first)) + 0.5 < 0.6 * np.median(np.abs(later[ys, xs] - first))
            )
    return False


def _second_least(images: list[Array]) -> Array:
    least, second = cv2.min(images[0], images[1]), cv2.max(images[0], images[1])
    for image in images[2:]:
        least, second = cv2.min(least, image), cv2.min(second, cv2.max(least, image))
    return second


def find_in_gate(pictures: Array, track: Track, shot: range, scale: float, sensitivity: float) -> Mask:
    """One mask for these 8-bit RGB pictures of a shot."""
    found, level = np.zeros(pictures.shape[1:3], np.bool_), _LEVEL / sensitivity
    if len(shot) < _FEWEST:
        return found
    greys = [
        cv2.cvtColor(pictures[t], cv2.COLOR_RGB2GRAY)
        for t in np.linspace(shot[0], shot[-1], _SAMPLES, dtype=int)
    ]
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
        company = fixed[box] > max(2 * _LEVEL, 0.6 * np.median(dark[box][own]))  # as lettering has
        alone = np.count_nonzero(company & ~near) < 0.3 * area
        if (
            alone
            and _is_hair_or_speck(own, scale)
            and _keeps_its_shape(darks, box, near)
            and _scene_passes_behind(pictures, track, shot, box, own, scale)
        ):
            found[box] |= grow(own, 1)
    return found
