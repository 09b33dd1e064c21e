"""Candidates for dirt, by hysteresis thresholding of the temporal residual.

A candidate is a connected area that is lighter, or darker, than its prediction. It is grown from a seed
pixel that stands out from the noise. Brightness is in levels of 255, and a *score* is a residual in
deviations of the noise. Thresholds were chosen by trial.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.prediction import Prediction

_SEED_SCORE = 3.2  # from which a pixel starts a candidate
_GROWTH_SCORE = 1.5  # from which a pixel joins one
_LOUDEST_NOISE = 14  # levels: the most noise that can hide a candidate
_FAINTEST_SEED = 3.5  # levels
_SOLID_DEPTH = 40  # levels of residual at the seed, from which a candidate may be a solid blot
_SMALLEST_CORE = 20  # pixels of even shade that a solid blot has
_WIDEST_SOFT_EDGE = 6  # pixels around that core

# The columns of `Candidates.bounds`: where the inside, the rim and the ring start, and where the ring ends.
INSIDE, RIM, RING, END = range(4)

# The columns of `Candidates.summary`, which is a plain array so that compiled loops can read it.
X, Y = 0, 1  # the centre
SIGN = 2  # 1 if lighter than predicted, -1 if darker
LOG_AREA = 3
LOG_MASS = 4  # the mass is the sum of the absolute residual
SHADE = 5  # the mean brightness
PEAK = 6  # the seed's absolute score
CORE = 7  # the share of the area that is a solid core; 0 if there is none
_SUMMARY_COLUMNS = 8


@dataclass(frozen=True)
class Candidates:
    """The candidates of one picture, from the top down.

    `ys` and `xs` list the pixels of each in turn: its inside, then a rim of one pixel, then a ring around
    the rim. `bounds` and `summary` have a row for each, with the columns that are named above.
    """

    ys: Array
    xs: Array
    bounds: Array
    summary: Floats

    def __len__(self) -> int:
        """Return the number of candidates."""
        return len(self.bounds)

    @property
    def centres(self) -> Floats:
        """The (x, y) of each candidate's centre."""
        return self.summary[:, [X, Y]]

    @property
    def areas(self) -> Floats:
        """The number of pixels inside each candidate."""
        return np.asarray(np.exp(self.summary[:, LOG_AREA]))


@inlined
def _append_neighbours(
    owners: Array, owner: int, ys: Array, xs: Array, first: int, stop: int, corners: bool
) -> int:
    """Append the neighbours of the pixels listed from `first` to `stop`, and return the list's new end.

    `owners` says which candidate last listed each pixel, so that none lists one twice.
    """
    height, width = owners.shape
    end = stop
    for n in range(first, stop):
        y, x = ys[n], xs[n]
        for v in range(max(y - 1, 0), min(y + 2, height)):
            for u in range(max(x - 1, 0), min(x + 2, width)):
                if (corners or v == y or u == x) and owners[np.uint32(v), np.uint32(u)] != owner:
                    owners[np.uint32(v), np.uint32(u)] = owner
                    ys[end], xs[end] = v, u
                    end += 1
    return end


@inlined
def _take(taken: Array, ys: Array, xs: Array, end: int, y: Any, x: Any) -> int:
    """Append a pixel to the list, mark it as taken, and return the list's new end."""
    taken[y, x] = True
    ys[end], xs[end] = y, x
    return end + 1


