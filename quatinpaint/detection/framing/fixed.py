"""Finding what is fixed in the frame by the temporal variance of gradients: a date, a logo, a hair, a corner.

While the scene moves, its gradients change from sample to sample, and those of a fixed mark do not. Samples
are 8-bit brightness. Thresholds were chosen by trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, reduced
from quatinpaint.core.morphology import closed, grow, touching

FEWEST_SAMPLES = 5
_SMALLEST_SIDE = 48  # pixels, of a picture that is searched
_HEIGHT = 576  # rows, to about which a larger picture is reduced
_EDGE = 9  # levels a pixel
# A gradient's deviation over the samples, as a share of its mean.
_STEADY = 0.3  # the most at a fixed edge
_MOVING = 0.5  # the least where the scene moves
_GRID = 12, 9  # cells across and down, which vote on whether the scene moves
_MOST_RESTING = 0.2  # of the cells with edges. Where more rest, the camera does.
_SMALLEST_MARK = 24  # pixels
_LARGEST = 0.3  # of the picture both ways: an object this large is in the scene, and travels with the camera
_SECOND_DIRECTION = 0.12  # the least energy of a mark's gradients across their main direction, against along
_BLACK = 40  # levels
_LARGEST_CORNERS = 0.05  # of the picture


@dataclass(frozen=True)
class _Gradients:
    """Each pixel's gradient over the samples, in levels a pixel."""

    mean: Floats  # (2, height, width): across and down
    mean_square: Floats
    relative_variance: Floats  # over the square of the mean


def _has_two_directions(gradients: Floats) -> bool:
    """Return whether `(pixels, 2)` gradients point more than one way. A pan keeps the edges along it."""
    least, most = np.linalg.eigvalsh(gradients.T @ gradients)
    return bool(least > _SECOND_DIRECTION * most)


def _gradients_of(greys: Sequence[Array]) -> _Gradients:
    """Return the statistics of each pixel's gradient over the samples."""
    mean = np.zeros((2, *greys[0].shape), np.float32)
    mean_square = np.zeros(greys[0].shape, np.float32)
    for grey in greys:
        for total, order in zip(mean, ((1, 0), (0, 1)), strict=True):
            slope = cv2.Sobel(grey, cv2.CV_32F, *order, scale=1 / 8)
            total += slope / len(greys)
            mean_square += slope * slope / len(greys)
    lasting = np.square(mean).sum(axis=0)
    return _Gradients(mean, mean_square, (mean_square - lasting) / (lasting + 1e-3))


def _cell_shares(mask: Mask) -> Array:
    """Return the share of each cell of `_GRID` that the mask covers."""
    return cv2.resize(mask.astype(np.float32), _GRID, interpolation=cv2.INTER_AREA)


def _is_moving(gradients: _Gradients) -> bool:
    """Return whether the edges change in nearly all cells. Each has one vote, however sharp its edges are."""
    edges = gradients.mean_square > (_EDGE / 2) ** 2
    resting_share = _cell_shares(edges & (gradients.relative_variance < _MOVING**2))
    edge_share = _cell_shares(edges)
    rests = resting_share > 0.25 * edge_share
    votes = rests[edge_share > 0.01]
    return bool(len(votes) and votes.mean() <= _MOST_RESTING)


def _reduced(greys: Sequence[Array]) -> list[Array]:
    """Return the samples at about standard definition, if they are larger."""
    return [reduced(grey, max(round(len(grey) / _HEIGHT), 1)) for grey in greys]


def scene_moves(greys: Sequence[Array]) -> bool:
    """Return whether nearly all of the scene differs among these 8-bit samples."""
    return _is_moving(_gradients_of(_reduced(greys)))


def _marks_among(steady: Mask, gradients: _Gradients) -> Mask:
    """Return the groups of `steady` edges that have the size and the shape of a mark."""
    height, width = steady.shape
    vectors = np.moveaxis(gradients.mean, 0, 2)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(closed(steady, 3).view(np.uint8))
    marks = np.zeros_like(steady)
    for label in np.flatnonzero(boxes[1:, cv2.CC_STAT_AREA] >= _SMALLEST_MARK) + 1:
        left, top, across, down, _ = boxes[label]
        box = np.s_[top : top + down, left : left + across]
        own = labels[box] == label
        is_small = min(across / width, down / height) < _LARGEST
        if is_small and _has_two_directions(vectors[box][own & steady[box]]):
            marks[box] |= own
    return marks


def find_fixed(greys: Sequence[Array]) -> Mask | None:
    """Return a mask of what keeps its place in these 8-bit samples while the scene moves.

    None if there is nothing, or if the scene stands too still to tell.
    """
    height, width = greys[0].shape
    if len(greys) < FEWEST_SAMPLES or min(height, width) < _SMALLEST_SIDE:
        return None
    smalls = _reduced(greys)
    gradients = _gradients_of(smalls)
    is_edge = np.square(gradients.mean).sum(axis=0) > _EDGE**2
    steady = is_edge & (gradients.relative_variance < _STEADY**2)
    if not steady.any() or not _is_moving(gradients):
        return None
    marks = _marks_among(steady, gradients)
    if not marks.any():
        return None
    # The edge of a gate's round corner was found above. Add the black behind it.
    rim = np.ones_like(steady)
    rim[2:-2, 2:-2] = False
    black = touching(np.max(smalls, axis=0) < _BLACK, rim)
    corners = touching(black, grow(marks, 2))
    if corners.mean() < _LARGEST_CORNERS:
        marks |= corners
    small_mask = grow(marks, 2).view(np.uint8)
    return cv2.resize(small_mask, (width, height), interpolation=cv2.INTER_NEAREST).view(np.bool_)
