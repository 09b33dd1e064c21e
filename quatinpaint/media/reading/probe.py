"""Finding out what a file holds."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.media.container import check_size, complaints, exact, open_input
from quatinpaint.media.filters import make_filter
from quatinpaint.media.images import header_rate, header_timecode, read_header, stored_kind
from quatinpaint.media.pixels import describe
from quatinpaint.media.reading.scan import Scan, is_cut_short, scan_packets
from quatinpaint.media.reading.side_data import read_colour, read_side_data
from quatinpaint.media.reading.sound import form_of
from quatinpaint.media.reading.stills import describe_still
from quatinpaint.media.sequence import sequence_files
from quatinpaint.media.source import (
    BOTTOM_FIRST,
    FIELD_ORDERS,
    PIPE,
    PROGRESSIVE,
    TOP_FIRST,
    Chapter,
    Source,
    Track,
)
from quatinpaint.media.timecode import advanced_timecode

_SEQUENCE_RATE = Fraction(24)


def _text(tags: dict[str, str]) -> dict[str, str]:
    """With a replacement for each byte that was not UTF-8."""
    return {
        key: value.encode(errors="surrogateescape").decode(errors="replace") for key, value in tags.items()
    }


def _track(stream: Stream) -> Track:
    context = stream.codec_context
    kind = "cover" if stream.disposition & Disposition.attached_pic else str(stream.type)
    codec = context.codec.canonical_name if context else getattr(stream, "name", None) or "unknown"
    size = (context.width, context.height) if isinstance(context, av.VideoCodecContext) else None
    form = form_of(context) if isinstance(context, av.AudioCodecContext) else None
    return Track(stream.index, kind, codec, _text(stream.metadata), size, form=form)


def _chapters(container: InputContainer) -> tuple[Chapter, ...]:
    """The file's chapters, with their times in seconds."""
    chapters = []
    for stored in container.chapters():
        tick = exact(stored["time_base"]) or 0
        chapters.append(
            Chapter(float(stored["start"] * tick), float(stored["end"] * tick), _text(stored["metadata"]))
        )
    return tuple(chapters)


def _timed(track: Track, scan: Scan) -> Track:
    start, end = scan.spans.get(track.index, (None, None))
    return replace(track, preroll=scan.prerolls.get(track.index, 0), start=start, end=end)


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
    if first is None or not first.interlaced_frame:
        return max(declared, PROGRESSIVE)
    # Players follow the frames, which may gainsay the header. PyAV does not expose their flag.
    is_top_first = make_filter(first, [("select", "eq(interlace_type,TOPFIRST)")])(first) is not None
    if declared > PROGRESSIVE and FIELD_ORDERS[declared].startswith("t") == is_top_first:
        return declared
    return TOP_FIRST if is_top_first else BOTTOM_FIRST


def _describe(path: Path, container: InputContainer, stream: av.VideoStream) -> Source:
    average, tick = exact(stream.average_rate), exact(stream.time_base)
    rate = exact(stream.guessed_rate) or average or Fraction(25)
    if average and rate > 4 * average:  # the finest step of a variable rate
        rate = average
    ntsc = Fraction(max(round(rate), 1) * 1000, 1001)
    if abs(rate / ntsc - 1) < 2e-5:  # 2997/100 stands for it
        rate = ntsc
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
    timescale = (tick or 1 / rate).denominator
    if timescale == 1000 and math.lcm(1000, rate.numerator) <= 120_000:
        timescale = math.lcm(1000, rate.numerator)  # fine enough to undo the rounding to milliseconds
    start = float((first.pts or 0) * (tick or 0)) if first else 0.0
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
        aspect=(scan.aspect if container.format.name == "dv" else None) or exact(stream.sample_aspect_ratio),
        field_order=_field_order(stream, first),
        display_matrix=side.get("DISPLAYMATRIX"),
        track=stream.index,
        tracks=tuple(_timed(_track(s), scan) for s in container.streams),
        tags=_text(container.metadata),
        chapters=_chapters(container),
        start=start,
        duration=max(scan.end - start, 0) or float(scan.frames / rate) or None,
        cut_short=is_cut_short(container, stream, scan, rate),
        all_keyframes=scan.keyframes == scan.frames == scan.packets and not scan.restarts,
        group=scan.frames / max(scan.keyframes, 1),
        profile=stream.codec_context.profile,
        captions="A53_CC" in side,
        stamps=None if container.format.name in ("avi", "gif") else scan.sorted_stamps(),
    )


def _probe_file(path: Path, stream: int | None) -> Source:
    if path != PIPE and (kind := stored_kind(path)):
        return describe_still(path, kind)
    with open_input(path) as container:
        return _describe(path, container, _choose(container, path, stream))


def _first_readable(files: tuple[Path, ...], stream: int | None) -> Source:
    for file in files:
        with suppress(InputError):  # Reading reports it.
            return _probe_file(file, stream)
    return _probe_file(files[0], stream)


def _header_timing(source: Source, position: int) -> tuple[Fraction | None, dict[str, str]]:
    """The rate and timecode that a scan's frames state. `position` is this image's in its sequence."""
    with suppress(InputError):
        if source.codec in ("dpx", "exr"):
            spec = read_header(source.path)
            rate, timecode = header_rate(spec), header_timecode(spec, header_rate(spec))
            start = timecode and advanced_timecode(timecode, rate or _SEQUENCE_RATE, -position)
            return rate, {"timecode": start} if start else {}
    return None, {}


def probe(path: Path, stream: int | None = None, fps: Fraction | None = None) -> Source:
    """Describe a file, an image sequence or `-`. `stream` counts video tracks from 0."""
    files, remarks = ((), ()) if path == PIPE else sequence_files(path)
    source = _first_readable(files, stream) if files else _probe_file(path, stream)
    # A scan may start with a black leader that was saved as grey.
    for file in files[1 :: len(files) // 6 + 1]:
        with suppress(InputError):  # Reading reports it.
            other = _probe_file(file, stream)
            if not source.pixels.holds(other.pixels) and other.pixels.holds(source.pixels):
                source = replace(
                    source, pixels=other.pixels, pixel_name=other.pixel_name, colour=other.colour
                )
    if not (files or source.is_still):
        return source
    stated, tags = _header_timing(source, files.index(source.path) if files else 0)
    source = replace(source, tags=source.tags | tags, remarks=remarks)
    rate, count = fps or stated or _SEQUENCE_RATE, len(files) or 1
    timing = {"rate": rate, "timescale": rate.numerator, "frames": count, "duration": float(count / rate)}
    return replace(source, path=path, files=files, tracks=source.tracks[:1], **timing)  # type: ignore[arg-type]
