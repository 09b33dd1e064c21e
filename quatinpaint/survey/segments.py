"""Walking through the video a segment at a time, and letting each observer write down what it sees."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, bridged
from quatinpaint.core.clip import Read
from quatinpaint.core.frame import Frame
from quatinpaint.core.memo import remembered
from quatinpaint.core.morphology import unpack
from quatinpaint.core.planes import woven
from quatinpaint.detection.blank import is_blank
from quatinpaint.filters.deinterlace import bobbed
from quatinpaint.motion.cuts import FOREIGN, find_cuts, miniature, mismatch, signature
from quatinpaint.planning.work import Work
from quatinpaint.survey.tables import MARGIN, SEGMENT, Tables
from quatinpaint.survey.timing import timeline_of
from quatinpaint.timing.blends import is_blended
from quatinpaint.timing.evidence import (
    ANSWERS,
    CHANGES,
    FEWEST_ROWS,
    compare,
    field_thumbnails,
    log_likelihoods,
)
from quatinpaint.timing.timeline import Timeline

_HELD = SEGMENT + 2 * MARGIN


class Sight:
    """The frames that are at hand, and what is worked out about them once for all observers."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.frames: dict[int, Frame[Any]] = {}
        self.timeline: Timeline | None = None

    def unknown(self, t: int) -> Mask | None:
        """The pixels that are marked as damaged."""
        mask = self.frames[t].mask
        return unpack(mask, self.work.footage.width) if mask.any() else None

    def ignored(self, t: int) -> Mask | None:
        """Those, and what is fixed in the frame."""
        unknown, fixed = self.unknown(t), self.work.fixed
        return unknown if fixed is None else fixed if unknown is None else unknown | fixed

    @remembered(_HELD)
    def grey(self, t: int) -> Array:
        return self.frames[t].grey()

    @remembered(2)
    def _fields(self, t: int) -> Floats:
        grey, unknown = self.grey(t), self.unknown(t)
        # Pixels that are missing in each frame anew would look like motion.
        return field_thumbnails(grey if unknown is None else bridged(grey.copy(), unknown))

    @remembered(_HELD)
    def comparison(self, t: int) -> Floats:
        return compare(self._fields(t - 1), self._fields(t))

    @remembered(_HELD)
    def miniature(self, t: int) -> Array:
        area, ignored = self.work.picture_area, self.ignored(t)
        return miniature(self.grey(t)[area], None if ignored is None else ignored[area])

    @remembered(8 * SEGMENT)
    def mismatch(self, t: int, s: int) -> float:
        return mismatch(self.miniature(t), self.miniature(s))


@dataclass(frozen=True)
class Segment:
    sight: Sight
    own: range
    seen: range  # with its margins
    tables: Tables  # what the earlier observers wrote of the own frames

    @property
    def work(self) -> Work:
        return self.sight.work

    @property
    def timeline(self) -> Timeline:
        """As far as the frames that are seen can tell. It counts from the first of them."""
        assert self.sight.timeline
        return self.sight.timeline

    def __getitem__(self, t: int) -> Frame[Any]:
        return self.sight.frames[t]

    def shots(self) -> list[range]:
        """The own frames, by shot."""
        cuts = (self.own.start + np.flatnonzero(self.tables["cut"])).tolist()
        edges = dict.fromkeys([self.own.start, *cuts, self.own.stop])
        return [range(*ends) for ends in itertools.pairwise(edges)]

    @cached_property
    def _starting(self) -> set[int]:
        return set((self.seen.start + self.timeline.first_frames[~self.timeline.held]).tolist())

    def is_new(self, t: int) -> bool:
        """Whether a picture of this scene starts in an own frame."""
        return t in self._starting and bool(self.tables["odd"][t - self.own.start] != FOREIGN)

    def steps(self) -> Iterator[tuple[tuple[int, int], int, bool]]:
        """For each picture that starts in an own frame: its place in a table with a row for each frame and
        a column for each field; its number; and whether it follows one of the same shot."""
        timeline, lead = self.timeline, self.own.start - self.seen.start
        for n in range(*np.searchsorted(timeline.first_frames, [lead, lead + len(self.own)])):
            t, field = divmod(int(timeline.starts[n]), 2)
            yield (t - lead, field), n, bool(timeline.shots[n] < n)

    def frame_of(self, n: int) -> int:
        return self.seen.start + int(self.timeline.first_frames[n])

    def picture(self, n: int, image: Callable[[int], Array]) -> Array:
        """Picture n, woven or bobbed from an image of each frame that keeps every row."""
        even, odd = ([self.seen.start + t for t in frames] for frames in self.timeline.copies(n))
        if not (even and odd):
            return bobbed(image((even or odd)[0]), int(not even))
        return image(even[0]) if even[0] == odd[0] else woven((image(even[0]),), (image(odd[0]),))[0]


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


def _is_blank(segment: Segment, t: int) -> bool:
    said, sight = segment.work.request_at(t).polishing.blank, segment.sight
    return is_blank(sight.miniature(t), sight.grey(t), segment[t].rgb) if said is None else said


def observe_shots(segment: Segment) -> Tables:
    """Cuts, and the evidence for the scan type, on which every other observer builds."""
    sight, seen, polishing = segment.sight, segment.seen, segment.work.request.polishing
    cuts, odd = find_cuts(sight.mismatch, seen)
    indices = segment.work.request.reading.start + np.array(seen)
    cuts = (cuts | np.isin(indices, polishing.add_cut)) & ~np.isin(indices, polishing.remove_cut)
    fields, change = (
        np.zeros((len(seen), ANSWERS), np.float16),
        np.zeros((len(seen), len(CHANGES)), np.float16),
    )
    if len(seen) > 1 and min(sight.grey(seen.start).shape) >= FEWEST_ROWS:
        traits = np.array(list(map(sight.comparison, seen[1:])))
        fields[1:], change[1:] = np.maximum(log_likelihoods(traits), -99), traits[:, CHANGES]
    tables = {"cut": cuts, "odd": odd, "fields": fields, "change": change}
    sight.timeline = timeline = timeline_of(tables, segment.work, seen)
    blended = not timeline.has_fields and is_blended(
        [sight.miniature(seen[t]) for t in timeline.first_frames]
    )
    return {
        name: table[segment.own.start - seen.start :][: len(segment.own)] for name, table in tables.items()
    } | {
        "blended": np.full(len(segment.own), blended),
        "blank": np.array([_is_blank(segment, t) for t in segment.own]),
        "signature": np.array([signature(sight.miniature(t)) for t in segment.own]),
    }
