"""The flow between near pictures, found once for each pair."""

from collections.abc import Callable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, shrunk
from quatinpaint.core.memo import remembered
from quatinpaint.motion.flow import dis_flow, reversed_flow, rough_flow, warp

# Flow is found at no more than these sizes, with care and in haste, and no more than half the picture's.
_WORKING_PIXELS = 30_000, 20_000
_CAREFUL = {"finest": 0, "stride": 5, "descents": 6, "refinements": 2}
_HASTY = {"finest": 0, "stride": 8, "descents": 4, "refinements": 0}
_SPIKE = 14  # levels


class Motion:
    """Works out motion on demand, once for all who ask."""

    def __init__(
        self,
        small: Callable[[int], Array],
        shape: tuple[int, int],
        shots: Array,
        gap: int = 1,
        hasty: bool = False,
    ) -> None:
        """`small(t)` is picture t as `shrink` makes it, and `shots` numbers each one's shot.

        `gap` is how far away the nearest picture is that shares no dirt: blended frames share theirs.
        """
        self.small, self._shots, self.gap = small, shots, gap
        self._effort = _HASTY if hasty else _CAREFUL
        self.height, self.width = shape
        shrink = max(2, (self.height * self.width / _WORKING_PIXELS[hasty]) ** 0.5)
        self.size = max(round(self.width / shrink), 1), max(round(self.height / shrink), 1)
        self.step = np.array([self.width / self.size[0], self.height / self.size[1]], np.float32)

    def shrink(self, grey: Array) -> Array:
        # After a median, so that flow does not follow the dirt.
        return shrunk(cv2.medianBlur(grey, 3), self.size)

    @remembered(4)
    def _rough(self, t: int, s: int) -> Floats:
        return rough_flow(self.small(t), self.small(s)) if t < s else reversed_flow(self._rough(s, t))

    @remembered(64)
    def _calm(self, t: int) -> Array:
        """The small picture, less what two others roughly agree is not there. Flow would bend around it."""
        here = self.small(t)
        others = [
            s
            for s in (t - self.gap, t + self.gap, t - self.gap - 1, t + self.gap + 1)
            if self.same_shot(t, s)
        ][:2]
        if len(others) < 2:
            return here
        a, b = (warp(self.small(s), self._rough(t, s)) for s in others)
        middle = cv2.max(cv2.min(here, cv2.max(a, b)), cv2.min(a, b))
        spikes = cv2.absdiff(here, middle) > cv2.add(cv2.absdiff(a, b), _SPIKE)
        if spikes.mean() > 0.1:  # a flash
            return here
        return cv2.copyTo(middle, cv2.dilate(spikes.view(np.uint8), np.ones((3, 3), np.uint8)), here.copy())

    @remembered(200)
    def flow(self, t: int, s: int) -> Floats:
        """From picture t to picture s, at the working size and in its pixels."""
        if s == t - 1:
            return reversed_flow(self.flow(s, t))
        if s == t + 1:
            return dis_flow(self._calm(t), self._calm(s), **self._effort)
        last = s - 1 if s > t else s + 1
        return self.flow(t, last) + warp(self.flow(last, s), self.flow(t, last))

    def same_shot(self, t: int, s: int) -> bool:
        return 0 <= s < len(self._shots) and bool(self._shots[t] == self._shots[s])
