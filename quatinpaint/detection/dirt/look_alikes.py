"""Whether a suspect has look-alikes in the adjacent pictures, as a ball or a racket has."""

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.suspects import MASS, SHADE, SIGN, SIZE, X, Y

_FASTEST = 80  # pixels a picture
_UNLIKE = 6.0


@inlined
def _unlikeness(a: Floats, i: int, b: Floats, j: int) -> float:
    return float(2 * abs(a[i, SIZE] - b[j, SIZE]) + abs(a[i, SHADE] - b[j, SHADE]) / 20)


@compiled
def look_alikes(
    own: Floats, first: Floats, second: Floats, shifts: Floats, ratio: float, scale: float
) -> Floats:
    """For each suspect: how far it is from lying on a steady path, and the mass close by on both sides.

    Sketches run from the top down. `shifts` is the flow to the two pictures.
    Steady motion takes a thing `ratio` times as far in the second.
    """
    found = np.empty((len(own), 2), np.float32)
    alike = np.empty(len(second), np.int64)
    for n in range(len(own)):
        near, count = 10 * scale + 3 * np.exp(own[n, SIZE] / 2), 0
        path, least = _UNLIKE, 0.0
        for side in range(1, -1, -1):
            others, mass = second if side else first, -3.0
            start = np.searchsorted(others[:, Y], own[n, Y] - _FASTEST * scale)
            stop = np.searchsorted(others[:, Y], own[n, Y] + _FASTEST * scale)
            for m in range(start, stop):
                dx, dy = others[m, X] - own[n, X], others[m, Y] - own[n, Y]
                if max(abs(dx), abs(dy)) > _FASTEST * scale or others[m, SIGN] != own[n, SIGN]:
                    continue
                if max(abs(dx - shifts[side, n, 0]), abs(dy - shifts[side, n, 1])) < near:
                    mass = max(mass, others[m, MASS] - own[n, MASS])
                unlike = _unlikeness(own, n, others, m)
                if unlike > 3:
                    continue
                if side:
                    alike[count] = m
                    count += 1
                    continue
                slack = 1.5 * scale + max(abs(dx), abs(dy)) / 8
                for listed in range(count):
                    k = alike[listed]
                    off_x, off_y = (
                        second[k, X] - own[n, X] - ratio * dx,
                        second[k, Y] - own[n, Y] - ratio * dy,
                    )
                    astray = max(abs(off_x), abs(off_y)) / slack
                    path = min(path, astray + (unlike + _unlikeness(own, n, second, k)) / 2)
            least = min(least, mass)
        found[n, 0], found[n, 1] = path, least
    return found


@compiled
def rivals(own: Floats, others: Floats, reach: float) -> Floats:
    """For each suspect, how many others as strong lie near: of its sign, and of the opposite one.

    Dirt falls anywhere, while spray and limbs crowd in one place.
    """
    found = np.zeros((len(own), 2), np.float32)
    start = 0
    for n in range(len(own)):
        while start < len(others) and others[start, Y] < own[n, Y] - reach:
            start += 1
        for m in range(start, len(others)):
            dx, dy = others[m, X] - own[n, X], others[m, Y] - own[n, Y]
            if dy > reach:
                break
            if abs(dx) < reach and (dx or dy):
                strength = (others[m, MASS] - own[n, MASS]) - (others[m, SIZE] - own[n, SIZE]) / 2
                nearness = max(1 - (dx * dx + dy * dy) / reach**2, 0)
                found[n, int(others[m, SIGN] != own[n, SIGN])] += nearness * min(max(1 + strength, 0), 1)
    return found
