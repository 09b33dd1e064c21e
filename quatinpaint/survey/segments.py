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
from quatinpaint.detection.blank import is_blank
from quatinpaint.motion.cuts import FOREIGN, find_cuts, miniature, mismatch, signature
from quatinpaint.planning.stage_options import ScanType
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.pictures import whole_picture
from quatinpaint.survey.records import MARGIN, SEGMENT, Record, Records, Shots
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

_SEEN = SEGMENT + 2 * MARGIN  # frames that are at hand at once
_PAIRS_A_FRAME = 5  # the other frames that the search for cuts compares one with, at most
_LEAST_LIKELIHOOD = -99  # a logarithm that half precision holds well


class Sight:
    """The frames that are at hand, and what is worked out about them once for all observers."""

    def __init__(self, work: Work, framing: Framing) -> None:
        self.work = work
        self.framing = framing
        self.frames: dict[int, Frame[Any]] = {}

    def unknown(self, t: int) -> Mask | None:
        """The pixels of frame t that are marked as damaged; None if there are none."""
        mask = self.frames[t].mask
        return unpack(mask, self.work.footage.width) if mask.any() else None

    def ignored(self, t: int) -> Mask | None:
        """The pixels of frame t that say nothing of the scene: the damaged ones and the fixed ones."""
        return united([self.unknown(t), self.framing.fixed])

    @remembered(_SEEN)
    def grey(self, t: int) -> Array:
        """The 8-bit brightness of frame t."""
        return self.frames[t].grey()

    @remembered(2)
    def _fields(self, t: int) -> Floats:
        """Thumbnails of frame t's two fields. Missing pixels would look like motion, and are bridged."""
        unknown = self.unknown(t)
        return field_thumbnails(self.grey(t) if unknown is None else bridged(self.grey(t).copy(), unknown))

    @remembered(_SEEN)
    def comparison(self, t: int) -> Floats:
        """The features of how frame t's fields differ from those of the frame before."""
        return compare(self._fields(t - 1), self._fields(t))

    @remembered(_SEEN)
    def miniature(self, t: int) -> Array:
        """A thumbnail of the scene in frame t, for finding cuts."""
        area = self.framing.picture
        ignored = self.ignored(t)
        return miniature(self.grey(t)[area], None if ignored is None else ignored[area])

    @remembered(_PAIRS_A_FRAME * _SEEN)
    def mismatch(self, t: int, s: int) -> float:
        """How unlike the scenes in two frames are."""
        return mismatch(self.miniature(t), self.miniature(s))


def united(masks: Sequence[Mask | None]) -> Mask | None:
    """The pixels that are in any of these masks; None if all are None."""
    given = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(given) if len(given) > 1 else next(iter(given), None)


@dataclass(frozen=True)
class Step:
    """A picture that starts in one of a segment's own frames."""

    picture: int  # its number in the segment's timeline
    row: int  # that frame's place among the own frames
    field: int  # 0 if it starts with the frame's first field, and 1 if with its second
    follows: bool  # whether the picture before it belongs to the same shot


