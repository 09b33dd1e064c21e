"""A run of pictures, and what is worked out about each: its prediction, and its suspects."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.detection.prediction import Prediction, predict
from quatinpaint.detection.samples import expected_colours
from quatinpaint.detection.suspects import Suspects, find_suspects
from quatinpaint.memo import remembered
from quatinpaint.motion.track import Track

_GREY = 1.5  # levels of colour that brightness does not account for


@dataclass(frozen=True)
class Evidence:
    """One picture's suspects. The arrays from `ys` on are listed as `suspects.pixels` is."""

    prediction: Prediction
    suspects: Suspects
    sketch: Array  # a row for each suspect, as `company` takes it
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
        track: Track,
        skip: Callable[[int], Mask | None],
        scale: float,
    ) -> None:
        """`picture(t)` holds brightness and two colour differences, in levels of 255."""
        self.track, self.scale, self._skip = track, scale, skip
        self._picture = picture

    @remembered(8)
    def picture(self, t: int) -> Array:
        return self._picture(t)

    @remembered(8)
    def brightness(self, t: int) -> Array:
        return cv2.extractChannel(self.picture(t), 0)

    @remembered(5)
    def evidence(self, t: int) -> Evidence | None:
        found = predict(self.brightness, self.track, t, self.scale)
        if found is None:
            return None
        suspects = find_suspects(found, self._skip(t), self.scale)
        pixels = suspects.pixels
        ys = pixels // self.track.width
        xs = pixels - ys * self.track.width
        seen, soft = self.brightness(t).take(pixels), found.residual.take(pixels)
        size = np.log(suspects.sizes[:, 0])
        mass = size + np.log(np.abs(suspects.inside(soft)) + 1e-3)
        centre = [suspects.inside(along.astype(np.float32)) for along in (xs, ys)]
        sketch = np.stack([*centre, suspects.signs, size, mass, suspects.inside(seen)], axis=1)
        return Evidence(found, suspects, sketch, ys, xs, seen, seen - found.expected.take(pixels), soft)

    def colours(self, t: int, own: Evidence) -> tuple[Array, Array]:
        """The colour differences that are expected at the suspects' pixels, and how far off they are."""
        found = own.prediction
        flows = np.stack([self.track.flow(t, s) for s in found.others])
        flows[..., 0] *= self.track.step[0]
        flows[..., 1] *= self.track.step[1]
        pictures = tuple(map(self.picture, found.others))
        expected = expected_colours(
            pictures, flows, found.warped, found.trust, found.expected, own.ys, own.xs
        )
        off = self.picture(t).reshape(-1, 3).take(own.suspects.pixels, axis=0)[:, 1:].T - expected
        # Colour flickers too.
        drift = np.stack(
            [own.suspects.ring(channel).take(own.suspects.owner) for channel in np.ascontiguousarray(off)]
        )
        return expected + drift, np.ascontiguousarray(off - drift)

    def is_grey(self, t: int) -> bool:
        """Whether colour tells nothing, as in black-and-white or toned film."""
        pixels = cv2.resize(self.picture(t)[::3, ::3], (24, 18), interpolation=cv2.INTER_AREA).reshape(-1, 3)
        curves = np.vander(pixels[:, 0] / 255, 4)
        return bool((pixels[:, 1:] - curves @ np.linalg.lstsq(curves, pixels[:, 1:])[0]).std() < _GREY)
