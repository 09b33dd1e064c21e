"""A tape's recordings, and the blank tape between them."""

import itertools

import numpy as np

from quatinpaint.motion.cuts import are_alike
from quatinpaint.survey.tables import Survey

_SHORTEST_BLANK, _SHORTEST_SCENE = 0.35, 0.8  # seconds


def blank_runs(survey: Survey, rate: float) -> list[range]:
    """Long enough to be no dip to black, or else at an end."""
    edges = np.flatnonzero(np.diff(np.r_[False, survey["blank"], False])).tolist()
    runs = [range(*ends) for ends in zip(edges[::2], edges[1::2], strict=True)]
    return [
        run
        for run in runs
        if len(run) >= _SHORTEST_BLANK * rate or (len(run) > 2 and (0 in run or survey.count - 1 in run))
    ]


def recorded_runs(survey: Survey, rate: float) -> list[range]:
    edges = [0, *(edge for run in blank_runs(survey, rate) for edge in (run.start, run.stop)), survey.count]
    return [run for ends in zip(edges[::2], edges[1::2], strict=True) if (run := range(*ends))]


def scenes_of(survey: Survey, rate: float) -> list[range]:
    """Shots that last. A brief one joins the one before, and so does a return from it to the same picture."""
    scenes: list[range] = []
    shortest = _SHORTEST_SCENE * rate
    for run in recorded_runs(survey, rate):
        cuts = [
            t
            for t in (run.start + np.flatnonzero(survey["cut"][run.start : run.stop])).tolist()
            if t > run.start
        ]
        starts, last_seen = [run.start], run.start
        for shot in itertools.starmap(range, itertools.pairwise([run.start, *cuts, run.stop])):
            if len(shot) >= shortest:
                returns = last_seen + 1 < shot.start and are_alike(
                    *survey["signature"][[last_seen, shot.start]]
                )
                starts += [shot.start] * (shot.start - starts[-1] >= shortest and not returns)
                last_seen = shot[-1]
        scenes += itertools.starmap(range, itertools.pairwise([*starts, run.stop]))
    return scenes
