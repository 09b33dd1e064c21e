"""The distinct pictures behind the stored frames, as the search for damage sees them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.frame import LINES, WHOLE, Frame, own_copy
from quatinpaint.core.morphology import packed_at
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.survey.defects import Impulses, StuckPixels, hairs_at
from quatinpaint.survey.pictures import whole_picture
from quatinpaint.survey.records import Shots
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED

# Logarithms of how much less a near copy, and its worst block, change than the pictures on both sides do.
_NEAR_COPY = 1.8, 1.5
_WORST_BLOCK = np.log(150)  # the most that a near copy's worst block changes: its mean square, in levels
_FARTHEST = 8  # pictures, beyond which two are too far apart to be compared


def _near_copies(survey: Survey) -> Mask:
    """The pictures that a scaler or a codec has made from the one before. They have its dirt."""
    timeline = survey.timeline
    by_field = survey[Shots].change[timeline.first_frames].astype(np.float32).reshape(-1, 2, 2)
    change = by_field.max(axis=2)  # of the whole picture, and of its worst block
    before, after = (
        scipy.ndimage.maximum_filter1d(change, 3, axis=0, origin=way, mode="mirror") for way in (-1, 1)
    )
    is_quiet = (np.minimum(before, after) - change > _NEAR_COPY).all(axis=1) & (change[:, 1] < _WORST_BLOCK)
    follows = timeline.shots < np.arange(len(change))
    return np.asarray(is_quiet & follows & (timeline.scans[timeline.first_frames] < INTERLACED))


def rows_of(survey: Survey, n: int) -> int:
    """Which rows picture n has: `WHOLE`, or the parity of its only field."""
    return int(survey.timeline.parities[n]) if survey.timeline.is_field[n] else WHOLE


class Examined:
    """The whole pictures, or the lone fields of one parity, numbered from 0 among themselves.

    Frames that show something else, and near copies, are left out. `numbers` gives each one's number in the
    timeline, `positions` its first stored frame, and `shots` a label that those of one shot share.
    """

    def __init__(self, frames: Callable[[int], Frame[Any]], survey: Survey, rows: int) -> None:
        timeline = survey.timeline
        self._frames = frames
        self._survey = survey
        self._rows = rows
        self._size = survey.framing.whole[0].stop, survey.framing.whole[1].stop
        is_ours = ~timeline.is_field if rows == WHOLE else timeline.is_field & (timeline.parities == rows)
        self._is_ours = is_ours & (survey[Shots].oddity[timeline.first_frames] != FOREIGN)
        copies = _near_copies(survey) & np.append(False, self._is_ours[:-1])
        self.numbers = np.flatnonzero(self._is_ours & ~copies)
        self.positions = timeline.first_frames[self.numbers]
        is_cut = np.diff(timeline.shots[self.numbers], prepend=-1) > 0
        is_far = np.diff(self.numbers, prepend=0) > _FARTHEST  # as across a passage of another scan type
        self.shots = np.cumsum(is_cut | is_far)
        self.shape = len(range(self._size[0])[LINES[rows]]), self._size[1]

    def place_of(self, number: int) -> int | None:
        """Which of these pictures shows a picture of the timeline, if any."""
        return int(np.searchsorted(self.numbers, number, "right")) - 1 if self._is_ours[number] else None

    def listed(self, kind: str, n: int) -> Array:
        """The packed mask of picture n's "stuck" pixels, or of what is in the "gate"."""
        t = self.positions[n]
        places = hairs_at(self._survey, t) if kind == "gate" else self._survey[StuckPixels].pixels_at(t)
        if not len(places):
            return np.zeros((self.shape[0], -(-self.shape[1] // 8)), np.uint8)
        return packed_at(places, *self._size)[LINES[self._rows]]

    def impulses(self, n: int) -> int:
        """The level of impulse noise in picture n."""
        return int(self._survey[Impulses].level[self.positions[n]])

    def read(self, n: int) -> tuple[Array, Array]:
        """Picture n as RGB that may be changed, and the packed mask of the damage that is already known."""
        timeline, number = self._survey.timeline, int(self.numbers[n])
        if self._rows != WHOLE:
            frame, lines = self._frames(int(self.positions[n])), LINES[self._rows]
            return np.ascontiguousarray(own_copy(frame.rgb)[lines]), frame.mask[lines]
        (rgb,) = whole_picture(timeline, number, lambda t: (own_copy(self._frames(t).rgb),))
        even, odd = timeline.copies(number)
        return rgb, self._frames(even[0]).mask | self._frames(odd[0]).mask
