"""Field matching, the first step of an inverse telecine: each picture from the fields that show it."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.frame import COMPLETED, STORED, Whole
from quatinpaint.core.memo import remembered
from quatinpaint.core.planes import Planes, woven
from quatinpaint.motion.pairs import FINE, QUICK, Motion
from quatinpaint.stages.stage import Context, Frames
from quatinpaint.survey.pictures import whole_picture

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
        """The planes of stored frame t."""
        return self._frames(t).planes(self._format)

    def _matched(self, n: int) -> Whole:
        """Picture n, with the copies of each field averaged."""
        even, odd = self._timeline.copies(n)
        rows = self._frames((even or odd)[0]), self._frames((odd or even)[0])
        if not (even and odd):
            return Whole(rows, whole_picture(self._timeline, n, self._planes), COMPLETED, 0 if even else 1)
        planes = {t: self._planes(t) for t in sorted({*even, *odd})}
        top = _averaged([planes[t] for t in even], 0)
        bottom = _averaged([planes[t] for t in odd], 1)
        if top or bottom:
            return Whole(rows, woven(top or planes[even[0]], bottom or planes[odd[0]]), COMPLETED)
        return Whole(rows, whole_picture(self._timeline, n, planes.__getitem__), STORED)

    def __call__(self, n: int) -> Whole:
        picture = self._matched(n)
        self._small[n] = self.motion.shrink(picture.planes[0])
        self._small.pop(n - _KEPT, None)
        return picture
