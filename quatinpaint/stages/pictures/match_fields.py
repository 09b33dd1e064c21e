"""Field matching, the first step of an inverse telecine: each picture from the fields that show it."""

from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.frame import COMPLETED, STORED, Frame, Whole
from quatinpaint.core.memo import remembered
from quatinpaint.core.planes import Planes, woven
from quatinpaint.filters.deinterlace import bobbed
from quatinpaint.motion.pairs import FINE, QUICK, Motion
from quatinpaint.stages.stage import Context, Frames

_LARGEST_COPY_ERROR = 24  # levels; a copy that differs by more has a dropout of its own
_KEPT = 96  # small copies, for the flow between pictures that later stages are still working on


def _averaged(copies: list[Planes], parity: int) -> Planes | None:
    """The mean of a field's copies, which has less noise. None if that is just the first."""
    first, *later = (planes[0][parity::2] for planes in copies)
    errors = [np.abs(cv2.blur(each - first, (3, 3))).max() for each in later]
    alike = [
        planes for planes, error in zip(copies[1:], errors, strict=True) if 0 < error < _LARGEST_COPY_ERROR
    ]
    return tuple(np.mean(each, axis=0) for each in zip(copies[0], *alike, strict=True)) if alike else None


class FieldMatcher:
    """A picture with a single field comes out bobbed. Motion is found here, once, for every later stage."""

    def __init__(self, frames: Frames, context: Context) -> None:
        self._frames, self._timeline, footage = frames, context.survey.timeline, context.work.footage
        self._format, self._small = footage.format, dict[int, Array]()
        effort = QUICK if context.work.request.settings.preset == "fast" else FINE
        self.motion = Motion(
            self._small.__getitem__, (footage.height, footage.width), self._timeline.shots, effort
        )

    @remembered(2)
    def _planes(self, t: int) -> Planes:
        return self._frames(t).planes(self._format)

    def _matched(self, n: int) -> Whole:
        even, odd = self._timeline.copies(n)
        if not (even and odd):
            t, parity = (even or odd)[0], int(not even)
            frame: Frame[Any] = self._frames(t)
            return Whole(
                (frame, frame), tuple(bobbed(plane, parity) for plane in self._planes(t)), COMPLETED, parity
            )
        planes = {t: self._planes(t) for t in sorted({*even, *odd})}
        means = [_averaged([planes[t] for t in frames], parity) for parity, frames in enumerate((even, odd))]
        top, bottom = means[0] or planes[even[0]], means[1] or planes[odd[0]]
        rows = self._frames(even[0]), self._frames(odd[0])
        return Whole(rows, top if top is bottom else woven(top, bottom), COMPLETED if any(means) else STORED)

    def __call__(self, n: int) -> Whole:
        picture = self._matched(n)
        self._small[n] = self.motion.shrink(picture.planes[0])
        self._small.pop(n - _KEPT, None)
        return picture
