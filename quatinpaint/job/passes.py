"""A job's two passes: the survey, and then the stretches. With a pipe, the two take turns."""

import bisect
import math
import sys
from dataclasses import replace

from quatinpaint.core.errors import InputError
from quatinpaint.job.checkpoints import Checkpoints, PartRecord, part_file
from quatinpaint.job.commands import Command
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input, KeptFrames
from quatinpaint.job.listener import Listener
from quatinpaint.job.outputs import parts_of, schedules_of, with_outputs
from quatinpaint.job.pipes import Spool, send_out
from quatinpaint.job.stretches import Surveyed, write_stretches
from quatinpaint.job.surveying import FileVideo, problems_in
from quatinpaint.media.reading.decode import Problem, Reader
from quatinpaint.media.source import PIPE
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.stage_options import Grade
from quatinpaint.quality.gallery import most_doubtful
from quatinpaint.quality.snapshots import notable
from quatinpaint.stages.chain import observers_for
from quatinpaint.survey.records import MARGIN, SEGMENT
from quatinpaint.survey.reel import survey_video, with_frames
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED

_TURN = 120  # frames for each worker
_LOOK_AHEAD, _LOOK_BACK = 300, 240  # frames: the survey's long view and every stage's reach together
_MOST_KEPT_PIXELS = 6e7  # in all the frames of a job that is decoded only once: six seconds of PAL


def _input_of(plan: Plan, crew: Crew, store: Checkpoints) -> Input:
    """The job's input. It keeps its frames if they are few, and this process does all the reading."""
    source = Input.of(plan, store.folder)
    pixels = (plan.count or math.inf) * plan.source.width * plan.source.height
    has_room = pixels <= _MOST_KEPT_PIXELS and plan.request.running.max_memory is None
    return replace(source, kept=KeptFrames()) if has_room and not crew.readers else source


