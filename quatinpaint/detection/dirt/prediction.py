"""What a picture should look like, going by its neighbours in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, middle_of
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import greater, lesser, load_eight, store
from quatinpaint.detection.dirt.noise import CELL, cell_means, noise_map
from quatinpaint.motion.pairs import DirtyMotion
from quatinpaint.motion.warping import between, warp_bordered

NEIGHBOURS = 4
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
    noise: Array  # the residual's deviation, for each cell
    unrest: Array  # the residual's size over a wide area, for each cell


def neighbours_of(motion: DirtyMotion, t: int) -> list[int]:
    """Two from each side; at a cut or an end, a third from the other side."""
    gap = motion.gap
    near = [s for d in (gap, gap + 1) for s in (t - d, t + d) if motion.same_shot(t, s)]
    if len(near) < 3:
        near += [s for s in (t - gap - 2, t + gap + 2) if motion.same_shot(t, s)]
    return near


def _exposure(theirs: Array, ours: Array) -> tuple[float, Array]:
    """The gain and local offsets that take flicker out. Medians over wide areas ignore dirt and stains."""
    own, centred = ours.ravel() - ours.mean(), theirs.ravel() - theirs.mean()
    gain = 1.0
    for _ in range(3):
        errors = own - gain * centred
        weighted = centred / (4 + errors * errors)
        gain = min(max(float((weighted @ own + 5) / (weighted @ centred + 5)), 0.5), 2)
    difference = ours - gain * theirs
    middle = middle_of(difference[::2, ::2].ravel())
    local = cv2.medianBlur(
        cv2.addWeighted(difference, 4, difference, 0, 128 - 4 * middle, dtype=cv2.CV_8U), 9
    )
    return gain, cv2.blur(local.astype(np.float32), (3, 3)) / 4 + np.float32(middle - 32)


@compiled
def _expose(warped: Array, gain: float, offsets: Array, here: Array, misfit: Array) -> None:
    """Apply an exposure, whose `offsets` have the full width but few rows, and see how well that fits."""
    height, width = here.shape
    for y in range(height):
        above, below, share = between((y + 0.5) * len(offsets) / height - 0.5, len(offsets))
        line, upper, lower, own, gaps = warped[y], offsets[above], offsets[below], here[y], misfit[y]
        for x in range(width):
            line[x] = line[x] * np.float32(gain) + upper[x] + share * (lower[x] - upper[x])
        for x in range(width):
            gaps[x] = min(abs(own[x] - line[x]), np.float32(_WORST_FIT))


@inlined
def _weighed(cells: Array, upper: int, lower: int, share: float) -> Any:
    return load_eight(cells, upper) + share * (load_eight(cells, lower) - load_eight(cells, upper))


@compiled
def _combine(warped: Array, cells: Array, expected: Array, doubt: Array) -> None:
    """A mean in which a neighbour counts less the further it lies from their median, as its own dirt does.

    `cells` has the full width but few rows. It holds the trust in each, and how much a distance counts.
    """
    _, height, width = warped.shape
    area, layer = height * width, cells.shape[1] * width
    for y in range(height):
        above, below, share = between((y + 0.5) * cells.shape[1] / height - 0.5, cells.shape[1])
        for start in range(0, width, 8):
            x = min(start, width - 8)
            at, upper, lower = y * width + x, above * width + x, below * width + x
            a, b = load_eight(warped, at), load_eight(warped, at + area)
            c, d = load_eight(warped, at + 2 * area), load_eight(warped, at + 3 * area)
            middle = 0.5 * (greater(lesser(a, b), lesser(c, d)) + lesser(greater(a, b), greater(c, d)))
            a, b, c, d = a - middle, b - middle, c - middle, d - middle
            near = _weighed(cells, upper + 4 * layer, lower + 4 * layer, share)
            qa, qb, qc, qd = 1 + a * a * near, 1 + b * b * near, 1 + c * c * near, 1 + d * d * near
            wa = _weighed(cells, upper, lower, share) / (qa * qa)
            wb = _weighed(cells, upper + layer, lower + layer, share) / (qb * qb)
            wc = _weighed(cells, upper + 2 * layer, lower + 2 * layer, share) / (qc * qc)
            wd = _weighed(cells, upper + 3 * layer, lower + 3 * layer, share) / (qd * qd)
            each = 1 / (wa + wb + wc + wd)
            mean = (wa * a + wb * b + wc * c + wd * d) * each
            spread = (wa * a * a + wb * b * b + wc * c * c + wd * d * d) * each - mean * mean
            store(expected, at, middle + mean)
            store(doubt, at, greater(spread, 0 - spread))


def predict(
    here: Array, bordered: Callable[[int], Array], motion: DirtyMotion, t: int, scale: float, blur: float
) -> Prediction | None:
    """From picture t's brightness, and the others' with a border. None if its shot has no other."""
    others = neighbours_of(motion, t)
    if not others:
        return None
    width, by = here.shape[1], min(8 * round(scale), *here.shape)
    coarse, scratch = cell_means(here, by, by), np.empty_like(here)
    warped = np.empty((NEIGHBOURS, *here.shape), np.float32)
    misfits: list[Array] = []
    for moved, s in zip(warped, others, strict=False):
        warp_bordered(bordered(s), motion.flow(t, s), moved)
        gain, offsets = _exposure(cell_means(moved, by, by), coarse)
        _expose(moved, gain, cv2.resize(offsets, (width, len(offsets))), here, scratch)
        misfits.append(cv2.GaussianBlur(cell_means(scratch, CELL, CELL), (0, 0), 1.2 * scale))
    for k in range(len(others), NEIGHBOURS):
        others.append(others[k - len(misfits)])
        warped[k] = warped[k - len(misfits)]
    fits = np.stack([misfits[others.index(s)] for s in others]) + np.float32(0.3)
    best = fits.min(axis=0)
    trust = np.square(np.square(best / fits))
    cells = np.vstack([*trust, 1 / (3 * best + 2) ** 2])
    cells = cv2.resize(cells, (width, len(cells))).reshape(NEIGHBOURS + 1, -1, width)
    expected, doubt = np.empty_like(here), np.empty_like(here)
    _combine(warped, cells, expected, doubt)
    residual = cv2.GaussianBlur(cv2.subtract(here, expected, scratch), (5, 5), blur)
    sizes = cell_means(np.abs(residual, scratch), CELL, CELL)
    noise = noise_map(sizes, cell_means(expected, CELL, CELL), scale)
    return Prediction(
        others, warped, trust, expected, doubt, residual, noise, cv2.GaussianBlur(sizes, (0, 0), 2 * scale)
    )
