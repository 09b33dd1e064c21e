"""Finding out what a file holds."""

import math
import struct
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from quatinpaint.errors import InputError, OptionError
from quatinpaint.media.container import check_size, complaints, decoder_for, open_input
from quatinpaint.media.filters import make_filter
from quatinpaint.media.headers import check_tiff
from quatinpaint.media.pixels import describe
from quatinpaint.media.sequence import sequence_files
from quatinpaint.media.source import (
    BOTTOM_FIRST,
    FULL_RANGE,
    PIPE,
    PROGRESSIVE,
    TOP_FIRST,
    Colour,
    Source,
    Track,
)

SEQUENCE_RATE = Fraction(24)


@dataclass
class _Scan:
    """What one pass over the packets, decoding only the first picture, finds."""

    first: av.VideoFrame | None = None
    transparent: bool = False
    frames: int = 0
    packets: int = 0
    keyframes: int = 0
    bytes_read: int = 0
    end: float = 0.0
    end_of_file: float = 0.0
    prerolls: dict[int, float] = field(default_factory=dict)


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


def _scan(container: InputContainer, stream: av.VideoStream) -> _Scan:
    scan, decoder = _Scan(), decoder_for(stream)
    try:
        for packet in container.demux():
            mine = packet.stream.index == stream.index
            time = packet.pts if packet.pts is not None else packet.dts
            if time is not None and packet.time_base:
                end = float((time + (packet.duration or 0)) * packet.time_base)
                if packet.stream.index not in scan.prerolls:
                    early = max((packet.stream.start_time or 0) - time, 0)
                    scan.prerolls[packet.stream.index] = float(early * packet.time_base)
                scan.end_of_file = max(scan.end_of_file, end)
                scan.end = max(scan.end, end) if mine else scan.end
            if mine and packet.size:
                scan.packets += 1
                scan.bytes_read = (packet.pos or 0) + packet.size
                scan.frames += not packet.is_discard
                scan.keyframes += packet.is_keyframe
            # Any frame of a GIF may be the first with a hole in it.
            if mine and (scan.first is None or (decoder.name == "gif" and not scan.transparent)):
                with suppress(av.FFmpegError):
                    for frame in decoder.decode(packet):
                        scan.first = scan.first or frame
                        if describe(frame.format.name).alpha and frame.format.components[0].bits <= 8:
                            scan.transparent |= bool(frame.to_ndarray(format="rgba")[..., 3].min() < 255)
    except (av.FFmpegError, IndexError):  # Decoding meets the same break, and reports it.
        pass
    return scan


def _is_cut_short(container: InputContainer, stream: av.VideoStream, scan: _Scan, rate: Fraction) -> bool:
    """Whether the header promises more than the file holds. Other formats promise nothing."""
    name, slack = container.format.name, max(2 / float(rate), 0.1)
    if name.startswith("mov"):
        return scan.packets < sum(entry.size > 0 for entry in stream.index_entries)
    if name == "yuv4mpegpipe":  # Its demuxer ends quietly at half a frame.
        return scan.bytes_read < (container.size or 0)
    if name == "avi":
        return scan.end < float(stream.frames * (stream.time_base or 0)) - slack
    return name.startswith("matroska") and scan.end_of_file < (container.duration or 0) / 1e6 - slack - 0.5


def _side_data(frame: av.VideoFrame, kind: str, layout: str) -> tuple[int, ...] | None:
    # PyAV frees the name of a PNG's ICC profile twice if it lists that side data, so drop it first.
    safe = make_filter(frame, [("sidedata", "delete:type=ICC_PROFILE")])(frame)
    data = safe.side_data.get(kind) if safe else None
    return struct.unpack_from(layout, bytes(data)) if data is not None else None


def _colour(tagged: av.VideoFrame | av.VideoCodecContext, pixel_name: str) -> Colour:
    colour_range = FULL_RANGE if pixel_name.startswith("yuvj") else int(tagged.color_range)
    # 3 is reserved, and encoders refuse it; so is 0, except for the matrix of RGB.
    tags = [int(tagged.colorspace), int(tagged.color_primaries), int(tagged.color_trc)]
    matrix, primaries, transfer = (2 if tag in (0, 3) else tag for tag in tags)
    colour = Colour(colour_range, 0 if describe(pixel_name).family == "rgb" else matrix, primaries, transfer)
    if not isinstance(tagged, av.VideoFrame):
        return colour
    # AVMasteringDisplayMetadata: x and y of red, green, blue and white, two luminances, two flags.
    if (raw := _side_data(tagged, "MASTERING_DISPLAY_METADATA", "22i")) and raw[20] and raw[21]:
        values = [Fraction(top, bottom or 1) for top, bottom in zip(raw[:20:2], raw[1:20:2], strict=True)]
        r, g, b, white = (
            f"({round(values[i] * 50000)},{round(values[i + 1] * 50000)})" for i in (0, 2, 4, 6)
        )
        light = f"({round(values[9] * 10000)},{round(values[8] * 10000)})"
        colour = replace(colour, mastering_display=f"G{g}B{b}R{r}WP{white}L{light}")
    if raw := _side_data(tagged, "CONTENT_LIGHT_LEVEL", "2I"):
        colour = replace(colour, content_light=f"{raw[0]},{raw[1]}")
    return colour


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
        scan = _Scan() if path == PIPE else _scan(container, stream)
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
    return Source(
        path=path,
        container=container.format.name,
        codec=_track(stream).codec,
        width=shape.width,
        height=shape.height,
        pixel_name=pixel_name,
        pixels=pixels,
        colour=_colour(shape, pixel_name),
        rate=rate,
        timescale=timescale,
        frames=scan.frames if first else None,
        aspect=stream.sample_aspect_ratio or None,
        field_order=_field_order(stream, first),
        display_matrix=_side_data(first, "DISPLAYMATRIX", "9i") if first else None,
        track=stream.index,
        tracks=tuple(replace(_track(s), preroll=scan.prerolls.get(s.index, 0)) for s in container.streams),
        tags=dict(container.metadata),
        chapters=len(container.chapters()),
        start=start,
        duration=max(scan.end - start, 0) or float(scan.frames / rate) or None,
        cut_short=_is_cut_short(container, stream, scan, rate),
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
    rate, count = fps or SEQUENCE_RATE, len(files) or 1
    timing = {"rate": rate, "timescale": rate.numerator, "frames": count, "duration": float(count / rate)}
    return replace(source, path=path, files=files, tracks=source.tracks[:1], **timing)  # type: ignore[arg-type]
