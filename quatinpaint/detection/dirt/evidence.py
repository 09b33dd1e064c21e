"""A cache of what the search for dirt works out about each picture: its prediction and its candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Mask, reduced
from quatinpaint.core.memo import remembered
from quatinpaint.detection.dirt.candidates import Candidates, find_candidates
from quatinpaint.detection.dirt.prediction import Prediction, predict
from quatinpaint.detection.dirt.sampling import brightness_of, chroma_at
from quatinpaint.motion.pairs import DirtyMotion
from quatinpaint.motion.warping import bordered


@dataclass(frozen=True)
class Evidence:
    """One picture's brightness in levels of 255, its prediction, and where the two differ."""

    brightness: Array
    prediction: Prediction
    candidates: Candidates


def pictures_in_use(owner: Any) -> int:
    """Return how many pictures bear on one, for a cache whose `owner` has a `motion`.

    Its neighbours' evidence is needed too, and they have neighbours of their own.
    """
    return int(6 * owner.motion.gap + 1)


class Reel:
    """A run of pictures at the size at which they are searched for dirt.

    It remembers only the latest pictures, so walk through them in order.
    """

    def __init__(
        self,
        picture: Callable[[int], Array],
        motion: DirtyMotion,
        skip: Callable[[int], Mask | None],
        scale: float,
        reduction: int = 1,
    ) -> None:
        """Prepare to search pictures at a size `reduction` times smaller than their own.

        `picture(t)` is C-contiguous `WIDE` RGB of the motion's size, and `skip(t)` masks what is not to be
        searched. `scale` is the size of dirt in the full picture, against standard definition.
        """
        self.motion = motion
        self.reduction = reduction
        self.scale = max(scale / reduction, 1)
        self.pixel_area = (reduction / scale) ** 2  # of a searched pixel, in pixels of standard definition
        self.height, self.width = motion.height // reduction, motion.width // reduction
        # The searched pixels, across and down, in one step of the flow's grid.
        self.flow_step = np.divide((self.width, self.height), motion.size, dtype=np.float32)
        self.full_picture = picture
        self._skip = skip

    @remembered(pictures_in_use)
    def picture(self, t: int) -> Array:
        """Return picture t at the searched size, as `WIDE` RGB."""
        return reduced(self.full_picture(t), self.reduction)

    @remembered(pictures_in_use)
    def brightness(self, t: int) -> Array:
        """Return picture t's brightness at the searched size, in levels of 255."""
        return brightness_of(self.picture(t))

    @remembered(pictures_in_use)
    def _bordered(self, t: int) -> Array:
        """Return picture t's brightness with the border that warping needs."""
        return bordered(self.brightness(t))

    def _skipped(self, t: int) -> Mask | None:
        """Return the searched pixels of picture t that hold anything to be skipped, if there are any."""
        mask = self._skip(t)
        if mask is None:
            return None
        return reduced(mask.view(np.uint8) * np.uint8(255), self.reduction) > 0

    @remembered(lambda self: 4 * self.motion.gap - 1)
    def evidence(self, t: int) -> Evidence | None:
        """Predict picture t and find its candidates. Return None if its shot has no neighbour for it."""
        here = self.brightness(t)
        blur = 0.8 if self.reduction == 1 else 0.5  # pixels. Reducing has blurred the picture already.
        prediction = predict(here, self._bordered, self.motion, t, self.scale, blur)
        if prediction is None:
            return None
        candidates = find_candidates(here, prediction, self._skipped(t), self.scale)
        return Evidence(here, prediction, candidates)

    def flows(self, t: int, evidence: Evidence) -> Array:
        """Return the flow from picture t to each neighbour, as `(neighbours, rows, columns, 2)`."""
        return np.stack([self.motion.flow(t, s) for s in evidence.prediction.neighbours])

    def chroma(self, t: int, evidence: Evidence, ys: Array, xs: Array) -> Array:
        """Return the predicted chroma at these pixels and the chroma residual, each `(2, pixels)`."""
        prediction = evidence.prediction
        pictures = tuple(map(self.picture, (t, *prediction.neighbours)))
        return chroma_at(
            pictures,
            self.flows(t, evidence),
            prediction.warped,
            prediction.trust,
            prediction.expected,
            ys,
            xs,
        )
