"""Tracking candidates through three pictures, and counting the others near them.

Dirt shows in one picture only, whereas a ball or a racket has look-alikes along a steady path. Candidates
are given as rows of `Candidates.summary`, from the top down. A candidate's mass is the sum of its pixels'
differences from their prediction. Weights were chosen by trial.
"""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.candidates import LOG_AREA, LOG_MASS, SHADE, SIGN, X, Y

_FASTEST = 80  # pixels a picture, at standard definition
_NO_TRACK = 6.0  # the cost that is given where no track is cheaper
_MOST_UNLIKE = 3  # of two candidates on one track
_NO_MASS = -3.0  # the log ratio of masses that is given where nothing is near
TRACK_COST, MASS_NEARBY = range(2)  # the columns of `best_tracks`
SAME_SIGN, OPPOSITE_SIGN = range(2)  # the columns of `count_nearby`


@inlined
def _unlikeness(a: Floats, i: int, b: Floats, j: int) -> float:
    """Return how much candidate i of `a` and candidate j of `b` differ in area and shade."""
    return float(2 * abs(a[i, LOG_AREA] - b[j, LOG_AREA]) + abs(a[i, SHADE] - b[j, SHADE]) / 20)


@compiled
def best_tracks(
    own: Floats, first: Floats, second: Floats, shifts: Floats, ratio: float, scale: float
) -> Floats:
    """Return for each of `own` the cost of its best track through two other pictures, and the mass near it.

    A track costs more as it strays from steady motion, which goes `ratio` times as far to the `second`
    picture as to the `first`, and as its candidates differ. The mass is that of the heaviest candidate near
    where the flow leads, in the picture where that is less, as a log ratio of at most 0.
    `shifts` is the flow to the two pictures, as `(2, candidates, 2)`.
    """
    tracks = np.empty((len(own), 2), np.float32)
    alike = np.empty(len(second), np.int64)
    for n in range(len(own)):
        near = 10 * scale + 3 * np.exp(own[n, LOG_AREA] / 2)
        count = 0
        least_cost = _NO_TRACK
        least_mass = 0.0
        # List the look-alikes in the second picture, then pair each in the first with them.
        for side in range(1, -1, -1):
            others = second if side else first
            mass = _NO_MASS
            start = np.searchsorted(others[:, Y], own[n, Y] - _FASTEST * scale)
            stop = np.searchsorted(others[:, Y], own[n, Y] + _FASTEST * scale)
            for m in range(start, stop):
                dx, dy = others[m, X] - own[n, X], others[m, Y] - own[n, Y]
                if max(abs(dx), abs(dy)) > _FASTEST * scale or others[m, SIGN] != own[n, SIGN]:
                    continue
                if max(abs(dx - shifts[side, n, 0]), abs(dy - shifts[side, n, 1])) < near:
                    mass = max(mass, others[m, LOG_MASS] - own[n, LOG_MASS])
                unlike = _unlikeness(own, n, others, m)
                if unlike > _MOST_UNLIKE:
                    continue
                if side:
                    alike[count] = m
                    count += 1
                    continue
                slack = 1.5 * scale + max(abs(dx), abs(dy)) / 8
                for listed in range(count):
                    k = alike[listed]
                    off_x = second[k, X] - own[n, X] - ratio * dx
                    off_y = second[k, Y] - own[n, Y] - ratio * dy
                    astray = max(abs(off_x), abs(off_y)) / slack
                    least_cost = min(least_cost, astray + (unlike + _unlikeness(own, n, second, k)) / 2)
            least_mass = min(least_mass, mass)
        tracks[n, TRACK_COST] = least_cost
        tracks[n, MASS_NEARBY] = least_mass
    return tracks


@compiled
def count_nearby(own: Floats, others: Floats, reach: float) -> Floats:
    """Return for each of `own` how many `others` lie within `reach` pixels: of its sign, and of the other.

    Those that are further off or weaker count for less. Dirt falls anywhere, while spray and limbs crowd.
    """
    counts = np.zeros((len(own), 2), np.float32)
    start = 0
    for n in range(len(own)):
        while start < len(others) and others[start, Y] < own[n, Y] - reach:
            start += 1
        for m in range(start, len(others)):
            dx, dy = others[m, X] - own[n, X], others[m, Y] - own[n, Y]
            if dy > reach:
                break
            if abs(dx) < reach and (dx or dy):
                # Mass over the root of the area says how far a mark stands out from noise.
                mass_gap = others[m, LOG_MASS] - own[n, LOG_MASS]
                strength = mass_gap - (others[m, LOG_AREA] - own[n, LOG_AREA]) / 2
                nearness = max(1 - (dx * dx + dy * dy) / reach**2, 0)
                column = int(others[m, SIGN] != own[n, SIGN])
                counts[n, column] += nearness * min(max(1 + strength, 0), 1)
    return counts
