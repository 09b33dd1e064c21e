"""A file as the survey sees it: observed by the workers, checked at the seams, and kept in the checkpoint."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.clip import Decoded
from quatinpaint.core.frame import Frame
from quatinpaint.engines.machine import release_freed_memory
from quatinpaint.job.checkpoints import SAMPLES_FILE, Checkpoints, survey_file
from quatinpaint.job.crew import Crew, Tell, shared_out
from quatinpaint.job.frames import Input, Original
from quatinpaint.media.reading.decode import Problem, Reader
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.records import SEGMENT, Record, Records, Samples, Stored
from quatinpaint.survey.sampling import ReelSamples, sampled_frames
from quatinpaint.survey.segments import Observer, Segment, Sight, observe
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.video import Observed, Video, for_observers

_MOST_SEGMENTS = 30  # in one task
_MOST_PROBLEMS = 20  # of those that can come with every frame


@dataclass(frozen=True)
class Problems(Samples):
    """The places where the input is broken."""

    described: Array  # each `Problem`, as JSON


@dataclass(frozen=True)
class Piece(Record):
    """One row about a task's run of frames, by which a later run tells whether it can use the records."""

    is_last: Array  # whether the video ended in it
    observers: Array  # their names, with spaces between
    framing: Array  # the areas that they looked at, as text


def observe_stored(segment: Segment) -> list[Record]:
    """Note each frame's times and hash, and the hash of the frame before."""
    before, *own = (segment[t].payload.picture for t in (max(segment.own.start - 1, 0), *segment.own))
    prints = np.array([picture.fingerprint for picture in (before, *own)], np.uint32)
    starts = np.array([picture.time for picture in own])
    return [Stored(starts, starts + [picture.duration for picture in own], prints[1:], prints[:-1])]


def _sample_share(whole: Input, numbers: Sequence[int], tell: Tell) -> list[Record]:
    """Read the frames with these numbers from the `whole` file, and return a `ReelSamples` row for each."""
    rows: list[Record] = []
    for frame in sampled_frames(Decoded(whole, whole.group), numbers):
        rows.append(ReelSamples.of(frame, frame.payload.picture.fingerprint))
        tell(0)  # A worker learns here that the job has been stopped.
    return rows


@dataclass(frozen=True)
class _Task:
    """All that a worker needs to observe a run of frames."""

    source: Input
    work: Work
    framing: Framing
    observers: tuple[Observer, ...]

    @property
    def areas(self) -> str:
        """What the observers take for the picture, as text."""
        return repr((self.framing.picture, self.framing.data_rows))

    def run(self, first: int, stop: int | None, tell: Tell) -> Records:
        """The records of the frames from `first` until `stop` or the end."""
        # Nothing needs to see simulated damage, unless an observer does.
        source = self.source if self.observers else replace(self.source, simulation=None)
        reader = Reader(source.source)
        read = for_observers(partial(source, reader=reader), self.work)
        records: list[Record] = []
        done = first
        for segment in observe(
            read, Sight(self.work, self.framing), [observe_stored, *self.observers], first, stop
        ):
            records += segment.records.all()
            done = segment.own.stop
            tell(done - first)
            release_freed_memory()
        for problem in reader.problems:
            t = problem.frame - source.reading.start
            if (t >= first or not first) and t < (stop or math.inf):  # The margins belong to other tasks.
                records.append(Problems.row(frame=t, described=json.dumps(asdict(problem))))
        names = " ".join(observer.__name__ for observer in self.observers)
        records.append(Piece.row(is_last=stop is None or done < stop, observers=names, framing=self.areas))
        return Records(records)


