"""A tape's recordings, and the blank tape between them. `rate` is in frames a second throughout."""

import itertools

import numpy as np

from quatinpaint.core.sequences import true_runs
from quatinpaint.motion.cuts import are_alike
from quatinpaint.motion.dissolves import find_dissolves
from quatinpaint.survey.records import Shots
from quatinpaint.survey.survey import Survey

_SHORTEST_BLANK, _SHORTEST_SCENE = 0.35, 0.8  # seconds


def blank_runs(survey: Survey, rate: float) -> list[range]:
    """The runs of blank frames that are too long for a dip to black, or else lie at an end."""
    runs = []
    for run in true_runs(survey[Shots].blank.astype(bool)):
        is_at_an_end = run.start == 0 or run.stop == survey.count
        if len(run) >= _SHORTEST_BLANK * rate or (len(run) > 2 and is_at_an_end):
            runs.append(run)
    return runs


def recorded_runs(survey: Survey, rate: float) -> list[range]:
    """The runs of frames between the blank ones."""
    edges = [0, *(edge for run in blank_runs(survey, rate) for edge in (run.start, run.stop)), survey.count]
    return [run for run in map(range, edges[::2], edges[1::2]) if run]


def scenes_of(survey: Survey, rate: float) -> list[range]:
    """The shots that last, parted at their dissolves.

    A brief shot joins the one before, and so does a return to the same picture.
    """
    shots = survey[Shots]
    shortest = _SHORTEST_SCENE * rate
    scenes: list[range] = []
    for run in recorded_runs(survey, rate):
        cuts = (run.start + 1 + np.flatnonzero(shots.cut[run.start + 1 : run.stop])).tolist()
        starts = [run.start]
        last_seen = run.start  # the last frame of the latest shot that lasted
        for shot in itertools.starmap(range, itertools.pairwise([run.start, *cuts, run.stop])):
            if len(shot) < shortest:
                continue
            returns = last_seen + 1 < shot.start and are_alike(*shots.signature[[last_seen, shot.start]])
            if shot.start - starts[-1] >= shortest and not returns:
                starts.append(shot.start)
            starts += [shot.start + t for t in find_dissolves(shots.signature[shot.start : shot.stop], rate)]
            last_seen = shot[-1]
        scenes += itertools.starmap(range, itertools.pairwise([*starts, run.stop]))
    return scenes
