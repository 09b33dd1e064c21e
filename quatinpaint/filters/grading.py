"""One curve for each of red, green and blue. Values are in the unit range, and gamma-encoded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Floats
from quatinpaint.core.jit import compiled
from quatinpaint.filters.fading import corrected

_KNOTS, _TOP = 2048, 2.0  # of a curve, and the value at which it ends
_MOST_LIFT, _MOST_GAIN = 0.25, 1.7  # that automatic levels take off the blacks, and put on the whites
_NIGHT, _DAY = 0.15, 0.3  # median brightness: a shot below the first is meant to be dark
_MID_GREY, _MOST_GAMMA = 0.42, 1.2


@dataclass(frozen=True)
class Grade:
    """Applied in this order."""

    fading: Floats | None = None
    balance: tuple[float, ...] = (1, 1, 1)  # gains
    black: float = 0
    white: float = 1
    gamma: float = 1  # above 1 lightens the middle tones

    @property
    def is_neutral(self) -> bool:
        return self.fading is None and (self.balance, self.black, self.white, self.gamma) == (
            (1, 1, 1),
            0,
            1,
            1,
        )

    def applied(self, rgb: Floats) -> Floats:
        """What lay above white may stay there."""
        values = (rgb if self.fading is None else corrected(rgb, self.fading)) * self.balance
        values = np.maximum((values - self.black) / (self.white - self.black), 0) ** (1 / self.gamma)
        return np.asarray(np.minimum(values, np.maximum(rgb, 1)))

    @cached_property
    def curves(self) -> Floats:
        return np.ascontiguousarray(
            self.applied(np.arange(_KNOTS + 2)[:, None] * _TOP / _KNOTS).T, np.float32
        )


@compiled
def _look_up(values: Floats, curves: Floats) -> None:
    for n in range(len(values)):
        for c in range(3):
            place = min(max(values[n, c] * np.float32(_KNOTS / _TOP), np.float32(0)), np.float32(_KNOTS))
            knot = np.uint32(place)
            low, high = curves[c, knot], curves[c, knot + np.uint32(1)]
            values[n, c] = low + (place - np.float32(knot)) * (high - low)


def graded(rgb: Floats, grade: Grade) -> Floats:
    """In place, on a C-contiguous float32 picture."""
    _look_up(rgb.reshape(-1, 3), grade.curves)
    return rgb


def balance_for(grey: Floats) -> tuple[float, ...]:
    """The gains that make this colour a grey of the same brightness."""
    grey = np.maximum(grey, 0.02)
    return tuple(np.clip(grey @ FROM_RGB[0] / grey, 1 / 3, 3).tolist())


def automatic_levels(pixels: Floats) -> tuple[float, float, float]:
    """The black point, white point and gamma for a shot's `(pixels, 3)` samples."""
    darkest, lightest = np.percentile(pixels.min(axis=1), 0.2), np.percentile(pixels.max(axis=1), 99.8)
    if lightest - darkest < 0.1:  # a plain card, or blank tape
        return 0, 1, 1
    # Small samples miss the finest shadows and highlights, so some room is left for those.
    black, middle = float(np.clip(darkest - 0.02, 0, _MOST_LIFT)), float(np.median(pixels @ FROM_RGB[0]))
    day = float(np.clip((middle - black - _NIGHT) / (_DAY - _NIGHT), 0, 1))
    white = 1 - day * (1 - float(np.clip(lightest + 0.02, min(black + 1 / _MOST_GAIN, 1), 1)))
    wanted = np.log(np.clip((middle - black) / (white - black), 0.01, 0.99)) / np.log(_MID_GREY)
    return black, white, float(np.clip(wanted**0.3, 1 / _MOST_GAMMA, _MOST_GAMMA) ** day)
