"""Lost pictures: wholly masked, unreadable, blank or garbled. Up to three in a row are rebuilt."""

import functools
import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Floats, from_unit, to_unit
from quatinpaint.core.frame import Frame, Mend, Payload, part_of
from quatinpaint.core.morphology import pack, unpack
from quatinpaint.motion.between import along_curve, between, motions, swerve
from quatinpaint.motion.cuts import USUAL
from quatinpaint.planning.stage_options import Detection
from quatinpaint.planning.work import Work
from quatinpaint.solvers.smooth import fill_smoothly
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.records import Shots
from quatinpaint.survey.segments import observe_shots

_MOST = 3  # lost frames in a row


def _unit(frame: Frame[Payload], width: int) -> Floats:
    """A frame as unit-range RGB, with its holes filled smoothly."""
    video = to_unit(frame.rgb(None))[None]
    fill_smoothly(video, unpack(frame.mask, width)[None])
    return np.asarray(video[0])


def _start(frames: Frames, context: Context) -> Frames:
    """Frames with the lost ones rebuilt from their neighbours."""
    survey, width = context.survey, context.work.footage.width
    full = pack(np.ones(width, np.bool_))

    def is_lost(t: int) -> bool:
        is_sought = "frames" in context.work.options_at(t, Detection).detect
        found = is_sought and (frames(t).unreadable or survey[Shots].oddity[t] != USUAL)
        return bool(found or (frames(t).mask == full).all())

    @functools.lru_cache(maxsize=1)
    def rebuilt(lost: range) -> list[Floats]:
        """From up to two frames on each side. At a cut or an end, the nearer picture is held."""
        around = survey.within(lost, 2)
        sides = range(lost.start - 1, around.start - 1, -1), range(lost.stop, around.stop)
        before, after = (list(itertools.takewhile(lambda t: not is_lost(t), side)) for side in sides)
        pictures = {t: _unit(frames(t), width) for t in (*before[::-1], *after)}
        ends, count = [pictures[t] for t in before[:1] + after[:1]], len(lost)
        shares = [number / (count + 1) for number in range(1, count + 1)]
        if len(ends) < 2 or survey.shots[before[0]] != survey.shots[after[0]]:
            return [ends[-(share > 0.5)] for share in shares] if ends else []
        flows = motions(*ends)
        found = [between(ends[0], ends[1], flows, share) for share in shares]
        if len(pictures) < 4 or survey.shots[before[-1]] != survey.shots[after[-1]]:
            return found
        swerving = swerve(list(pictures.values()), count)
        return [along_curve(rgb, swerving, number, count) for number, rgb in enumerate(found, 1)]

    def make(t: int) -> Frame[Any]:
        if not is_lost(t):
            return frames(t)
        near = survey.within(range(t, t + 1), _MOST)
        sides = range(t - 1, near.start - 1, -1), range(t + 1, near.stop)
        before, after = (len(list(itertools.takewhile(is_lost, side))) for side in sides)
        # A longer run is left to the solver.
        if before + after >= _MOST or not (pictures := rebuilt(range(t - before, t + after + 1))):
            return frames(t)
        frame = frames(t)
        rgb = from_unit(pictures[before], frame.rgb(None).dtype)
        everything = np.ones(rgb.shape[:2], np.bool_)
        mend = Mend("frames", (0, 0, width, len(rgb)), frame.index, frame.index, 1.0, everything.size)
        edited = partial(part_of, rgb)
        return replace(frame, edited=edited, mends=(mend,), mask=pack(~everything), mended=pack(everything))

    return make


def _is_wanted(work: Work) -> bool:
    """Whether a frame may be wholly masked, or lost frames are looked for."""
    return work.recipe.marked or any("frames" in each.detect for each in work.request.everywhere(Detection))


STAGE = Stage(_start, around(_MOST + 2), lambda _: (observe_shots,), _is_wanted)
