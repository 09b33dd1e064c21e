"""Suspects: connected areas that are lighter, or darker, than their prediction."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.prediction import Prediction

_SEED, _EDGE = 3.2, 1.5  # in deviations of the residual
_LOUDEST = 14  # levels: the most noise that can hide a suspect
_FAINTEST = 3.5  # levels of 255
_DENSE, _FEWEST = 40, 20  # levels at its seed, and pixels of its even core, from which a suspect is solid
_SKIRT = 6  # pixels: the widest soft edge of a solid suspect
# The columns of a sketch. The size and mass are logarithms; the core is the share that is even, or 0.
X, Y, SIGN, SIZE, MASS, SHADE, PEAK, CORE = range(8)


@dataclass(frozen=True)
class Suspects:
    """Suspect n owns the pixels from `bounds[n, 0]` to `bounds[n, 3]`: its inside, its rim, a ring around."""

    ys: Array
    xs: Array
    bounds: Array
    sketch: Floats

    def __len__(self) -> int:
        return len(self.bounds)


@inlined
def _surround(marks: Array, stamp: int, ys: Array, xs: Array, first: int, stop: int, corners: bool) -> int:
    """Append the unstamped neighbours of the pixels from `first` to `stop`, and return the new end."""
    (height, width), end = marks.shape, stop
    for n in range(first, stop):
        y, x = ys[n], xs[n]
        for v in range(max(y - 1, 0), min(y + 2, height)):
            for u in range(max(x - 1, 0), min(x + 2, width)):
                if (corners or v == y or u == x) and marks[np.uint32(v), np.uint32(u)] != stamp:
                    marks[np.uint32(v), np.uint32(u)], ys[end], xs[end] = stamp, v, u
                    end += 1
    return end


@inlined
def _take(taken: Array, ys: Array, xs: Array, end: int, y: Any, x: Any) -> int:
    taken[y, x], ys[end], xs[end] = True, y, x
    return end + 1


@compiled
def _solid(residual: Array, here: Array, taken: Array, ys: Array, xs: Array, first: int) -> tuple[int, int]:
    """List an area of the seed's own shade, and then its soft edge. Returns where each ends.

    That keeps a blot apart from whatever moves beside it.
    """
    (height, width), y, x = here.shape, np.int64(ys[first]), np.int64(xs[first])
    sign, depth = np.sign(residual[y, x]), abs(residual[y, x])
    least, start, end, core = sign * here[y, x] - 0.2 * depth - 4, first, first + 1, first
    for layer in range(1 + _SKIRT):
        at, stop = start, end
        while at < (stop if layer else end):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            at += 1
            for v, u in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                if not (0 <= v < height and 0 <= u < width) or taken[v, u]:
                    continue
                size = sign * residual[v, u]
                falls = 0.04 * depth < size < (0.85 if layer > 1 else 9) * sign * residual[y, x]
                if falls if layer else sign * here[v, u] > least and size > 0.12 * depth:
                    end = _take(taken, ys, xs, end, v, u)
        start, core = (stop, core) if layer else (first, end)
        if core - first < _FEWEST:
            for n in range(first + 1, end):
                taken[ys[n], xs[n]] = False
            return first, first + 1
    return core, end


@compiled
def _flood(
    score: Array, residual: Array, here: Array, seeds: Array,
    ys: Array, xs: Array, bounds: Array, sketch: Array,
) -> int:  # fmt: skip
    """From each seed, the strongest first, down to a share of its height."""
    height, width = score.shape
    marks, taken = np.full(score.shape, -1, np.int32), np.zeros(score.shape, np.bool_)
    count = end = len(seeds[:0])  # A literal 0 would have `_surround` compiled twice.
    for seed in seeds:
        y, x = divmod(seed, width)
        if taken[y, x] or end > 2 * score.size:
            continue
        sign, lowest = np.sign(score[y, x]), 0.1 * abs(residual[y, x]) - 1.5
        row, first, core = sketch[count], end, end
        row[SIGN], row[PEAK], end = sign, abs(score[y, x]), _take(taken, ys, xs, end, y, x)
        if sign * residual[y, x] > _DENSE:
            core, end = _solid(residual, here, taken, ys, xs, first)
        at = first
        while at < end:
            y, x = np.int64(ys[at]), np.int64(xs[at])
            marks[y, x], at = count, at + 1
            row[X], row[Y] = row[X] + x, row[Y] + y
            row[MASS], row[SHADE] = row[MASS] + abs(residual[y, x]), row[SHADE] + here[y, x]
            for v, u in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                free = core == first and 0 <= v < height and 0 <= u < width and not taken[v, u]
                if free and sign * score[v, u] > _EDGE and sign * residual[v, u] > lowest:
                    end = _take(taken, ys, xs, end, v, u)
        size = end - first
        row[X], row[Y], row[SHADE] = row[X] / size, row[Y] / size, row[SHADE] / size
        row[SIZE], row[MASS], row[CORE] = np.log(size), np.log(row[MASS] + 1e-3), (core - first) / size
        rim = _surround(marks, count, ys, xs, first, end, True)
        for n in range(end, rim):
            taken[ys[n], xs[n]] |= sign * score[ys[n], xs[n]] > 0
        ring = _surround(marks, count, ys, xs, end, rim, False)
        bounds[count, 0], bounds[count, 1], bounds[count, 2], bounds[count, 3] = first, end, rim, ring
        count, end = count + 1, ring
    return count


@compiled
def _score(residual: Array, wide: Array, streaks: Array, doubt: Array, noise: Array, score: Array) -> None:
    """The sharp, wide or upright residual: whichever stands out most from what is usual there."""
    for y in range(score.shape[0]):
        for x in range(score.shape[1]):
            variance, own = noise[y, x] * noise[y, x], residual[y, x]
            a = own / np.sqrt(variance + np.float32(0.15) * doubt[y, x])
            b = wide[y, x] if abs(wide[y, x]) > abs(streaks[y, x]) else streaks[y, x]
            b /= np.sqrt(np.float32(0.3) * variance + np.float32(0.1) * doubt[y, x] + np.float32(0.3))
            a = b if abs(b) > abs(a) and a * b > 0 else a
            # A large blot is most of its own surroundings, and so passes for their noise.
            plain = own / np.sqrt(np.float32(_LOUDEST**2) + np.float32(0.3) * doubt[y, x])
            score[y, x] = plain if abs(plain) > abs(a) else a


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


def find_suspects(here: Array, found: Prediction, skip: Array | None, scale: float) -> Suspects:
    """Generously: the verdict sorts them out. Pixels in `skip` are never suspected."""
    noise = cv2.resize(found.noise, here.shape[::-1])
    # Clipped, so that a strong speck gets no halo.
    clipped = cv2.max(cv2.min(found.residual, limit := 3 * noise), -limit)
    wide = cv2.GaussianBlur(clipped, (2 * round(3 * scale) + 1,) * 2, 2 * scale)
    streaks, score = cv2.blur(clipped, (1, 2 * round(6 * scale) + 1)), limit
    _score(found.residual, wide, streaks, cv2.blur(found.doubt, (3, 3)), noise, score)
    if skip is not None:
        score[skip] = 0
    seeds = _seeds(score, found.residual)
    # The densest first, so that a blot is outlined before a fainter suspect can run into it.
    depths = np.abs(found.residual.take(seeds))
    seeds = seeds[np.argsort(-np.abs(score.take(seeds)) - 10 * depths * (depths > _DENSE), kind="stable")]
    ys, xs = np.empty((2, 3 * score.size + 1), np.int16)
    bounds, sketch = np.empty((len(seeds), 4), np.int64), np.zeros((len(seeds), 8), np.float32)
    count = _flood(score, found.residual, here, seeds, ys, xs, bounds, sketch)
    # From the top down, so that neighbours in the list share the processor's cache.
    order, end = np.argsort(sketch[:count, Y], kind="stable"), bounds[count - 1, 3] if count else 0
    return Suspects(ys[:end].copy(), xs[:end].copy(), bounds[order], sketch[order])
