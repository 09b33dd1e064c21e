"""When each picture is shown, in a job that changes the frame rate."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from quatinpaint.core.arrays import Array

_USUAL_RATES = (12, 15, 16, 18, 20, 24, 25, 30, 48, 50, 60)


@dataclass(frozen=True)
class Clock:
    rate: Fraction
    timescale: int
    finer: int  # ticks for each of the input's
    each: int = 1  # pictures for each frame, unless the two below are given
    starts: Array | None = None  # the field at which each picture starts
    times: Array | None = None  # of each picture, and of the end

    def first_number(self, t: int) -> int:
        """Of the pictures from frame t on."""
        return t * self.each if self.starts is None else int(np.searchsorted(self.starts, 2 * t))

    def timing(self, t: int, view: int, time: int, duration: int) -> tuple[int, int]:
        """The time and the duration of one of frame t's pictures, from the frame's own."""
        if self.times is None:
            step = duration * self.finer // self.each
            return time * self.finer + view * step, step
        start, stop = self.times[self.first_number(t) + view :][:2].tolist()
        return start, stop - start


def field_clock(rate: Fraction, timescale: int, each: int) -> Clock:
    finer = each if (timescale / rate / each).denominator > 1 else 1
    return Clock(rate * each, timescale * finer, finer, each)


def film_clock(starts: Array, ends: Array, rate: Fraction, timescale: int) -> Clock:
    """A steady rate if that stays within a frame of the sound. Edits may leave each picture its own time."""
    edges = np.append(ends[0] - timescale / rate, ends).astype(np.float64) / timescale
    own = np.interp(np.append(starts, 2 * len(ends)) / 2, np.arange(len(edges)), edges)
    mean = len(starts) / (own[-1] - own[0])
    usual = [
        each * Fraction(1000, 1001) if rate.denominator == 1001 else Fraction(each) for each in _USUAL_RATES
    ]
    nearest = min(usual, key=lambda each: abs(each - mean))
    for steady in (nearest, Fraction(mean).limit_denominator(50), None):
        times = own if steady is None else own[0] + np.arange(len(own)) / float(steady)
        if np.abs(times - own).max() < 1 / mean:
            break
    steady = steady or (nearest if abs(nearest / mean - 1) < 0.03 else Fraction(mean).limit_denominator(50))
    scale = math.lcm(timescale, steady.numerator)
    scale = scale if scale < 2**24 else timescale
    return Clock(
        steady, scale, scale // timescale, starts=starts, times=np.rint(times * scale).astype(np.int64)
    )
