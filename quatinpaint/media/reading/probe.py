"""Finding out what a file holds."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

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
from quatinpaint.media.sequence import ImageSequence, sequence_files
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

# Frames a second, where nothing states them.
_SEQUENCE_RATE = Fraction(24)
_VIDEO_RATE = Fraction(25)
_MOST_OVER_AVERAGE_RATE = 4  # A rate of more times the average is only the finest step of a variable one.
_NTSC_TOLERANCE = 2e-5  # relative, so that 2997/100 stands for 30000/1001
_FINEST_TIMESCALE = 120_000  # ticks a second
_SAMPLED_IMAGES = 6  # of a sequence, to find its fullest pixel format


def _readable_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags with a replacement character for each byte that was not UTF-8."""
    return {
        key: value.encode(errors="surrogateescape").decode(errors="replace") for key, value in tags.items()
    }


def _track(stream: Stream) -> Track:
    """Describe one stream of a file, without its times."""
    context = stream.codec_context
    kind = "cover" if stream.disposition & Disposition.attached_pic else str(stream.type)
    codec = context.codec.canonical_name if context else getattr(stream, "name", None) or "unknown"
    size = (context.width, context.height) if isinstance(context, av.VideoCodecContext) else None
    form = form_of(context) if isinstance(context, av.AudioCodecContext) else None
    return Track(stream.index, kind, codec, _readable_tags(stream.metadata), size, form=form)


def _chapters(container: InputContainer) -> tuple[Chapter, ...]:
    """Return the file's chapters, with their times in seconds."""
    chapters = []
    for stored in container.chapters():
        tick = exact(stored["time_base"]) or 0
        chapters.append(
            Chapter(
                float(stored["start"] * tick), float(stored["end"] * tick), _readable_tags(stored["metadata"])
            )
        )
    return tuple(chapters)


def _with_times(track: Track, scan: Scan) -> Track:
    """Return the track with the start, end and preroll that the scan of the packets found."""
    start, end = scan.spans.get(track.index, (None, None))
    return replace(track, preroll=scan.prerolls.get(track.index, 0), start=start, end=end)


def _choose_video_stream(container: InputContainer, name: Path, number: int | None) -> av.VideoStream:
    """Return the video track `number`, counted from 0, or the default one. Cover art does not count.

    Raises if there is no such track, or if it cannot be decoded.
    """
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
    """Return the field order as ffmpeg numbers it, from the header and the first frame's flags."""
    declared = int(stream.codec_context.field_order)
    if first is None or not first.interlaced_frame:
        return max(declared, PROGRESSIVE)
    # Players follow the frames, which may gainsay the header. PyAV does not expose their flag.
    is_top_first = make_filter(first, [("select", "eq(interlace_type,TOPFIRST)")])(first) is not None
    if declared > PROGRESSIVE and FIELD_ORDERS[declared].startswith("t") == is_top_first:
        return declared
    return TOP_FIRST if is_top_first else BOTTOM_FIRST


def _frame_rate(stream: av.VideoStream) -> Fraction:
    """Return a stream's nominal frames a second. A rate very near an NTSC one becomes exactly that."""
    average = exact(stream.average_rate)
    rate = exact(stream.guessed_rate) or average or _VIDEO_RATE
    if average and rate > _MOST_OVER_AVERAGE_RATE * average:
        rate = average
    ntsc = Fraction(max(round(rate), 1) * 1000, 1001)
    return ntsc if abs(rate / ntsc - 1) < _NTSC_TOLERANCE else rate


def _timescale(tick: Fraction | None, rate: Fraction) -> int:
    """Return the ticks a second in which to count the times of a stream whose time base is `tick`."""
    timescale = (tick or 1 / rate).denominator
    finer = math.lcm(1000, rate.numerator)  # fine enough to undo a rounding to milliseconds
    return finer if timescale == 1000 and finer <= _FINEST_TIMESCALE else timescale


