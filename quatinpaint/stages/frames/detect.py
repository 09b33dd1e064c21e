"""Finding unmarked damage, and repairing what the neighbouring pictures explain."""

import itertools
from dataclasses import dataclass, replace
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
from quatinpaint.planning.stage_options import Detection
from quatinpaint.stages.stage import Context, Frames, Stage
from quatinpaint.survey.defects import observe_defects
from quatinpaint.survey.dirt import dirt_rate, is_blended_at, observe_dirt
from quatinpaint.survey.examined import Examined, rows_of
from quatinpaint.timing.scans import INTERLACED

_IN_USE = 4  # examiners, or treatments: one for each field, on both sides of a change of scan type


@dataclass(frozen=True)
class _Examination:
    """Where a picture of the timeline is searched."""

    pictures: Examined
    examiner: Examiner
    number: int  # among those pictures


class _Cleaner:
    """Gives each stored frame with the damage repaired that was found in its pictures."""

    def __init__(self, frames: Frames, context: Context) -> None:
        self._frames = frames
        self._survey = context.survey
        self._work = context.work

    @remembered(_IN_USE)
    def _examiner(self, rows: int, blended: bool, search: Search) -> tuple[Examined, Examiner]:
        """The pictures that have these rows, and an examiner of them. Blends are compared two apart."""
        pictures = Examined(self._frames, self._survey, rows)
        return pictures, Examiner(pictures, search, 2 if blended else 1)

    def _search_at(self, t: int) -> Search:
        """The search that frame t's own options ask for."""
        search, options = self._work.search, self._work.options_at(t, Detection)
        assert search
        kinds = tuple(kind for kind in search.kinds if kind in options.detect)
        # A video camera has no film to scratch, so there any line is the scene's.
        if (
            self._work.request.recipes.tape
            and kinds == KINDS
            and self._survey.timeline.scans[t] == INTERLACED
        ):
            kinds = tuple(kind for kind in kinds if kind != "scratches")
        return replace(search, kinds=kinds, sensitivity=options.sensitivity)

    def _examination(self, picture: int) -> _Examination | None:
        """Where a picture of the timeline is searched; None if it is not."""
        first = int(self._survey.timeline.first_frames[picture])
        search = self._search_at(first)
        if not search.kinds:
            return None
        blended = is_blended_at(self._survey, first)
        pictures, examiner = self._examiner(rows_of(self._survey, picture), blended, search)
        number = pictures.place_of(picture)
        return None if number is None else _Examination(pictures, examiner, number)

    @remembered(_IN_USE)
    def _treatment(self, where: _Examination) -> Treatment:
        """The marks and holes in a picture, and how they are to be repaired."""
        pictures, n = where.pictures, where.number
        first = int(pictures.positions[n])
        marks, holes = where.examiner.damage(n, *dirt_rate(self._survey, first))
        by_solver = not self._work.recipe.settings.is_tuned or pictures.impulses(n) == NOISY
        if by_solver:  # A fill replaces what is there, so a doubtful mark is no longer free to take.
            marks = marks.where(marks.odds > 0)
        rows = rows_of(self._survey, int(pictures.numbers[n]))
        return Treatment(marks, holes, rows, self._work.footage.width, by_solver, self._frames(first).index)

    def _protected_as_its_copies(self, frame: Frame[Any], rows: int, copies: list[int]) -> Frame[Any]:
        """The frame, with all that is protected in any copy of a picture protected in these rows too."""
        masks = [mask for mask in (self._frames(s).protected for s in copies) if mask is not None]
        if not masks:
            return frame
        protected = np.zeros_like(frame.mask) if frame.protected is None else frame.protected.copy()
        protected[LINES[rows]] |= np.bitwise_or.reduce(masks)[LINES[rows]]
        return replace(frame, protected=protected)

    def __call__(self, t: int) -> Frame[Any]:
        frame, timeline = self._frames(t), self._survey.timeline
        top, bottom = timeline.of_rows[t].tolist()
        for rows, picture in [(WHOLE, top)] if top == bottom else [(0, top), (1, bottom)]:
            copies = sorted(set(itertools.chain(*timeline.copies(picture))))
            frame = self._protected_as_its_copies(frame, rows, copies)
            where = self._examination(picture)
            if where is None:
                continue
            treatment = self._treatment(where)
            if treatment.rows != rows:  # This frame holds one field of a whole picture.
                marks = in_field(treatment.marks, rows, treatment.width)
                treatment = replace(treatment, marks=marks, holes=treatment.holes[LINES[rows]], rows=rows)
            even, odd = timeline.copies(int(where.pictures.numbers[where.number]))
            examined = [self._frames((even or odd)[0]), self._frames((odd or even)[0])]
            frame = mend(frame, treatment, examined, frame.index + copies[-1] - t)
        return frame


def _reach(wanted: range, context: Context) -> range:
    """The frames that hold the pictures which these are compared with."""
    timeline = context.survey.timeline
    first = int(timeline.of_rows[wanted.start].min())
    # A field is compared only with those of its own parity.
    start = min(int(timeline.first_frames[max(first - REACH, 0)]), wanted.start - REACH)
    return range(max(start, 0), wanted.stop)


STAGE = Stage(_Cleaner, _reach, lambda _: (observe_defects, observe_dirt), lambda work: bool(work.search))