@dataclass
class Segment:
    """What an observer is given: some frames to write about, with a margin of others around them."""

    sight: Sight
    own: range
    seen: range  # with the margins
    records: Records  # what the earlier observers wrote of the own frames
    timeline: Timeline  # as far as the frames that are seen can tell. It counts from the first of them

    @property
    def work(self) -> Work:
        """What the job is to do."""
        return self.sight.work

    @property
    def framing(self) -> Framing:
        """Where the picture lies in the frame."""
        return self.sight.framing

    def __getitem__(self, t: int) -> Frame[Any]:
        return self.sight.frames[t]

    def shots(self) -> list[range]:
        """The own frames, by shot."""
        cuts = (self.own.start + np.flatnonzero(self.records[Shots].cut)).tolist()
        edges = dict.fromkeys([self.own.start, *cuts, self.own.stop])
        return [range(*ends) for ends in itertools.pairwise(edges)]

    def starts_shot(self, t: int) -> bool:
        """Whether there is a cut just before own frame t."""
        return bool(self.records[Shots].cut[t - self.own.start])

    @cached_property
    def _starting(self) -> set[int]:
        """The frames in which a picture starts."""
        return set((self.seen.start + self.timeline.first_frames[~self.timeline.held]).tolist())

    def is_new(self, t: int) -> bool:
        """Whether a picture of this scene starts in own frame t."""
        return t in self._starting and bool(self.records[Shots].oddity[t - self.own.start] != FOREIGN)

    def steps(self) -> Iterator[Step]:
        """Each picture that starts in an own frame, in order."""
        timeline = self.timeline
        lead = self.own.start - self.seen.start
        for n in range(*np.searchsorted(timeline.first_frames, [lead, lead + len(self.own)])):
            t, field = divmod(int(timeline.starts[n]), 2)
            yield Step(n, t - lead, field, bool(timeline.shots[n] < n))

    def frame_of(self, n: int) -> int:
        """The frame of the job in which picture n of the segment's timeline starts."""
        return self.seen.start + int(self.timeline.first_frames[n])

    def picture(self, n: int, image: Callable[[int], Array]) -> Array:
        """Picture n, made from an image of each frame that keeps every row."""
        return whole_picture(self.timeline, n, lambda t: (image(self.seen.start + t),))[0]


Observer = Callable[[Segment], Sequence[Record]]


def _is_blank(segment: Segment, t: int) -> bool:
    """Whether frame t is blank tape, by the user's word or else by its look."""
    stated = segment.work.options_at(t, ScanType).blank
    if stated is not None:
        return stated
    return is_blank(segment.sight.miniature(t), segment.sight.grey(t), segment[t].rgb)


def observe_shots(segment: Segment) -> list[Record]:
    """Find the cuts and weigh the scan type. This also gives the segment its true timeline."""
    sight, seen, request = segment.sight, segment.seen, segment.work.request
    cuts, oddity = find_cuts(sight.mismatch, seen)
    indices = request.reading.start + np.array(seen)
    cuts = (cuts | np.isin(indices, request.timing.add_cut)) & ~np.isin(indices, request.timing.remove_cut)
    cadence = np.zeros((len(seen), ANSWERS), np.float16)
    change = np.zeros((len(seen), len(CHANGES)), np.float16)
    if len(seen) > 1 and min(sight.grey(seen.start).shape) >= FEWEST_ROWS:
        features = np.array(list(map(sight.comparison, seen[1:])))
        cadence[1:] = np.maximum(log_likelihoods(features), _LEAST_LIKELIHOOD)
        change[1:] = features[:, CHANGES]
    shots = Shots(
        cuts,
        oddity,
        cadence,
        change,
        blended=np.zeros(len(seen), np.bool_),
        blank=np.array([t in segment.own and _is_blank(segment, t) for t in seen]),
        signature=np.array([signature(sight.miniature(t)) for t in seen]),
    )
    segment.timeline = timeline_of(shots, segment.work, seen)
    if not segment.timeline.has_fields:
        shots.blended[:] = is_blended([sight.miniature(seen[t]) for t in segment.timeline.first_frames])
    lead = segment.own.start - seen.start
    return [shots[lead : lead + len(segment.own)]]


def observe(
    read: Read[Any], sight: Sight, observers: Sequence[Observer], first: int, stop: int | None
) -> Iterator[Segment]:
    """Each segment from frame `first` until `stop` or the end, once every observer has written its records.

    What is written of a segment does not depend on where this starts.
    """
    margin = MARGIN if observe_shots in observers else 1
    stream = enumerate(read(max(first - margin, 0)), max(first - margin, 0))
    for start in itertools.count(first, SEGMENT) if stop is None else range(first, stop, SEGMENT):
        low = max(start - margin, 0)
        sight.frames = {t: frame for t, frame in sight.frames.items() if t >= low}
        sight.frames.update(itertools.islice(stream, start + SEGMENT + margin - low - len(sight.frames)))
        seen = range(low, low + len(sight.frames))
        own = range(start, min(start + SEGMENT, seen.stop))
        if not own:
            return
        segment = Segment(sight, own, seen, Records(), Timeline.progressive(len(seen)))
        for observer in observers:
            segment.records = Records([*segment.records.all(), *observer(segment)])
        yield segment
