"""What the survey needs of a video, wherever its frames come from and whoever does the observing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from quatinpaint.core.clip import Decoded, Read
from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import pack
from quatinpaint.detection.samples.blanks import find_blanks
from quatinpaint.planning.stage_options import Detection
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.records import Records
from quatinpaint.survey.sampling import ReelSamples, sampled_frames
from quatinpaint.survey.segments import Observer, Sight, observe


@dataclass(frozen=True)
class Observed:
    """What the observers wrote of a job's first `count` frames."""

    records: Records
    count: int


def with_blanks_marked(frame: Frame[Payload], work: Work) -> Frame[Payload]:
    """The frame with its plainly missing pixels marked as damage, if its options look for impulses."""
    wanted = work.request.passage_at(frame.index).of(Detection).detect
    if "impulses" not in wanted or work.request.simulation:
        return frame
    blanks = find_blanks(frame.rgb, work.footage.height, work.footage.width)
    return frame if blanks is None else replace(frame, mask=frame.mask | pack(blanks))


def for_observers(read: Read[Payload], work: Work) -> Read[Payload]:
    """The frames with their plainly missing pixels marked, which would mislead every observer."""
    return lambda start: (with_blanks_marked(frame, work) for frame in read(start))


class Video:
    """Frames that can be read from any position at no cost, as an array's, and are observed in this process.

    A file overrides these methods. `count` is the job's frames, which start at the file's frame `first`.
    """

    def __init__(self, read: Read[Any], count: int, first: int = 0, file_count: int | None = None) -> None:
        self.read = read
        self.count = count
        self.first = first
        self.file_count = count if file_count is None else file_count

    def frames(self) -> Decoded[Any]:
        """The job's frames, counted from its first."""
        return Decoded(self.read, group=1)

    def whole_file(self, seeks: bool) -> Decoded[Any]:
        """All the file's frames, counted from its own first. Unless `seeks`, none is reached by seeking."""
        return self.frames()

    def fingerprint_of(self, frame: Frame[Any]) -> int:
        """The hash by which a frame that a seek gave can be checked; 0 where seeks cannot lie."""
        return 0

    def samples_of(self, frames: Iterable[Frame[Any]]) -> ReelSamples:
        """What the framing needs of these frames."""
        return Records(ReelSamples.of(frame, self.fingerprint_of(frame)) for frame in frames)[ReelSamples]

    def sample(self, numbers: Sequence[int], seeks: bool) -> ReelSamples:
        """Sample these frames of the file, which all lie among the job's own."""
        return self.samples_of(sampled_frames(self.whole_file(seeks), numbers))

    def observe(self, work: Work, framing: Framing, observers: Sequence[Observer]) -> Observed:
        """Let the observers write about all the job's frames."""
        records, count = [], 0
        for segment in observe(for_observers(self.read, work), Sight(work, framing), observers, 0, None):
            records += segment.records.all()
            count = segment.own.stop
        return Observed(Records(records), count)
