"""Flicker: measuring the change of exposure between pictures, and telling it from real changes of light."""

import functools
import itertools

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask, middle_of, shrunk, to_bytes
from quatinpaint.motion.flow import dis_flow, warp

TERMS = 4, 5  # of the surface, down and across
_BANDS = 14  # finer waves down the picture, as a projector's shutter leaves them
_SURFACE = TERMS[0] * TERMS[1]
# A picture's coefficients: the surface, the bands, the gamma, and each channel's own surface.
_PARTS = np.cumsum([0, 1, _SURFACE - 1, _BANDS, 1, 3 * _SURFACE]).tolist()
# A change also lists the surface as it is without bands and gamma, which would only add noise to most films.
COEFFICIENTS = _PARTS[-1] + _SURFACE
REACH = 36  # pictures each way
_PIXELS = 16_000
_WIDTHS = (2.5, 6.0, 14.0)  # of the trend, in pictures
_HUNTING = 0.006  # the root mean square logarithm of a swing in colour, from which it is taken out
_FADE = 0.8  # the logarithm of a change of light beyond any flicker


@functools.lru_cache(maxsize=8)
def _curves(length: int, terms: int) -> Floats:
    return np.polynomial.legendre.legvander((2 * np.arange(length) + 1) / length - 1, terms - 1).astype(
        np.float32
    )


def _waves(length: int) -> Floats:
    return np.asarray(
        np.cos(np.pi * np.outer((np.arange(length) + 0.5) / length, TERMS[0] + np.arange(_BANDS))), np.float32
    )


def _tone(levels: Array) -> Array:
    """What a change of gamma is proportional to."""
    return np.asarray(np.log((np.maximum(levels, 0) + 4) / np.float32(110)))


def gains_of(coefficients: Floats, rgb: Array) -> Floats:
    """The gain of each of a picture's samples, from the coefficients of its logarithm."""
    (height, width, _), (surface, bands, gamma, tints) = rgb.shape, np.split(coefficients, _PARTS[2:5])
    small = min(height, 96), min(width, 64)
    planes = (surface + tints.reshape(3, -1)).reshape(3, *TERMS)
    logarithms = (
        _curves(small[0], TERMS[0]) @ planes @ _curves(small[1], TERMS[1]).T
        + (_waves(small[0]) @ bands)[:, None]
    )
    gains: Array = cv2.resize(np.exp(logarithms).transpose(1, 2, 0).astype(np.float32), (width, height))
    if gamma.any():
        gains *= cv2.LUT(to_bytes(rgb), np.exp(gamma * _tone(np.arange(256))).astype(np.float32))
    return np.asarray(gains)


def glimpse(rgb: Array, unknown: Mask | None) -> Floats:
    """A small copy of 8-bit RGB, with a fourth channel for whether each pixel can be believed."""
    height, width, _ = rgb.shape
    shrink = max((height * width / _PIXELS) ** 0.5, 1)
    size = max(round(width / shrink), 1), max(round(height / shrink), 1)
    clipped, known = (
        cv2.bitwise_not(cv2.inRange(rgb, (0, 0, 0), (250, 250, 250))),
        np.ones(size[::-1], np.float32),
    )
    if unknown is not None:
        seen = (~unknown).view(np.uint8)
        rgb, clipped = cv2.copyTo(rgb, seen), clipped * seen
        known = shrunk(seen.astype(np.float32), size)
    believed = (shrunk(clipped, size) < 13) & (known > 0.1)
    return np.dstack([shrunk(rgb.astype(np.float32), size) / np.maximum(known, 0.01)[..., None], believed])


def _evened(small: Floats) -> Array:
    """Brightness with the exposure taken out, for the flow."""
    grey = np.log(small[..., :3].mean(axis=2) + 12)
    return np.asarray(cv2.addWeighted(grey, 110, cv2.blur(grey, (31, 31)), -110, 128, dtype=cv2.CV_8U))


def _solved(design: Floats, ratios: Floats, trust: Floats, ridge: Floats) -> Floats:
    weighted = design.T * (trust / trust.sum())
    return np.asarray(np.linalg.solve(weighted @ design + np.diag(ridge), weighted @ ratios), np.float32)


def _robust_fit(
    design: Floats, ratios: Floats, weights: Floats, ridge: Floats, turns: int
) -> tuple[Floats, Floats]:
    """By IRLS with Geman-McClure weights. Returns the coefficients, and the weight left to each pixel."""
    counted = np.flatnonzero(weights)[::3]
    errors = ratios - middle_of(ratios[counted])
    for _ in range(turns):
        spread = 1.5 * middle_of(np.abs(errors[counted])) + 1e-3
        trust = weights / (1 + (errors / (1.5 * spread)) ** 2) ** 2
        errors = ratios - design @ (fit := _solved(design, ratios, trust, ridge))
    return fit, trust


