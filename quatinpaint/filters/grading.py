"""Colour grading by one curve for each of red, green and blue, and automatic levels.

Values are gamma-encoded, in the unit range. The constants of the automatic levels were chosen by trial.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.filters.fading import corrected

_CURVE_STEPS = 2048  # in a look-up table
_CURVE_TOP = 2.0  # the value at which it ends, since a picture may go above white

_DARKEST_GREY = 0.02  # in any channel, for white balance
_MOST_BALANCE_GAIN = 3

_BLACK_PERCENTILE = 0.2
_WHITE_PERCENTILE = 99.8
_LEAST_CONTRAST = 0.1  # less is a plain card, or blank tape
_HEADROOM = 0.05  # for the finest shadows and highlights, which small samples miss
_DULL, _SOUND = 0.7, 0.8  # the span from black to white: up to which a shot is stretched, and from which not
_HIGHEST_BLACK = 0.25
_MOST_CONTRAST_GAIN = 1.8
_NIGHT, _DAY = 0.2, 0.35  # the level above black of the lighter parts: where it is night, and where day
_LIGHTER_PERCENTILE = 90


@dataclass(frozen=True)
class Grade:
    """A colour correction, whose steps are applied in the order of these fields."""

    fading: Floats | None = None  # as `fading.corrected` takes it
    balance: tuple[float, ...] = (1, 1, 1)  # gains for red, green and blue
    black: float = 0  # the value that becomes 0
    white: float = 1  # the value that becomes 1
    gamma: float = 1  # above 1 lightens the middle tones

    @property
    def is_neutral(self) -> bool:
        """Whether the grade leaves every colour as it is."""
        keeps_levels = self.black == 0 and self.white == 1 and self.gamma == 1
        return self.fading is None and self.balance == (1, 1, 1) and keeps_levels

    def towards(self, other: "Grade", share: float) -> "Grade":
        """Return the grade that lies this share of the way to another's balance and levels."""
        ours, theirs = (np.array([each.black, each.white, *each.balance]) for each in (self, other))
        if (ours == theirs).all():
            return self
        black, white, *balance = (ours + share * (theirs - ours)).tolist()
        return replace(self, balance=tuple(balance), black=black, white=white)

    def applied(self, rgb: Floats) -> Floats:
        """Return `(..., 3)` colours graded and clipped to the unit range. One above white may stay there."""
        unfaded = rgb if self.fading is None else corrected(rgb, self.fading)
        balanced = unfaded * self.balance
        stretched = np.maximum((balanced - self.black) / (self.white - self.black), 0)
        return np.asarray(np.minimum(stretched ** (1 / self.gamma), np.maximum(rgb, 1)))

    @cached_property
    def curves(self) -> Floats:
        """The grade as a look-up table with a row for each channel, and one spare entry to interpolate to."""
        greys = np.arange(_CURVE_STEPS + 2)[:, None] * _CURVE_TOP / _CURVE_STEPS
        return np.ascontiguousarray(self.applied(greys).T, np.float32)


@compiled
def _apply_curves(values: Floats, curves: Floats) -> None:
    """Pass `(pixels, 3)` values through `Grade.curves` in place, interpolating linearly."""
    for n in range(len(values)):
        for channel in range(3):
            place = values[n, channel] * np.float32(_CURVE_STEPS / _CURVE_TOP)
            place = min(max(place, np.float32(0)), np.float32(_CURVE_STEPS))
            index = np.uint32(place)
            low = curves[channel, index]
            high = curves[channel, index + np.uint32(1)]
            values[n, channel] = low + (place - np.float32(index)) * (high - low)


def graded(rgb: Floats, grade: Grade) -> Floats:
    """Grade a C-contiguous float32 RGB picture in place, and return it."""
    _apply_curves(rgb.reshape(-1, 3), grade.curves)
    return rgb


def balance_for(grey: Floats) -> tuple[float, ...]:
    """Return the gains for red, green and blue that make this colour a grey of the same brightness."""
    grey = np.maximum(grey, _DARKEST_GREY)
    gains = grey @ FROM_RGB[0] / grey
    return tuple(np.clip(gains, 1 / _MOST_BALANCE_GAIN, _MOST_BALANCE_GAIN).tolist())


def automatic_levels(pixels: Floats) -> tuple[float, float]:
    """Return the black point and white point of a `Grade` for a shot's `(pixels, 3)` samples.

    A shot that already spans most of the range is left alone, and night is not lightened.
    """
    darkest = np.percentile(pixels.min(axis=1), _BLACK_PERCENTILE)
    lightest = np.percentile(pixels.max(axis=1), _WHITE_PERCENTILE)
    if lightest - darkest < _LEAST_CONTRAST:
        return 0, 1
    dullness = np.interp(lightest - darkest, (_DULL, _SOUND), (1, 0))
    black = np.clip(darkest - _HEADROOM, 0, _HIGHEST_BLACK)
    lowest_white = min(black + 1 / _MOST_CONTRAST_GAIN, 1)
    white = np.clip(lightest + _HEADROOM, lowest_white, 1)
    lighter = np.percentile(pixels @ FROM_RGB[0], _LIGHTER_PERCENTILE)
    daylight = np.interp(lighter - black, (_NIGHT, _DAY), (0, 1))
    return float(dullness * black), float(1 - dullness * daylight * (1 - white))
