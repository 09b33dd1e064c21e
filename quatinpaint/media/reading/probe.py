"""Finding out what a file holds."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from quatinpaint.errors import InputError, OptionError
from quatinpaint.media.container import check_size, complaints, open_input
from quatinpaint.media.filters import make_filter
from quatinpaint.media.headers import check_tiff
from quatinpaint.media.pixels import describe
from quatinpaint.media.reading.scan import Scan, is_cut_short, scan_packets
from quatinpaint.media.reading.side_data import read_colour, read_side_data
from quatinpaint.media.sequence import sequence_files
from quatinpaint.media.source import (
    BOTTOM_FIRST,
    PIPE,
    PROGRESSIVE,
    TOP_FIRST,
    Source,
    Track,
)

_SEQUENCE_RATE = Fraction(24)


def _track(stream: Stream) -> Track:
    context = stream.codec_context
    kind = "cover" if stream.disposition & Disposition.attached_pic else str(stream.type)
    codec = context.codec.canonical_name if context else getattr(stream, "name", None) or "unknown"
    size = (context.width, context.height) if isinstance(context, av.VideoCodecContext) else None
    return Track(stream.index, kind, codec, dict(stream.metadata), size)


def _choose(container: InputContainer, name: Path, number: int | None) -> av.VideoStream:
    videos = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not videos:
        kinds = ", ".join(sorted({_track(stream).kind for stream in container.streams})) or "nothing"
        raise InputError(f"{name} has no picture, no video track at all (it holds {kinds}): choose a video")
    if number is not None and not 0 <= number < len(videos):
        raise OptionError(
            f"{name} has {len(videos)} video track(s), counted from 0: --stream must lie in "
            f"0..{len(videos) - 1}"
        )
    default = next((s for s in videos if s.disposition & Disposition.default), videos[0])
    stream = default if number is None else videos[number]
    if stream.codec_context is None:
        raise InputError(f"{name} uses a video codec that ffmpeg cannot decode: convert it first")
    check_size(name, stream.width, stream.height)
    return stream


def _field_order(stream: av.VideoStream, first: av.VideoFrame | None) -> int:
    declared = int(stream.codec_context.field_order)
    if declared > PROGRESSIVE or first is None or not first.interlaced_frame:
        return max(declared, PROGRESSIVE)
    # DV says it only in its frames, and PyAV does not expose that flag.
    top_first = make_filter(first, [("select", "eq(interlace_type,TOPFIRST)")])
    return TOP_FIRST if top_first(first) else BOTTOM_FIRST


def _describe(path: Path, container: InputContainer, stream: av.VideoStream) -> Source:
    rate = stream.guessed_rate or stream.average_rate or Fraction(25)
    if stream.average_rate and rate > 4 * stream.average_rate:  # the finest step of a variable rate
        rate = stream.average_rate
    with complaints():
        scan = Scan() if path == PIPE else scan_packets(container, stream)
    first = scan.first
    if path != PIPE and first is None:
        raise InputError(
            f"{path} holds no picture that can be decoded: it is broken, or needs converting first"
        )
    shape = first or stream.codec_context
    check_size(path, shape.width, shape.height)
    pixel_name = shape.format.name if shape.format else "yuv420p"
    pixels = describe(pixel_name)
    if first and (pixel_name == "pal8" or stream.codec_context.name in ("gif", "mjpeg")):
        pixels = replace(pixels, alpha=pixels.alpha and scan.transparent)
    timescale = (stream.time_base or 1 / rate).denominator
    if timescale == 1000 and math.lcm(1000, rate.numerator) <= 120_000:
        timescale = math.lcm(1000, rate.numerator)  # fine enough to undo the rounding to milliseconds
    start = float((first.pts or 0) * (stream.time_base or 0)) if first else 0.0
    side = read_side_data(first) if first else {}
    return Source(
        path=path,
        container=container.format.name,
        codec=_track(stream).codec,
        width=shape.width,
        height=shape.height,
        pixel_name=pixel_name,
        pixels=pixels,
        colour=read_colour(shape, pixel_name, side),
        rate=rate,
        timescale=timescale,
        frames=scan.frames if first else None,
        aspect=stream.sample_aspect_ratio or None,
        field_order=_field_order(stream, first),
        display_matrix=side.get("DISPLAYMATRIX"),
        track=stream.index,
        tracks=tuple(replace(_track(s), preroll=scan.prerolls.get(s.index, 0)) for s in container.streams),
        tags=dict(container.metadata),
        chapters=len(container.chapters()),
        start=start,
        duration=max(scan.end - start, 0) or float(scan.frames / rate) or None,
        cut_short=is_cut_short(container, stream, scan, rate),
        all_keyframes=scan.keyframes == scan.frames == scan.packets,
    )


def _probe_file(path: Path, stream: int | None) -> Source:
    with open_input(path) as container:
        if container.format.name == "tiff_pipe" or path.suffix.lower() in (".tif", ".tiff"):
            check_tiff(path)
        return _describe(path, container, _choose(container, path, stream))


def probe(path: Path, stream: int | None = None, fps: Fraction | None = None) -> Source:
    """Describe a file, an image sequence or `-`. `stream` counts video tracks from 0."""
    files = () if path == PIPE else sequence_files(path)
    source = _probe_file(files[0] if files else path, stream)
    # A scan may start with a black leader that was saved as grey.
    for file in files[1 :: len(files) // 6 + 1]:
        with suppress(InputError):  # Reading reports it.
            other = _probe_file(file, stream)
            if not source.pixels.holds(other.pixels) and other.pixels.holds(source.pixels):
                source = replace(
                    source, pixels=other.pixels, pixel_name=other.pixel_name, colour=other.colour
                )
    if not (files or source.is_still):
        if fps not in (None, source.rate):
            raise OptionError(f"--fps is for image sequences, and {source.name} has its own timing: drop it")
        return source
    rate, count = fps or _SEQUENCE_RATE, len(files) or 1
    timing = {"rate": rate, "timescale": rate.numerator, "frames": count, "duration": float(count / rate)}
    return replace(source, path=path, files=files, tracks=source.tracks[:1], **timing)  # type: ignore[arg-type]
