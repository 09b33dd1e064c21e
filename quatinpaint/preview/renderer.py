"""Surveying a video with some options, and making any frame of its output."""

import base64
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.engines.executors import Engine
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.outputs import decided, schedules_of, with_outputs
from quatinpaint.job.parts import written_picture
from quatinpaint.job.reporting import overlay_facts, overlay_warnings
from quatinpaint.job.surveying import FileVideo
from quatinpaint.planning.destinations import RESTORED
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.stage_options import ScanType, Stabilize
from quatinpaint.planning.work import Work
from quatinpaint.stages.chain import Chain, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.camera import stored_from_steadied
from quatinpaint.survey.decisions import scan_words
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.scenes import blank_runs
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.survey.video import Observed

NEAR = 12  # frames ahead, up to which going on is quicker than starting afresh
_KEPT_BYTES = 100e6  # of repaired frames, for a loop
_MOST_OUTLINES = 400
_FEWEST_TIMED = 3  # frames
_SURVEYS = 3  # that are kept


def as_png(rgb: Array, plan: Plan) -> bytes:
    """A stored frame as a PNG, turned as a player shows it."""
    shown = plan.source.orientation.shown(to_bytes(rgb))
    return cv2.imencode(".png", shown[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 1])[1].tobytes()


def _size_of(answer: dict[str, Any]) -> int:
    """The bytes that an answer's pictures take."""
    return sum(len(picture["url"]) for picture in answer["pictures"])


def _survey_key(work: Work, framing: Framing) -> Any:
    """All that an observer can depend on, but for which observers there are."""
    request = work.request
    passages = request.usual, *request.ranges
    stated = [(each.frames, each.of(ScanType)) for each in passages if each.of(ScanType).is_on]
    cuts = request.timing.add_cut, request.timing.remove_cut
    seen = (
        framing.picture,
        framing.fixed is None,
        (request.places.overlay, request.places.track),
        request.asks_for(Stabilize),
    )
    search = work.search and replace(work.search, max_size=0)
    return replace(request.reading, fps=None), request.marking, work.footage, search, seen, cuts, stated


@dataclass(frozen=True)
class _Kept:
    """What some observers wrote, and what that depended on."""

    key: Any
    observers: set[Observer]
    observed: Observed
    seeks: bool  # whether seeking proved true


class Surveys:
    """What the preview has observed so far, with the workers and the folder for observing more."""

    def __init__(self, folder: Path, engine: Engine) -> None:
        self.folder = folder
        self.engine = engine
        self.kept: list[_Kept] = []
        self.seconds = 0.0  # that the latest survey took


class _RememberedVideo(FileVideo):
    """A file that is observed anew only when the options change what an observer sees."""

    def __init__(self, plan: Plan, surveys: Surveys, progress: Callable[[float], None]) -> None:
        super().__init__(Input.of(plan), plan.count or 0, progress=progress)
        self._inputs = plan.inputs
        self._surveys = surveys

    def observe(self, work: Work, framing: Framing, observers: Sequence[Observer]) -> Observed:
        """The records of an earlier survey that serves, or else of a new one."""
        surveys, key = self._surveys, _survey_key(work, framing)
        for kept in surveys.kept:
            if kept.key == key and kept.observers >= set(observers):
                self.source = replace(self.source, seeks=kept.seeks)
                return kept.observed
        self._progress(0)
        began = time.monotonic()
        try:
            self._crew = Crew(work.executor(surveys.engine), surveys.folder, self._inputs)
            observed = super().observe(work, framing, observers)
        finally:
            surveys.engine.close()
        surveys.seconds = time.monotonic() - began
        surveys.kept = [
            _Kept(key, set(observers), observed, self.source.seeks),
            *surveys.kept[: _SURVEYS - 1],
        ]
        return observed


