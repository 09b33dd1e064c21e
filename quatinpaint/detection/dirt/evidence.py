"""A run of pictures, and what is worked out about each: its prediction, and its suspects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Mask, reduced
from quatinpaint.core.memo import remembered
from quatinpaint.detection.dirt.prediction import Prediction, predict
from quatinpaint.detection.dirt.sampling import brightness_of, expected_colours
from quatinpaint.detection.dirt.suspects import Suspects, find_suspects
from quatinpaint.motion.pairs import DirtyMotion
from quatinpaint.motion.warping import bordered


@dataclass(frozen=True)
class Evidence:
    brightness: Array
    prediction: Prediction
    suspects: Suspects


def pictures_in_use(owner: Any) -> int:
    """How many bear on one: its neighbours' evidence is needed too, and they have neighbours of their own."""
    return int(6 * owner.motion.gap + 1)


class Reel:
    """Remembers only the latest pictures, so walk through them in order."""

    def __init__(
        self,
        picture: Callable[[int], Array],
        motion: DirtyMotion,
        skip: Callable[[int], Mask | None],
        scale: float,
        by: int = 1,
    ) -> None:
        """`picture(t)` is C-contiguous `WIDE` RGB of the motion's size, to be searched `by` times smaller."""
        self.motion, self.by, self.scale = motion, by, max(scale / by, 1)
        self.pixel_area = (by / scale) ** 2  # at standard definition
        self.height, self.width = motion.height // by, motion.width // by
        self.step = np.divide((self.width, self.height), motion.size, dtype=np.float32)  # of the flow's grid
        self.full_picture, self._skip = picture, skip

    @remembered(pictures_in_use)
    def picture(self, t: int) -> Array:
        return reduced(self.full_picture(t), self.by)

    @remembered(pictures_in_use)
    def brightness(self, t: int) -> Array:
        return brightness_of(self.picture(t))

    @remembered(pictures_in_use)
    def _bordered(self, t: int) -> Array:
        return bordered(self.brightness(t))

    def _skipped(self, t: int) -> Mask | None:
        mask = self._skip(t)
        return None if mask is None else reduced(mask.view(np.uint8) * np.uint8(255), self.by) > 0

    @remembered(lambda self: 4 * self.motion.gap - 1)
    def evidence(self, t: int) -> Evidence | None:
        blur = 0.8 if self.by == 1 else 0.5  # Reducing has blurred the picture already.
        found = predict(self.brightness(t), self._bordered, self.motion, t, self.scale, blur)
        if found is None:
            return None
        here = self.brightness(t)
        return Evidence(here, found, find_suspects(here, found, self._skipped(t), self.scale))

    def flows(self, t: int, own: Evidence) -> Array:
        return np.stack([self.motion.flow(t, s) for s in own.prediction.others])

    def colours(self, t: int, own: Evidence, ys: Array, xs: Array) -> Array:
        """The colour differences that are expected at these pixels, and how far off they are."""
        found = own.prediction
        pictures = tuple(map(self.picture, (t, *found.others)))
        return expected_colours(
            pictures, self.flows(t, own), found.warped, found.trust, found.expected, ys, xs
        )
