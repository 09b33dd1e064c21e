"""What keeps its place in the frame while the scene moves: a date, a logo, a hair, the gate's own corners."""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, reduced
from quatinpaint.core.morphology import closed, grow, touching

FEWEST_SAMPLES = 5
_HEIGHT = 576  # rows, at most about which it is looked for
_EDGE = 9  # levels a pixel
# How much a pixel's gradient varies over the samples, as a share of its mean: at most at a fixed edge, and
# at least where the scene moves.
_STEADY, _MOVING = 0.3, 0.5
_MOST_CELLS = 0.2  # of those with edges. Where more rest, the camera does
_LARGEST = 0.3  # of the picture both ways: a thing this large is in the scene, and travels with the camera
_BLACK = 40  # levels


def _turns(slopes: Floats) -> bool:
    """Whether these gradients point more than one way. A pan keeps the edges that lie along it."""
    least, most = np.linalg.eigvalsh(slopes.T @ slopes)
    return bool(least > 0.12 * most)


def _slopes(smalls: Sequence[Array]) -> tuple[Floats, Floats, Floats]:
    """Over the samples: each pixel's mean gradient, its mean square, and its variance against the mean."""
    mean, power = np.zeros((2, *smalls[0].shape), np.float32), np.zeros(smalls[0].shape, np.float32)
    for small in smalls:
        for total, order in zip(mean, ((1, 0), (0, 1)), strict=True):
            slope = cv2.Sobel(small, cv2.CV_32F, *order, scale=1 / 8)
            total += slope / len(smalls)
            power += slope * slope / len(smalls)
    lasting = np.square(mean).sum(axis=0)
    return mean, power, (power - lasting) / (lasting + 1e-3)


def _is_moving(power: Floats, unrest: Floats) -> bool:
    """Each part of the picture has one vote, however sharp its edges are."""
    edges = power > (_EDGE / 2) ** 2
    resting, all_edges = (
        cv2.resize(each.astype(np.float32), (12, 9), interpolation=cv2.INTER_AREA)
        for each in (edges & (unrest < _MOVING**2), edges)
    )
    votes = (resting > 0.25 * all_edges)[all_edges > 0.01]
    return bool(len(votes) and votes.mean() <= _MOST_CELLS)


def _reduced(greys: Sequence[Array]) -> list[Array]:
    return [reduced(grey, max(round(len(grey) / _HEIGHT), 1)) for grey in greys]


def scene_moves(greys: Sequence[Array]) -> bool:
    """Whether nearly all of it differs among these 8-bit samples."""
    return _is_moving(*_slopes(_reduced(greys))[1:])


def find_fixed(greys: Sequence[Array]) -> Mask | None:
    """From 8-bit samples. None if there is nothing, or if the scene stands too still to tell."""
    height, width = greys[0].shape
    if len(greys) < FEWEST_SAMPLES or min(height, width) < 48:
        return None
    mean, power, unrest = _slopes(smalls := _reduced(greys))
    steady = (np.square(mean).sum(axis=0) > _EDGE**2) & (unrest < _STEADY**2)
    if not steady.any() or not _is_moving(power, unrest):
        return None
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(closed(steady, 3).view(np.uint8))
    found, rim = np.zeros_like(steady), np.ones_like(steady)
    for label in np.flatnonzero(boxes[1:, 4] >= 24) + 1:
        left, top, across, down, _ = boxes[label]
        own = labels[box := np.s_[top : top + down, left : left + across]] == label
        if min(across / steady.shape[1], down / len(steady)) < _LARGEST and _turns(
            np.moveaxis(mean, 0, 2)[box][own & steady[box]]
        ):
            found[box] |= own
    if not found.any():
        return None
    rim[2:-2, 2:-2] = False
    black = touching(np.max(smalls, axis=0) < _BLACK, rim)
    corners = touching(black, grow(found, 2))
    found = grow(found | (corners & (corners.mean() < 0.05)), 2)
    return cv2.resize(found.view(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST).view(np.bool_)
