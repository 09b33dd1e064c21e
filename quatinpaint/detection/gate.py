"""A hair or a speck in the gate: dark, thin and alone, it stays put while the scene moves behind it."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.morphology import grow
from quatinpaint.motion.track import Track

_FEWEST, _SAMPLES = 8, 7  # pictures
_LEVEL = 9  # of 255


def _lasting(images: list[Array]) -> Array:
    """The second lowest value of each pixel."""
    lowest, second = cv2.min(images[0], images[1]), cv2.max(images[0], images[1])
    for image in images[2:]:
        lowest, second = cv2.min(lowest, image), cv2.min(second, cv2.max(lowest, image))
    return second


def _travel(track: Track, shot: range, x: float, y: float) -> Array:
    """The scene's path around a place, from the shot's first picture on."""
    column, row = (np.array([x, y]) / track.step).astype(int)
    around = np.s_[max(row - 24, 0) : row + 25 : 3, max(column - 24, 0) : column + 25 : 3]
    steps = [np.median(track.flow(t, t + 1)[around].reshape(-1, 2), axis=0) for t in shot[:-1]]
    return np.asarray(np.cumsum(steps, axis=0) * track.step)


def find_in_gate(pictures: Array, track: Track, shot: range, scale: float, sensitivity: float) -> Mask:
    """One mask for these 8-bit RGB pictures of a shot."""
    found = np.zeros(pictures.shape[1:3], np.bool_)
    if len(shot) < _FEWEST:
        return found
    greys = [
        cv2.cvtColor(pictures[t], cv2.COLOR_RGB2GRAY)
        for t in np.linspace(shot[0], shot[-1], _SAMPLES, dtype=int)
    ]
    square = np.ones((2 * round(4 * scale) + 1,) * 2, np.uint8)
    dark, light = (
        _lasting([cv2.morphologyEx(grey, kind, square) for grey in greys])
        for kind in (cv2.MORPH_BLACKHAT, cv2.MORPH_TOPHAT)
    )
    fixed = cv2.max(dark, light) > 2 * _LEVEL
    _, labels, boxes, centres = cv2.connectedComponentsWithStats((dark > _LEVEL / sensitivity).view(np.uint8))
    reach = round(14 * scale)
    for label in np.flatnonzero(boxes[1:, 4] >= 8) + 1:
        left, top, across, down, area = boxes[label]
        box = np.s_[max(top - reach, 0) : top + down + reach, max(left - reach, 0) : left + across + reach]
        if area > 6 * scale * np.hypot(across, down) or dark[box].max() < 3 * _LEVEL / sensitivity:
            continue
        own = labels[box] == label
        ys, xs = np.nonzero(own)
        # Lettering has company, and a straight line is a wire, a border or a scratch.
        thickness, length = sorted(cv2.minAreaRect(np.column_stack([xs, ys]).astype(np.float32))[1])
        crowded = np.count_nonzero(fixed[box] & ~grow(own, 2)) > 0.3 * area
        if (
            crowded
            or length > max(10 * thickness, 20 * scale)
            or np.median(dark[box][own]) < 1.5 * _LEVEL / sensitivity
        ):
            continue
        path = _travel(track, shot, *centres[label])
        dx, dy = np.rint(path[np.argmax(np.hypot(*path.T))]).astype(int)
        moved = (
            np.clip(ys + box[0].start + dy, 0, len(found) - 1),
            np.clip(xs + box[1].start + dx, 0, pictures.shape[2] - 1),
        )
        colour = pictures[shot[0]][box][own].mean(axis=0)
        behind = pictures[shot[0]][box][grow(own, 3) & ~grow(own, 1)].mean(axis=0)
        neutral = np.ptp(colour / (behind + 8)) < 0.25
        if np.hypot(dx, dy) > 6 * scale and np.mean(labels[moved] == label) < 0.25 and neutral:
            found[box] |= grow(own, 1)
    return found
