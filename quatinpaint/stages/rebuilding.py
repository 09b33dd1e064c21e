"""Lost pictures: wholly masked, unreadable, blank or garbled. Up to three in a row are rebuilt."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from quatinpaint.arrays import Floats, from_unit, to_unit
from quatinpaint.frame import Frame, Mend, Payload, part_of
from quatinpaint.morphology import pack, unpack
from quatinpaint.motion.between import bent, between, motions, swerve
from quatinpaint.motion.track import OTHER_SCENE, mismatch_between
from quatinpaint.solvers.smooth import fill_smoothly

MOST = 3
LEAD = 4 * (MOST + 1)


def _unit(frame: Frame[Payload], width: int) -> Floats:
    video = to_unit(frame.rgb(None))[None]
    fill_smoothly(video, unpack(frame.mask, width)[None])
    return np.asarray(video[0])


def _garbled(before: Frame[Payload], coming: list[Frame[Payload]]) -> int:
    """How many of the coming frames are unlike two frames around them that are alike."""
    first = before.rgb(None)
    if len(coming) < 2 or (away := mismatch_between(first, coming[0].rgb(None))) < 0.25:
        return 0
    for count in range(1, len(coming)):
        after = coming[count].rgb(None)
        if 2.2 * mismatch_between(first, after) < min(
            away, mismatch_between(coming[count - 1].rgb(None), after)
        ):
            return count
    return 0


def _rebuilt(
    lost: list[Frame[Payload]], before: list[Frame[Payload]], after: list[Frame[Payload]], width: int
) -> Iterator[Frame[Payload]]:
    """From up to two frames on each side. At a cut or an end, the nearer picture is held."""
    pictures = [_unit(frame, width) for frame in (*before, *after)]
    linked = [mismatch_between(*pair) < OTHER_SCENE for pair in itertools.pairwise(pictures)]
    ends = pictures[max(len(before) - 1, 0) : len(before) + 1]
    flows = motions(*ends) if len(ends) == 2 and linked[len(before) - 1] else None
    swerving = swerve(pictures, len(lost)) if linked == [True] * 3 else None
    for number, frame in enumerate(lost, 1):
        share, dtype = number / (len(lost) + 1), frame.rgb(None).dtype
        rgb = between(ends[0], ends[1], flows, share) if flows else ends[-(share > 0.5)]
        rgb = rgb if swerving is None else bent(rgb, swerving, number, len(lost))
        rgb = from_unit(rgb, dtype)
        everything = np.ones(rgb.shape[:2], np.bool_)
        mend = Mend("frames", (0, 0, width, len(rgb)), frame.index, frame.index, 1.0, everything.size)
        yield replace(
            frame,
            edited=partial(part_of, rgb),
            mask=pack(~everything),
            mended=pack(everything),
            mends=(mend,),
            repeats=False,
        )


def rebuild(frames: Iterable[Frame[Payload]], width: int, search: bool) -> Iterator[Frame[Payload]]:
    """With `search`, unreadable, blank and garbled frames count as lost too."""
    full = pack(np.ones(width, np.bool_))

    def is_lost(frame: Frame[Payload]) -> bool:
        return (search and frame.unreadable) or bool((frame.mask == full).all())

    stream, stranded = iter(frames), False
    ahead, before = deque(itertools.islice(stream, MOST + 2)), deque[Frame[Payload]](maxlen=2)
    while ahead:
        coming = list(ahead)
        count = len(list(itertools.takewhile(is_lost, coming)))
        stranded = count > MOST or (stranded and count > 0)  # A longer run is left to the solver.
        if search and before and not count:
            count = _garbled(before[-1], coming[: MOST + 1])
        after = list(itertools.takewhile(lambda frame: not is_lost(frame), coming[count : count + 2]))
        mendable = count and not stranded and (before or after)
        for done in _rebuilt(coming[:count], list(before), after, width) if mendable else coming[:1]:
            ahead.popleft()
            ahead.extend(itertools.islice(stream, 1))
            before.clear() if stranded else before.append(done)
            yield done