@compiled
def _grow_solid(
    residual: Array, here: Array, taken: Array, ys: Array, xs: Array, first: int
) -> tuple[int, int]:
    """List a core of the seed's own shade and then its soft edge, and return where each ends in the list.

    The seed is listed at `first`. Going by shade keeps a blot apart from whatever moves beside it.
    If the core is too small, only the seed stays listed, and the core is empty.
    """
    height, width = here.shape
    y, x = np.int64(ys[first]), np.int64(xs[first])
    sign = np.sign(residual[y, x])
    depth = abs(residual[y, x])
    least_shade = sign * here[y, x] - 0.2 * depth - 4
    start = first
    end = first + 1
    core_end = first
    # Layer 0 floods the core. Each later layer adds one pixel of edge, where the residual falls off.
    for layer in range(1 + _WIDEST_SOFT_EDGE):
        at = start
        stop = end
        while at < (stop if layer else end):
            y, x = np.int64(ys[at]), np.int64(xs[at])
            at += 1
            for v, u in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                if not (0 <= v < height and 0 <= u < width) or taken[v, u]:
                    continue
                size = sign * residual[v, u]
                if layer:
                    most_ratio = 0.85 if layer > 1 else 9  # The first layer need not fall.
                    belongs = 0.04 * depth < size < most_ratio * sign * residual[y, x]
                else:
                    belongs = sign * here[v, u] > least_shade and size > 0.12 * depth
                if belongs:
                    end = _take(taken, ys, xs, end, v, u)
        if layer:
            start = stop
        else:
            core_end = end
        if core_end - first < _SMALLEST_CORE:
            for n in range(first + 1, end):
                taken[ys[n], xs[n]] = False
            return first, first + 1
    return core_end, end


@compiled
def _grow_candidates(
    score: Array, residual: Array, here: Array, seeds: Array,
    ys: Array, xs: Array, bounds: Array, summary: Array,
) -> int:  # fmt: skip
    """Flood-fill a candidate from each seed that is still free, and return how many there are.

    `seeds` are flat indices. The last four arguments are filled in, as `Candidates` describes them.
    """
    height, width = score.shape
    owners = np.full(score.shape, -1, np.int32)
    taken = np.zeros(score.shape, np.bool_)
    count = end = len(seeds[:0])  # A literal 0 would have `_append_neighbours` compiled twice.
    for seed in seeds:
        y, x = divmod(seed, width)
        if taken[y, x] or end > 2 * score.size:
            continue
        sign = np.sign(score[y, x])
        least_residual = 0.1 * abs(residual[y, x]) - 1.5
        row = summary[count]
        first = core_end = end
        row[SIGN] = sign
        row[PEAK] = abs(score[y, x])
        end = _take(taken, ys, xs, end, y, x)
        if sign * residual[y, x] > _SOLID_DEPTH:
            core_end, end = _grow_solid(residual, here, taken, ys, xs, first)
        at = first
        while at < end:
            y, x = np.int64(ys[at]), np.int64(xs[at])
            owners[y, x] = count
            at += 1
            row[X] += x
            row[Y] += y
            row[LOG_MASS] += abs(residual[y, x])
            row[SHADE] += here[y, x]
            for v, u in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                # A solid blot is complete already.
                may_join = core_end == first and 0 <= v < height and 0 <= u < width and not taken[v, u]
                if may_join and sign * score[v, u] > _GROWTH_SCORE and sign * residual[v, u] > least_residual:
                    end = _take(taken, ys, xs, end, v, u)
        area = end - first
        row[X] /= area
        row[Y] /= area
        row[SHADE] /= area
        row[LOG_AREA] = np.log(area)
        row[LOG_MASS] = np.log(row[LOG_MASS] + 1e-3)
        row[CORE] = (core_end - first) / area
        rim_end = _append_neighbours(owners, count, ys, xs, first, end, True)
        for n in range(end, rim_end):
            taken[ys[n], xs[n]] |= sign * score[ys[n], xs[n]] > 0
        ring_end = _append_neighbours(owners, count, ys, xs, end, rim_end, False)
        bounds[count, INSIDE] = first
        bounds[count, RIM] = end
        bounds[count, RING] = rim_end
        bounds[count, END] = ring_end
        count += 1
        end = ring_end
    return count


