"""From a suspect's odds to a decision. Dirt falls evenly over a shot; mistakes crowd together."""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.formula import probability

VISIBLE = 10  # levels of 255
_CROWD_CELL, _CROWD_REACH = 8, 4  # pixels; pictures each way
# Certain marks in 100,000 pixels: the most that clean footage seems to have, and a plainly dirty film.
_CLEAN_RATE, _DIRTY_RATE = 0.003, 0.5
_MISTAKES = 2  # certain marks that any shot may have


def visibility(contrast: Floats) -> Floats:
    return np.asarray(np.minimum(contrast / (1.2 * VISIBLE), 1) ** 2)


def crowding(pictures: Array, places: Floats, odds: Floats, seen: Floats, scale: float) -> Floats:
    """The log odds to take off for the rejected suspects around each (x, y) place, in other pictures."""
    if not len(odds):
        return odds
    xs, ys = (places / (_CROWD_CELL * scale)).astype(np.int64).T
    times = pictures - pictures.min()
    grid = np.zeros((times.max() + 1, ys.max() + 1, xs.max() + 1), np.float32)
    np.add.at(grid, (times, ys, xs), probability(-odds) * seen)
    grid = np.stack([cv2.GaussianBlur(layer, (0, 0), 1.5) for layer in grid])
    near = np.abs(np.subtract.outer(*[np.arange(len(grid))] * 2))
    weights = ((near > 0) & (near <= _CROWD_REACH)).astype(np.float32)
    around = np.tensordot(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1), grid, 1)
    return np.asarray(np.log1p(140 * around[times, ys, xs]))


def shared_odds(pictures: Array, places: Floats, odds: Floats, scale: float) -> Floats:
    """Blended frames show a speck twice or thrice. Its faint copies take the odds of the clear one."""
    points = np.column_stack([places / (2.5 * scale), pictures * 0.7])
    a, b = scipy.spatial.KDTree(points).query_pairs(1, p=np.inf, output_type="ndarray").T
    shared = odds.copy()
    for one, other in ((a, b), (b, a)):
        np.maximum.at(shared, one, np.where(pictures[one] == pictures[other], -np.inf, odds[other] - 1))
    return shared


def certainty(odds: Floats, seen: Floats, crowd: Floats) -> Floats:
    """How much each suspect adds to the count of certain dirt."""
    return np.asarray(probability(2 * (odds - crowd - 2)) * seen)


def shot_odds(counts: list[float], area: float, stakes: Array) -> Floats:
    """The log odds to add in a shot whose pictures, of `area` pixels each, hold these counts of certain dirt.

    The formula was fitted on dirty footage. In a cleaner shot the odds fall, and faster for
    marks that nobody could see.
    """
    rate = max(sum(counts) - _MISTAKES, 0) / len(counts) * 1e5 / area
    return np.asarray(np.log((rate + _CLEAN_RATE) / (rate + _DIRTY_RATE)) * (2 + 3 / (3 + stakes)))


def needed_odds(stakes: Array, sensitivity: float) -> Floats:
    """A repair that would visibly change many pixels must be surer than one that nobody could see."""
    return np.asarray(-4.5 + np.log1p(stakes) - 3 * np.log(sensitivity))
