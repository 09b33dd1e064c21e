"""Writing a blank frame as the job will, so that a refusal comes before the work."""

import io
import tempfile
from dataclasses import replace
from pathlib import Path

import av

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.writing.access import needs_colour_management
from quatinpaint.media.writing.assemble import Assembly, Part, assemble
from quatinpaint.media.writing.encode import PartWriter
from quatinpaint.media.writing.target import Target


def _write_blank(target: Target, where: Path | io.BytesIO) -> int:
    """Write a part of one blank frame, and return its duration in the source's ticks."""
    source = target.source
    writer = PartWriter(target, where)
    duration = max(round(source.timescale / source.rate), 1)
    blank = DecodedFrame(
        av.VideoFrame(source.width, source.height, source.pixels.working_name), source, 0, duration
    )
    for plane in blank.planes():
        plane[:] = 0
    writer.write(blank, 0)
    writer.close()
    return duration


def _try_encoder(target: Target) -> None:
    """Encode a blank frame in memory, and raise an OptionError if that is refused."""
    source = target.source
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


def _try_container(target: Target) -> None:
    """Join a blank part into a temporary file of the final kind, and raise an OptionError if that fails."""
    source = target.source
    with tempfile.TemporaryDirectory(prefix="quatinpaint-") as folder:
        part = Path(folder, "part")
        end = _write_blank(target, part)
        picture_only = replace(target, source=replace(source, tracks=()))
        try:
            assemble(picture_only, [Part(part, 0, 0, 0, end)], Assembly(), Path(folder, "whole"))
        except QuatinpaintError as error:
            rate = f"{float(source.rate):.5g} frames a second"
            raise OptionError(
                f"{error}: {target.suffix} does not take this video at {rate}; write .mkv or .mov"
            ) from None


def try_target(target: Target) -> None:
    """Write a blank frame as the job will, and raise an OptionError if the output is refused."""
    _try_encoder(target)
    if target.container.muxer in ("mxf", "mpegts", "webm"):  # Their parts are in another container.
        _try_container(target)
