"""Finding unmarked damage, and repairing what the neighbouring pictures explain."""

from dataclasses import replace
from typing import Any

import numpy as np

from quatinpaint.core.frame import LINES, WHOLE, Frame
from quatinpaint.core.memo import remembered
from quatinpaint.detection.examine import REACH, Examiner
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import in_field
from quatinpaint.detection.mending import Treatment, mend
from quatinpaint.detection.samples.specks import NOISY
from quatinpaint.detection.search import Search
from quatinpaint.stages.stage import Context, Frames, Stage
from quatinpaint.survey.damage import dirt_rate, observe_damage
from quatinpaint.survey.examined import Examined, rows_of
from quatinpaint.timing.scans import INTERLACED


class _Cleaner:
    def __init__(self, frames: Frames, context: Context) -> None:
        self._frames, self._survey, self._work = frames, context.survey, context.work

    @remembered(4)
    def _examiner(self, rows: int, blended: bool, search: Search) -> tuple[Examined, Examiner]:
        pictures = Examined(self._frames, self._survey, self._work, rows)
        return pictures, Examiner(pictures, search, 1 + blended)

    def _search_at(self, t: int) -> Search:
        request, search = self._work.request_at(t), self._work.search
        assert search
        kinds = search.kinds
        # A video camera has no film to scratch, so there any line is the scene's.
        if request.polishing.tape and kinds == KINDS and self._survey.timeline.scans[t] == INTERLACED:
            kinds = tuple(kind for kind in kinds if kind != "scratches")
        return replace(search, kinds=kinds, sensitivity=request.settings.sensitivity)

    def _source(self, number: int) -> tuple[Examined, Examiner, int] | None:
        """Where a picture of the timeline is examined."""
        first = int(self._survey.timeline.first_frames[number])
        request, blended = self._work.request_at(first), bool(self._survey["blended"][first])
        pictures, examiner = self._examiner(rows_of(self._survey, number), blended, self._search_at(first))
        n = pictures.place_of(number)
        return None if n is None or not request.finding.detect else (pictures, examiner, n)

    @remembered(4)
    def _treatment(self, pictures: Examined, examiner: Examiner, n: int) -> Treatment:
        survey, first, rows = (
            self._survey,
            int(pictures.positions[n]),
            rows_of(self._survey, int(pictures.numbers[n])),
        )
        marks, holes = examiner.damage(n, *dirt_rate(survey, first))
        by_solver = not self._work.recipe.settings.is_tuned or pictures.impulses(n) == NOISY
        if by_solver:  # A fill replaces what is there, so a doubtful mark is no longer free to take.
            marks = marks.where(marks.odds > 0)
        return Treatment(marks, holes, rows, self._work.footage.width, by_solver, self._frames(first).index)

    def __call__(self, t: int) -> Frame[Any]:
        frame, timeline = self._frames(t), self._survey.timeline
        top, bottom = timeline.of_rows[t].tolist()
        for rows, number in [(WHOLE, top)] if top == bottom else [(0, top), (1, bottom)]:
            copies = timeline.copies(number)
            # What is protected in one copy of a picture is protected in all.
            if kept := [
                mask for s in {*copies[0], *copies[1]} if (mask := self._frames(s).protected) is not None
            ]:
                protected = np.zeros_like(frame.mask) if frame.protected is None else frame.protected.copy()
                protected[LINES[rows]] |= np.bitwise_or.reduce(kept)[LINES[rows]]
                frame = replace(frame, protected=protected)
            if source := self._source(number):
                treatment, examined = (
                    self._treatment(*source),
                    timeline.copies(int(source[0].numbers[source[2]])),
                )
                if treatment.rows != rows:  # one field of a whole picture
                    marks, holes = (
                        in_field(treatment.marks, rows, treatment.width),
                        treatment.holes[LINES[rows]],
                    )
                    treatment = replace(treatment, marks=marks, holes=holes, rows=rows)
                models = [self._frames((own or other)[0]) for own, other in (examined, examined[::-1])]
                frame = mend(frame, treatment, models, frame.index + max(copies[0] + copies[1]) - t)
        return frame


def _reach(wanted: range, context: Context) -> range:
    timeline = context.survey.timeline
    first = int(timeline.of_rows[wanted.start].min())
    # A field is compared only with those of its own parity.
    start = min(int(timeline.first_frames[max(first - REACH, 0)]), wanted.start - REACH)
    return range(max(start, 0), wanted.stop)


STAGE = Stage(lambda work: bool(work.search), _Cleaner, _reach, lambda _: (observe_damage,))