@compiled
def _score(residual: Array, wide: Array, streaks: Array, doubt: Array, noise: Array, score: Array) -> None:
    """Fill `score` with the residual in deviations, at whichever scale it stands out most.

    `wide` is the residual blurred both ways, and `streaks` is it blurred down the columns. Each is held
    against the `noise` plus a share of `doubt`, the variance among the neighbouring pictures.
    """
    for y in range(score.shape[0]):
        for x in range(score.shape[1]):
            variance = noise[y, x] * noise[y, x]
            own = residual[y, x]
            best = own / np.sqrt(variance + np.float32(0.15) * doubt[y, x])
            blurred = wide[y, x] if abs(wide[y, x]) > abs(streaks[y, x]) else streaks[y, x]
            blurred /= np.sqrt(np.float32(0.3) * variance + np.float32(0.1) * doubt[y, x] + np.float32(0.3))
            best = blurred if abs(blurred) > abs(best) and best * blurred > 0 else best
            # A large blot is most of its own surroundings, and so passes for their noise.
            capped = own / np.sqrt(np.float32(_LOUDEST_NOISE**2) + np.float32(0.3) * doubt[y, x])
            score[y, x] = capped if abs(capped) > abs(best) else best


@compiled
def _seeds(score: Array, residual: Array) -> Array:
    """Return the flat indices of the pixels that stand out, and that no neighbour along the row exceeds."""
    scores = score.reshape(-1)
    levels = residual.reshape(-1)
    seeds = np.empty(len(scores), np.int64)
    count = 0
    for at in range(1, len(scores) - 1):
        size = abs(scores[at])
        if (
            size > _SEED_SCORE
            and abs(levels[at]) > _FAINTEST_SEED
            and size >= max(abs(scores[at - 1]), abs(scores[at + 1]))
        ):
            seeds[count] = at
            count += 1
    return seeds[:count]


def _score_map(prediction: Prediction, scale: float) -> Floats:
    """Return each pixel's score. `scale` is the size of dirt, against standard definition."""
    residual = prediction.residual
    noise = cv2.resize(prediction.noise, residual.shape[::-1])
    # Clipped, so that a strong speck gets no halo.
    limit = 3 * noise
    clipped = cv2.max(cv2.min(residual, limit), -limit)
    side = 2 * round(3 * scale) + 1
    wide = cv2.GaussianBlur(clipped, (side, side), 2 * scale)
    streaks = cv2.blur(clipped, (1, 2 * round(6 * scale) + 1))
    score = limit  # Its memory is free now.
    _score(residual, wide, streaks, cv2.blur(prediction.doubt, (3, 3)), noise, score)
    return np.asarray(score)


def find_candidates(here: Array, prediction: Prediction, skip: Array | None, scale: float) -> Candidates:
    """Return every area of the brightness `here` that may be dirt. Most are not: a network sorts them out.

    No candidate starts in the mask `skip`. `scale` is the size of dirt, against standard definition.
    """
    residual = prediction.residual
    score = _score_map(prediction, scale)
    if skip is not None:
        score[skip] = 0
    seeds = _seeds(score, residual)
    # The densest first, so that a blot is outlined before a fainter candidate can run into it.
    depths = np.abs(residual.take(seeds))
    priorities = np.abs(score.take(seeds)) + 10 * depths * (depths > _SOLID_DEPTH)
    seeds = seeds[np.argsort(-priorities, kind="stable")]
    ys, xs = np.empty((2, 3 * score.size + 1), np.int16)
    bounds = np.empty((len(seeds), END + 1), np.int64)
    summary = np.zeros((len(seeds), _SUMMARY_COLUMNS), np.float32)
    count = _grow_candidates(score, residual, here, seeds, ys, xs, bounds, summary)
    # From the top down, so that neighbours in the list share the processor's cache.
    order = np.argsort(summary[:count, Y], kind="stable")
    end = bounds[count - 1, END] if count else 0
    return Candidates(ys[:end].copy(), xs[:end].copy(), bounds[order], summary[order])
