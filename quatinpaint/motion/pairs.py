"""Optical flow between near pictures: found once for each adjacent pair, and chained for longer reaches."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, shrunk
from quatinpaint.core.memo import remembered
from quatinpaint.motion.flow import dis_flow, reversed_flow, rough_flow, warp

_SPIKE = 14  # levels by which a speck differs from both its neighbours


@dataclass(frozen=True)
class Effort:
    """How closely motion is followed. The last three are settings of DIS."""

    pixels: int  # of the copy on which flow is found, at most
    least_shrink: float  # of that copy
    stride: int
    descents: int
    refinements: int


FINE, QUICK = Effort(110_000, 1, 6, 8, 0), Effort(30_000, 1, 4, 8, 0)
PAST_DIRT, QUICKLY_PAST_DIRT = Effort(30_000, 2, 5, 6, 2), Effort(20_000, 2, 8, 4, 0)


class Motion:
    """Works out flow on demand, once for all who ask."""

    def __init__(
        self, small: Callable[[int], Array], shape: tuple[int, int], shots: Array, effort: Effort
    ) -> None:
        """`small(t)` is picture t as `shrink` makes it, and `shots` numbers each picture's shot."""
        self.small, self._shots, self._effort = small, shots, effort
        self.height, self.width = shape
        shrink = max(effort.least_shrink, (self.height * self.width / effort.pixels) ** 0.5)
        # Whole factors are quicker.
        shrink = round(shrink) if abs(shrink / round(shrink) - 1) < 0.1 else shrink
        self.size = max(round(self.width / shrink), 1), max(round(self.height / shrink), 1)
        self.step = np.array([self.width / self.size[0], self.height / self.size[1]], np.float32)

    def shrink(self, luma: Array) -> Array:
        """8-bit, from levels of 255."""
        return cv2.convertScaleAbs(shrunk(luma, self.size))

    def _to_next(self, t: int) -> Floats:
        effort = self._effort
        flow = dis_flow(
            self.small(t), self.small(t + 1), 0, effort.stride, effort.descents, effort.refinements
        )
        # DIS gives one vector for each patch, so half the size loses nothing.
        half = max(self.size[0] // 2, 1), max(self.size[1] // 2, 1)
        return np.asarray(cv2.transform(cv2.resize(flow, half), np.diag(np.divide(half, self.size))))

    @remembered(100)
    def flow(self, t: int, s: int) -> Floats:
        """`(rows, columns, 2)`: the (x, y) step from picture t to picture s, in units of its own grid."""
        if s == t - 1:
            return reversed_flow(self.flow(s, t))
        if s == t + 1:
            return self._to_next(t)
        last = s - 1 if s > t else s + 1
        return self.flow(t, last) + warp(self.flow(last, s), self.flow(t, last))

    def same_shot(self, t: int, s: int) -> bool:
        return 0 <= s < len(self._shots) and bool(self._shots[t] == self._shots[s])


class DirtyMotion(Motion):
    """For pictures with dirt, around which flow would bend. Its grid is the small copy's own."""

    def __init__(
        self,
        small: Callable[[int], Array],
        shape: tuple[int, int],
        shots: Array,
        gap: int = 1,
        hasty: bool = False,
    ) -> None:
        """`gap` is how far away the nearest picture is that shares no dirt: blended frames share theirs."""
        super().__init__(small, shape, shots, QUICKLY_PAST_DIRT if hasty else PAST_DIRT)
        self.gap = gap

    def shrink(self, luma: Array) -> Array:
        return shrunk(cv2.medianBlur(luma, 3), self.size)

    @remembered(4)
    def _rough(self, t: int, s: int) -> Floats:
        return rough_flow(self.small(t), self.small(s)) if t < s else reversed_flow(self._rough(s, t))

    @remembered(64)
    def _despiked(self, t: int) -> Array:
        """The small picture, with a temporal median where two others agree that something is not there."""
        here, gap = self.small(t), self.gap
        others = [s for s in (t - gap, t + gap, t - gap - 1, t + gap + 1) if self.same_shot(t, s)][:2]
        if len(others) < 2:
            return here
        a, b = (warp(self.small(s), self._rough(t, s)) for s in others)
        middle = cv2.max(cv2.min(here, cv2.max(a, b)), cv2.min(a, b))
        spikes = cv2.absdiff(here, middle) > cv2.add(cv2.absdiff(a, b), _SPIKE)
        if spikes.mean() > 0.1:  # a flash
            return here
        return cv2.copyTo(middle, cv2.dilate(spikes.view(np.uint8), np.ones((3, 3), np.uint8)), here.copy())

    def _to_next(self, t: int) -> Floats:
        effort = self._effort
        return dis_flow(
            self._despiked(t), self._despiked(t + 1), 0, effort.stride, effort.descents, effort.refinements
        )
