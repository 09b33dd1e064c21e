"""Surveying a video with some options, and making any frame of its output."""

import base64
import os
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.engines.executors import Engine
from quatinpaint.job.checkpoints import Checkpoints
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input, Original
from quatinpaint.job.outputs import decided, schedules_of, with_outputs
from quatinpaint.job.parts import written_picture
from quatinpaint.job.reporting import overlay_facts, overlay_warnings
from quatinpaint.job.surveying import Surveyor
from quatinpaint.planning.destinations import RESTORED
from quatinpaint.planning.plan import Plan
from quatinpaint.planning.resuming import JobKey
from quatinpaint.stages.chain import Chain, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.camera import stored_from_steadied
from quatinpaint.survey.decisions import scan_words
from quatinpaint.survey.reel import survey_of, with_gate, with_reel_facts
from quatinpaint.survey.scenes import blank_runs
from quatinpaint.survey.segments import Observer, observe_shots
from quatinpaint.survey.tables import Survey

NEAR = 12  # frames ahead, up to which going on is quicker than starting afresh
_KEPT_BYTES = 100e6  # of repaired frames, for a loop
_MOST_OUTLINES = 400


def as_png(rgb: Array, plan: Plan) -> bytes:
    shown = plan.source.orientation.shown(to_bytes(rgb))
    return cv2.imencode(".png", shown[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 1])[1].tobytes()


def _survey_key(plan: Plan) -> Any:
    """All that an observer can depend on, but for which observers there are."""
    work, request = plan.work, plan.request
    spans = [None, *(frames for frames, _ in request.ranges)]
    read = [
        (frames, own.polishing.scan, own.polishing.blank)
        for frames, own in zip(spans, request.each, strict=True)
    ]
    cuts, steadies = (
        (request.polishing.add_cut, request.polishing.remove_cut),
        any(r.polishing.stabilize for r in request.each),
    )
    seen = work.picture_area, work.fixed is None, request.finding.overlay, steadies, work.footage
    search = work.search and replace(work.search, max_size=0)
    return (
        replace(request.reading, fps=None),
        request.marking,
        search,
        seen,
        cuts,
        [each for each in read if each[1:] != (None, None)],
    )


class Surveys:
    """Surveys anew only when the options change what an observer sees."""

    def __init__(self, folder: Path, engine: Engine) -> None:
        self._folder, self._engine = folder, engine
        self._kept: list[tuple[Any, set[Observer], Input, Survey]] = []

    def of(self, plan: Plan, progress: Callable[[float], None]) -> tuple[Input, Survey]:
        # The timeline needs the shots, whatever the job does.
        key, observers = _survey_key(plan), list(dict.fromkeys([observe_shots, *observers_for(plan.work)]))
        if not (found := [each for each in self._kept if each[0] == key and each[1] >= set(observers)]):
            progress(0)
            store = Checkpoints(self._folder / os.urandom(8).hex(), JobKey(), plan.source.path)
            try:
                crew = Crew(plan.work.executor(self._engine), store.folder, plan.inputs)
                surveyor = Surveyor(Input(plan, self._folder), observers, crew, store, progress)
                surveyor.go_on(plan.count or 0, to_the_end=True)
            finally:
                self._engine.close()
                store.close(keep=False)
            survey = surveyor.survey()
            found = [(key, set(observers), replace(surveyor.source, fingerprints=survey["hash"]), survey)]
            self._kept = [*found, *self._kept[:2]]
        _, _, source, survey = found[0]
        return replace(source, plan=plan), survey_of(survey.tables, plan.work, survey.count)


class Renderer:
    def __init__(
        self,
        plan: Plan,
        surveys: Surveys,
        surveying: Callable[[float], None],
        repairing: Callable[[float], None],
    ) -> None:
        plan = replace(plan, work=with_gate(plan.work, Input(plan, Path()), plan.count or 0))
        self.source, survey = surveys.of(plan, surveying)
        self.survey, work = with_reel_facts(survey, self.source, plan.work)
        self._plan = with_outputs(replace(plan, work=work), RESTORED, self.survey, writes=False)
        self._schedule = schedules_of(self._plan, self.survey)["video"]
        self._context = Context(work, self.survey, progress=repairing)
        self._chain: tuple[Chain[Original], int] | None = None
        self._answers: OrderedDict[int, dict[str, Any]] = OrderedDict()
        self._findings = self._found()

    def _found(self) -> dict[str, Any]:
        plan, survey = self._plan, self.survey
        overlays = [overlay_facts(overlay, plan.source.orientation) for overlay in survey.overlays]
        return {
            "warnings": plan.warnings + overlay_warnings(plan.request.finding.overlay, overlays),
            "decisions": list(map(asdict, decided(plan, survey))),
            "shots": np.unique(survey.shots).tolist(),
            "passages": [
                [run.start, run.stop, scan_words(scan, order)] for run, scan, order in survey.timeline.runs()
            ],
            "blanks": [[run.start, run.stop] for run in blank_runs(survey, plan.work.footage.rate)],
            "drops": self._schedule.skips,
            "area": plan.work.footage.shown_box(plan.work.area),
        }

    def _move(self, k: int) -> list[float]:
        """From the input to output frame k, as a player shows both, in the order of a CSS matrix."""
        source = self._plan.source
        turn = source.orientation.matrix(source.width, source.height)
        move = stored_from_steadied(self.survey, self._plan.work, int(self._schedule.pictures[k, 0]))
        return list((turn @ np.linalg.inv(turn @ np.vstack([move, [0, 0, 1]])))[:2].T.ravel().tolist())

    def _made(self, t: int) -> dict[str, Any]:
        plan, (chain, last), self._chain = self._plan, self._chain or (None, 0), None
        chain = chain if chain and 0 <= t - last <= NEAR else Chain(self.source, self._context, t)
        frame, pictures = chain.go_to(t), []
        for k in self._schedule.of_frame(t):
            picture = written_picture(chain.shown(self._schedule, k), frame, plan.main.source, plan.work)
            url = "data:image/png;base64," + base64.b64encode(as_png(picture.rgb(), plan)).decode()
            pictures.append({"url": url, "move": self._move(k)})
        self._chain = chain, t  # One that was interrupted is not used again.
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
        while (
            len(self._answers) > 1
            and sum(len(p["url"]) for a in self._answers.values() for p in a["pictures"]) > _KEPT_BYTES
        ):
            self._answers.popitem(last=False)
        return self._answers[t] | self._findings
