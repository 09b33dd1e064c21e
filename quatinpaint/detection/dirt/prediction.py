"""Motion-compensated temporal prediction of a picture's brightness, in levels of 255.

Four neighbours in time are warped on to the picture and matched to its exposure. Their robust mean is what
the picture would show without its dirt. Numbers without a stated reason were chosen by trial.
"""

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
    """What a picture's neighbours say that it should show, and how it differs from that.

    With fewer than four neighbours, some are listed twice. A cell is `CELL` pixels each way.
    """

    neighbours: list[int]  # the numbers of the pictures, the nearest two first
    warped: Array  # (neighbours, height, width), with the picture's own exposure
    trust: Array  # (neighbours, cells down, cells across): 1 for the one that fits best there
    expected: Array  # the predicted brightness
    doubt: Array  # the variance among the trusted neighbours
    residual: Array  # the picture less `expected`, slightly blurred
    noise: Array  # the residual's deviation, for each cell
    unrest: Array  # the residual's size over a wide area, for each cell


def _neighbours_of(motion: DirtyMotion, t: int) -> list[int]:
    """Return the pictures that predict t: two on each side or, at a cut, three on one side."""
    gap = motion.gap
    near = [s for d in (gap, gap + 1) for s in (t - d, t + d) if motion.same_shot(t, s)]
    if len(near) < 3:
        near += [s for s in (t - gap - 2, t + gap + 2) if motion.same_shot(t, s)]
    return near


def _match_exposure(theirs: Array, ours: Array) -> tuple[float, Array]:
    """Return the gain and the map of offsets that give `theirs` the exposure of `ours`.

    That takes flicker out. Medians over wide areas ignore dirt and stains.
    """
    own = ours.ravel() - ours.mean()
    centred = theirs.ravel() - theirs.mean()
    # Reweighted least squares, with a pull towards a gain of 1.
    gain = 1.0
    for _ in range(3):
        errors = own - gain * centred
        weighted = centred / (4 + errors * errors)
        gain = float((weighted @ own + 5) / (weighted @ centred + 5))
        gain = min(max(gain, 0.5), 2)
    difference = ours - gain * theirs
    middle = middle_of(difference[::2, ::2].ravel())
    # OpenCV takes wide medians only in 8 bits: here, quarters of a level within 32 of the middle.
    quarters = cv2.addWeighted(difference, 4, difference, 0, 128 - 4 * middle, dtype=cv2.CV_8U)
    local = cv2.medianBlur(quarters, 9).astype(np.float32)
    return gain, cv2.blur(local, (3, 3)) / 4 + np.float32(middle - 32)


@compiled
def _apply_exposure(warped: Array, gain: float, offsets: Array, here: Array, misfit: Array) -> None:
    """Apply a gain and offsets to `warped` in place, and fill `misfit` with its distance from `here`.

    `offsets` have the full width but few rows.
    """
    height, width = here.shape
    for y in range(height):
        above, below, share = between((y + 0.5) * len(offsets) / height - 0.5, len(offsets))
        line = warped[y]
        upper, lower = offsets[above], offsets[below]
        own = here[y]
        gaps = misfit[y]
        for x in range(width):
            line[x] = line[x] * np.float32(gain) + upper[x] + share * (lower[x] - upper[x])
        for x in range(width):
            gaps[x] = min(abs(own[x] - line[x]), np.float32(_WORST_FIT))


@inlined
def _interpolated_down(cells: Array, upper: int, lower: int, share: float) -> Any:
    """Return eight values `share` of the way from flat index `upper` of `cells` to `lower`."""
    return load_eight(cells, upper) + share * (load_eight(cells, lower) - load_eight(cells, upper))


