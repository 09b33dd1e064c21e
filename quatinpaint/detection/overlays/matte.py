"""Matting a white or black logo, however thin or soft, from a scene that moves behind it.

With u a pixel's distance in levels from the logo's shade, log u is the scene's own plus L = log(1 - opacity).
Two pixels that show nearly the same thing therefore give the difference of their L. Such pairs are
neighbours in one picture, and the two ends of the motion between two pictures. Robust least squares joins
them. In the code, u is `distances` and L is `log_gains`. Weights were chosen by trial.
"""

from typing import NamedTuple

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.morphology import grow, touching
from quatinpaint.detection.overlays.outline import black_border, enclosed, pixel_pairs, without_crumbs
from quatinpaint.motion.flow import dis_flow, pixel_grid, warp

_MOST_PIXELS = 1e6  # in all the samples used
_NOISE = 0.7  # levels
_MOTION_WEIGHT = 30  # of all the samples' motion, against their neighbours
_LEAST_MOVED = 0.1  # of the box, for a sample's motion to count
_UNIT_GAIN_WEIGHT = 500  # of the belief that two close frames have the same contrast
_PULL = 0.05  # of L towards 0, against a usual pair
_FAINTEST = 0.06  # the opacity that a logo must reach
_FAINTEST_PIXEL = -0.005  # the L from which a pixel is part of it
_STARK = 64  # levels of the picture beside a black border
_TURNS, _FREE_TURNS = 5, 3  # of the solve; and those before it is confined to the logo's outline


class _Pairs(NamedTuple):
    """Measurements of L at one pixel less L at another."""

    first: Array  # flat indices
    second: Array
    steps: Floats
    spread: Floats  # the uncertainty of each step
    weights: Floats


def _from_neighbours(distances: Floats, log_gains: Floats) -> _Pairs:
    """Return the step between each pair of nearby pixels, as a robust mean over all the samples.

    A sample counts for less where its scene, going by the present `log_gains`, has detail of its own.
    """
    first, second = pixel_pairs(log_gains.shape)
    details = []
    for scene in distances * np.exp(-log_gains):
        slopes = np.abs(cv2.Sobel(scene, -1, 1, 0)) + np.abs(cv2.Sobel(scene, -1, 0, 1))
        details.append(cv2.GaussianBlur(slopes, (0, 0), 2).ravel() / 32)
    detail = np.stack(details)
    flat = distances.reshape(len(distances), -1)
    a, b = flat[:, first], flat[:, second]
    steps = np.log(a / b)
    spread = (_NOISE + detail[:, first] + detail[:, second]) / np.minimum(a, b)
    step = np.median(steps, axis=0)
    for _ in range(4):
        trust = 1 / (spread**2 + (steps - step) ** 2)
        step = (trust * steps).sum(axis=0) / trust.sum(axis=0)
    return _Pairs(first, second, step, trust.mean(axis=0) ** -0.5, np.ones(len(step)))


def _match_exposure(other: Floats, own: Floats, where: Mask) -> Floats:
    """Return `other` with the gain and offset that robustly fit it to `own` within a mask."""
    terms = np.column_stack([other[where], np.ones(np.count_nonzero(where))])
    trust = np.ones(len(terms))
    prior = np.array([_UNIT_GAIN_WEIGHT, 0])
    for _ in range(3):
        weighted = terms.T * trust
        fit = np.linalg.solve(weighted @ terms + np.diag(prior), weighted @ own[where] + prior)
        trust = 1 / (1 + ((own[where] - terms @ fit) / 3) ** 2)
    gain, offset = fit
    return np.asarray(np.maximum(other * gain + offset, 1), np.float32)


def _from_motion(own: Floats, other: Floats, log_gains: Floats, weight: float) -> _Pairs | None:
    """Return the steps along the flow between two close frames' distances. None if too little moves."""
    height, width = log_gains.shape
    own_scene = own * np.exp(-log_gains)
    other_scene = other * np.exp(-log_gains)
    own_grey = np.clip(own_scene, 0, 255).astype(np.uint8)
    other_grey = np.clip(other_scene + (own_scene - other_scene).mean(), 0, 255).astype(np.uint8)
    flow = dis_flow(own_grey, other_grey, finest=1, stride=4, descents=16, refinements=5)
    xs, ys = np.rint(pixel_grid(height, width) + flow).astype(np.int64).transpose(2, 0, 1)
    moved = (np.abs(flow).max(axis=2) > 1) & (xs > 0) & (xs < width - 1) & (ys > 0) & (ys < height - 1)
    if moved.mean() < _LEAST_MOVED:
        return None
    expected = _match_exposure(warp(other_scene, flow), own_scene, moved)
    ends = (ys * width + xs)[moved]
    error = cv2.GaussianBlur(np.abs(own_scene - expected), (0, 0), 3)
    spread = (_NOISE + error) / np.minimum(own_scene, expected)
    steps = np.log(own / expected)[moved] - log_gains.take(ends)
    return _Pairs(np.flatnonzero(moved), ends, steps, spread[moved], np.full(len(ends), weight))


