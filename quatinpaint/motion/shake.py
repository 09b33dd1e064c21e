"""Stabilisation by local linear regression on the camera's path. Shake is the path less its smooth part.

A similarity is z → az + b, where z is x + iy in pixels from the picture's centre. It is stored as the
complex pair (a, b). `steps` is `(frames, 2)`: the similarity from each frame to the one before, of which the
first is ignored. `radius` is half the picture's width, and turns a rotation or a zoom into pixels.
The constants were chosen by trial.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats

LOCK_FRAMES = 100  # at the start of a shot, whose mean place a locked camera keeps

_IDENTITY = (1, 0)
_SMOOTHING_SIGMA = 6.0  # frames, at strength 1
_TRACKING_ERROR = 0.3  # pixels: a smaller jolt is no shake
_REFERENCE_RADIUS = 200  # pixels: in a larger picture the tracking error grows in proportion
_LARGEST_CORRECTION = 0.12  # of the picture's width
_STEADINESS_REACH = 40  # frames each way that tell whether the camera is steady


def relative(steps: Array, at: int) -> Array:
    """Return the similarity from each frame to frame `at`, as `(frames, 2)`, by chaining the steps."""
    rotations = np.cumprod(np.append(1, steps[1:, 0]))
    shifts = np.cumsum(np.append(0, rotations[:-1] * steps[1:, 1]))
    return np.asarray(np.column_stack([rotations, shifts - shifts[at]]) / rotations[at])


def jolts(steps: Array, radius: float) -> Floats:
    """Return how much the motion changes from each frame to the next, in pixels halfway to the edge."""
    return np.asarray(np.abs(np.diff(steps[1:], axis=0)) @ [radius / 2, 1])


def reach_of(strength: float) -> int:
    """Return how many frames each way the smoothing needs at this strength."""
    return max(round(3 * _SMOOTHING_SIGMA * strength), _STEADINESS_REACH)


def _tracking_error(radius: float) -> float:
    """Return the pixels by which tracking errs in a picture of this radius."""
    return _TRACKING_ERROR * max(radius / _REFERENCE_RADIUS, 1)


def _limited(move: Array, radius: float) -> Array:
    """Return a similarity, weakened if it would move the picture's edge by more than the limit."""
    departure = move - _IDENTITY
    distance = np.abs(departure) @ [radius, 1]
    share = min(1, 2 * _LARGEST_CORRECTION * radius / (distance + 1e-9))
    return np.asarray(_IDENTITY + departure * share)


def correction(steps: Array, at: int, strength: float, radius: float) -> Array:
    """Return the similarity from the stabilised picture to frame `at`. A steady camera gets the identity.

    `strength` scales the time over which the path is smoothed.
    """
    nearby_jolts = jolts(steps[max(at - _STEADINESS_REACH, 0) : at + _STEADINESS_REACH + 1], radius)
    if not strength or not len(nearby_jolts):
        return np.array(_IDENTITY, complex)
    amount = np.clip(nearby_jolts.max() / _tracking_error(radius) - 1, 0, 1)
    # A straight line through the others' places, since a mean would drag a pan at the shot's ends.
    offsets = np.arange(len(steps)) - at
    root_weights = np.exp(-0.25 * (offsets / (_SMOOTHING_SIGMA * strength)) ** 2)[:, None]
    design = np.vander(offsets, 2)
    _, intercept = np.linalg.lstsq(design * root_weights, relative(steps, at) * root_weights)[0]
    return _limited(_IDENTITY + amount * (intercept - _IDENTITY), radius)


def locked(steps: Array, at: int, radius: float) -> Array:
    """Return the similarity from a fixed view to frame `at`. `steps` must start with the shot.

    The fixed view is the camera's mean place as the shot opens.
    """
    places = relative(steps, at)
    if np.abs(places - _IDENTITY).max(axis=0) @ [radius, 1] < _tracking_error(radius):
        return np.array(_IDENTITY, complex)
    return _limited(places[:LOCK_FRAMES].mean(axis=0), radius)
