"""Marking the scattered pixels that are plainly missing, as a mask would."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from quatinpaint.detection.blanks import find_blanks
from quatinpaint.frame import Frame, Payload
from quatinpaint.morphology import pack


def mark_blanks(frames: Iterable[Frame[Payload]]) -> Iterator[Frame[Payload]]:
    for frame in frames:
        blanks = find_blanks(frame.rgb(None))
        yield frame if blanks is None else replace(frame, mask=frame.mask | pack(blanks))