@functools.lru_cache(maxsize=2)
def _surfaces(rows: int, columns: int) -> Floats:
    """A row for each pixel, and a column for each term."""
    return np.asarray(
        np.einsum("yi,xj->yxij", _curves(rows, TERMS[0]), _curves(columns, TERMS[1])).reshape(
            rows * columns, -1
        )
    )


def exposure_change(before: Floats, now: Floats) -> Floats | None:
    """Coefficients of the logarithm of the ratio of two glimpses. None across a cut, or in the dark."""
    here, there = _evened(now), _evened(before)
    flow = dis_flow(here, there, finest=0, stride=5, descents=8, refinements=1)
    a, b = (cv2.GaussianBlur(each.astype(np.float32), (0, 0), 1) - 128 for each in (here, warp(there, flow)))
    if np.abs(a - b).mean() > 0.4 * (np.abs(a).mean() + np.abs(b).mean()) + 1:
        return None
    moved = warp(before, flow)
    interior = np.zeros(now.shape[:2], np.float32)
    interior[1:-1, 1:-1] = 1
    inside = warp(interior, flow) * interior > 0.99
    ours, theirs = (cv2.blur(each, (3, 3))[::2, ::2] for each in (now, moved))
    shape = ours.shape[:2]
    ours, theirs = ours.reshape(-1, 4), theirs.reshape(-1, 4)
    bright, other = ours[:, :3].mean(axis=1), theirs[:, :3].mean(axis=1)
    # Rounding and edges make a ratio unsure in the dark.
    weights = (
        (np.minimum(ours[:, 3], theirs[:, 3]) > 0.99)
        * inside[::2, ::2].ravel()
        * np.clip(np.minimum(bright, other) / 60 - 0.15, 0, 1) ** 2
    )
    if np.count_nonzero(weights) < max(len(weights) / 20, 12):
        return None
    design = _surfaces(*shape)
    order = np.add.outer(*map(np.arange, TERMS)).ravel()
    common = np.log((bright + 0.5) / (other + 0.5))
    finer = np.column_stack([np.repeat(_waves(len(now))[::2], shape[1], axis=0), _tone((bright + other) / 2)])
    ridge = np.concatenate([1e-5 * order**2 + 1e-9, np.full(_BANDS, 3e-3), [2e-3]])
    fit, trust = _robust_fit(np.hstack([design, finer]), common, weights, ridge, 4)
    result = np.zeros((3, _SURFACE))
    for channel in range(3):  # Colour flickers more evenly.
        strength = np.minimum(ours[:, channel], theirs[:, channel])
        tint = np.log((ours[:, channel] + 0.5) / (theirs[:, channel] + 0.5)) - common
        tint -= fit[-1] * (_tone(strength) - _tone(np.minimum(bright, other)))
        if (own := trust * np.clip(strength / 60 - 0.15, 0, 1) ** 2).any():
            result[channel, order < 2] += _robust_fit(
                design[:, order < 2], tint, own, 0.02 * order[order < 2] + 1e-9, 2
            )[0]
    plain = _solved(design, common, trust, ridge[:_SURFACE])
    return np.concatenate([fit, result.ravel(), plain], dtype=np.float32)


def _jitter(steps: Floats) -> Floats:
    """Each column's deviation between pictures, by how its steps vary. A fade's do not, and a lamp is one."""
    return np.asarray(np.median(np.abs(np.diff(steps, axis=0)), axis=0) / 0.6745 / 6**0.5)


def _without_jumps(steps: Floats, at: int, jitter: float) -> tuple[Floats, int]:
    """The steps between the nearest lasting changes of light on each side of picture `at`, and its place."""
    level = np.append(0, np.cumsum(steps[:, 0] - np.median(steps[:, 0])))
    fives = np.sort(sliding_window_view(np.pad(level, 4, "reflect"), 5), axis=1)[:, 2]
    # The median of the five after each step, less that of the five before.
    lasting = fives[5:] - fives[: len(steps)]
    least = max(4.5 * jitter, min(10 * jitter, 0.35)) + 0.01
    jumps = np.flatnonzero(np.minimum(np.abs(lasting), 1.3 * np.abs(np.diff(level))) > least)
    first, stop = max(jumps[jumps < at] + 1, default=0), min(jumps[jumps >= at], default=len(steps))
    return steps[first:stop], at - first