class Passes:
    """Runs the two passes of one job. Call `survey`, and then `write`."""

    def __init__(
        self, plan: Plan, command: Command, crew: Crew, store: Checkpoints, listener: Listener
    ) -> None:
        self._plan = plan
        self._command = command
        self._crew = crew
        self._store = store
        self._listener = listener
        self._reader = Reader(plan.source, plan.request.reading.strict)
        self._spool = None
        if plan.source.path == PIPE:
            self._spool = Spool(store.folder, self._reader.pictures(*plan.request.reading.frames))
            self._spool.fill(_LOOK_AHEAD)
        count = self._spool.count if self._spool else plan.count or 0
        self.video = FileVideo(_input_of(plan, crew, store), count, crew, store, self._surveying)
        self.parts: dict[int, PartRecord] = {}  # the finished ones, by their first frame
        self._done = 0

    def _surveying(self, done: float) -> None:
        """Tell the survey's progress. A pipe's survey has no end to measure it by."""
        if not self._spool:
            self._listener.surveying(done, self._plan.count)

    def _progress(self, more: float = 0) -> None:
        """Tell how many frames are written, with `more` in unfinished parts."""
        self._listener.progress(self._done + more, self._plan.count)

    def _add(self, parts: dict[int, PartRecord]) -> None:
        """Only the few pictures that a report can show stay in memory, with the latest part."""
        for number, part in parts.items():
            if older := next(reversed(self.parts.values()), None):
                part.snapshots, older.snapshots = notable([*older.snapshots, *part.snapshots]), []
                part.closeups, older.closeups = most_doubtful([*older.closeups, *part.closeups]), []
            self.parts[number] = part
            self._done += part.frames

    def _take_from_pipe(self, count: int) -> None:
        """Put a pipe's frames on the disk, so that the first `count` can be surveyed."""
        assert self._spool
        wanted = -(-count // SEGMENT) * SEGMENT
        self._spool.fill(wanted + MARGIN + 1)
        self.video.count = self.video.file_count = min(wanted, self._spool.count)
        self.video.is_all = self._spool.has_ended

    def _needs_all(self, opening: Survey) -> bool:
        """Whether a pipe's rate, scenes or grade depend on what is yet to come."""
        request, timing = self._plan.request, self._plan.request.timing
        finds_rate = timing.drop_repeats or timing.pulldown_only or request.writing.access_copy
        # No rate is higher than that of video's fields, so nothing later can raise it.
        has_video = (opening.timeline.scans == INTERLACED).mean() > 0.1
        is_fastest = timing.deinterlace and timing.deinterlace_rate == "field" and has_video
        by_scene = request.writing.chapters or request.writing.leaves_blanks_out
        by_point = any(each.white_balance not in (None, "auto") for each in request.everywhere(Grade))
        return bool((finds_rate and not is_fastest) or by_scene or by_point)

    def survey(self) -> tuple[Plan, Survey]:
        """Survey the whole file, or a pipe's first frames. The plan gains its outputs' final shape."""
        plan = self._plan
        if self._spool:
            self._take_from_pipe(_LOOK_AHEAD)
        survey = survey_video(self.video, plan.work, observers_for(plan.work))
        if self._spool and not self._spool.has_ended and self._needs_all(survey):
            self._listener.note("these options need the whole video, so the pipe is put on the disk first")
            self._take_from_pipe(sys.maxsize // 2)
            survey = survey_video(self.video, plan.work, observers_for(plan.work))
        if not survey.count:
            raise InputError(
                f"{plan.source.name} has no picture to read from frame {plan.request.reading.start} on: "
                "check it and --frames"
            )
        problems = problems_in(survey, plan.source)
        if problems and plan.request.reading.strict:
            raise InputError(f"{problems[0].message}: drop --strict to restore what can be read")
        self._plan = with_outputs(plan, self._command.outputs, survey)
        self._resume(survey)
        return self._plan, survey

    def _resume(self, survey: Survey) -> None:
        """Take over the parts of an earlier run that fit this one's scenes."""
        usual = parts_of(self._plan, survey)
        starts = [part.start for part in usual]
        done_until = 0
        for first, part in self._store.load_parts(self._plan.targets):
            around = usual[bisect.bisect(starts, first) - 1]
            if first >= done_until and first in around and first + part.frames <= around.stop:
                self._add({first: part})
                done_until = first + part.frames

    def write(self, survey: Survey) -> tuple[Survey, list[Problem]]:
        """Write every part that is still missing. Returns the whole survey, and the input's problems."""
        plan = self._plan
        turn = max(_TURN // plan.part_frames, 1) * max(self._crew.readers, 1) * plan.part_frames
        position = 0
        self._progress()
        while True:
            if self._spool:
                self._spool.forget_before(0 if plan.scenes else position - _LOOK_BACK)
                self._take_from_pipe(position + turn + _LOOK_AHEAD)
                observed = self.video.observe(plan.work, survey.framing, observers_for(plan.work))
                survey = with_frames(survey, observed, plan.work)
            finished = [range(start, start + part.frames) for start, part in self.parts.items()]
            parts = parts_of(plan, survey, finished)
            stop = position + turn if PIPE in (plan.source.path, plan.main.path) else survey.count
            missing = [
                part for part in parts if position <= part.start < stop and part.start not in self.parts
            ]
            job = Surveyed(
                plan,
                self.video.checked_input(survey),
                survey,
                schedules_of(plan, survey),
                self._command.repairs,
                self._store.folder,
                self._crew.room,
            )
            for written in write_stretches(job, missing, self._crew, self._progress):
                self._add(written)
                self._progress()
                for start in written if plan.main.path == PIPE else ():
                    file = part_file(self._store.folder, start, next(iter(plan.targets)))
                    send_out(plan.main, file, is_first=start == parts[0].start)
            position = stop
            if position >= survey.count and self.video.has_ended:
                return survey, [*self._reader.problems, *problems_in(survey, plan.source)]
