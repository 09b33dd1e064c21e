"""Protecting a capture's rows of data, except where the user has marked them as damage."""

from dataclasses import replace

import numpy as np

from quatinpaint.core.frame import Frame, Payload
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.stages.stage import Context, Frames, Stage


def _protected(frame: Frame[Payload], width: int) -> Frame[Payload]:
    if not (rows := count_data_rows(frame.original, len(frame.mask), width)):
        return frame
    protected = np.zeros_like(frame.mask) if frame.protected is None else frame.protected.copy()
    protected[:rows] |= ~frame.mask[:rows]
    return replace(frame, protected=protected, data_rows=rows)


def _start(frames: Frames, context: Context) -> Frames:
    return lambda t: _protected(frames(t), context.work.footage.width)


STAGE = Stage(lambda _: True, _start)