@functools.lru_cache(maxsize=4)
def _smoothers(count: int) -> Floats:
    """For each width, the matrix that fits a line around each picture. The last only takes a mean."""
    gaps = np.subtract.outer(np.arange(count), np.arange(count)).astype(np.float64)
    matrices = []
    for width, stiffness in (*((width, 0.01) for width in _WIDTHS), (REACH, 1e9)):
        near = np.exp(-0.5 * (gaps / width) ** 2)
        first, second = ((near * gaps**power).sum(axis=1, keepdims=True) for power in (1, 2))
        weights = near * (second + stiffness - gaps * first)
        matrices.append(weights / weights.sum(axis=1, keepdims=True))
    return np.array(matrices)


def _swing(steps: Floats, at: int, jitter: Floats, spread: Floats) -> Floats:
    """How far picture `at` lies from the trend that best predicts each nearby picture from the others."""
    levels = np.vstack([np.zeros_like(jitter), np.cumsum(steps, axis=0)])
    smoothers = _smoothers(len(levels))
    swings = levels - smoothers @ levels
    left_out = swings / (1 - np.diagonal(smoothers, axis1=1, axis2=2))[..., None]
    near = np.exp(-0.5 * ((np.arange(len(levels)) - at) / 14) ** 2)
    errors = np.einsum("wtc,t,c->w", left_out**2, near / near.sum(), spread) + 1e-12
    # Flicker that pumps slowly is also best predicted from close by, so only a fade may have the narrowest.
    if np.ptp((levels - swings[0])[near > 0.3, 0]) < _FADE:
        errors[0] = np.inf
    votes = (errors.min() / errors) ** (near.sum() / 2) * 2.0 ** np.arange(len(errors))
    return np.asarray(np.tensordot(votes / votes.sum(), swings[:, at], 1))


def flicker_at(changes: Floats, at: int) -> Floats:
    """The coefficients of picture `at`'s flicker, from the changes between a shot's consecutive pictures."""
    swing = np.zeros(_PARTS[-1])
    if len(changes) < 4:
        return swing
    jitter = _jitter(changes)
    steps, at = _without_jumps(changes, at, float(jitter[0]))
    if len(steps) < 2:
        return swing
    # How much a unit of each coefficient changes the picture, as a mean square.
    surface = np.outer(*(1 / (2 * np.arange(n) + 1) for n in TERMS)).ravel()
    spread = np.concatenate([surface, np.full(_BANDS, 0.5), [0.25], np.tile(surface, 3)])
    parts = [slice(*ends) for ends in itertools.pairwise(_PARTS)]
    sizes = np.sqrt([jitter[part] ** 2 @ spread[part] for part in parts])
    # Steady footage seems to flicker by a few parts in a thousand, and is left alone.
    shares = np.clip(sizes / 0.003 - 1, 0, 1)
    # Bands and gamma cannot be taken out without their part in the surface.
    shares[:2] = np.maximum(shares[:2], shares[2:4].max())
    if not shares[2:4].any():
        steps = np.hstack([steps[:, -_SURFACE:], steps[:, _SURFACE:]])
    for part, size, share in zip(parts, sizes, shares, strict=True):
        if share:
            own = _swing(steps[:, part], at, jitter[part], spread[part])
            swing[part] = own * share * min(1, 5 * size / (np.sqrt(own**2 @ spread[part]) + 1e-9))
    return swing


def hunting_at(changes: Floats, at: int, flicker: Floats) -> Floats:
    """`flicker`, with the slow swing of a camera's white balance in the place of its overall tint.

    A swing comes back again. A change of light that lasts is the scene's own, and is left alone.
    """
    columns = _PARTS[4] + _SURFACE * np.arange(3)
    path = np.vstack([np.zeros(3), np.cumsum(changes[:, columns], axis=0)])
    if len(path) < REACH // 2:
        return flicker
    gaps = np.arange(len(path)) - at
    roots, line = np.exp(-((gaps / len(path) * 1.5) ** 2))[:, None], np.vander(gaps, 2)
    swings = path - line @ np.linalg.lstsq(line * roots, path * roots)[0]
    steps = np.diff(path[::3], axis=0)
    returns = np.abs(steps).sum() > 1.8 * np.abs(steps.sum(axis=0)).sum()
    share = np.clip(np.sqrt(np.mean(swings**2)) / _HUNTING - 1, 0, 1) * returns
    flicker[columns] += share * (swings[at] - flicker[columns])
    return flicker
