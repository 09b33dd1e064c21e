"""Finding unmarked damage, and repairing what the neighbouring pictures explain.

Workers examine runs of whole pictures. The verdict falls here, where the shot's rate of dirt is known.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

import numpy as np

from quatinpaint.detection.examine import CONTEXT, Findings, Search
from quatinpaint.detection.formula import probability
from quatinpaint.detection.kinds import DIRT, KINDS
from quatinpaint.detection.strips import examine_in_strips
from quatinpaint.detection.verdict import needed_odds, shot_odds
from quatinpaint.engines.executors import Executor
from quatinpaint.engines.ordered import InOrder, Order, Store
from quatinpaint.frame import Frame, Payload
from quatinpaint.motion.cadence import REACH, WHOLE
from quatinpaint.stages.mending import Treatment, mend
from quatinpaint.stages.runs import Run, cut_runs

_MEMORY = 240  # frames of a shot's past that count towards its rate
_LATER = 250  # frames by which the later stages start early, at most


@dataclass(frozen=True)
class Cleaning:
    search: Search
    height: int
    width: int
    length: int  # of a run, in frames
    fields: bool | None  # whether frames hold two moments; None finds out
    by_solver: bool  # whether marks are left to the solver

    @property
    def lead(self) -> int:
        """How many frames before a run can bear on it."""
        return (-(-_MEMORY // self.length) + 3) * self.length

    def first_needed(self, frame: int) -> int:
        return max(frame // self.length * self.length - self.lead, 0)


@dataclass(frozen=True)
class _Tally:
    frame: int
    starts_shot: bool
    certain: float  # marks of dirt


@dataclass(frozen=True)
class _Examined(Generic[Payload]):
    run: Run[Payload]
    findings: dict[int, Findings]  # by view


def _task(run: Run[Payload], view: int, search: Search) -> Callable[[], Findings] | None:
    own, (rgb, masks, whole) = run.pictures(view, CONTEXT)[1], run.sources(view, CONTEXT)
    return partial(examine_in_strips, rgb, masks, view, whole, own, search) if own else None


def _tallies(examined: _Examined[Payload]) -> list[_Tally]:
    """One for each picture. Of two fields, the first stands for both."""
    for view, found in examined.findings.items():
        frames, own = examined.run.pictures(view, CONTEXT)
        return [_Tally(frames[t].index, bool(found.cuts[t]), found.certain[t]) for t in own]
    return []


def _shot_counts(tallies: Iterable[_Tally], frame: int) -> list[float]:
    """The certain dirt in each known picture of this frame's shot."""
    counts: list[float] = []
    for tally in tallies:
        if tally.starts_shot and tally.frame > frame:
            break
        if tally.starts_shot:
            counts.clear()
        if tally.frame >= frame - _MEMORY:
            counts.append(tally.certain)
    return counts


def _treatment(found: Findings, t: int, view: int, counts: list[float], cleaning: Cleaning) -> Treatment:
    marks = found.where(found.pictures == t)
    doubted = np.isin(marks.kinds, [KINDS.index(kind) for kind in DIRT])
    area = cleaning.height * cleaning.width / cleaning.search.scale**2
    marks = replace(marks, odds=marks.odds + doubted * shot_odds(counts or [0], area, marks.stakes))
    accepted = marks.where(~doubted | (marks.odds > needed_odds(marks.stakes, cleaning.search.sensitivity)))
    # A doubtful mark is more likely part grain, so a little of it is left.
    share = np.repeat(0.9 + 0.1 * probability(accepted.odds), accepted.sizes)
    accepted = replace(accepted, deltas=accepted.deltas * share[:, None])
    return Treatment(
        accepted, found.holes[t], view, cleaning.width, cleaning.by_solver or bool(found.noisy[t])
    )


def _mended(
    examined: _Examined[Payload], tallies: Iterable[_Tally], current: dict[int, Treatment], cleaning: Cleaning
) -> Iterator[Frame[Payload]]:
    """`current` holds each view's latest treatment, which its repeats get too, in this run or the next."""
    run, beats = examined.run, examined.run.own + examined.run.after
    pictures = {view: iter(run.pictures(view, CONTEXT)[1]) for view in run.views}
    noisy = any(found.noisy.any() for found in examined.findings.values())
    for view in set(current) - set(run.views):
        del current[view]
    for position, beat in enumerate(run.own):
        frame = replace(beat.item, noisy=noisy, repeats=bool(beat.repeats[WHOLE]))
        for view in run.views:
            if not beat.repeats[view]:
                counts = _shot_counts(tallies, frame.index)
                current[view] = _treatment(
                    examined.findings[view], next(pictures[view]), view, counts, cleaning
                )
            if view in current:
                copies = itertools.takewhile(
                    bool, (later.repeats[view] for later in beats[position + 1 :][:REACH])
                )
                frame = mend(frame, current[view], frame.index + len(list(copies)))
        yield frame


def clean(
    frames: Iterable[Frame[Payload]], first: int, cleaning: Cleaning, executor: Executor, store: Store | None
) -> Iterator[Frame[Payload]]:
    """`first` counts the job's frames before these, and comes from `Cleaning.first_needed`."""
    length = cleaning.length
    orders = (
        Order(
            (run, view),
            (run.number + 1) * length + cleaning.lead + _LATER,
            f"view{view}",
            partial(_task, run, view, cleaning.search),
        )
        for run in cut_runs(frames, first // length, length, CONTEXT, cleaning.fields)
        for view in run.views
    )
    queue = InOrder(orders, Findings, executor, store, 0)

    def examined() -> Iterator[_Examined[Payload]]:
        findings: dict[int, Findings] = {}
        for (run, view), found in queue:
            findings |= {} if found is None else {view: found}
            if view == run.views[-1]:
                yield _Examined(run, findings)
                findings = {}

    tallies: deque[_Tally] = deque(maxlen=_MEMORY + 2 * length)
    current: dict[int, Treatment] = {}
    # A run waits for the next, whose dirt counts too and which needs its frames as they were.
    waiting: _Examined[Payload] | None = None
    for later in itertools.chain(examined(), [None]):
        tallies.extend(_tallies(later) if later else ())
        for frame in _mended(waiting, tallies, current, cleaning) if waiting else ():
            queue.top_up()
            yield frame
        waiting = later
