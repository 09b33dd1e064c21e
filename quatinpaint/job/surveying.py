"""The survey of a job's input: shared among the workers, checked at the seams, and kept."""

import json
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.job.checkpoints import Checkpoints
from quatinpaint.job.crew import Crew, Tell, shared_out
from quatinpaint.job.frames import Input
from quatinpaint.media.reading.decode import Reader
from quatinpaint.stages.chain import for_survey
from quatinpaint.survey.reel import survey_of
from quatinpaint.survey.segments import Observer, Segment, observe
from quatinpaint.survey.tables import SEGMENT, Survey, Tables, merged

_MOST_SEGMENTS = 30  # in one task
_MOST_PROBLEMS = 20  # of those that can come with every frame


def observe_stored(segment: Segment) -> Tables:
    """Each frame's times and hash, and the hash of the frame before, which checks the seam of two tasks."""
    pictures = [segment[t].payload.picture for t in (max(segment.own.start - 1, 0), *segment.own)]
    prints = np.array([picture.fingerprint for picture in pictures], np.uint32)
    return {
        "hash": prints[1:],
        "before": prints[:-1],
        "time": np.array([p.time for p in pictures[1:]]),
        "end": np.array([p.time + p.duration for p in pictures[1:]]),
    }


def _observe(source: Input, observers: list[Observer], first: int, stop: int | None, tell: Tell) -> Tables:
    plan, pieces, origin = source.plan, [], source.plan.request.reading.start
    # Without the damage that is simulated, if nothing needs to see it.
    if not observers:
        source = replace(source, plan=replace(plan, request=replace(plan.request, simulation=None)))
    read = for_survey(partial(source, reader=(reader := Reader(plan.source))), plan.work)
    for own, tables in observe(read, plan.work, [observe_stored, *observers], first, stop):
        pieces.append(tables)
        tell(own.stop - first)
    mine = [
        p
        for p in reader.problems
        if (p.frame >= origin + first or not first) and (not stop or p.frame < origin + stop)
    ]
    return merged(
        [*pieces, {"problems.json": np.array([json.dumps(asdict(problem)) for problem in mine], str)}]
    )


def _count(tables: Tables) -> int:
    return len(tables.get("hash", ()))


class Surveyor:
    def __init__(
        self, source: Input, observers: list[Observer], crew: Crew, store: Checkpoints, progress: Tell
    ) -> None:
        self.source, self._crew, self._store, self._progress = source, crew, store, progress
        self._observers = observers
        self._pieces: list[Tables] = []
        self.count, self.has_ended = 0, False

    def _take(self, tables: Tables) -> bool:
        """False if these do not follow on from what is known."""
        if not {each.__name__ for each in self._observers} <= set(tables["observers.names"]):
            return False
        if self._pieces and not (_count(tables) and tables["before"][0] == self._pieces[-1]["hash"][-1]):
            return False
        self._pieces.append(tables)
        self.count, self.has_ended = self.count + _count(tables), bool(tables["last.flag"][0])
        return True

    def _run(self, runs: list[tuple[int, int | None]], here: bool) -> bool:
        tasks = [partial(_observe, self.source, self._observers, *run) for run in runs]
        results = self._crew.each(tasks, lambda done: self._progress(self.count + done), here)
        for (first, stop), tables in zip(runs, results, strict=True):
            tables["last.flag"] = np.array([stop is None or first + _count(tables) < stop])
            tables["observers.names"] = np.array([each.__name__ for each in self._observers], str)
            if not self._take(tables):
                return False
            self._store.save_survey(first, tables)
            if self.has_ended:
                break
        return True

    def go_on(self, until: int, to_the_end: bool) -> None:
        """To frame `until`; or to the end, which is thought to lie there."""
        while not self.has_ended and (kept := self._store.load_survey(self.count)) and self._take(kept):
            pass
        if self.has_ended:
            return
        readers, start = self._crew.readers, self.count
        segments = max(-(-(until - start) // SEGMENT), 1)
        shares = (
            shared_out(segments, readers, _MOST_SEGMENTS)
            if self.source.plan.source.can_seek
            else [range(segments)]
        )
        runs: list[tuple[int, int | None]] = [
            (start + SEGMENT * s.start, start + SEGMENT * s.stop) for s in shares
        ]
        runs[-1] = runs[-1][0], None if to_the_end else runs[-1][1]
        if not self._run(runs, here=not readers or len(runs) == 1):
            # Seeking lies in this file, or it ends sooner than its packets promise.
            self.source = replace(self.source, seeks=False)
            tables = _observe(
                self.source,
                self._observers,
                first := self.count,
                None,
                lambda done: self._progress(first + done),
            )
            self._pieces.append(tables)
            self.count, self.has_ended = self.count + _count(tables), True

    def survey(self) -> Survey:
        return survey_of(merged(self._pieces), self.source.plan.work, self.count)


def problems_in(survey: Survey) -> list[dict[str, Any]]:
    problems = [json.loads(text) for text in survey["problems.json"]]
    frequent = [
        problem for problem in problems if problem["kind"] == "corrupt" and "image" not in problem["message"]
    ]
    return [problem for problem in problems if problem not in frequent[_MOST_PROBLEMS:]]
