"""What lies behind the page: the original frames, and one thread that surveys and repairs."""

import base64
import math
import os
import shutil
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, shrunk, to_bytes
from quatinpaint.core.clip import Decoded
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.checkpoints import Checkpoints
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.outputs import schedules_of, with_outputs
from quatinpaint.job.parts import written_picture
from quatinpaint.job.surveying import Surveyor
from quatinpaint.media.source import PIPE
from quatinpaint.planning.destinations import RESTORED
from quatinpaint.planning.estimate import estimate
from quatinpaint.planning.options import make_request
from quatinpaint.planning.plan import Plan, make_plan
from quatinpaint.preview.controls import command_line, controls, for_the_page, with_choices
from quatinpaint.stages.chain import Chain, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.advice import sightings
from quatinpaint.survey.reel import with_gate, with_reel_facts
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.survey.tables import Survey

_KEPT_BYTES = 150e6  # of repaired frames, for a loop
_NEAR = 12  # frames ahead, up to which going on is quicker than starting afresh
_THUMBNAIL = 96  # rows
_MOST_OUTLINES = 400


class Superseded(Exception):
    """A later request has taken this one's place."""


@dataclass
class _Request:
    options: dict[str, Any]
    frame: int
    answer: dict[str, Any] = field(default_factory=lambda: {"dropped": True})
    answered: threading.Event = field(default_factory=threading.Event)


def _png(rgb: Array, plan: Plan) -> bytes:
    shown = plan.source.orientation.shown(to_bytes(rgb))
    return cv2.imencode(".png", shown[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 1])[1].tobytes()


def _survey_key(plan: Plan) -> Any:
    """All that an observer can depend on, but for which observers there are."""
    work, request = plan.work, plan.request
    search = work.search and replace(work.search, max_size=0)
    seen = work.picture_area, request.finding.overlay, request.polishing.stabilize, work.footage.fields
    return request.reading, request.marking, request.finding.detect, search, seen


