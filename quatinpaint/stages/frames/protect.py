"""The last word goes to the user: protected pixels come back as they went in."""

from dataclasses import replace
from functools import partial

import numpy as np

from quatinpaint.core.frame import Frame, Payload, own_copy, part_of
from quatinpaint.core.morphology import unpack
from quatinpaint.stages.stage import Context, Frames, Stage


def _kept(frame: Frame[Payload], width: int) -> Frame[Payload]:
    """The frame with its protected pixels unrepaired."""
    if frame.protected is None:
        return frame
    rgb, free = own_copy(frame.rgb), ~frame.protected
    np.copyto(
        rgb, (frame.unrepaired or frame.original)(None), where=unpack(frame.protected, width)[..., None]
    )
    mended = None if frame.mended is None else frame.mended & free
    return replace(frame, edited=partial(part_of, rgb), mask=frame.mask & free, mended=mended)


def _start(frames: Frames, context: Context) -> Frames:
    """Frames with their protected pixels put back."""
    return lambda t: _kept(frames(t), context.work.footage.width)


STAGE = Stage(_start)
