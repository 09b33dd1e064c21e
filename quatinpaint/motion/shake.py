"""Shake: the camera's path less its intended motion. A similarity is z → az + b, on complex x + iy."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats

_WIDTH = 6.0  # frames: the deviation of the smoothing, at strength 1
_STEADY = 0.3  # pixels of jolt in a frame 400 wide; less than this is the tracking's own error
_LARGEST = 0.12  # of the picture's width, for a correction
_AROUND = 40  # frames each way that tell whether the camera is steady
LOCK_FRAMES = 100


def relative(steps: Array, at: int) -> Array:
    """Rows of (a, b) from each frame to frame `at`, given each one's step to the frame before."""
    turns = np.cumprod(np.append(1, steps[1:, 0]))
    shifts = np.cumsum(np.append(0, turns[:-1] * steps[1:, 1]))
    return np.asarray(np.column_stack([turns, shifts - shifts[at]]) / turns[at])


def jolts(steps: Array, radius: float) -> Floats:
    """How much the motion changes from each frame to the next, in pixels."""
    return np.asarray(np.abs(np.diff(steps[1:], axis=0)) @ [radius / 2, 1])


def reach_of(strength: float) -> int:
    return max(round(3 * _WIDTH * strength), _AROUND)


def _limited(move: Array, radius: float) -> Array:
    size = np.abs(move - (1, 0)) @ [radius, 1]
    return np.asarray((1, 0) + (move - (1, 0)) * min(1, 2 * _LARGEST * radius / (size + 1e-9)))


def correction(steps: Array, at: int, strength: float, radius: float) -> Array:
    """From the steadied picture to frame `at`, about the centre. `radius` is half the picture's width."""
    near = jolts(steps[max(at - _AROUND, 0) : at + _AROUND + 1], radius)
    if not strength or not len(near):
        return np.array([1, 0], complex)
    amount = np.clip(near.max() / (_STEADY * max(radius / 200, 1)) - 1, 0, 1)
    # A straight line through the others' places, since a mean would drag a pan at the shot's ends.
    gaps = np.arange(len(steps)) - at
    roots = np.exp(-0.25 * (gaps / (_WIDTH * strength)) ** 2)[:, None]
    move = np.linalg.lstsq(np.vander(gaps, 2) * roots, relative(steps, at) * roots)[0][1]
    return _limited((1, 0) + amount * (move - (1, 0)), radius)


def locked(steps: Array, at: int, radius: float) -> Array:
    """The same for a camera that stays where it mostly is as the shot opens. `steps` start with the shot."""
    places = relative(steps, at)
    if np.abs(places - (1, 0)).max(axis=0) @ [radius, 1] < _STEADY:
        return np.array([1, 0], complex)
    return _limited(places[:LOCK_FRAMES].mean(axis=0), radius)