@compiled
def _combine(warped: Array, cells: Array, expected: Array, doubt: Array) -> None:
    """Fill `expected` with a robust mean of the four `warped` pictures, and `doubt` with their variance.

    A neighbour counts less the further it lies from their median, as its own dirt does. `cells` has five
    layers of the full width but few rows: the trust in each neighbour, then how much a distance counts.
    """
    _, height, width = warped.shape
    area = height * width
    layer = cells.shape[1] * width
    for y in range(height):
        above, below, share = between((y + 0.5) * cells.shape[1] / height - 0.5, cells.shape[1])
        for start in range(0, width, 8):
            x = min(start, width - 8)
            at = y * width + x
            upper, lower = above * width + x, below * width + x
            # Eight pixels of each of the four neighbours. Below, q is a distance and w a weight.
            a, b = load_eight(warped, at), load_eight(warped, at + area)
            c, d = load_eight(warped, at + 2 * area), load_eight(warped, at + 3 * area)
            middle = 0.5 * (greater(lesser(a, b), lesser(c, d)) + lesser(greater(a, b), greater(c, d)))
            a, b, c, d = a - middle, b - middle, c - middle, d - middle
            strictness = _interpolated_down(cells, upper + 4 * layer, lower + 4 * layer, share)
            qa = 1 + a * a * strictness
            qb = 1 + b * b * strictness
            qc = 1 + c * c * strictness
            qd = 1 + d * d * strictness
            wa = _interpolated_down(cells, upper, lower, share) / (qa * qa)
            wb = _interpolated_down(cells, upper + layer, lower + layer, share) / (qb * qb)
            wc = _interpolated_down(cells, upper + 2 * layer, lower + 2 * layer, share) / (qc * qc)
            wd = _interpolated_down(cells, upper + 3 * layer, lower + 3 * layer, share) / (qd * qd)
            per_weight = 1 / (wa + wb + wc + wd)
            mean = (wa * a + wb * b + wc * c + wd * d) * per_weight
            spread = (wa * a * a + wb * b * b + wc * c * c + wd * d * d) * per_weight - mean * mean
            store(expected, at, middle + mean)
            store(doubt, at, greater(spread, 0 - spread))


def predict(
    here: Array, bordered: Callable[[int], Array], motion: DirtyMotion, t: int, scale: float, blur: float
) -> Prediction | None:
    """Predict picture t, whose brightness is `here`. Return None if its shot has no neighbour for it.

    `bordered(s)` is picture s's brightness with a border. `scale` is the size of dirt against standard
    definition, and `blur` is the deviation, in pixels, by which the residual is smoothed.
    """
    neighbours = _neighbours_of(motion, t)
    if not neighbours:
        return None
    width = here.shape[1]
    block = min(8 * round(scale), *here.shape)  # pixels each way whose mean is used to match exposures
    coarse = cell_means(here, block, block)
    scratch = np.empty_like(here)
    warped = np.empty((NEIGHBOURS, *here.shape), np.float32)
    misfits: list[Array] = []
    for moved, s in zip(warped, neighbours, strict=False):
        warp_bordered(bordered(s), motion.flow(t, s), moved)
        gain, offsets = _match_exposure(cell_means(moved, block, block), coarse)
        _apply_exposure(moved, gain, cv2.resize(offsets, (width, len(offsets))), here, scratch)
        misfits.append(cv2.GaussianBlur(cell_means(scratch, CELL, CELL), (0, 0), 1.2 * scale))
    distinct = len(neighbours)
    for k in range(distinct, NEIGHBOURS):
        neighbours.append(neighbours[k - distinct])
        warped[k] = warped[k - distinct]

    errors = np.stack([misfits[neighbours.index(s)] for s in neighbours]) + np.float32(0.3)
    least_error = errors.min(axis=0)
    trust = np.square(np.square(least_error / errors))
    strictness = 1 / (3 * least_error + 2) ** 2
    cells = np.vstack([*trust, strictness])
    cells = cv2.resize(cells, (width, len(cells))).reshape(NEIGHBOURS + 1, -1, width)
    expected = np.empty_like(here)
    doubt = np.empty_like(here)
    _combine(warped, cells, expected, doubt)

    residual = cv2.GaussianBlur(cv2.subtract(here, expected, scratch), (5, 5), blur)
    sizes = cell_means(np.abs(residual, scratch), CELL, CELL)
    noise = noise_map(sizes, cell_means(expected, CELL, CELL), scale)
    unrest = cv2.GaussianBlur(sizes, (0, 0), 2 * scale)
    return Prediction(neighbours, warped, trust, expected, doubt, residual, noise, unrest)