def _describe(path: Path, container: InputContainer, stream: av.VideoStream) -> Source:
    """Describe an open file and its picture track, from its header and, unless it is a pipe, its packets."""
    rate = _frame_rate(stream)
    tick = exact(stream.time_base)
    with complaints():
        scan = Scan() if path == PIPE else scan_packets(container, stream)
    first = scan.first
    if path != PIPE and first is None:
        raise InputError(
            f"{path} holds no picture that can be decoded: it is broken, or needs converting first"
        )
    frame_or_decoder = first or stream.codec_context
    check_size(path, frame_or_decoder.width, frame_or_decoder.height)
    pixel_name = frame_or_decoder.format.name if frame_or_decoder.format else "yuv420p"
    pixels = describe(pixel_name)
    if first and (pixel_name == "pal8" or stream.codec_context.name in ("gif", "mjpeg")):
        pixels = replace(pixels, alpha=pixels.alpha and scan.transparent)
    aspect = exact(stream.sample_aspect_ratio)
    if container.format.name == "dv" and scan.aspect:
        aspect = scan.aspect
    start = float((first.pts or 0) * (tick or 0)) if first else 0.0
    side = read_side_data(first) if first else {}
    return Source(
        path=path,
        container=container.format.name,
        codec=_track(stream).codec,
        width=frame_or_decoder.width,
        height=frame_or_decoder.height,
        pixel_name=pixel_name,
        pixels=pixels,
        colour=read_colour(frame_or_decoder, pixel_name, side),
        rate=rate,
        timescale=_timescale(tick, rate),
        frames=scan.frames if first else None,
        aspect=aspect,
        field_order=_field_order(stream, first),
        display_matrix=side.get("DISPLAYMATRIX"),
        track=stream.index,
        tracks=tuple(_with_times(_track(s), scan) for s in container.streams),
        tags=_readable_tags(container.metadata),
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
    """Describe one video file, image or pipe. `stream` counts video tracks from 0."""
    kind = None if path == PIPE else stored_kind(path)
    if kind:
        return describe_still(path, kind)
    with open_input(path) as container:
        return _describe(path, container, _choose_video_stream(container, path, stream))


def _first_readable(files: tuple[Path, ...], stream: int | None) -> Source:
    """Describe the first of these images that can be read, or raise the first one's error."""
    for file in files:
        with suppress(InputError):  # Reading reports it.
            return _probe_file(file, stream)
    return _probe_file(files[0], stream)


class _HeaderTiming(NamedTuple):
    """The timing that the header of a scanned frame states."""

    rate: Fraction | None = None
    timecode: str | None = None  # of the sequence's first frame


def _header_timing(source: Source, position: int) -> _HeaderTiming:
    """Read the rate and timecode of a DPX or EXR. `position` is this image's index in its sequence."""
    with suppress(InputError):
        if source.codec in ("dpx", "exr"):
            spec = read_header(source.path)
            rate = header_rate(spec)
            timecode = header_timecode(spec, rate)
            if timecode:
                timecode = advanced_timecode(timecode, rate or _SEQUENCE_RATE, -position)
            return _HeaderTiming(rate, timecode)
    return _HeaderTiming()


def _with_fullest_format(source: Source, files: tuple[Path, ...], stream: int | None) -> Source:
    """Return the source with the pixel format that holds most, among a few images along its sequence.

    A scan may start with a black leader that was saved as grey.
    """
    for file in files[1 :: len(files) // _SAMPLED_IMAGES + 1]:
        with suppress(InputError):  # Reading reports it.
            other = _probe_file(file, stream)
            if not source.pixels.holds(other.pixels) and other.pixels.holds(source.pixels):
                source = replace(
                    source, pixels=other.pixels, pixel_name=other.pixel_name, colour=other.colour
                )
    return source


def probe(path: Path, stream: int | None = None, fps: Fraction | None = None) -> Source:
    """Describe a file, an image sequence or `-`.

    `stream` counts video tracks from 0. `fps` sets the rate of images, and is ignored for a video.
    """
    files, remarks = ImageSequence() if path == PIPE else sequence_files(path)
    if files:
        source = _with_fullest_format(_first_readable(files, stream), files, stream)
    else:
        source = _probe_file(path, stream)
        if not source.is_still:
            return source
    stated = _header_timing(source, files.index(source.path) if files else 0)
    tags = dict(source.tags)
    if stated.timecode:
        tags["timecode"] = stated.timecode
    rate = fps or stated.rate or _SEQUENCE_RATE
    count = len(files) or 1
    return replace(
        source,
        path=path,
        files=files,
        remarks=remarks,
        tags=tags,
        tracks=source.tracks[:1],
        rate=rate,
        timescale=rate.numerator,
        frames=count,
        duration=float(count / rate),
    )