def _stark_border(samples: Floats, allowed: Mask) -> Array:
    """Return a blurred mask of the black border, if the picture beside it would pass for a white logo."""
    border = black_border(samples, allowed)
    beside = grow(border, 10) & ~grow(border, 5)
    if not (beside.any() and np.median(samples[:, beside]) > _STARK):
        return np.zeros(border.shape, np.float32)
    return cv2.GaussianBlur(border.astype(np.float32), (0, 0), 2.5)


def _on_one_side(pairs: _Pairs, border: Floats) -> _Pairs:
    """Return the pairs with no weight on those that lie across the soft edge of a blurred `border`."""
    is_level = np.abs(border.take(pairs.first) - border.take(pairs.second)) < 0.01
    return pairs._replace(weights=pairs.weights * is_level)


def _solve(pairs: list[_Pairs], log_gains: Floats, allowed: Mask) -> Floats:
    """Return the L that best fits the pairs, by reweighted least squares from the present `log_gains`.

    It is 0 outside `allowed`, and pulled to 0 inside. The first set of pairs sets the scale of the weights.
    """
    first, second, steps, spread, weights = (np.concatenate(each) for each in zip(*pairs, strict=True))
    values = log_gains.ravel().astype(np.float64)
    size = log_gains.size
    for _ in range(3):
        errors = values[first] - values[second] - steps if values.any() else 0
        trust = weights / np.sqrt((spread**2 + errors**2) * spread)
        trust /= np.median(trust[: len(pairs[0].first)]) + 1e-9
        links = scipy.sparse.coo_matrix((trust, (first, second)), (size, size)).tocsr()
        links += links.T
        # The pull lets go of what is plainly logo, and holds a negative opacity hard.
        pulls = _PULL / (1 + np.abs(values) / 0.01) ** 1.5 + (values > 0) if values.any() else _PULL / 5
        diagonal = np.asarray(links.sum(axis=1)).ravel() + np.where(allowed.ravel(), pulls, 1e3)
        system = scipy.sparse.diags(diagonal) - links
        right = np.bincount(first, trust * steps, size) - np.bincount(second, trust * steps, size)
        jacobi = scipy.sparse.diags(1 / diagonal)
        values, _ = scipy.sparse.linalg.cg(system, right, values, rtol=1e-3, maxiter=200, M=jacobi)
    return np.asarray(np.minimum(values, 0).reshape(log_gains.shape) * allowed, np.float32)


def _outline(log_gains: Floats, allowed: Mask) -> Mask:
    """Return where the opacity is clearly more than the haze that errors add up to."""
    opacity = 1 - np.exp(log_gains)
    peak = np.percentile(opacity[allowed], 99)
    raised = cv2.morphologyEx(opacity, cv2.MORPH_TOPHAT, np.ones((9, 9)))
    seeds = opacity > max(0.5 * peak, _FAINTEST)
    outline = touching((opacity > 0.6 * peak) | (raised > 0.3 * peak), seeds)
    return without_crumbs(enclosed(outline, allowed))


def learn_matte(samples: Floats, others: Floats, allowed: Mask, shade: float) -> Floats:
    """Return each pixel's opacity in a logo whose `shade` is 255 or 0. All zero if no such logo shows.

    `samples` is `(count, height, width, 3)` RGB in levels, and `others` has a frame close in time to each.
    """
    every = int(len(samples) * allowed.size // _MOST_PIXELS) + 1
    distances = np.abs(shade - samples[::every].mean(axis=3)) + 2
    other_distances = np.abs(shade - others[::every].mean(axis=3)) + 2
    log_gains = np.zeros(allowed.shape, np.float32)
    border = _stark_border(samples, allowed)
    for turn in range(_TURNS):
        if turn == _FREE_TURNS:
            allowed = allowed & grow(_outline(log_gains, allowed), 2)
            log_gains *= allowed
            if not allowed.any():
                break
        pairs = [_from_neighbours(distances, log_gains)]
        # Flow would follow the logo, until a first estimate has taken most of it off.
        if turn:
            for own, other in zip(distances, other_distances, strict=True):
                along_flow = _from_motion(own, other, log_gains, _MOTION_WEIGHT / len(distances))
                if along_flow:
                    pairs.append(along_flow)
        log_gains = _solve([_on_one_side(each, border) for each in pairs], log_gains, allowed)
    return np.asarray(np.where(log_gains < _FAINTEST_PIXEL, 1 - np.exp(log_gains), 0))
