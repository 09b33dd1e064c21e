"""Where the picture lies in the frame, and what is fixed there."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.core.frame import Frame
from quatinpaint.core.morphology import grow
from quatinpaint.detection.framing.fixed import FEWEST_SAMPLES, find_fixed
from quatinpaint.detection.framing.gate import Gate, find_gate
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.planning.work import Footage, Work, on_whole_cells
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables

_FIXED_SAMPLES = 8  # frames of each shot in a segment
_LIT = 40  # levels above a bar's black
_THIN = 0.045  # of the frame: a bar this thin is blanking, and holds nothing
_LASTING = 5  # frames for which something must show in a bar, as dirt never does
_LETTERING, _PICTURE = 0.02, 0.35  # the shares of a line that are lit by each


def framing_of(frames: Iterable[Frame[Any]], footage: Footage) -> tuple[Gate | None, list[Array]]:
    """The picture's area, from samples of the whole reel; and their brightness."""
    taken = [(f.grey(), count_data_rows(f.rgb, footage.height, footage.width)) for f in frames]
    if not taken:
        return None, []
    # A dropout can pass for data in one frame.
    greys, data = [grey for grey, _ in taken], sorted(rows for _, rows in taken)[len(taken) * 2 // 3]
    gate = find_gate(greys) or (Gate((slice(0, footage.height), slice(0, footage.width))) if data else None)
    if gate:
        rows = slice(max(gate.area[0].start, data), gate.area[0].stop)
        # Even sizes suit every codec, and whole chroma cells keep the samples exact.
        cell = max(footage.cell[0], 2), 2 * max(footage.cell[1] * footage.fields, 1)
        gate = replace(gate, area=on_whole_cells((rows, gate.area[1]), cell), data_rows=data)
    return gate, greys


def fixed_within(greys: list[Array], area: Area) -> Mask | None:
    if (inner := find_fixed([grey[area] for grey in greys])) is None:
        return None
    fixed = np.zeros(greys[0].shape, np.bool_)
    fixed[area] = inner
    return fixed


def fixed_in_shots(segment: Segment) -> list[tuple[range, Mask]]:
    """What only some shots have, as a camcorder's date."""
    found = []
    for shot in segment.shots():
        # A short last segment borrows from its margin.
        span = (
            range(max(shot.stop - 3 * _FIXED_SAMPLES, segment.seen.start), shot.stop)
            if shot == segment.own and not segment.tables["cut"][0]
            else shot
        )
        taken = np.unique(
            np.linspace(min(span[0], shot[0]), span[-1], _FIXED_SAMPLES).round().astype(int)
        ).tolist()
        if (
            len(taken) >= FEWEST_SAMPLES
            and (fixed := fixed_within(list(map(segment.sight.grey, taken)), segment.work.picture_area))
            is not None
        ):
            found.append((shot, fixed))
    return found


def hairs_at(survey: Survey, work: Work, t: int) -> Array:
    """The flat indices of what is in the gate, and is to be filled."""
    own, hairs = survey.listed("gate", t), work.hairs
    if not (hairs and hairs.are_certain):
        return own
    return np.append(
        own, hairs.at(complex(survey["hair_slip"][t]), (work.footage.height, work.footage.width))
    )


def fixed_at(survey: Survey, work: Work, t: int) -> Mask | None:
    """What must not move in frame t. A hair that has been repaired is part of the scene again."""
    if work.fixed is None and not len(survey.listed("fixed", t)):
        return None
    fixed, repaired = np.zeros((2, work.footage.height, work.footage.width), np.bool_)
    fixed.flat[survey.listed("fixed", t)] = True
    fixed |= False if work.fixed is None else work.fixed
    if len(hairs := hairs_at(survey, work, t)):
        repaired.flat[hairs] = True
        fixed &= ~grow(repaired, 6)
    return fixed


def _margins(area: Area, footage: Footage) -> Array:
    """Above, below, to the left and to the right."""
    return np.array(
        [area[0].start, footage.height - area[0].stop, area[1].start, footage.width - area[1].stop]
    )


def observe_bars(segment: Segment) -> Tables:
    """How far anything reaches into each bar, and how far the picture itself does."""
    gate, footage = segment.work.gate, segment.work.footage
    if not gate or gate.is_scan:
        return {}
    reaches, margins = np.zeros((len(segment.own), 2, 4), np.int16), _margins(gate.area, footage)
    for at, t in enumerate(segment.own):
        grey = segment.sight.grey(t)
        for side, lines in enumerate((grey, grey[::-1], grey.T, grey.T[::-1])):
            if margins[side] > _THIN * len(lines) and not segment.tables["blank"][at]:
                # The outermost rows may hold data, or the tear where the heads change over.
                outer = max(len(lines) // 60, gate.data_rows) * (side < 2)
                shares = (lines[outer : margins[side] - 4, ::2] > gate.black + _LIT).mean(axis=1)
                for kind, least in enumerate((_LETTERING, _PICTURE)):
                    if np.count_nonzero(lit := shares > least) > (1, 0.8 * len(shares))[kind]:
                        reaches[at, kind, side] = margins[side] - (
                            0 if kind else max(outer + lit.argmax() - 6, 0)
                        )
    return {"bars": reaches}


def _widened(area: Area, reaches: Array, footage: Footage) -> Area:
    top, bottom, left, right = np.maximum(_margins(area, footage) - (reaches + -reaches % 4), 0).tolist()
    return slice(top, footage.height - bottom), slice(left, footage.width - right)


def picture_area_at(survey: Survey, work: Work, t: int) -> Area:
    """Some shots may fill the bars that the others have."""
    if "bars" not in survey.tables:
        return work.picture_area
    shot = survey.shot_at(t)
    near = survey["bars"][max(t - 2 * _LASTING, shot.start) : min(t + 2 * _LASTING, shot.stop), 1]
    return _widened(work.picture_area, np.sort(near, axis=0)[len(near) // 2], work.footage)


def automatic_crop(survey: Survey, work: Work) -> Area | None:
    """The picture's area, and all of its bars that any shot or subtitle uses."""
    if not work.gate:
        return None
    area = work.gate.area
    if "bars" in survey.tables:
        lasting = scipy.ndimage.minimum_filter1d(
            survey["bars"].max(axis=1), min(_LASTING, survey.count), axis=0
        )
        area = _widened(area, lasting.max(axis=0), work.footage)
    return area if _margins(area, work.footage).any() else None
