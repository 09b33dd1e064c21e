"""Bars that some shots or subtitles reach into, and so the crop that loses none of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from quatinpaint.core.arrays import Area, Array
from quatinpaint.survey.framing import Framing
from quatinpaint.survey.records import Record, Shots
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey

_LIT = 40  # levels above a bar's black
_THIN = 0.045  # of the frame: a bar this thin is blanking, and holds nothing
_LASTING = 5  # frames for which something must show in a bar, as dirt never does
_LETTERING, _PICTURE = 0.02, 0.35  # the shares of a line that are lit by each
_SOFT_EDGE = 4  # lines of a bar beside the picture, which its glow may light
_AROUND_LETTERS = 6  # lines that are kept beyond a subtitle


@dataclass(frozen=True)
class Bars(Record):
    """How many lines of each bar are in use: above, below, to the left and to the right."""

    by_anything: Array
    by_picture: Array


def _bars_in(grey: Array, framing: Framing) -> Bars:
    """What one frame shows in the bars."""
    assert framing.gate
    by_anything, by_picture = np.zeros((2, 4), np.int16)
    margins = framing.margins_of(framing.gate.area)
    for side, lines in enumerate((grey, grey[::-1], grey.T, grey.T[::-1])):
        if margins[side] <= _THIN * len(lines):
            continue
        # The outermost rows may hold data, or the tear where the heads change over.
        outer = max(len(lines) // 60, framing.data_rows) if side < 2 else 0
        lit_shares = (lines[outer : margins[side] - _SOFT_EDGE, ::2] > framing.gate.black + _LIT).mean(axis=1)
        lettered = np.flatnonzero(lit_shares > _LETTERING)
        if len(lettered) > 1:
            by_anything[side] = margins[side] - max(outer + lettered[0] - _AROUND_LETTERS, 0)
        if np.count_nonzero(lit_shares > _PICTURE) > 0.8 * len(lit_shares):
            by_anything[side] = by_picture[side] = margins[side]
    return Bars.row(by_anything=by_anything, by_picture=by_picture)


def _has_bars(framing: Framing) -> bool:
    """Whether the border is a pair of bars, which an editor may have drawn into."""
    return bool(framing.gate and not framing.gate.is_scan and not framing.given_crop)


def observe_bars(segment: Segment) -> list[Record]:
    """What each frame shows in the bars. Blank tape fills them, and counts for nothing."""
    if not _has_bars(segment.framing):
        return []
    empty = Bars.row(by_anything=np.zeros(4, np.int16), by_picture=np.zeros(4, np.int16))
    return [
        empty if is_blank else _bars_in(segment.sight.grey(t), segment.framing)
        for t, is_blank in zip(segment.own, segment.records[Shots].blank, strict=True)
    ]


def _widened(framing: Framing, lines: Array) -> Area:
    """The picture's area with so many lines of each bar, rounded up to whole chroma samples."""
    top, bottom, left, right = np.maximum(
        framing.margins_of(framing.picture) - (lines + -lines % 4), 0
    ).tolist()
    return slice(top, framing.whole[0].stop - bottom), slice(left, framing.whole[1].stop - right)


def picture_area_at(survey: Survey, t: int) -> Area:
    """Where the scene is in frame t. Some shots may fill the bars that the others have."""
    if Bars not in survey.records:
        return survey.framing.picture
    shot = survey.shot_at(t)
    near = survey[Bars].by_picture[max(t - 2 * _LASTING, shot.start) : min(t + 2 * _LASTING, shot.stop)]
    return _widened(survey.framing, np.sort(near, axis=0)[len(near) // 2])


def automatic_crop(survey: Survey, greys_beyond: Sequence[Array]) -> Area | None:
    """The picture's area, and all of its bars that any shot or subtitle uses; None for the whole frame.

    `greys_beyond` are samples of the reel outside the job's frames, so that a trial crops as the job will.
    """
    framing = survey.framing
    area = framing.picture
    if Bars in survey.records:
        lasting = scipy.ndimage.minimum_filter1d(
            survey[Bars].by_anything, min(_LASTING, survey.count), axis=0
        )
        used = lasting.max(axis=0)
        if len(greys_beyond) > 1:  # One sample alone may be dirt, or blank tape.
            beyond = np.sort([_bars_in(grey, framing).by_anything[0] for grey in greys_beyond], axis=0)
            used = np.maximum(used, beyond[-2])
        area = _widened(framing, used)
    return area if framing.margins_of(area).any() else None
