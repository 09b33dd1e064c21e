"""Behind the page: the original frames, the settings file, and one thread that surveys and repairs."""

import itertools
import math
import os
import shutil
import tempfile
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from quatinpaint.core.arrays import shrunk, to_bytes
from quatinpaint.core.clip import Decoded
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import write_whole
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.frames import Input, Original
from quatinpaint.media.source import PIPE
from quatinpaint.planning.command import command_line
from quatinpaint.planning.estimate import estimate
from quatinpaint.planning.plan import Plan, make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import HEADING, parse_settings, settings_text
from quatinpaint.preview.controls import beyond_the_page, controls, for_the_page, in_effect, with_choices
from quatinpaint.preview.renderer import NEAR, Renderer, Surveys, as_png
from quatinpaint.survey.advice import sightings

_THUMBNAIL = 96  # rows
_TABS = 2  # whose jobs are kept


class Superseded(Exception):
    """A later request from the same tab has taken this one's place."""


@dataclass
class _Request:
    tab: str
    options: dict[str, Any]
    frame: int
    answer: dict[str, Any] = field(default_factory=lambda: {"dropped": True})
    answered: threading.Event = field(default_factory=threading.Event)


class Studio:
    def __init__(self, path: Path, given: dict[str, Any]) -> None:
        """`given` holds the options of the settings file too."""
        if path == PIPE:
            raise OptionError("a preview goes back and forth, which a pipe cannot: name a file")
        self._path, self._given = path, given
        self._first = make_plan(path, make_request(given), writes=False)
        self._folder, self._engine = (
            Path(tempfile.mkdtemp(prefix="quatinpaint-")),
            Engine(given.get("workers")),
        )
        beside = (
            Path(os.path.abspath(self._first.source.files[0].parent)) if self._first.source.files else path
        )
        self._settings = Path(given.get("settings") or beside.with_name(f"{beside.stem}.quatinpaint.toml"))
        # Until a survey has hashed the frames, a seek cannot be checked, and so none is made.
        self._input = replace(Input.of(self._first), seeks=not self._first.source.seeks_may_lie)
        self._originals: dict[bool, tuple[Decoded[Original], int, Input]] = {}
        self._reading, self._turn = threading.Lock(), threading.Condition()
        self._waiting: dict[str, _Request] = {}
        self._current: _Request | None = None
        self._surveys, self._renderers = (
            Surveys(self._folder, self._engine),
            list[tuple[dict[str, Any], Renderer]](),
        )
        self.state: dict[str, Any] = {"surveyed": 0, "frames": self._first.count, "seen": None}
        threading.Thread(target=self._work, daemon=True).start()

    def facts(self) -> dict[str, Any]:
        source = self._first.source
        return {
            "controls": controls(),
            "name": self._path.name,
            "size": source.shown_size,
            "aspect": float(source.shown_aspect or 1),
            "rate": float(source.rate),
            "first": self._first.request.reading.start,
            "chosen": for_the_page(self._given),
            "settings": str(self._settings),
        }

    def original(self, t: int, small: bool) -> bytes:
        if not 0 <= t < self.state["frames"]:
            raise InputError(f"there is no frame {t}")
        with self._reading:
            clip, last, source = self._originals.get(small, (None, 0, None))
            clip = (
                clip
                if clip and t >= last and source is self._input
                else Decoded(self._input, self._input.group)
            )
            self._originals[small] = clip, t, self._input
            rgb = to_bytes(clip.alone(t).rgb(None))
        size = max(_THUMBNAIL * rgb.shape[1] // len(rgb), 1), _THUMBNAIL
        return as_png(shrunk(rgb, size) if small else rgb, self._first)

    def _plan(self, options: dict[str, Any]) -> Plan:
        return make_plan(self._path, make_request(options), writes=False)

    def command(self, chosen: Any, frame: Any) -> dict[str, Any]:
        """With what each control stands at, in the whole video and in that frame."""
        options = with_choices(self._given, chosen)
        plan, main = (plan := self._plan(options)), plan.main
        if (
            main.pattern is None
            and main.path.exists()
            and not {"output", "overwrite", "output_dir"} & set(options)
        ):
            names = (main.path.with_stem(f"{main.path.stem}-{n}") for n in itertools.count(2))
            options["output"] = str(next(name for name in names if not name.exists()))
        if needs_file := "ranges" in options:  # Only a settings file can say those.
            options = {"settings": str(self._settings)} | {
                n: v for n, v in options.items() if n in ("output", "overwrite")
            }
        index = plan.request.reading.start + (frame if type(frame) is int else 0)
        return {
            "command": command_line(self._path, options),
            "needsFile": needs_file,
            "seconds": estimate(plan, self._engine.workers)["seconds"],
            "whole": in_effect(plan.request, plan.request.usual),
            "here": in_effect(plan.request, plan.request.passage_at(index)),
        }

    def save(self, chosen: Any) -> dict[str, Any]:
        """Without the output's name, so that the file serves the next reel too."""
        options, file = with_choices(self._given, chosen), self._settings
        if (
            file.exists()
            and not self._given.get("settings")
            and not file.read_bytes().startswith(HEADING.encode())
        ):
            raise InputError(
                f"{file} was not saved from here, and is left alone: "
                f"start with --settings {file} to replace it"
            )
        own = {name: value for name, value in options.items() if name not in ("output", "overwrite")}
        write_whole(file, settings_text(own, file.parent).encode(errors="replace"))
        return {"saved": str(file)}

    def opened(self, name: Any, text: Any) -> dict[str, Any]:
        options = parse_settings(str(text), str(name))
        note = (
            f"{', '.join(left)} can only be read by starting with --settings {name}"
            if (left := beyond_the_page(options))
            else ""
        )
        return {"chosen": for_the_page(options), "note": note}

    def repair(self, chosen: Any, frame: Any, tab: Any) -> dict[str, Any]:
        """Waits for the answer. Only each tab's latest request is worked on, and the tabs take turns."""
        if type(frame) is not int or not 0 <= frame < self.state["frames"]:
            raise InputError(f"there is no frame {frame}")
        request = _Request(str(tab), with_choices(self._given, chosen), frame)
        with self._turn:
            for older in (self._waiting.get(request.tab), self._current):
                if older and older.tab == request.tab:
                    older.answered.set()
            self._waiting[request.tab] = request
            self._turn.notify()
        request.answered.wait()
        return request.answer

    def _work(self) -> None:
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
        later = request and self._waiting.get(request.tab)
        if (
            request
            and later
            and (later.options != request.options or abs(later.frame - request.frame) > reach)
        ):
            raise Superseded

    def _surveying(self, done: float) -> None:
        self.state["surveyed"] = min(done / (self._first.count or 1), 0.99)
        self._heed(math.inf)

    def _renderer(self, request: _Request) -> Renderer:
        for options, renderer in self._renderers:
            if options == request.options:
                return renderer
        renderer = Renderer(
            self._plan(request.options), self._surveys, self._surveying, lambda _: self._heed(NEAR)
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
        self._engine.close()
        shutil.rmtree(self._folder, ignore_errors=True)
