"""What a picture should look like, going by its neighbours in time."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.jit import compiled
from quatinpaint.motion.track import Track

NEIGHBOURS = 4
CELL = 4  # pixels that share one weight for each neighbour
_WORST_FIT = 24  # levels; a larger difference says no more


@dataclass(frozen=True)
class Prediction:
    """All in levels of 255. With fewer than four neighbours, some are listed twice."""

    others: list[int]  # the nearest two first
    warped: Array  # (neighbours, height, width), with the picture's own exposure
    trust: Array  # (neighbours, cells down, cells across)
    expected: Array
    doubt: Array  # the variance among the trusted neighbours
    residual: Array  # the picture less `expected`, slightly blurred
    noise: float  # the usual size of the residual
    unrest: Array  # the residual's size over a wide area, for each cell


def neighbours_of(track: Track, t: int) -> list[int]:
    """Two from each side; at a cut or an end, a third from the other side."""
    gap = track.gap
    near = [s for d in (gap, gap + 1) for s in (t - d, t + d) if track.same_shot(t, s)]
    if len(near) < 3:
        near += [s for s in (t - gap - 2, t + gap + 2) if track.same_shot(t, s)]
    return near


def spread_of(values: Array) -> float:
    """A robust standard deviation around zero, leaving out blank borders."""
    sizes = np.abs(values[:: max(len(values) // 64, 1), :: max(values.shape[1] // 64, 1)]).ravel()
    sizes = sizes[sizes > 1e-3]
    return float(np.median(sizes)) / 0.6745 if len(sizes) > 16 else 0.0


def _reduced(image: Array, by: int) -> Array:
    """By halving where possible, which is many times faster."""
    while by > 1 and min(image.shape) > 1:
        step = 2 if by % 2 == 0 else min(by, *image.shape)
        height, width = (side // step for side in image.shape)
        image = cv2.resize(
            image[: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA
        )
        by //= step
    return image


def _match_exposure(warped: Array, coarse: Array, by: int) -> None:
    """Take flicker out of a warped neighbour. Medians over wide areas ignore dirt, and even stains."""
    theirs = _reduced(warped, by)
    ours, centred = coarse.ravel() - coarse.mean(), theirs.ravel() - theirs.mean()
    gain = 1.0
    for _ in range(3):
        errors = ours - gain * centred
        weighted = centred / (1 + (errors / 2) ** 2)
        gain = float(np.clip((weighted @ ours + 20) / (weighted @ centred + 20), 0.5, 2))
    difference = coarse - gain * theirs
    middle = float(np.median(difference))
    local = cv2.medianBlur(
        cv2.addWeighted(difference, 4, difference, 0, 128 - 4 * middle, dtype=cv2.CV_8U), 9
    )
    offset = cv2.blur(local.astype(np.float32), (3, 3)) / 4 + np.float32(middle - 32)
    cv2.scaleAdd(warped, gain, cv2.resize(offset, warped.shape[::-1]), warped)


@compiled
def _combine(warped: Array, trust: Array, slack: Array, expected: Array, doubt: Array) -> None:
    """A mean in which a neighbour counts less the further it lies from their median, as its own dirt does."""
    one, half = np.float32(1), np.float32(0.5)
    for y in range(warped.shape[1]):
        for x in range(warped.shape[2]):
            a, b, c, d = warped[0, y, x], warped[1, y, x], warped[2, y, x], warped[3, y, x]
            middle = half * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
            a, b, c, d = a - middle, b - middle, c - middle, d - middle
            near = slack[y, x]
            wa, wb = trust[0, y, x] / (one + a * a * near) ** 2, trust[1, y, x] / (one + b * b * near) ** 2
            wc, wd = trust[2, y, x] / (one + c * c * near) ** 2, trust[3, y, x] / (one + d * d * near) ** 2
            share = one / (wa + wb + wc + wd)
            mean = (wa * a + wb * b + wc * c + wd * d) * share
            expected[y, x] = middle + mean
            doubt[y, x] = max((wa * a * a + wb * b * b + wc * c * c + wd * d * d) * share - mean * mean, 0)


def soften(image: Array) -> Array:
    return np.asarray(cv2.GaussianBlur(image, (5, 5), 0.8))


def predict(brightness: Callable[[int], Array], track: Track, t: int, scale: float) -> Prediction | None:
    """None if the picture has no neighbour in its shot."""
    others = neighbours_of(track, t)
    if not others:
        return None
    here, size, by = brightness(t), (track.width, track.height), 8 * round(scale)
    coarse = _reduced(here, by)
    warped = np.empty((NEIGHBOURS, *here.shape), np.float32)
    misfits: list[Array] = []
    for k, s in enumerate(others):
        places = track.places(t, s)
        cv2.remap(
            brightness(s),
            places,
            None,
            cv2.INTER_CUBIC if k < 2 else cv2.INTER_LINEAR,
            warped[k],
            cv2.BORDER_REPLICATE,
        )
        _match_exposure(warped[k], coarse, by)
        misfit = _reduced(cv2.min(cv2.absdiff(here, warped[k]), _WORST_FIT), CELL)
        misfits.append(cv2.GaussianBlur(misfit, (0, 0), 1.2 * scale))
    for k in range(len(others), NEIGHBOURS):
        others.append(others[k - len(misfits)])
        warped[k] = warped[k - len(misfits)]
    fits = np.stack([misfits[others.index(s)] for s in others]) + np.float32(0.3)
    best = fits.min(axis=0)
    trust = (best / fits) ** 4
    full = np.empty_like(warped)
    for k in range(NEIGHBOURS):
        cv2.resize(trust[k], size, full[k])
    expected, doubt = np.empty_like(here), np.empty_like(here)
    _combine(warped, full, cv2.resize(1 / (3 * best + 2) ** 2, size), expected, doubt)
    residual = soften(cv2.subtract(here, expected))
    unrest = cv2.GaussianBlur(_reduced(np.abs(residual), CELL), (0, 0), 2 * scale)
    return Prediction(others, warped, trust, expected, doubt, residual, max(spread_of(residual), 0.4), unrest)
