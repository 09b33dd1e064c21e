"""Writing a blank frame as the job will, so that a refusal comes before the work."""

import io
import tempfile
from dataclasses import replace
from pathlib import Path

import av

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.media.picture import Picture
from quatinpaint.media.writing.access import needs_colour_management
from quatinpaint.media.writing.assemble import Assembly, Part, assemble
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.media.writing.target import Target


def _write_blank(target: Target, where: Path | io.BytesIO) -> int:
    """Returns how long the frame lasts."""
    source, writer = target.source, PartWriter(target, where)
    duration = max(round(source.timescale / source.rate), 1)
    blank = Picture(
        av.VideoFrame(source.width, source.height, source.pixels.working_name), source, 0, duration
    )
    for plane in blank.planes():
        plane[:] = 0
    writer.write(blank, 0)
    writer.close()
    return duration


def try_target(target: Target) -> None:
    """The encoder, and the container too where that is not the one that the parts are in."""
    source, muxer = target.source, target.container.muxer
    try:
        _write_blank(target, io.BytesIO())
    except QuatinpaintError as error:
        if target.scaled and needs_colour_management(source):
            raise OptionError(
                f"{source.name} has a log curve, or other colour tags, that cannot be turned "
                "into BT.709 for the access copy: drop --access-copy, and make it from the graded master"
            ) from None
        shape = f"{source.width}x{source.height} {target.encoding.pixel_name}"
        raise OptionError(
            f"{error}: {target.encoding.codec} does not take {shape}; try .mkv with --codec ffv1"
        ) from None
    if muxer in ("mxf", "mpegts", "webm"):
        with tempfile.TemporaryDirectory(prefix="quatinpaint-") as folder:
            end = _write_blank(target, part := Path(folder, "part"))
            alone = replace(target, source=replace(source, tracks=()))
            try:
                assemble(alone, [Part(part, 0, 0, 0, end)], Assembly(), Path(folder, "whole"))
            except QuatinpaintError as error:
                rate = f"{float(source.rate):.5g} frames a second"
                raise OptionError(
                    f"{error}: {target.suffix} does not take this video at {rate}; write .mkv or .mov"
                ) from None
