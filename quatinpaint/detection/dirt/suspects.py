"""Suspects: connected areas that are lighter, or darker, than their prediction."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.prediction import Prediction, spread_of

_SEED, _EDGE = 3.0, 1.8  # in deviations of the residual
_FAINTEST = 4.0  # levels of 255


@dataclass(frozen=True)
class Suspects:
    """Suspect n owns `pixels[bounds[n, 0] : bounds[n, 3]]`: its inside, then its rim, then a ring around."""

    pixels: Array  # flat indices
    bounds: Array
    signs: Array  # 1 for lighter, -1 for darker
    peaks: Array  # in deviations

    def __len__(self) -> int:
        return len(self.bounds)

    @cached_property
    def owner(self) -> Array:
        """The suspect of each listed pixel."""
        return np.repeat(np.arange(len(self)), self.bounds[:, 3] - self.bounds[:, 0])

    @cached_property
    def sizes(self) -> Array:
        """Of each inside, rim and ring."""
        return np.maximum(np.diff(self.bounds, axis=1), 1).astype(np.float32)

    def inside(self, values: Array) -> Array:
        """Each suspect's mean of values that are listed as `pixels` is."""
        return _means(values, self.bounds, 0, 1)

    def wide(self, values: Array) -> Array:
        """The same over the inside and the rim."""
        return _means(values, self.bounds, 0, 2)

    def ring(self, values: Array) -> Array:
        return _means(values, self.bounds, 2, 3)


@compiled
def _means(values: Array, bounds: Array, start: int, stop: int) -> Array:
    means = np.empty(len(bounds), np.float32)
    for n in range(len(bounds)):
        total = np.float32(0)
        for at in range(bounds[n, start], bounds[n, stop]):
            total += values[np.uint64(at)]
        means[n] = total / max(bounds[n, stop] - bounds[n, start], 1)
    return means


@inlined
def _surround(marks: Array, stamp: int, pixels: Array, first: int, stop: int, corners: bool) -> int:
    """Append the unstamped neighbours of pixels[first:stop], and return the new end."""
    (height, width), end = marks.shape, stop
    for n in range(first, stop):
        y, x = divmod(pixels[n], width)
        for v in range(max(y - 1, 0), min(y + 2, height)):
            for u in range(max(x - 1, 0), min(x + 2, width)):
                if marks[v, u] != stamp and (corners or v == y or u == x):
                    marks[v, u], pixels[end] = stamp, v * width + u
                    end += 1
    return end


@compiled
def _flood(
    score: Array, residual: Array, seeds: Array, marks: Array, taken: Array, pixels: Array, bounds: Array
) -> int:
    height, width = score.shape
    count = end = len(seeds[:0])  # A literal 0 would have `_surround` compiled twice.
    for seed in seeds:
        y, x = divmod(seed, width)
        if taken[y, x] or end > 2 * score.size:
            continue
        sign, lowest = np.sign(score[y, x]), 0.1 * abs(residual[y, x]) - 1.5
        first = at = end
        marks[y, x], taken[y, x], pixels[end] = count, True, seed
        end += 1
        while at < end:
            y, x = divmod(pixels[at], width)
            at += 1
            for v, u in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                free = 0 <= v < height and 0 <= u < width and not taken[v, u]
                if free and sign * score[v, u] > _EDGE and sign * residual[v, u] > lowest:
                    marks[v, u], taken[v, u], pixels[end] = count, True, v * width + u
                    end += 1
        rim = _surround(marks, count, pixels, first, end, True)
        for n in range(end, rim):
            y, x = divmod(pixels[n], width)
            taken[y, x] |= sign * score[y, x] > 0
        ring = _surround(marks, count, pixels, end, rim, False)
        ring = _surround(marks, count, pixels, rim, ring, False)
        bounds[count, 0], bounds[count, 1], bounds[count, 2], bounds[count, 3] = first, end, rim, ring
        count, end = count + 1, ring
    return count


