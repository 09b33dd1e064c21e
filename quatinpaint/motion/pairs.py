"""Optical flow between near pictures: found once for each adjacent pair, and chained for longer reaches.

Flow is found on small 8-bit copies of the luma. Pictures are known by their numbers, t and s.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, shrunk
from quatinpaint.core.memo import remembered
from quatinpaint.motion.flow import dis_flow, reversed_flow, rough_flow, warp

# Chosen by trial.
_SPECK_CONTRAST = 14  # levels by which a speck differs from two neighbours, beyond their own difference
_FLASH_SHARE = 0.1  # of the pixels: more specks than this are a flash, and no dirt
_WHOLE_FACTOR_TOLERANCE = 0.1  # the share by which a shrink factor may change to become whole


@dataclass(frozen=True)
class Effort:
    """How closely motion is followed: the size of the small copies, and the settings of `dis_flow`."""

    pixels: int  # in a small copy, roughly at most
    least_shrink: float  # the smallest factor by which a side is reduced
    stride: int
    descents: int
    refinements: int


FINE = Effort(pixels=110_000, least_shrink=1, stride=6, descents=8, refinements=0)
QUICK = Effort(pixels=30_000, least_shrink=1, stride=4, descents=8, refinements=0)
PAST_DIRT = Effort(pixels=30_000, least_shrink=2, stride=5, descents=6, refinements=2)
QUICKLY_PAST_DIRT = Effort(pixels=20_000, least_shrink=2, stride=8, descents=4, refinements=0)


class Motion:
    """A cache of the flow between a video's pictures, which works each one out when it is first wanted.

    `size` is the small copies' (width, height), and `step` the (x, y) size of their pixels in full-size ones.
    """

    def __init__(
        self, small: Callable[[int], Array], shape: tuple[int, int], shots: Array, effort: Effort
    ) -> None:
        """Choose the size of the small copies for pictures whose (height, width) is `shape`.

        `small(t)` is picture t as `shrink` makes it, and `shots` numbers each picture's shot.
        """
        self.small = small
        self._shots = shots
        self._effort = effort
        self.height, self.width = shape
        shrink = max(effort.least_shrink, (self.height * self.width / effort.pixels) ** 0.5)
        # Whole factors are quicker.
        if abs(shrink / round(shrink) - 1) < _WHOLE_FACTOR_TOLERANCE:
            shrink = round(shrink)
        self.size = max(round(self.width / shrink), 1), max(round(self.height / shrink), 1)
        self.step = np.array([self.width / self.size[0], self.height / self.size[1]], np.float32)

    def shrink(self, luma: Array) -> Array:
        """Return the small 8-bit copy of a luma plane that is in levels of 255."""
        return cv2.convertScaleAbs(shrunk(luma, self.size))

    def _flow_between(self, here: Array, there: Array) -> Floats:
        """Return the flow from one small copy to another, at their size."""
        effort = self._effort
        return dis_flow(here, there, 0, effort.stride, effort.descents, effort.refinements)

    def _flow_to_next(self, t: int) -> Floats:
        """Return the flow from picture t to the next, at half the small copies' size."""
        flow = self._flow_between(self.small(t), self.small(t + 1))
        # DIS gives one vector for each patch, so half the size loses nothing.
        half = max(self.size[0] // 2, 1), max(self.size[1] // 2, 1)
        rescaling = np.diag(np.divide(half, self.size))
        return np.asarray(cv2.transform(cv2.resize(flow, half), rescaling))

    @remembered(100)
    def flow(self, t: int, s: int) -> Floats:
        """Return the (x, y) steps from picture t to another, s, as `(rows, columns, 2)` in its own pixels."""
        if s == t - 1:
            return reversed_flow(self.flow(s, t))
        if s == t + 1:
            return self._flow_to_next(t)
        via = s - 1 if s > t else s + 1
        return self.flow(t, via) + warp(self.flow(via, s), self.flow(t, via))

    def same_shot(self, t: int, s: int) -> bool:
        """Return whether picture s exists and belongs to the same shot as picture t."""
        return 0 <= s < len(self._shots) and bool(self._shots[t] == self._shots[s])


class DirtyMotion(Motion):
    """A cache of flow that first removes specks of dirt, around which the flow would bend.

    Its flows have the full size of the small copies.
    """

    def __init__(
        self,
        small: Callable[[int], Array],
        shape: tuple[int, int],
        shots: Array,
        gap: int = 1,
        hasty: bool = False,
    ) -> None:
        """Set up as `Motion` does, with less effort if `hasty`.

        `gap` is how far away the nearest picture is that shares no dirt: blended frames share theirs.
        """
        super().__init__(small, shape, shots, QUICKLY_PAST_DIRT if hasty else PAST_DIRT)
        self.gap = gap

    def shrink(self, luma: Array) -> Array:
        """Return the small copy of an 8-bit luma plane, after a median has removed the finest dust."""
        return shrunk(cv2.medianBlur(luma, 3), self.size)

    @remembered(4)
    def _rough_flow(self, t: int, s: int) -> Floats:
        """Return a flow from picture t to picture s that is too smooth to notice dirt."""
        if t < s:
            return rough_flow(self.small(t), self.small(s))
        return reversed_flow(self._rough_flow(s, t))

    @remembered(64)
    def _despeckled(self, t: int) -> Array:
        """Return the small copy of picture t, with a temporal median where two others lack what it shows."""
        here = self.small(t)
        nearest = t - self.gap, t + self.gap, t - self.gap - 1, t + self.gap + 1
        others = [s for s in nearest if self.same_shot(t, s)][:2]
        if len(others) < 2:
            return here
        a, b = (warp(self.small(s), self._rough_flow(t, s)) for s in others)
        median = cv2.max(cv2.min(here, cv2.max(a, b)), cv2.min(a, b))
        specks = cv2.absdiff(here, median) > cv2.add(cv2.absdiff(a, b), _SPECK_CONTRAST)
        if specks.mean() > _FLASH_SHARE:
            return here
        grown = cv2.dilate(specks.view(np.uint8), np.ones((3, 3), np.uint8))
        return cv2.copyTo(median, grown, here.copy())

    def _flow_to_next(self, t: int) -> Floats:
        """Return the flow from picture t to the next, with the specks of both removed."""
        return self._flow_between(self._despeckled(t), self._despeckled(t + 1))
