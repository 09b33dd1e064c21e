"""What the survey found: the records of every frame, the timeline, and what belongs to the whole reel."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.overlays.places import Overlay
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.records import NEAR, SEGMENT, Kind, Records, Shots
from quatinpaint.timing.timeline import Timeline


@dataclass(frozen=True)
class Survey:
    """All that a job knows of its video beyond the frames at hand. Frames count from the job's first."""

    records: Records
    timeline: Timeline
    framing: Framing
    overlays: tuple[Overlay, ...] = ()
    fading: Floats | None = None  # the correction of the reel's colour, if it has faded
    greys: dict[str, Floats] = field(default_factory=dict)  # the colour at each point that is said to be grey

    def __getitem__(self, kind: type[Kind]) -> Kind:
        return self.records[kind]

    @property
    def count(self) -> int:
        """The number of frames."""
        return len(self.timeline.scans)

    @cached_property
    def shots(self) -> Array:
        """For each frame, the first of its shot."""
        return np.maximum.accumulate(np.where(self[Shots].cut, np.arange(self.count), 0))

    def shot_at(self, t: int) -> range:
        """The frames of the shot that holds frame t."""
        return range(*np.searchsorted(self.shots, [self.shots[t], self.shots[t] + 1]).tolist())

    def each_shot(self) -> list[range]:
        """The frames of every shot, in order."""
        return [self.shot_at(first) for first in np.unique(self.shots).tolist()]

    def within(self, wanted: range, reach: int) -> range:
        """These frames with so many more on each side, as far as there are any."""
        return range(max(wanted.start - reach, 0), min(wanted.stop + reach, self.count))

    def near(self, t: int) -> range:
        """The frames whose samples count for frame t. All the frames of a segment and a shot get the same."""
        shot = self.shot_at(t)
        first = t // SEGMENT * SEGMENT
        return range(max(first - NEAR, shot.start), min(first + SEGMENT + NEAR, shot.stop))