class Studio:
    def __init__(self, path: Path, given: dict[str, Any], flags: dict[str, str]) -> None:
        if path == PIPE:
            raise OptionError("a preview goes back and forth, which a pipe cannot: name a file")
        self._path, self._given, self._flags = path, given, flags
        self._first = make_plan(path, make_request(given), writes=False)
        self._folder, self._engine = (
            tempfile.TemporaryDirectory(prefix="quatinpaint-"),
            Engine(given["workers"]),
        )
        self._input = Input(self._first, Path(self._folder.name))
        self._originals: dict[bool, tuple[Decoded[Original], int]] = {}
        self._reading, self._turn = threading.Lock(), threading.Condition()
        self._waiting: _Request | None = None
        self._current: _Request | None = None
        self._surveyed: tuple[Any, set[Observer], Input, Survey] | None = None
        self._job: tuple[dict[str, Any], Plan, Callable[[], Chain[Original]]] | None = None
        self._chain: tuple[Chain[Original], int] | None = None
        self._answers: OrderedDict[int, dict[str, Any]] = OrderedDict()
        self.state: dict[str, Any] = {"surveyed": 0, "frames": self._first.count, "shots": None, "seen": None}
        threading.Thread(target=self._work, daemon=True).start()

    def facts(self) -> dict[str, Any]:
        source = self._first.source
        return controls() | {
            "name": self._path.name,
            "size": source.shown_size,
            "aspect": float(source.shown_aspect or 1),
            "rate": float(source.rate),
            "first": self._first.request.reading.start,
            "chosen": for_the_page(self._given),
        }

    def original(self, t: int, small: bool) -> bytes:
        if not 0 <= t < self.state["frames"]:
            raise InputError(f"there is no frame {t}")
        with self._reading:
            clip, last = self._originals.get(small, (None, 0))
            clip = clip if clip and t >= last else Decoded(self._input)
            self._originals[small] = clip, t
            rgb = to_bytes(clip.alone(t).rgb(None))
        size = max(_THUMBNAIL * rgb.shape[1] // len(rgb), 1), _THUMBNAIL
        return _png(shrunk(rgb, size) if small else rgb, self._first)

    def _plan(self, options: dict[str, Any]) -> Plan:
        return make_plan(self._path, make_request(options), writes=False)

    def command(self, chosen: Any) -> dict[str, Any]:
        options = with_choices(self._given, chosen)
        seconds = estimate(self._plan(options), self._engine.workers)["seconds"]
        return {"command": command_line(self._path, options, self._flags), "seconds": seconds}

    def repair(self, chosen: Any, frame: Any) -> dict[str, Any]:
        """Waits for the answer. Only the latest request is worked on."""
        if type(frame) is not int or not 0 <= frame < self.state["frames"]:
            raise InputError(f"there is no frame {frame}")
        request = _Request(with_choices(self._given, chosen), frame)
        with self._turn:
            for older in filter(None, (self._waiting, self._current)):
                older.answered.set()
            self._waiting = request
            self._turn.notify()
        request.answered.wait()
        return request.answer

    def _work(self) -> None:
        one_thread_each()
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self._waiting)
                request = self._current = self._waiting
                self._waiting = None
            assert request
            try:
                request.answer = self._answer(request)
            except Superseded:
                self._chain = None
            except Exception as error:  # The page must hear of it, and this thread must live on.
                request.answer, self._chain = {"error": str(error) or type(error).__name__}, None
            request.answered.set()

    def _heed(self, request: _Request, reach: float) -> None:
        """Give up, if what is now wanted has other options or lies further away than this."""
        later = self._waiting
        if later and (later.options != request.options or abs(later.frame - request.frame) > reach):
            raise Superseded

    def _survey(self, plan: Plan, request: _Request) -> tuple[Input, Survey]:
        def progress(done: float) -> None:
            self.state["surveyed"] = min(done / (plan.count or 1), 0.99)
            self._heed(request, math.inf)

        # The strip needs the shots, whatever the job does.
        key, observers = _survey_key(plan), list(dict.fromkeys([observe_shots, *observers_for(plan.work)]))
        if not (self._surveyed and self._surveyed[0] == key and self._surveyed[1] >= set(observers)):
            progress(0)
            store = Checkpoints(Path(self._folder.name, os.urandom(8).hex()), "", self._path)
            try:
                crew = Crew(plan.work.executor(self._engine), store.folder, plan.inputs)
                surveyor = Surveyor(replace(self._input, plan=plan), observers, crew, store, progress)
                surveyor.go_on(plan.count or 0, to_the_end=True)
            finally:
                self._engine.close()
                store.close(keep=False)
            survey = surveyor.survey()
            self._surveyed = (
                key,
                set(observers),
                replace(surveyor.source, fingerprints=survey["hash"]),
                survey,
            )
        _, _, source, survey = self._surveyed
        self._input = replace(source, plan=self._first)
        seen = self.state["seen"] or sightings(self._input, survey, self._first.work)
        self.state |= {
            "surveyed": 1,
            "frames": survey.count,
            "shots": np.unique(survey.shots).tolist(),
            "seen": seen,
        }
        return replace(source, plan=plan), survey

    def _start_job(self, request: _Request) -> None:
        plan = self._plan(request.options)
        plan = replace(plan, work=with_gate(plan.work, Input(plan, self._input.spool), plan.count or 0))
        source, survey = self._survey(plan, request)
        survey, work = with_reel_facts(survey, source, plan.work)
        plan = replace(plan, work=work)
        context = Context(plan.work, survey, progress=lambda _: self._heed(self._current or request, _NEAR))
        plan = with_outputs(plan, RESTORED, survey, writes=False)
        self._schedule = schedules_of(plan, survey)["video"]
        self._job = request.options, plan, partial(Chain, source, context)
        self._chain, self._answers = None, OrderedDict()

    def _answer(self, request: _Request) -> dict[str, Any]:
        if not self._job or self._job[0] != request.options:
            self._start_job(request)
            self._heed(request, 0)
        t = min(request.frame, self.state["frames"] - 1)
        self._answers[t] = self._answers.get(t) or self._repaired(t)
        self._answers.move_to_end(t)
        while (
            sum(len(answer["picture"]) for answer in self._answers.values()) > _KEPT_BYTES
            and len(self._answers) > 1
        ):
            self._answers.popitem(last=False)
        return self._answers[t]

    def _repaired(self, t: int) -> dict[str, Any]:
        assert self._job
        _, plan, new_chain = self._job
        chain = self._chain[0] if self._chain and 0 <= t - self._chain[1] <= _NEAR else new_chain(t)
        self._chain = chain, t
        frame, k = chain.go_to(t), max(int(np.searchsorted(self._schedule.owners, t, "right")) - 1, 0)
        picture = written_picture(chain.shown(self._schedule, k), frame, plan.main.source, plan.work)
        mask = plan.source.orientation.shown(frame.damage(plan.source.width)).view(np.uint8)
        boxes = cv2.connectedComponentsWithStats(mask)[2][1:]
        return {
            "picture": "data:image/png;base64," + base64.b64encode(_png(picture.rgb(), plan)).decode(),
            "area": plan.work.footage.shown_box(plan.work.area),
            "repairs": boxes[np.argsort(-boxes[:, 4])[:_MOST_OUTLINES], :4].tolist(),
        }

    def close(self) -> None:
        self._engine.close()
        shutil.rmtree(self._folder.name, ignore_errors=True)
