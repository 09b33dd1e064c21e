"""The distinct pictures behind the frames, as the search for damage sees them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.frame import Frame, own_copy
from quatinpaint.core.morphology import packed_at
from quatinpaint.motion.cadence import BOTTOM, LINES, PROGRESSIVE, PULLDOWN, REACH, TOP, WHOLE, partner
from quatinpaint.motion.cuts import FOREIGN
from quatinpaint.planning.work import Work
from quatinpaint.survey.tables import SEGMENT, Survey


def views_of(weave: int) -> tuple[int, ...]:
    """The whole frames, or their two fields apart."""
    return (WHOLE,) if weave == PROGRESSIVE else (TOP, BOTTOM)


def with_pictures(survey: Survey, wanted: range, pictures: int) -> range:
    """These frames, and enough on each side to hold so many more pictures in every view."""
    most = survey.within(wanted, (REACH + 1) * pictures)
    sides = survey["repeats"][most.start : wanted.start][::-1], survey["repeats"][wanted.stop : most.stop]
    before, after = (int((np.cumsum(~side, axis=0).min(axis=1) <= pictures).sum()) for side in sides)
    return range(wanted.start - before, wanted.stop + after)


def _sparse(survey: Survey, kind: str, t: int, shape: tuple[int, int]) -> Array | None:
    """The packed mask of what the survey listed for frame t's segment."""
    first = t // SEGMENT * SEGMENT
    rows = survey.rows(kind, range(first, t + 1))
    if rows.start == rows.stop:
        return None
    return packed_at(survey[f"{kind}.place"][rows][survey[f"{kind}.stop"][rows] > t], *shape)


class Pictures:
    """One view of the frames, without repeats and without frames that show something else."""

    def __init__(
        self,
        frames: Callable[[int], Frame[Any]],
        survey: Survey,
        work: Work,
        view: int,
        weave: int,
        known: range,
    ) -> None:
        self._frames, self._survey, self._view, self._known = frames, survey, view, known
        self._size, span = (work.footage.height, work.footage.width), slice(known.start, known.stop)
        new = ~survey["repeats"][span, view] & (survey["odd"][span] != FOREIGN)
        self.positions = known.start + np.flatnonzero(new)
        self.shots = survey.shots[self.positions]
        # In pulldown, each field is joined by the rest of its picture.
        self.is_woven = weave == PULLDOWN
        self.lines = LINES[WHOLE if self.is_woven else view]
        self.shape = len(range(work.footage.height)[self.lines]), work.footage.width

    def at(self, t: int) -> int:
        """The picture that frame t shows."""
        return int(np.searchsorted(self.positions, t, "right")) - 1

    def listed(self, kind: str, n: int) -> Array:
        """The packed mask of the stuck pixels, or of what is in the gate."""
        bits = _sparse(self._survey, kind, self.positions[n], self._size)
        return (
            np.zeros((self.shape[0], -(-self.shape[1] // 8)), np.uint8) if bits is None else bits[self.lines]
        )

    def impulses(self, n: int) -> int:
        return int(self._survey["impulses"][self.positions[n]])

    def read(self, n: int) -> tuple[Array, Array]:
        """RGB that may be changed, and the packed mask of the damage that is already known."""
        frame = self._frames(t := int(self.positions[n]))
        if not self.is_woven:
            return np.ascontiguousarray(own_copy(frame.rgb)[self.lines]), frame.mask[self.lines]
        other = self._frames(
            int(np.clip(partner(self._survey["combing"], t, self._view), self._known[0], self._known[-1]))
        )
        rgb = own_copy(other.rgb)
        rgb[LINES[self._view]] = frame.rgb(None)[LINES[self._view]]
        return rgb, frame.mask | other.mask
