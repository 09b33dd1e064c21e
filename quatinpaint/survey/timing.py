"""Which pictures a video holds: the order of its fields, and where each new picture starts."""

import itertools

import numpy as np
import scipy

from quatinpaint.core.arrays import Array
from quatinpaint.motion.cadence import BOTTOM, INTERLACED, PULLDOWN, REACH, TOP, WHOLE
from quatinpaint.planning.work import Work
from quatinpaint.survey.tables import SEGMENT, Survey

_CLEAR = 0.02  # of the combing, by which one order of the fields must beat the other
_COMBED = 1.5  # times the combing of the best pairing nearby


def field_order(survey: Survey, work: Work, t: int) -> tuple[int, int]:
    """The user's word, or else what the motion near frame t shows, or else the file's flag."""
    near = survey.within(range(first := t // SEGMENT * SEGMENT, first + SEGMENT), SEGMENT)
    combing = survey["combing"][max(near.start, 1) : near.stop].sum(axis=0)
    lead, top_first = combing[BOTTOM] - combing[TOP], work.footage.top_first
    if (
        not work.request.reading.field_order
        and np.isfinite(combing).all()
        and abs(lead) > _CLEAR * combing[WHOLE]
    ):
        top_first = lead > 0
    return (TOP, BOTTOM) if top_first else (BOTTOM, TOP)


def is_one_moment(survey: Survey, t: int) -> bool:
    """Whether frame t's fields plainly fit each other better than they fit those of the frames beside it."""
    near = survey["combing"][max(t - 1, 0) : t + 3]
    near = near[np.isfinite(near[:, TOP])]
    if not len(near) or survey["combed"][t]:
        return False
    own = survey["combing"][t, WHOLE]
    return bool(
        near[:, WHOLE].sum() < 0.92 * near[:, 1:].min(axis=1).sum() and own < _COMBED * near[:, WHOLE].min()
    )


def _field_starts(survey: Survey, work: Work, frames: range) -> list[int]:
    """Film on fields: each picture lasts two or three, and the fields of one picture fit each other."""
    first, second = field_order(survey, work, int(np.argmax(survey["weave"] == PULLDOWN)))
    combing, repeats = (survey[name][frames.start : frames.stop] for name in ("combing", "repeats"))
    # For each field: its misfit with the one before, and whether it copies the one before that.
    misfits = np.log(np.column_stack([combing[:, first], combing[:, WHOLE]]).ravel().astype(float) + 1)
    copies, count = repeats[:, [first, second]].ravel(), 2 * len(frames)
    misfits[:2] = misfits[2:7].min() if count > 2 else 0  # The first frame was not measured.
    floor = scipy.ndimage.minimum_filter1d(misfits, 5)
    misfits = np.minimum(misfits - floor, 1)
    costs, lengths = np.zeros((count + 1, 4)), np.zeros((count + 1, 4), int)
    costs[1:] = np.inf
    for stop, length in itertools.product(range(1, count + 1), (1, 2, 3)):
        if (start := stop - length) >= 0:
            own = misfits[start + 1 : stop].sum() + 0.3 * copies[start : start + min(length, 2)].sum()
            own += {
                1: 0.02 if start == 0 or stop == count else 0.25,
                2: 0,
                3: 0 if copies[stop - 1] else 0.1,
            }[length]
            # Where nothing moves, the rhythm goes on as it was.
            totals = costs[start] + own + 0.11 * (np.arange(4) == length)
            costs[stop, length], lengths[stop, length] = totals.min(), totals.argmin()
    starts, stop, length = [], count, int(costs[count].argmin())
    while stop:
        starts.append(2 * frames.start + stop - length)
        stop, length = stop - length, lengths[stop, length]
    return starts[::-1]


def _frame_starts(survey: Survey, frames: range) -> list[int]:
    """Where the scene stands still, copies cannot be told from pictures: the rhythm around goes on there."""
    new = frames.start + np.flatnonzero(~survey["repeats"][frames.start : frames.stop, WHOLE])
    gaps = np.diff(new)
    # A stray copy in a still scene is a codec's, and no cadence.
    if np.count_nonzero(gaps > 1) < max(len(frames) / 12, 2):
        return list(range(2 * frames.start, 2 * frames.stop, 2))
    plain = scipy.ndimage.binary_opening(gaps == 1, np.ones(2 * REACH))
    pace, kept = gaps[~plain].mean(), np.ones(len(new), np.bool_)
    kept[1:] = ~plain | (np.diff(np.floor(np.append(0, np.cumsum(plain)) / pace)) > 0)
    return list(2 * new[kept])


def shown_pictures(survey: Survey, work: Work) -> Array | None:
    """The fields, counted from 0, at which a new picture starts. None if repeats are not dropped."""
    polishing = work.request.polishing
    if not (polishing.drop_repeats or polishing.pulldown_only):
        return None
    weave = survey["weave"]
    is_film = np.count_nonzero(weave == PULLDOWN) > np.count_nonzero(weave == INTERLACED)
    if is_film and work.footage.count:
        return np.array(_field_starts(survey, work, range(survey.count)))
    is_video = polishing.pulldown_only or (polishing.deinterlace and (weave == INTERLACED).any())
    return None if is_video else np.array(_frame_starts(survey, range(survey.count)))


def retiming_warnings(survey: Survey, work: Work) -> list[str]:
    if not work.request.polishing.drop_repeats:
        return []
    if survey["blended"].mean() > 0.3:
        return ["the frames are blends of neighbouring pictures, which --drop-repeats cannot undo"]
    if survey.shown is None or len(survey.shown) == survey.count:
        return ["--drop-repeats found no repeated frames and no pulldown, so none was dropped"]
    return []