class Renderer:
    """Makes any frame of the output that one set of options gives."""

    def __init__(
        self,
        plan: Plan,
        surveys: Surveys,
        surveying: Callable[[float], None],
        repairing: Callable[[float], None],
    ) -> None:
        video = _RememberedVideo(plan, surveys, surveying)
        # The page's timeline needs the shots, whatever the job does.
        observers = list(dict.fromkeys([observe_shots, *observers_for(plan.work)]))
        self.survey = survey_video(video, plan.work, observers)
        self.source = video.checked_input(self.survey)
        self._plan = with_outputs(plan, RESTORED, self.survey, writes=False)
        self._schedule = schedules_of(self._plan, self.survey)["video"]
        self._context = Context(plan.work, self.survey, progress=repairing)
        self._chain: tuple[Chain[Original], int] | None = None
        self._answers: OrderedDict[int, dict[str, Any]] = OrderedDict()
        self._findings = self._found()
        self._durations: list[float] = []  # of making each frame that followed on the one before

    @property
    def frame_seconds(self) -> float | None:
        """The mean time of a frame in the middle of a run, once a few have been made."""
        return fmean(self._durations) if len(self._durations) >= _FEWEST_TIMED else None

    def _found(self) -> dict[str, Any]:
        """What the survey found, as every answer carries it."""
        plan, survey = self._plan, self.survey
        overlays = [overlay_facts(overlay, plan.source.orientation) for overlay in survey.overlays]
        return {
            "warnings": plan.warnings + overlay_warnings(plan.request.places.overlay, overlays),
            "decisions": [decision.as_dict() for decision in decided(plan, survey)],
            "shots": np.unique(survey.shots).tolist(),
            "passages": [
                [run.start, run.stop, scan_words(scan, order)] for run, scan, order in survey.timeline.runs()
            ],
            "blanks": [[run.start, run.stop] for run in blank_runs(survey, plan.work.footage.rate)],
            "drops": self._schedule.skips,
            "area": plan.work.footage.shown_box(survey.framing.written),
        }

    def _move(self, k: int) -> list[float]:
        """From the input to output frame k, as a player shows both, in the order of a CSS matrix."""
        source = self._plan.source
        turn = source.orientation.matrix(source.width, source.height)
        move = stored_from_steadied(self.survey, self._plan.work, int(self._schedule.pictures[k, 0]))
        return list((turn @ np.linalg.inv(turn @ np.vstack([move, [0, 0, 1]])))[:2].T.ravel().tolist())

    def _made(self, t: int) -> dict[str, Any]:
        """Repair stored frame t, and return its pictures, the boxes of its repairs and any warning."""
        plan = self._plan
        chain, last = self._chain or (None, 0)
        self._chain = None  # One that is interrupted is not used again.
        follows = chain is not None and 0 <= t - last <= NEAR
        if chain is None or not follows:
            chain = Chain(self.source, self._context, t, self.source.group)
        began = time.monotonic()
        frame = chain.go_to(t)
        pictures = []
        for k in self._schedule.of_frame(t):
            picture = written_picture(chain.shown(self._schedule, k), frame, plan.main.source)
            url = "data:image/png;base64," + base64.b64encode(as_png(picture.rgb(), plan)).decode()
            pictures.append({"url": url, "move": self._move(k)})
        self._chain = chain, t
        if follows and t > last:
            self._durations += [(time.monotonic() - began) / (t - last)] * (t - last)
        mask = plan.source.orientation.shown(frame.damage(plan.source.width)).view(np.uint8)
        boxes = cv2.connectedComponentsWithStats(mask)[2][1:]
        repairs = boxes[np.argsort(-boxes[:, 4])[:_MOST_OUTLINES], :4].tolist()
        return {"pictures": pictures, "repairs": repairs, "guess": plan.guess_warning * frame.guessed}

    def answer(self, t: int) -> dict[str, Any]:
        """The output's frames from stored frame t. For a repeat that is dropped, the last before it."""
        owners = self._schedule.owners
        t = int(owners[max(int(np.searchsorted(owners, t, "right")) - 1, 0)])
        self._answers[t] = self._answers.get(t) or self._made(t)
        self._answers.move_to_end(t)
        while len(self._answers) > 1 and sum(map(_size_of, self._answers.values())) > _KEPT_BYTES:
            self._answers.popitem(last=False)
        return self._answers[t] | self._findings
