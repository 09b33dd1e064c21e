"""Marking the scattered pixels that are plainly missing, as a mask would."""

from dataclasses import replace

from quatinpaint.core.frame import Frame, Payload
from quatinpaint.core.morphology import pack
from quatinpaint.detection.samples.blanks import find_blanks
from quatinpaint.stages.stage import Context, Frames, Stage


def with_blanks_marked(frame: Frame[Payload], width: int) -> Frame[Payload]:
    blanks = find_blanks(frame.rgb, len(frame.mask), width)
    return frame if blanks is None else replace(frame, mask=frame.mask | pack(blanks))


def _start(frames: Frames, context: Context) -> Frames:
    return lambda t: with_blanks_marked(frames(t), context.work.footage.width)


STAGE = Stage(lambda work: "impulses" in work.request.finding.detect and not work.request.simulation, _start)
