"""A run of pictures, and what is worked out about each: its prediction, and its suspects."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, reduced, to_levels
from quatinpaint.core.memo import remembered
from quatinpaint.detection.dirt.prediction import Prediction, predict
from quatinpaint.detection.dirt.sampling import brightness_of, expected_colours
from quatinpaint.detection.dirt.suspects import Suspects, find_suspects
from quatinpaint.motion.pairs import Motion
from quatinpaint.motion.warping import bordered

_GREY = 1.5  # levels of colour that brightness does not account for


@dataclass(frozen=True)
class Evidence:
    """One picture's suspects. The arrays from `ys` on are listed as `suspects.pixels` is."""

    prediction: Prediction
    suspects: Suspects
    sketch: Array  # a row for each suspect, as `look_alikes` takes it
    ys: Array
    xs: Array
    seen: Array  # brightness
    sharp: Array  # the residual
    soft: Array  # the blurred residual


class Reel:
    """Remembers only the latest pictures, so walk through them in order."""

    def __init__(
        self,
        picture: Callable[[int], Array],
        motion: Motion,
        skip: Callable[[int], Mask | None],
        scale: float,
        by: int = 1,
    ) -> None:
        """`picture(t)` is `WIDE` RGB of the motion's size. It is searched at a size `by` times smaller."""
        self.motion, self.by, self.scale = motion, by, max(scale / by, 1)
        self.pixel_area = (by / scale) ** 2  # at standard definition
        self.height, self.width = motion.height // by, motion.width // by
        self.step = np.divide((self.width, self.height), motion.size, dtype=np.float32)  # of the flow's grid
        self._picture, self._skip = picture, skip

    @remembered(7)
    def full_picture(self, t: int) -> Array:
        return np.ascontiguousarray(self._picture(t))

    @remembered(8)
    def picture(self, t: int) -> Array:
        return reduced(self.full_picture(t), self.by)

    @remembered(8)
    def brightness(self, t: int) -> Array:
        return brightness_of(self.picture(t))

    @remembered(8)
    def _bordered(self, t: int) -> Array:
        return bordered(self.brightness(t))

    def _skipped(self, t: int) -> Mask | None:
        mask = self._skip(t)
        return None if mask is None else reduced(mask.view(np.uint8) * np.uint8(255), self.by) > 0

    @remembered(5)
    def evidence(self, t: int) -> Evidence | None:
        blur = 0.8 if self.by == 1 else 0.5  # Reducing has blurred the picture already.
        found = predict(self.brightness(t), self._bordered, self.motion, t, self.scale, blur)
        if found is None:
            return None
        suspects = find_suspects(found, self._skipped(t), self.scale)
        pixels = suspects.pixels
        ys = pixels // self.width
        xs = pixels - ys * self.width
        seen, soft = self.brightness(t).take(pixels), found.residual.take(pixels)
        size = np.log(suspects.sizes[:, 0])
        mass = size + np.log(np.abs(suspects.inside(soft)) + 1e-3)
        centre = [suspects.inside(along.astype(np.float32)) for along in (xs, ys)]
        sketch = np.stack([*centre, suspects.signs, size, mass, suspects.inside(seen)], axis=1)
        return Evidence(found, suspects, sketch, ys, xs, seen, seen - found.expected.take(pixels), soft)

    def flows(self, t: int, own: Evidence) -> Array:
        return np.stack([self.motion.flow(t, s) for s in own.prediction.others])

    def colours(self, t: int, own: Evidence) -> tuple[Array, Array]:
        """The colour differences that are expected at the suspects' pixels, and how far off they are."""
        found = own.prediction
        pictures = tuple(map(self.picture, (t, *found.others)))
        expected, off = expected_colours(
            pictures, self.flows(t, own), found.warped, found.trust, found.expected, own.ys, own.xs
        )
        # Colour flickers too.
        drift = np.stack([own.suspects.ring(channel).take(own.suspects.owner) for channel in off])
        return expected + drift, off - drift

    def is_grey(self, t: int) -> bool:
        """Whether colour tells nothing, as in black-and-white or toned film."""
        samples = cv2.resize(self.picture(t), (120, 90), interpolation=cv2.INTER_NEAREST)
        pixels = reduced(to_levels(samples), 5).reshape(-1, 3)
        curves = np.vander(pixels[:, 0] / 255, 4)
        return bool((pixels[:, 1:] - curves @ np.linalg.lstsq(curves, pixels[:, 1:])[0]).std() < _GREY)
