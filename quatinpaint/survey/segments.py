"""Walking through the video a segment at a time, and letting each observer write down what it sees."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Mask, grey_bytes
from quatinpaint.core.clip import Read
from quatinpaint.core.frame import Frame
from quatinpaint.core.memo import remembered
from quatinpaint.core.morphology import unpack
from quatinpaint.motion.cadence import (
    FEWEST_ROWS,
    PROGRESSIVE,
    WHOLE,
    Step,
    find_repeats,
    is_blended,
    step_between,
    thumbnail,
    weave_of,
)
from quatinpaint.motion.cuts import FOREIGN, find_cuts, miniature, mismatch
from quatinpaint.planning.work import Work
from quatinpaint.survey.tables import MARGIN, SEGMENT, Tables


class Sight:
    """The frames that are at hand, and what is worked out about them once for all observers."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.frames: dict[int, Frame[Any]] = {}

    def unknown(self, t: int) -> Mask | None:
        mask = self.frames[t].mask
        return unpack(mask, self.work.footage.width) if mask.any() else None

    @remembered(SEGMENT + 2 * MARGIN)
    def grey(self, t: int) -> Array:
        return grey_bytes(self.frames[t].rgb(None))

    @remembered(3)
    def _thumbnail(self, t: int) -> Array:
        unknown = self.unknown(t)
        return thumbnail(self.grey(t) if unknown is None else self.grey(t) * ~unknown)

    @remembered(SEGMENT + 2 * MARGIN)
    def glance(self, t: int) -> tuple[Array, Step | None]:
        """The frame's miniature, and its step from the frame before."""
        step = None
        if t - 1 in self.frames and self.work.footage.height >= FEWEST_ROWS:
            earlier = self._thumbnail(t - 2) if t - 2 in self.frames else None
            step = step_between(earlier, self._thumbnail(t - 1), self._thumbnail(t))
        return miniature(self.grey(t), self.unknown(t)), step

    @remembered(8 * SEGMENT)
    def mismatch(self, t: int, s: int) -> float:
        return mismatch(self.glance(t)[0], self.glance(s)[0])


@dataclass(frozen=True)
class Segment:
    sight: Sight
    own: range
    seen: range  # with its margins
    tables: Tables  # what the earlier observers wrote of the own frames

    @property
    def work(self) -> Work:
        return self.sight.work

    def __getitem__(self, t: int) -> Frame[Any]:
        return self.sight.frames[t]

    def shots(self) -> list[range]:
        """The own frames, by shot."""
        cuts = (self.own.start + np.flatnonzero(self.tables["cut"])).tolist()
        edges = dict.fromkeys([self.own.start, *cuts, self.own.stop])
        return [range(*ends) for ends in itertools.pairwise(edges)]

    def is_new(self, t: int) -> bool:
        """Whether an own frame shows a picture of its own, and of this scene."""
        at = t - self.own.start
        return not self.tables["repeats"][at, WHOLE] and bool(self.tables["odd"][at] != FOREIGN)


Observer = Callable[[Segment], Tables]


def observe(
    read: Read[Any], work: Work, observers: Sequence[Observer], first: int, stop: int | None
) -> Iterator[tuple[range, Tables]]:
    """Each segment from frame `first` on, until `stop` or the end. None depends on where this starts."""
    sight, margin = Sight(work), MARGIN if observe_shots in observers else 1
    stream = enumerate(read(max(first - margin, 0)), max(first - margin, 0))
    for start in itertools.count(first, SEGMENT) if stop is None else range(first, stop, SEGMENT):
        low = max(start - margin, 0)
        sight.frames = {t: frame for t, frame in sight.frames.items() if t >= low}
        sight.frames.update(itertools.islice(stream, start + SEGMENT + margin - low - len(sight.frames)))
        seen = range(low, low + len(sight.frames))
        if not (own := range(start, min(start + SEGMENT, seen.stop))):
            return
        segment = Segment(sight, own, seen, {})
        for observer in observers:
            segment.tables.update(observer(segment))
        yield own, segment.tables


def observe_shots(segment: Segment) -> Tables:
    """Cuts and cadence, on which every other observer builds."""
    # The margin's first two frames are only there to be compared with.
    sight, footage = segment.sight, segment.work.footage
    seen = range(segment.seen.start + 2 * bool(segment.seen.start), segment.seen.stop)
    miniatures, steps = zip(*map(sight.glance, seen), strict=True)
    cuts, odd = find_cuts(sight.mismatch, seen)
    broken = cuts | (odd == FOREIGN) | np.append(False, odd[:-1] == FOREIGN)
    repeats = find_repeats([None if skip else step for step, skip in zip(steps, broken, strict=True)])
    combed = np.array([bool(step and step.combed) for step in steps])
    # Film on tape is often flagged as interlaced although it is not, so only the user's word counts.
    weave = weave_of(combed, repeats, footage.fields if segment.work.request.reading.field_order else None)
    pictures = [small for small, repeat in zip(miniatures, repeats[:, WHOLE], strict=True) if not repeat]
    tables = {
        "cut": cuts,
        "odd": odd,
        "combed": combed,
        "repeats": repeats,
        "combing": np.array([step.mismatch if step else (0, np.inf, np.inf) for step in steps], np.float32),
        "weave": np.full(len(seen), weave, np.uint8),
        "blended": np.full(len(seen), weave == PROGRESSIVE and is_blended(pictures)),
    }
    return {
        name: table[segment.own.start - seen.start :][: len(segment.own)] for name, table in tables.items()
    }
