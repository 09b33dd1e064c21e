"""Opening a local file with PyAV, and hearing what ffmpeg's libraries complain of."""

import functools
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import av.logging
from av.container import InputContainer

from quatinpaint.core.errors import InputError
from quatinpaint.media.source import PIPE

LARGEST_SIDE = 8192  # pixels
# The libraries count a row's padding against this limit.
DECODER_LIMITS = {"max_pixels": str((LARGEST_SIDE + 128) ** 2)}
# PyAV 19 never fails on a tag that is not UTF-8, and has dropped the argument.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
# Demuxers that would draw any text or binary file as a picture.
_NOT_VIDEO = {"tty", "bin", "xbin", "adf", "idf"}


def exact(ratio: Any) -> Fraction | None:
    """Return one of PyAV's ratios as a Fraction, or None if it is unknown.

    From version 19 on, PyAV's ratios are not Fractions, and an unknown one is zero.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None


def file_url(path: Path) -> str:
    """Return a URL that ffmpeg takes for a local file, whatever colons or dashes its name holds."""
    return f"file:{path.absolute()}"


@contextmanager
def complaints() -> Iterator[list[tuple[int, str, str]]]:
    """Collect the errors that ffmpeg logs on this thread, because many faults in a file raise nothing.

    Yields a list that grows by PyAV's record (level, component, message) for each one.
    """
    if av.logging.get_level() is None:
        av.logging.set_level(av.logging.ERROR)
        av.logging.set_skip_repeated(False)
        logging.getLogger("libav").addHandler(logging.NullHandler())
    with av.logging.Capture() as records:
        yield records


def check_size(name: object, width: int, height: int) -> None:
    """Raise an InputError that names the input if a side of its frames exceeds `LARGEST_SIDE`."""
    if max(width, height) > LARGEST_SIDE:
        raise InputError(
            f"{name} has {width}x{height} frames, beyond the limit of {LARGEST_SIDE} pixels a side (8K): "
            "scale or crop it first"
        )


@functools.cache
def _standard_input() -> InputContainer:
    """Return the Y4M stream on standard input, which is opened only once."""
    if sys.stdin.isatty():
        raise InputError("'-' reads a Y4M stream, but nothing is piped in")
    try:
        return av.open("pipe:0", format="yuv4mpegpipe", options=DECODER_LIMITS)
    except av.FFmpegError:
        raise InputError("standard input is not a Y4M stream: make one with ffmpeg -f yuv4mpegpipe") from None


def _check_regular_file(path: Path) -> None:
    """Raise an InputError unless the path is a regular file with something in it."""
    if not path.exists():
        raise InputError(f"{path} does not exist: check the name")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file: to read a pipe, pass '-' and a Y4M stream")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty: check that it was copied whole")


def _raise_for_known_fault(path: Path, log: str) -> None:
    """Raise an InputError if what ffmpeg logged while opening the file tells why it cannot be used."""
    if size := re.search(r"Picture size (\d+)x(\d+)", log):
        check_size(path, int(size[1]), int(size[2]))
    if "not on whitelist" in log:
        raise InputError(
            f"{path} points to a network address, and only local files are read: download it first"
        )
    if "moov atom not found" in log:
        raise InputError(
            f"{path} is not a video, or is cut short before its index (moov atom): check the file"
        )


def _open_file(path: Path) -> InputContainer:
    """Open a local file for demuxing, or raise an InputError that says what is wrong with it."""
    _check_regular_file(path)
    options = {"protocol_whitelist": "file", "pattern_type": "none", **DECODER_LIMITS}
    container: InputContainer | None = None
    with complaints() as logged:
        try:
            container = av.open(file_url(path), options=options, **_LENIENT)
        except av.FFmpegError as error:
            reason = error.strerror
    _raise_for_known_fault(path, " ".join(message for *_, message in logged))
    if container is None:
        raise InputError(f"{path} is not a video or image that can be read ({reason}): check the file")
    return container


@contextmanager
def open_input(path: Path) -> Iterator[InputContainer]:
    """Yield the opened file, or for `-` the Y4M stream on standard input.

    A file is closed afterwards. Standard input stays open from one use to the next.
    """
    if path == PIPE:
        yield _standard_input()
        return
    with _open_file(path) as container:
        if container.format.name in _NOT_VIDEO:
            raise InputError(f"{path} is not a video or image: check the file")
        yield container


def decoder_for(stream: av.VideoStream) -> av.VideoCodecContext:
    """Return a decoder for the stream, on one thread so that its errors reach `complaints`."""
    decoder = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    if tags.get("alpha_mode") == "1" and decoder.name in ("vp8", "vp9"):
        # ffmpeg's own decoders skip the alpha layer of WebM.
        decoder = av.CodecContext.create("libvpx-vp9" if decoder.name == "vp9" else "libvpx", "r")
        for tag in ("color_range", "colorspace", "color_primaries", "color_trc"):
            setattr(decoder, tag, getattr(stream.codec_context, tag))
    decoder.thread_count = 1
    decoder.options = dict(DECODER_LIMITS)
    if decoder.name == "h264":  # Its quantisers tell the denoiser how much was lost.
        decoder.options["export_side_data"] = "venc_params"
    return decoder
