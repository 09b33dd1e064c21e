"""Taking out a tape's own faults, where the survey found them, and marking the blocks of a DV dropout."""

import functools
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, from_unit, to_bytes
from quatinpaint.core.frame import Frame, Mend, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.filters.dv_blocks import garbled_blocks
from quatinpaint.filters.tape import shifted_lines, with_fields_balanced, without_chroma_delay
from quatinpaint.filters.time_base import line_shifts
from quatinpaint.planning.stage_options import TapeFixes
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.records import SEGMENT
from quatinpaint.survey.tape import FULL_SIZE, Faults, faults_at, observe_tape


def _corrected(rgb: Array, faults: Faults) -> Array:
    luma, *chroma = FULL_SIZE.planes(rgb)
    if faults.imbalance is not None:
        luma = with_fields_balanced(luma, faults.imbalance)
    if faults.line_jitter and faults.blanking is not None:
        shifts = line_shifts(luma, faults.line_jitter, faults.blanking)
        luma, *chroma = (shifted_lines(plane, shifts) for plane in (luma, *chroma))
    if any(faults.chroma_delay):
        chroma = [without_chroma_delay(plane, *faults.chroma_delay) for plane in chroma]
    return from_unit(FULL_SIZE.rgb((luma, *chroma), white=1), rgb.dtype)


def _start(frames: Frames, context: Context) -> Frames:
    survey, work = context.survey, context.work
    faults_in = functools.lru_cache(maxsize=2)(partial(faults_at, survey))

    @functools.lru_cache(maxsize=4)
    def stored(t: int) -> Array:
        return to_bytes(frames(t).rgb(None))

    def with_blocks_marked(t: int, frame: Frame[Any]) -> Frame[Any]:
        others = [s for s in (t - 1, t + 1, t - 2, t + 2) if s in survey.shot_at(t)][:2]
        if len(others) < 2 or (blocks := garbled_blocks(stored(t), *map(stored, others))) is None:
            return frame
        boxes = cv2.connectedComponentsWithStats(blocks.view(np.uint8))[2][1:].tolist()
        mends = tuple(Mend("blocks", tuple(box), frame.index, frame.index, 1.0, area) for *box, area in boxes)
        return replace(frame, mask=frame.mask | pack(blocks), mends=frame.mends + mends)

    def make(t: int) -> Frame[Any]:
        frame, wanted = frames(t), work.options_at(t, TapeFixes).tape_fixes
        faults = faults_in(t // SEGMENT * SEGMENT, wanted)
        if faults.imbalance is not None or faults.line_jitter or any(faults.chroma_delay):
            rgb = _corrected(before := frame.rgb(None), faults)
            rgb[: frame.data_rows] = before[: frame.data_rows]
            # These follow the picture everywhere, as its exposure does, so protection starts from here.
            frame = replace(frame, edited=(even := partial(part_of, rgb)), unrepaired=even, altered=True)
        return with_blocks_marked(t, frame) if "blocks" in wanted else frame

    return make


STAGE = Stage(_start, around(2), lambda _: (observe_tape,), lambda work: work.request.asks_for(TapeFixes))
