"""Behind the page: the original frames, and one thread that surveys and repairs."""

import math
import shutil
import tempfile
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from quatinpaint.core.arrays import shrunk, to_bytes
from quatinpaint.core.clip import Decoded
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.frames import Input, Original
from quatinpaint.media.source import PIPE
from quatinpaint.planning.estimate import job_seconds
from quatinpaint.preview.controls import controls, in_effect
from quatinpaint.preview.desk import Desk
from quatinpaint.preview.renderer import NEAR, Renderer, Surveys, as_png
from quatinpaint.survey.advice import sightings

_THUMBNAIL = 96  # rows
_TABS = 2  # whose jobs are kept


class Superseded(Exception):
    """A later request from the same tab has taken this one's place."""


@dataclass
class _Request:
    """One tab's wish for a repaired frame, and its answer."""

    tab: str
    options: dict[str, Any]
    frame: int
    answer: dict[str, Any] = field(default_factory=lambda: {"dropped": True})
    answered: threading.Event = field(default_factory=threading.Event)


class Studio:
    """Answers the page's questions about pictures. `desk` holds the user's work."""

    def __init__(self, path: Path, typed: dict[str, Any]) -> None:
        """`typed` holds the options of the command line."""
        if path == PIPE:
            raise OptionError("a preview goes back and forth, which a pipe cannot: name a file")
        self.desk = Desk(path, typed)
        self._name = path.name
        self._first = self.desk.first_plan
        self._folder = Path(tempfile.mkdtemp(prefix="quatinpaint-"))
        self._engine = Engine(self._first.request.running.workers)
        # Until a survey has hashed the frames, a seek cannot be checked, and so none is made.
        self._input = replace(Input.of(self._first), seeks=not self._first.source.seeks_may_lie)
        # For thumbnails and for whole frames: a decoder, the frame that it is at, and its input.
        self._originals: dict[bool, tuple[Decoded[Original], int, Input]] = {}
        self._reading = threading.Lock()
        self._turn = threading.Condition()
        self._waiting: dict[str, _Request] = {}
        self._current: _Request | None = None
        self._surveys = Surveys(self._folder, self._engine)
        self._renderers: list[tuple[dict[str, Any], Renderer]] = []
        self.state: dict[str, Any] = {"surveyed": 0, "frames": self._first.count, "seen": None}
        threading.Thread(target=self._work, daemon=True).start()

    def facts(self) -> dict[str, Any]:
        """All that the page needs to start."""
        source = self._first.source
        return self.desk.facts() | {
            "controls": controls(),
            "name": self._name,
            "size": source.shown_size,
            "aspect": float(source.shown_aspect or 1),
            "rate": float(source.rate),
            "first": self._first.request.reading.start,
        }

    def original(self, t: int, small: bool) -> bytes:
        """Frame t of the input as a PNG, or a thumbnail of it."""
        if not 0 <= t < self.state["frames"]:
            raise InputError(f"there is no frame {t}")
        with self._reading:
            clip, last, source = self._originals.get(small, (None, 0, None))
            if clip is None or t < last or source is not self._input:
                clip = Decoded(self._input, self._input.group)
            self._originals[small] = clip, t, self._input
            rgb = to_bytes(clip.alone(t).rgb(None))
        size = max(_THUMBNAIL * rgb.shape[1] // len(rgb), 1), _THUMBNAIL
        return as_png(shrunk(rgb, size) if small else rgb, self._first)

    def command(self, chosen: Any, frame: Any) -> dict[str, Any]:
        """The command and its time, and what each control stands at in the whole video and in that frame."""
        command, plan = self.desk.command(chosen)
        options = self.desk.options(chosen)
        measured = next((renderer.frame_seconds for own, renderer in self._renderers if own == options), None)
        index = plan.request.reading.start + (frame if type(frame) is int else 0)
        return {
            "command": command,
            "seconds": (job_seconds(plan, self._engine.workers, measured) or 0) + self._surveys.seconds,
            "whole": in_effect(plan.request, plan.request.usual),
            "here": in_effect(plan.request, plan.request.passage_at(index)),
        }

    def repair(self, chosen: Any, frame: Any, tab: Any) -> dict[str, Any]:
        """A repaired frame, once it is made. Only each tab's latest request counts, and tabs take turns."""
        if type(frame) is not int or not 0 <= frame < self.state["frames"]:
            raise InputError(f"there is no frame {frame}")
        request = _Request(str(tab), self.desk.options(chosen), frame)
        with self._turn:
            for older in (self._waiting.get(request.tab), self._current):
                if older and older.tab == request.tab:
                    older.answered.set()
            self._waiting[request.tab] = request
            self._turn.notify()
        request.answered.wait()
        return request.answer

    def _work(self) -> None:
        """Answer the waiting requests, one at a time and for ever."""
        one_thread_each()
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self._waiting)
                request = self._current = self._waiting.pop(next(iter(self._waiting)))
            try:
                request.answer = self._renderer(request).answer(request.frame)
            except Superseded:
                pass
            except Exception as error:  # The page must hear of it, and this thread must live on.
                request.answer = {"error": str(error) or type(error).__name__}
            request.answered.set()

    def _heed(self, reach: float) -> None:
        """Give up, if what the same tab now wants has other options or lies further away than this."""
        request = self._current
        later = self._waiting.get(request.tab) if request else None
        if not (request and later):
            return
        if later.options != request.options or abs(later.frame - request.frame) > reach:
            raise Superseded

    def _surveying(self, done: float) -> None:
        """Note the survey's progress, and give up if other options are now wanted."""
        self.state["surveyed"] = min(done / (self._first.count or 1), 0.99)
        self._heed(math.inf)

    def _renderer(self, request: _Request) -> Renderer:
        """The renderer for a request's options. A new one surveys the video first."""
        for options, renderer in self._renderers:
            if options == request.options:
                return renderer
        renderer = Renderer(
            self.desk.plan(request.options), self._surveys, self._surveying, lambda _: self._heed(NEAR)
        )
        self._renderers = [(request.options, renderer), *self._renderers[: _TABS - 1]]
        if self.state["seen"] is None:
            self._input = replace(
                self._input, seeks=renderer.source.seeks, fingerprints=renderer.source.fingerprints
            )
            seen = sightings(Decoded(self._input, self._input.group), renderer.survey)
            self.state["seen"] = {each.option: each.words for each in seen}
        self.state |= {"surveyed": 1, "frames": renderer.survey.count}
        self._heed(0)
        return renderer

    def close(self) -> None:
        """Stop the workers, and delete their folder."""
        self._engine.close()
        shutil.rmtree(self._folder, ignore_errors=True)
