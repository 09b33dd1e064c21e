"""Taking out a tape's own faults, where the survey found them, and marking the blocks of a DV dropout."""

import functools
import math
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, from_unit, to_bytes, to_unit
from quatinpaint.core.frame import Frame, Mend, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.core.planes import Planes
from quatinpaint.filters.dv_blocks import garbled_blocks
from quatinpaint.filters.halos import without_halos
from quatinpaint.filters.hue_flashes import flashing_lines, with_colour_of
from quatinpaint.filters.resized_combs import without_combs
from quatinpaint.filters.tape import shifted_lines, with_fields_balanced, without_chroma_delay
from quatinpaint.filters.time_base import flagging_shifts, line_shifts, with_straight_blanking
from quatinpaint.planning.stage_options import TapeFixes
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.records import SEGMENT
from quatinpaint.survey.tape import FULL_SIZE, Faults, faults_at, observe_tape

_REACH = 2  # frames each way


def _lined_up(planes: Planes, faults: Faults) -> Planes:
    """Full-size planes with each line, and its colour, moved back to its place."""
    assert faults.blanking is not None
    if faults.flagging:
        shifts = flagging_shifts(planes[0], faults.blanking)
        planes = tuple(shifted_lines(plane, shifts) for plane in planes)
    if faults.line_jitter:
        shifts = line_shifts(planes[0], faults.line_jitter, faults.blanking)
        planes = tuple(shifted_lines(plane, shifts) for plane in planes)
    if any(faults.chroma_delay):
        planes = planes[0], *(without_chroma_delay(plane, *faults.chroma_delay) for plane in planes[1:])
    across = faults.chroma_delay[0]
    if not (faults.line_jitter or across):
        return planes
    mixed = 1 if faults.line_jitter else 0  # columns
    spoiled = mixed, mixed + math.ceil(max(-across, 0)), mixed + math.ceil(max(across, 0))
    return with_straight_blanking(planes, faults.blanking, spoiled)


def _corrected(rgb: Array, faults: Faults, others: list[Array]) -> Array:
    """A frame without these faults. `others` are the frames beside it, which only combs need."""
    planes = FULL_SIZE.planes(rgb)
    if faults.combs:
        planes = without_combs(planes, [FULL_SIZE.planes(other)[0] for other in others], faults.combs)
    if faults.imbalance is not None:
        planes = with_fields_balanced(planes[0], faults.imbalance), *planes[1:]
    luma, *chroma = _lined_up(planes, faults)
    if faults.halo:
        luma = without_halos(luma, faults.halo)
    return from_unit(FULL_SIZE.rgb((luma, *chroma), white=1), rgb.dtype)


def _without_flashes(frame: Frame[Any], own: Array, others: list[Array]) -> Frame[Any]:
    """The frame with the colour of two `others` in the lines whose hue flashes. `own` is it in 8 bits."""
    lines = flashing_lines(own, *others)
    lines = lines[lines >= frame.data_rows]
    if not len(lines):
        return frame
    rgb = frame.rgb(None)
    width = rgb.shape[1]
    mended = with_colour_of(*(to_unit(each[lines]) for each in (rgb, *others)))
    places = (lines[:, None] * width + np.arange(width)).ravel()
    frame = frame.with_values(places, from_unit(mended, rgb.dtype).reshape(-1, 3), width)
    box = 0, int(lines[0]), width, int(lines[-1] - lines[0]) + 1
    return replace(
        frame, mends=(*frame.mends, Mend("dropouts", box, frame.index, frame.index, 1.0, len(places)))
    )


def _start(frames: Frames, context: Context) -> Frames:
    """Frames without the faults that the survey found, and with any garbled blocks marked."""
    survey, work = context.survey, context.work
    faults_in = functools.lru_cache(maxsize=2)(partial(faults_at, survey))

    @functools.lru_cache(maxsize=2 * _REACH)
    def stored(t: int) -> Array:
        return to_bytes(frames(t).rgb(None))

    def beside(t: int) -> list[Array]:
        """The two nearest other frames of the shot, as far as it has them."""
        return list(map(stored, [s for s in (t - 1, t + 1, t - 2, t + 2) if s in survey.shot_at(t)][:2]))

    def with_blocks_marked(t: int, frame: Frame[Any]) -> Frame[Any]:
        others = beside(t)
        blocks = garbled_blocks(stored(t), *others) if len(others) == 2 else None
        if blocks is None:
            return frame
        boxes = cv2.connectedComponentsWithStats(blocks.view(np.uint8))[2][1:].tolist()
        mends = tuple(Mend("blocks", tuple(box), frame.index, frame.index, 1.0, area) for *box, area in boxes)
        return replace(frame, mask=frame.mask | pack(blocks), mends=frame.mends + mends)

    def make(t: int) -> Frame[Any]:
        frame, wanted = frames(t), work.options_at(t, TapeFixes).tape_fixes
        faults = faults_in(max(t // SEGMENT * SEGMENT, survey.shot_at(t).start), wanted)
        if "flashes" in wanted and len(beside(t)) == 2:
            frame = _without_flashes(frame, stored(t), beside(t))
        if faults.are_any:
            before = frame.rgb(None)
            rgb = _corrected(before, faults, beside(t) if faults.combs else [])
            rgb[: frame.data_rows] = before[: frame.data_rows]
            # These follow the picture everywhere, as its exposure does, so protection starts from here.
            corrected = partial(part_of, rgb)
            frame = replace(frame, edited=corrected, unrepaired=corrected, altered=True)
        return with_blocks_marked(t, frame) if "blocks" in wanted else frame

    return make


STAGE = Stage(
    _start, around(_REACH), lambda _: (observe_tape,), lambda work: work.request.asks_for(TapeFixes)
)
