"""Protecting a capture's rows of data, except where the user has marked them as damage."""

from dataclasses import replace

import numpy as np

from quatinpaint.core.frame import Frame, Payload
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.stages.stage import Context, Frames, Stage


def _protected(frame: Frame[Payload], width: int, usual_rows: int) -> Frame[Payload]:
    """The frame with its rows of data protected. Those of the reel count where its own are not recognised."""
    rows = max(count_data_rows(frame.original, len(frame.mask), width), usual_rows)
    if not rows:
        return frame
    protected = np.zeros_like(frame.mask) if frame.protected is None else frame.protected.copy()
    protected[:rows] |= ~frame.mask[:rows]
    return replace(frame, protected=protected, data_rows=rows)


def _start(frames: Frames, context: Context) -> Frames:
    """Frames whose rows of data no later stage will change."""
    return lambda t: _protected(frames(t), context.work.footage.width, context.framing.data_rows)


STAGE = Stage(_start)
