"""What the survey wrote down: plain arrays, by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.overlays.places import Overlay
from quatinpaint.timing.timeline import Timeline

# A name without a dot has a row for each frame. `KIND.frame` gives the frame of each row of `KIND.*`.
Tables = dict[str, Array]

SEGMENT = 30  # frames that are observed together
MARGIN = 12  # frames on each side that the observers see too
NEAR = 120  # frames each way whose samples count for a frame; a pipe can look no further ahead


def merged(pieces: Sequence[Tables]) -> Tables:
    names = dict.fromkeys(name for piece in pieces for name in piece)
    return {name: np.concatenate([piece[name] for piece in pieces if name in piece]) for name in names}


def samples(kind: str, rows: Sequence[Mapping[str, Any]]) -> Tables:
    """Tables from rows that each have a `frame`."""
    return {f"{kind}.{name}": np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


@dataclass(frozen=True)
class Survey:
    tables: Tables
    timeline: Timeline
    # These belong to the whole reel.
    overlays: tuple[Overlay, ...] = ()
    fading: Floats | None = None  # the correction of its colour, if it has faded
    greys: tuple[tuple[str, Floats], ...] = ()  # the colour at each point that the user says is grey

    def __getitem__(self, name: str) -> Array:
        return self.tables[name]

    @property
    def count(self) -> int:
        return len(self.timeline.scans)

    @cached_property
    def shots(self) -> Array:
        """For each frame, the first of its shot."""
        return np.maximum.accumulate(np.where(self["cut"], np.arange(self.count), 0))

    def shot_at(self, t: int) -> range:
        return range(*np.searchsorted(self.shots, [self.shots[t], self.shots[t] + 1]).tolist())

    def each_shot(self) -> list[range]:
        return [self.shot_at(first) for first in np.unique(self.shots).tolist()]

    def within(self, wanted: range, reach: int) -> range:
        """With so many frames more on each side, as far as there are any."""
        return range(max(wanted.start - reach, 0), min(wanted.stop + reach, self.count))

    def rows(self, kind: str, frames: range) -> slice:
        """The samples of a kind that were taken in these frames."""
        return slice(*np.searchsorted(self.tables.get(f"{kind}.frame", ()), [frames.start, frames.stop]))

    def rows_near(self, kind: str, t: int) -> slice:
        """Those that count for frame t. All the frames of a segment and a shot get the same."""
        shot, first = self.shot_at(t), t // SEGMENT * SEGMENT
        return self.rows(kind, range(max(first - NEAR, shot.start), min(first + SEGMENT + NEAR, shot.stop)))

    def listed(self, kind: str, t: int) -> Array:
        """The flat indices of the pixels that were listed for a run of frames that holds frame t."""
        rows = self.rows(kind, range(t // SEGMENT * SEGMENT, t + 1))
        return (
            self[f"{kind}.place"][rows][self[f"{kind}.stop"][rows] > t]
            if rows.stop > rows.start
            else np.zeros(0, int)
        )


def listing(kind: str, masks: Sequence[tuple[range, Array]]) -> Tables:
    """For `Survey.listed`: each mask's pixels, for its run of frames within one segment."""
    places = [np.flatnonzero(mask) for _, mask in masks]
    if not (sum(counts := list(map(len, places)))):
        return {}
    frames, stops = np.repeat([(run.start, run.stop) for run, _ in masks], counts, axis=0).T
    return {
        f"{kind}.{name}": np.asarray(column, np.int32)
        for name, column in (("frame", frames), ("stop", stops), ("place", np.concatenate(places)))
    }
