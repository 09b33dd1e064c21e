"""Following a run of pictures: the flow between near ones, and where shots end."""

from collections.abc import Callable
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, reduced, to_bytes
from quatinpaint.memo import remembered
from quatinpaint.motion.cadence import is_blended
from quatinpaint.motion.flow import dis_flow, reversed_flow, rough_flow, warp

# Flow is found at no more than these sizes, with care and in haste, and no more than half the picture's.
_WORKING_PIXELS = 45_000, 26_000
_CAREFUL = {"finest": 0, "stride": 5, "descents": 8, "refinements": 3}
_HASTY = {"finest": 0, "stride": 8, "descents": 4, "refinements": 0}
_SPIKE = 14  # levels
OTHER_SCENE = 0.7  # of the picture's own detail, left unexplained after warping


def _detail(image: Array) -> Floats:
    coarse = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1.5)
    return np.asarray(coarse - cv2.blur(coarse, (25, 25)))


class Track:
    """Works out motion on demand, once for all who ask."""

    def __init__(self, brightness: Callable[[int], Array], count: int, hasty: bool = False) -> None:
        """`brightness(t)` is picture t as 8-bit grey. `hasty` flow takes a third of the time."""
        self._brightness, self.count = brightness, count
        self._effort = _HASTY if hasty else _CAREFUL
        self.height, self.width = brightness(0).shape
        shrink = max(2, (self.height * self.width / _WORKING_PIXELS[hasty]) ** 0.5)
        self.size = max(round(self.width / shrink), 1), max(round(self.height / shrink), 1)
        self.step = np.array([self.width / self.size[0], self.height / self.size[1]], np.float32)

    @remembered(64)
    def small(self, t: int) -> Array:
        # After a median, so that flow does not follow the dirt.
        return self._shrunk(cv2.medianBlur(self._brightness(t), 3))

    def _shrunk(self, image: Array) -> Array:
        while image.shape[1] >= 2 * self.size[0] and len(image) >= 2 * self.size[1]:
            image = reduced(image, 2)  # many times faster than any other factor
        return cv2.resize(image, self.size)

    @cached_property
    def gap(self) -> int:
        """How far away the nearest picture is that shares no dirt: blended frames share theirs."""
        plain = [self._shrunk(self._brightness(t)) for t in range(self.count)]
        return 2 if is_blended(plain) else 1

    @remembered(4)
    def _rough(self, t: int, s: int) -> Floats:
        return rough_flow(self.small(t), self.small(s)) if t < s else reversed_flow(self._rough(s, t))

    @remembered(64)
    def _calm(self, t: int) -> Array:
        """The small picture, less what two others roughly agree is not there. Flow would bend around it."""
        here = self.small(t)
        others = [
            s for s in (t - self.gap, t + self.gap, t - self.gap - 1, t + self.gap + 1) if 0 <= s < self.count
        ][:2]
        if len(others) < 2:
            return here
        a, b = (warp(self.small(s), self._rough(t, s)) for s in others)
        middle = cv2.max(cv2.min(here, cv2.max(a, b)), cv2.min(a, b))
        spikes = cv2.absdiff(here, middle) > cv2.add(cv2.absdiff(a, b), _SPIKE)
        if spikes.mean() > 0.1:  # a cut or a flash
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

    @remembered(64)
    def mismatch(self, t: int) -> float:
        """The share of picture t's detail that the one before does not explain."""
        here, there = _detail(self._calm(t)), _detail(warp(self._calm(t - 1), self.flow(t, t - 1)))
        own, other = (cv2.norm(image, cv2.NORM_L1) + 2 * here.size for image in (here, there))
        return cv2.norm(here / own, there / other, cv2.NORM_L1)

    def is_cut(self, t: int) -> bool:
        return self.mismatch(t) > OTHER_SCENE

    def same_shot(self, t: int, s: int) -> bool:
        return 0 <= s < self.count and not any(map(self.is_cut, range(min(t, s) + 1, max(t, s) + 1)))


def mismatch_between(a: Array, b: Array) -> float:
    """`Track.mismatch` for two RGB frames of any type, at a small size."""
    size = min(a.shape[1], 224), min(a.shape[0], 168)
    small = (to_bytes(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)) for rgb in (a, b))
    return Track([cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY) for rgb in small].__getitem__, 2).mismatch(1)
