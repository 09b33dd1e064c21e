"""The distinct pictures behind the stored frames, as the search for damage sees them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.frame import LINES, WHOLE, Frame, own_copy
from quatinpaint.core.morphology import packed_at
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import hairs_at
from quatinpaint.survey.tables import Survey
from quatinpaint.timing.scans import INTERLACED

_ECHO = 1.8, 1.5  # logarithms of how much less a picture and its worst block change than those on both sides
_WORST_BLOCK = np.log(150)  # its mean square, in levels


def _echoes(survey: Survey) -> Mask:
    """The pictures that a scaler or a codec has made from the one before. They have its dirt."""
    change = survey["change"][survey.timeline.first_frames].astype(np.float32).reshape(-1, 2, 2).max(axis=2)
    around = np.minimum(
        *(scipy.ndimage.maximum_filter1d(change, 3, axis=0, origin=way, mode="mirror") for way in (-1, 1))
    )
    follows = survey.timeline.shots < np.arange(len(change))
    return np.asarray((around - change > _ECHO).all(axis=1) & (change[:, 1] < _WORST_BLOCK) & follows)


def rows_of(survey: Survey, n: int) -> int:
    """Which rows picture n has: `WHOLE`, or the parity of its only field."""
    return int(survey.timeline.parities[n]) if survey.timeline.is_field[n] else WHOLE


class Examined:
    """The whole pictures, or the lone fields of one parity. Frames that show something else are left out."""

    def __init__(self, frames: Callable[[int], Frame[Any]], survey: Survey, work: Work, rows: int) -> None:
        self._frames, self._survey, self._lines, timeline = frames, survey, LINES[rows], survey.timeline
        self._work, self._size = work, (work.footage.height, work.footage.width)
        is_ours = ~timeline.is_field if rows == WHOLE else timeline.is_field & (timeline.parities == rows)
        is_ours &= survey["odd"][timeline.first_frames] != FOREIGN
        echoes = (
            _echoes(survey)
            & (timeline.scans[timeline.first_frames] < INTERLACED)
            & np.append(False, is_ours[:-1])
        )
        self.numbers, self._is_ours = np.flatnonzero(is_ours & ~echoes), is_ours
        self.positions = timeline.first_frames[self.numbers]
        # Across a passage of another scan type, pictures are too far apart to be compared.
        apart = (np.diff(timeline.shots[self.numbers], prepend=-1) > 0) | (
            np.diff(self.numbers, prepend=0) > 8
        )
        self.shots = np.cumsum(apart)
        self.shape = len(range(work.footage.height)[self._lines]), work.footage.width

    def place_of(self, number: int) -> int | None:
        """Which of these shows a picture of the timeline, if any."""
        return int(np.searchsorted(self.numbers, number, "right")) - 1 if self._is_ours[number] else None

    def listed(self, kind: str, n: int) -> Array:
        """The packed mask of the stuck pixels, or of what is in the gate."""
        t = self.positions[n]
        places = hairs_at(self._survey, self._work, t) if kind == "gate" else self._survey.listed(kind, t)
        if not len(places):
            return np.zeros((self.shape[0], -(-self.shape[1] // 8)), np.uint8)
        return packed_at(places, *self._size)[self._lines]

    def impulses(self, n: int) -> int:
        return int(self._survey["impulses"][self.positions[n]])

    def read(self, n: int) -> tuple[Array, Array]:
        """RGB that may be changed, and the packed mask of the damage that is already known."""
        even, odd = self._survey.timeline.copies(int(self.numbers[n]))
        top, bottom = self._frames((even or odd)[0]), self._frames((odd or even)[0])
        if top is bottom:
            return np.ascontiguousarray(own_copy(top.rgb)[self._lines]), top.mask[self._lines]
        rgb = own_copy(top.rgb)
        rgb[1::2] = bottom.rgb(None)[1::2]
        return rgb, top.mask | bottom.mask