def _grow(score: Array, residual: Array, seeds: Array) -> tuple[Array, Array]:
    """Flood from each seed, the strongest first, down to a share of its height."""
    marks, taken = np.full(score.shape, -1, np.int32), np.zeros(score.shape, np.bool_)
    pixels, bounds = np.empty(3 * score.size, np.int64), np.empty((len(seeds), 4), np.int64)
    bounds = bounds[: _flood(score, residual, seeds, marks, taken, pixels, bounds)]
    return pixels[: bounds[:, 3].max(initial=0)], bounds


@compiled
def _score(residual: Array, wide: Array, doubt: Array, noise: float, wide_noise: float) -> Array:
    """The sharp or the wide residual, whichever stands out more from what the place leads us to expect."""
    score, sharp, soft = np.empty_like(residual), np.float32(noise**2), np.float32(wide_noise**2)
    for y in range(score.shape[0]):
        for x in range(score.shape[1]):
            a = residual[y, x] / np.sqrt(sharp + np.float32(0.15) * doubt[y, x])
            b = wide[y, x] / np.sqrt(soft + np.float32(0.1) * doubt[y, x])
            score[y, x] = b if abs(b) > abs(a) and a * b > 0 else a
    return score


@compiled
def _seeds(score: Array, residual: Array) -> Array:
    """Places that stand out, and that no neighbour along the row exceeds."""
    flat, levels = score.reshape(-1), residual.reshape(-1)
    seeds, count = np.empty(len(flat), np.int64), 0
    for at in range(1, len(flat) - 1):
        size = abs(flat[at])
        if size > _SEED and abs(levels[at]) > _FAINTEST and size >= max(abs(flat[at - 1]), abs(flat[at + 1])):
            seeds[count] = at
            count += 1
    return seeds[:count]


def _in_reading_order(pixels: Array, bounds: Array) -> tuple[Array, Array]:
    """Suspects that are neighbours in the list then share the processor's cache."""
    bounds = bounds[np.argsort(pixels[bounds[:, 0]])]
    sizes = bounds[:, 3] - bounds[:, 0]
    moves = np.cumsum(sizes) - sizes - bounds[:, 0]
    return pixels.take(np.arange(len(pixels)) - np.repeat(moves, sizes)), bounds + moves[:, None]


def _add_streaks(score: Array, clipped: Array, doubt: Array, scale: float) -> None:
    """Where fine scratches are everywhere, they would pass for the grain. But grain has no direction."""
    length = 2 * round(6 * scale) + 1
    tall, flat = cv2.blur(clipped, (1, length)), cv2.blur(clipped[:: len(clipped) // 64 + 1], (length, 1))
    grain = max(spread_of(flat), 0.4)
    if spread_of(tall) > 1.3 * grain:
        streaks = tall / np.sqrt(0.5 * grain**2 + 0.02 * doubt)
        np.copyto(score, streaks, where=(np.abs(streaks) > np.abs(score)) & (streaks * clipped > 0))


def find_suspects(found: Prediction, skip: Array | None, scale: float) -> Suspects:
    """Generously: the verdict sorts them out. Pixels in `skip` are never suspected."""
    # Clipped, so that a strong speck gets no halo.
    clipped = cv2.max(cv2.min(found.residual, 3 * found.noise), -3 * found.noise)
    wide = cv2.GaussianBlur(clipped, (2 * round(4 * scale) + 1,) * 2, 2 * scale)
    score = _score(
        found.residual, wide, cv2.blur(found.doubt, (3, 3)), found.noise, max(1.2 * spread_of(wide), 0.7)
    )
    _add_streaks(score, clipped, found.doubt, scale)
    if skip is not None:
        score[skip] = 0
    seeds = _seeds(score, found.residual)
    strongest_first = seeds[np.argsort(-np.abs(score.take(seeds)), kind="stable")]
    pixels, bounds = _in_reading_order(*_grow(score, found.residual, strongest_first))
    at_seeds = score.ravel()[pixels[bounds[:, 0]]]
    return Suspects(pixels, bounds, np.sign(at_seeds), np.abs(at_seeds))
