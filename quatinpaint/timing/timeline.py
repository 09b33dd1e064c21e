"""The whole, distinct pictures that the stored frames hold. Field 2t is the earlier one of frame t."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.timing.passages import Passages
from quatinpaint.timing.scans import INTERLACED, PROGRESSIVE

LONGEST = 8  # frames. A picture that is held for longer counts as several, so that none reaches far.


@dataclass(frozen=True)
class Timeline:
    """Which fields make each picture, and which pictures make each shot."""

    scans: Array  # for each frame
    top_first: Mask  # for each frame
    starts: Array  # the field with which each picture starts, and then the number of fields
    held: Mask  # for each picture: whether it only goes on showing the one before
    shots: Array  # for each picture, the first of its shot

    @classmethod
    def of(cls, passages: Passages, cuts: Array) -> "Timeline":
        """`cuts` are the fields with which shots start."""
        new = passages.new.ravel().copy()
        fields = np.arange(len(new))
        since = fields - np.maximum.accumulate(np.where(new, fields, 0))
        starts = np.flatnonzero((since % (2 * LONGEST) == 0) & (new | ~np.append(new, True)[1:]))
        # A cut is placed to within a field, and belongs where a picture starts.
        opens = np.zeros(len(starts) + 1, np.bool_)
        opens[np.searchsorted(starts, cuts)] = True
        shots = np.maximum.accumulate(np.where(opens[:-1], np.arange(len(starts)), 0))
        return cls(passages.scans, passages.top_first, np.append(starts, len(new)), ~new[starts], shots)

    @classmethod
    def progressive(cls, count: int) -> "Timeline":
        """The timeline of one shot in which every frame is a new picture."""
        new = np.resize([True, False], (count, 2))
        return cls.of(Passages(np.full(count, PROGRESSIVE), np.ones(count, np.bool_), new), np.zeros(0))

    @property
    def count(self) -> int:
        """The number of pictures."""
        return len(self.held)

    @cached_property
    def is_field(self) -> Mask:
        """For each picture, whether a single field is all that there is of it."""
        return np.asarray(np.diff(self.starts) == 1)

    @cached_property
    def has_fields(self) -> bool:
        """Whether some frame holds two pictures."""
        return bool((self.starts % 2).any())

    @cached_property
    def is_frozen(self) -> Mask:
        """For each picture, whether it is an interlaced field that also fills the frame beside it."""
        return np.asarray((self.scans[self.first_frames] == INTERLACED) & (np.diff(self.starts) == 3))

    @property
    def moves(self) -> bool:
        """Whether there is more to it than stills."""
        return bool(np.count_nonzero(~self.held) > len(np.unique(self.shots)))

    @cached_property
    def first_frames(self) -> Array:
        """For each picture, the frame in which it starts."""
        return np.asarray(self.starts[:-1] // 2)

    @cached_property
    def parities(self) -> Array:
        """For each picture, the row with which its first field starts: 0 or 1."""
        return np.asarray((self.starts[:-1] % 2) ^ ~self.top_first[self.first_frames])

    @cached_property
    def of_rows(self) -> Array:
        """`(frames, 2)`: the picture in each frame's even rows, and that in its odd rows."""
        in_time = np.repeat(np.arange(self.count), np.diff(self.starts)).reshape(-1, 2)
        return np.where(self.top_first[:, None], in_time, in_time[:, ::-1])

    def copies(self, n: int) -> tuple[list[int], list[int]]:
        """The frames whose even rows show picture n, and those whose odd rows do."""
        frames = range(self.starts[n] // 2, (self.starts[n + 1] + 1) // 2)
        even, odd = ([t for t in frames if self.of_rows[t, parity] == n] for parity in (0, 1))
        return even, odd

    def shot_at(self, n: int) -> range:
        """The pictures of the shot that holds picture n."""
        return range(*np.searchsorted(self.shots, [self.shots[n], self.shots[n] + 1]).tolist())

    def near(self, n: int, reach: int) -> range:
        """The pictures of the same shot within reach."""
        shot = self.shot_at(n)
        return range(max(n - reach, shot.start), min(n + reach + 1, shot.stop))

    def runs(self) -> list[tuple[range, int, bool]]:
        """Each passage's frames, its scan type, and whether its top field is first."""
        kinds = 2 * self.scans + self.top_first
        firsts = np.flatnonzero(np.diff(kinds, prepend=-1)).tolist()
        return [
            (range(first, stop), int(self.scans[first]), bool(self.top_first[first]))
            for first, stop in zip(firsts, [*firsts[1:], len(kinds)], strict=True)
        ]