class FileVideo(Video):
    """A file, a sequence or a pipe, which a `crew` observes, or else this process.

    `count` is the frames to observe. With `is_all`, reading goes on to the end.
    For a pipe, both may be raised between one call of `observe` and the next.
    """

    def __init__(
        self,
        source: Input,
        count: int,
        crew: Crew | None = None,
        store: Checkpoints | None = None,
        progress: Tell = lambda _: None,
    ) -> None:
        is_pipe = source.source.path == PIPE
        # A pipe's spool holds only the job's own frames, and without a spool none can be read twice.
        file_count = (count if source.spool else 0) if is_pipe else source.source.frames or 0
        super().__init__(source, count, 0 if is_pipe else source.reading.start, file_count)
        self.source = source
        self.is_all = True
        self.has_ended = False
        self._crew = crew
        self._store = store
        self._progress = progress
        self._pieces: list[Records] = []
        self._done = 0

    def checked_input(self, survey: Survey) -> Input:
        """The input, with each seek checked against the survey."""
        return replace(self.source, fingerprints=survey[Stored].fingerprint)

    def frames(self) -> Decoded[Original]:
        """The job's frames. Seeks are checked against those that have been observed."""
        prints = [piece[Stored].fingerprint for piece in self._pieces]
        source = replace(self.source, fingerprints=np.concatenate(prints) if prints else None)
        return Decoded(source, source.group)

    def _whole_input(self, seeks: bool) -> Input:
        """The file from its first frame, with the job's simulated damage, but not its marks."""
        whole = Input.unmarked(self.source.source, replace(self.source.reading, frames=(0, None)))
        return replace(whole, simulation=self.source.simulation, seeks=seeks)

    def whole_file(self, seeks: bool) -> Decoded[Original]:
        """All the file's frames; of a pipe, the job's own."""
        if self.source.source.path == PIPE:
            return self.frames()
        whole = self._whole_input(seeks)
        return Decoded(whole, whole.group)

    def _sample_on_workers(self, crew: Crew, numbers: Sequence[int]) -> ReelSamples:
        """The samples up to the first that cannot be read, which are those that one reader would get."""
        whole = self._whole_input(seeks=True)
        shares = shared_out(len(numbers), crew.readers, len(numbers))
        calls = [partial(_sample_share, whole, numbers[share.start : share.stop]) for share in shares]
        rows: list[Record] = []
        for share, found in zip(shares, crew.each(calls, lambda _: None, here=False), strict=True):
            follows_on = len(rows) == share.start  # False once an earlier share has come up short
            if follows_on:
                rows += found
        return Records(rows)[ReelSamples]

    def sample(self, numbers: Sequence[int], seeks: bool) -> ReelSamples:
        """Take an earlier run's samples, or else have the workers seek for them, and keep them."""
        source = self.source.source
        will_seek = seeks and bool(numbers) and source.path != PIPE
        if not will_seek or self._crew is None or self._store is None:
            return super().sample(numbers, seeks)
        kept = self._store.load_survey(SAMPLES_FILE)
        if kept is not None:
            return kept[ReelSamples]
        if self._crew.readers and source.can_seek:
            samples = self._sample_on_workers(self._crew, numbers)
        else:
            samples = super().sample(numbers, seeks)
        self._store.save_survey(SAMPLES_FILE, Records([samples]))
        return samples

    def fingerprint_of(self, frame: Frame[Original]) -> int:
        """The hash of the decoded frame."""
        return frame.payload.picture.fingerprint

    def _take(self, piece: Records, task: _Task) -> bool:
        """Add a task's records. False if they are for another job, or do not follow on from what is known."""
        about, stored = piece[Piece], piece[Stored]
        has_observers = {each.__name__ for each in task.observers} <= set(about.observers[0].split())
        if not has_observers or about.framing[0] != task.areas:
            return False
        if self._pieces and self._pieces[-1][Stored].fingerprint[-1] not in stored.fingerprint_before[:1]:
            return False
        self._pieces.append(piece)
        self._done += len(stored)
        self.has_ended = bool(about.is_last[0])
        return True

    def _runs(self) -> list[tuple[int, int | None]]:
        """The frames that are left, as the first and the stop of each task."""
        segments = max(-(-(self.count - self._done) // SEGMENT), 1)
        shares = [range(segments)]
        if self._crew and self.source.source.can_seek and self.source.seeks:
            shares = shared_out(segments, self._crew.readers, _MOST_SEGMENTS)
        runs: list[tuple[int, int | None]] = [
            (self._done + SEGMENT * share.start, self._done + SEGMENT * share.stop) for share in shares
        ]
        if self.is_all:
            runs[-1] = runs[-1][0], None
        return runs

    def _observe_rest(self, task: _Task) -> bool:
        """Run the tasks for the frames that are left. False if one did not follow on from the one before."""
        runs = self._runs()
        calls = [partial(task.run, *run) for run in runs]

        def tell(done: float) -> None:
            self._progress(self._done + done)

        if self._crew and self._crew.readers and len(runs) > 1:
            results = self._crew.each(calls, tell, here=False)
        else:
            results = (call(tell) for call in calls)
        for (first, _), piece in zip(runs, results, strict=True):
            if not self._take(piece, task):
                return False
            if self._store:
                self._store.save_survey(survey_file(first), piece)
            if self.has_ended:
                break
        return True

    def observe(self, work: Work, framing: Framing, observers: Sequence[Observer]) -> Observed:
        """Observe the frames that neither an earlier call nor an earlier run has."""
        task = _Task(self.source, work, framing, tuple(observers))
        if self._pieces and self._pieces[0][Piece].framing[0] != task.areas:
            self._pieces, self._done, self.has_ended = [], 0, False
        while self._store and not self.has_ended:
            kept = self._store.load_survey(survey_file(self._done))
            if kept is None or not self._take(kept, task):
                break
        if not self.has_ended and not self._observe_rest(task):
            # Seeking lies in this file, or it ends sooner than its packets promise.
            self.source = replace(self.source, seeks=False)
            first = self._done
            rest = replace(task, source=self.source).run(
                first, None, lambda done: self._progress(first + done)
            )
            self._pieces.append(rest)
            self._done += len(rest[Stored])
            self.has_ended = True
        return Observed(Records(record for piece in self._pieces for record in piece.all()), self._done)


def problems_in(survey: Survey, source: Source) -> list[Problem]:
    """The breaks that reading met. Of a video's corrupt frames, only the first few are listed."""
    problems = [Problem(**json.loads(text)) for text in survey[Problems].described]
    frequent = [problem for problem in problems if problem.kind == "corrupt" and not source.files]
    return [problem for problem in problems if problem not in frequent[_MOST_PROBLEMS:]]
