"""A job's two passes: the survey, and then the stretches. With a pipe, the two take turns."""

import bisect
import math
import sys
from dataclasses import asdict, replace
from typing import Any

from quatinpaint.core.errors import InputError
from quatinpaint.job.checkpoints import Checkpoints, PartRecord, part_file
from quatinpaint.job.commands import Command
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input
from quatinpaint.job.listener import Listener
from quatinpaint.job.outputs import parts_of, schedules_of, with_outputs
from quatinpaint.job.pipes import Spool, send_out
from quatinpaint.job.stretches import Surveyed, write_stretches
from quatinpaint.job.surveying import Surveyor, problems_in
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import PIPE
from quatinpaint.planning.plan import Plan
from quatinpaint.quality.gallery import most_doubtful
from quatinpaint.quality.snapshots import notable
from quatinpaint.stages.chain import observers_for
from quatinpaint.survey.reel import with_gate, with_reel_facts
from quatinpaint.survey.tables import MARGIN, SEGMENT, Survey
from quatinpaint.timing.scans import INTERLACED

_TURN = 120  # frames for each worker
_LOOK_AHEAD, _LOOK_BACK = 300, 240  # frames: the survey's long view and every stage's reach together


class Passes:
    def __init__(
        self, plan: Plan, command: Command, crew: Crew, store: Checkpoints, listener: Listener
    ) -> None:
        self._plan, self._command, self._crew, self._store, self._listener = (
            plan,
            command,
            crew,
            store,
            listener,
        )
        self._reader = Reader(plan.source, plan.request.reading.strict)
        self._spool = None
        if plan.source.path == PIPE:
            self._spool = Spool(store.folder, self._reader.pictures(*plan.request.reading.frames))
            self._spool.fill(_LOOK_AHEAD)
        count = self._spool.count if self._spool else plan.count or 0
        group = plan.source.group if plan.source.can_seek else math.inf
        self._plan = replace(plan, work=with_gate(plan.work, Input(plan, store.folder), count, group))
        self._surveyor = Surveyor(
            Input(self._plan, store.folder), observers_for(self._plan.work), crew, store, self._surveying
        )
        self.parts: dict[int, PartRecord] = {}  # the finished ones, by their first frame
        self._done = 0

    def _surveying(self, done: float) -> None:
        if not self._spool:
            self._listener.surveying(done, self._plan.count)

    def _progress(self, more: float = 0) -> None:
        self._listener.progress(self._done + more, self._plan.count)

    def _add(self, parts: dict[int, PartRecord]) -> None:
        """Only the few pictures that a report can show stay in memory, with the latest part."""
        for number, part in parts.items():
            if older := next(reversed(self.parts.values()), None):
                part.snapshots, older.snapshots = notable([*older.snapshots, *part.snapshots]), []
                part.closeups, older.closeups = most_doubtful([*older.closeups, *part.closeups]), []
            self.parts[number] = part
            self._done += part.frames

    def _survey_until(self, frame: int) -> Survey:
        if self._spool:
            self._spool.fill((until := -(-frame // SEGMENT) * SEGMENT) + MARGIN + 1)
            self._surveyor.go_on(min(until, self._spool.count), self._spool.has_ended)
        else:
            self._surveyor.go_on(self._plan.count or 0, to_the_end=True)
        return self._surveyor.survey()

    def _input(self, survey: Survey) -> Input:
        return replace(self._surveyor.source, plan=self._plan, fingerprints=survey["hash"])

    def _needs_all(self, opening: Survey) -> bool:
        """Whether a pipe's rate or scenes depend on what is yet to come. No rate is higher than video's."""
        request, polishing = self._plan.request, self._plan.request.polishing
        finds_rate = polishing.drop_repeats or polishing.pulldown_only or request.writing.access_copy
        is_fastest = (
            polishing.deinterlace
            and polishing.deinterlace_rate == "field"
            and (opening.timeline.scans == INTERLACED).mean() > 0.1
        )
        by_scene = request.writing.chapters or request.writing.leaves_blanks_out
        return bool(
            (finds_rate and not is_fastest)
            or by_scene
            or polishing.levels == "auto"
            or polishing.white_balance
        )

    def survey(self) -> tuple[Plan, Survey]:
        """Of the whole file, or of a pipe's first frames; and the plan, with the output's shape."""
        plan, survey = self._plan, self._survey_until(_LOOK_AHEAD)
        if self._spool and not self._spool.has_ended and self._needs_all(survey):
            self._listener.note("these options need the whole video, so the pipe is put on the disk first")
            self._spool.fill(sys.maxsize)
            survey = self._survey_until(self._spool.count)
        if not survey.count:
            raise InputError(
                f"{plan.source.name} has no picture to read from frame {plan.request.reading.start} on: "
                "check it and --frames"
            )
        if plan.request.reading.strict and (problems := problems_in(survey)):
            raise InputError(f"{problems[0]['message']}: drop --strict to restore what can be read")
        survey, work = with_reel_facts(survey, self._input(survey), plan.work)
        self._plan = with_outputs(replace(plan, work=work), self._command.outputs, survey)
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

    def write(self, first: Survey) -> tuple[Survey, list[dict[str, Any]]]:
        """Every part that is still missing. Returns the whole survey, and the input's problems."""
        plan, survey = self._plan, first
        turn = max(_TURN // plan.part_frames, 1) * max(self._crew.readers, 1) * plan.part_frames
        position = 0
        self._progress()
        while True:
            if self._spool:
                self._spool.forget_before(0 if plan.scenes else position - _LOOK_BACK)
                more = self._survey_until(position + turn + _LOOK_AHEAD)
                survey = replace(first, tables=more.tables, timeline=more.timeline)
            finished = [range(start, start + part.frames) for start, part in self.parts.items()]
            parts = parts_of(plan, survey, finished)
            stop = position + turn if PIPE in (plan.source.path, plan.main.path) else survey.count
            missing = [
                part for part in parts if position <= part.start < stop and part.start not in self.parts
            ]
            job = Surveyed(
                self._input(survey),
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
            if position >= survey.count and self._surveyor.has_ended:
                return survey, [*map(asdict, self._reader.problems), *problems_in(survey)]
