"""Encoding pictures into one part of an output."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer
from av.video.frame import PictureType

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.media.container import complaints, file_url
from quatinpaint.media.filters import make_filter
from quatinpaint.media.picture import Picture
from quatinpaint.media.pixels import PixelFormat, describe
from quatinpaint.media.source import (
    BT601,
    BT709,
    BT2020,
    FULL_RANGE,
    LIMITED_RANGE,
    PIPE,
    RGB_MATRIX,
    UNSPECIFIED,
)
from quatinpaint.media.writing.access import scaling_of
from quatinpaint.media.writing.stills import write_still
from quatinpaint.media.writing.target import Target

# Fixed, because the bits a lossy encoder writes depend on its number of threads.
_THREADS = 2


def _range_and_matrix(target: Target) -> tuple[int, int]:
    source, held = target.source, describe(target.encoding.pixel_name)
    if target.scaled:
        return LIMITED_RANGE, BT709
    if held.family == "rgb":
        return FULL_RANGE, RGB_MATRIX
    if target.encoding.codec == "jpeg":
        return FULL_RANGE, 5  # JFIF is BT.601, which ffmpeg's decoder tags as BT.470 BG.
    if source.pixels.family == held.family:
        return source.colour.range, source.colour.matrix
    if source.colour.primaries == BT2020:
        return LIMITED_RANGE, BT2020
    # Y4M has no tag for the matrix, and its readers assume BT.601.
    return LIMITED_RANGE, BT709 if source.height >= 720 and target.encoding.codec != "raw" else BT601


def _primaries_and_transfer(target: Target) -> tuple[int, int]:
    return (
        (BT709, BT709) if target.scaled else (target.source.colour.primaries, target.source.colour.transfer)
    )


def _is_limited_grey_to_yuv(target: Target) -> bool:
    """Whether grey from 16 to 235 becomes YUV. swscale takes all grey for full range, and squeezes it."""
    source = target.source
    is_limited_grey = source.pixels.family == "grey" and source.colour.range == LIMITED_RANGE
    to_limited_yuv = describe(target.encoding.pixel_name).family == "yuv" and target.encoding.codec != "jpeg"
    return is_limited_grey and to_limited_yuv


def _conversion(target: Target) -> list[tuple[str, str]]:
    """The ffmpeg filters, with their arguments, that turn a finished picture into what the encoder takes."""
    source = target.source
    colour_range, matrix = _range_and_matrix(target)
    order = ("tff" if source.top_first else "bff") if source.interlaced else "prog"
    steps = [("setfield", order)]
    if _is_limited_grey_to_yuv(target):  # Its samples become luma as they are.
        deep = PixelFormat("yuv", source.pixels.bits).working_name
        steps += [("scale", "in_range=full:out_range=full"), ("format", deep), ("setparams", "range=tv")]
    if target.scaled and any(source.aperture):
        left, right, top, bottom = source.aperture
        steps += [("crop", f"iw-{left + right}:ih-{top + bottom}:{left}:{top}")]
    if target.upright and source.orientation.filters:
        steps += [("sidedata", "delete"), *source.orientation.filters]
    if target.scaled:
        hdr = [
            ("sidedata", f"delete:type={kind}")
            for kind in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")
        ]
        return [*steps, ("scale", scaling_of(target)), ("format", "yuv420p"), ("setsar", "1"), *hdr]
    scale = f"flags=bicubic+accurate_rnd+full_chroma_int:interl=-1:out_range={colour_range}"
    if matrix not in (UNSPECIFIED, RGB_MATRIX) and source.colour.is_convertible:
        scale += f":out_color_matrix={matrix}"
    return [*steps, ("scale", scale), ("format", target.encoding.pixel_name)]


def _configure(encoder: av.VideoCodecContext, target: Target, options: dict[str, str]) -> None:
    source = target.source
    encoder.width, encoder.height = target.size
    encoder.pix_fmt = target.encoding.pixel_name
    encoder.time_base, encoder.framerate = target.tick, source.rate
    encoder.color_range, encoder.colorspace = _range_and_matrix(target)
    encoder.color_primaries, encoder.color_trc = _primaries_and_transfer(target)
    encoder.field_order = target.field_order
    # With a cap on its rate, as an access copy has, x264 repeats itself only on one thread.
    encoder.thread_count = _THREADS if target.container.part and not target.scaled else 1
    encoder.thread_type = "AUTO"
    if target.aspect:
        encoder.sample_aspect_ratio = target.aspect
    if (
        source.interlaced
        and target.encoding.codec in ("h264", "prores", "dnxhd")
        and "dnxhr" not in target.encoding.options.get("profile", "")
    ):
        options = {**options, "flags": "+ildct+ilme"}
    encoder.options = {**target.encoding.options, **options}


def to_ticks(target: Target, time: int) -> int:
    """A picture's time in the target's ticks, rounded as ffmpeg rounds."""
    return math.floor(Fraction(time, target.source.timescale) / target.tick + Fraction(1, 2))


def first_tick(target: Target, start: int, due: int | None) -> int:
    """Where a part begins. In MXF it takes up any gap after the part before, which ended at `due`."""
    return to_ticks(target, min(start, due) if due is not None and target.container.muxer == "mxf" else start)


class PartWriter:
    """Writes consecutive pictures to one file that starts at time zero, or to a folder of images."""

    def __init__(self, target: Target, where: Path | io.BytesIO, due: int | None = None) -> None:
        """`due` is the time at which the part before ends."""
        self._due = due
        self._target, self._where = target, where
        siting = "left" if target.scaled else target.source.siting
        self._options = {"chroma_sample_location": siting} if siting else {}
        self._convert: Callable[[av.VideoFrame], av.VideoFrame | None] | None = None
        self._strip: Callable[[av.VideoFrame], av.VideoFrame | None] | None = None
        self._container: OutputContainer | None = None
        self._durations: dict[int, int] = {}
        self._origin, self._last = 0, -1
        if target.container.part:
            with self._failing_clearly():
                # PyAV will not put FFV1 in MOV, though ffmpeg will when it joins the parts.
                awkward = (target.container.part, target.encoding.codec) == ("mov", "ffv1")
                self._open("mp4" if awkward else target.container.part)

    @contextmanager
    def _failing_clearly(self) -> Iterator[None]:
        with complaints() as heard:
            try:
                yield
            except (av.FFmpegError, OSError, ValueError) as error:
                detail = f" ({heard[0][2].strip()})" if heard else ""
                name = "standard output" if self._target.path == PIPE else self._target.path
                raise QuatinpaintError(
                    f"cannot write {name}: {getattr(error, 'strerror', error)}{detail}"
                ) from None

    def _open(self, muxer: str) -> None:
        target, where = self._target, self._where
        options = {"strict": "-1"}  # Deep Y4M counts as unofficial.
        if muxer in ("mp4", "mov"):
            options |= dict.fromkeys(
                ("video_track_timescale", "movie_timescale"), str(target.source.timescale)
            )
        file = where if isinstance(where, io.BytesIO) else file_url(where)
        self._container = av.open(file, "w", format=muxer, container_options=options)
        stream = self._container.add_stream(target.encoding.encoder, rate=target.source.rate)
        assert isinstance(stream, av.VideoStream)
        _configure(stream.codec_context, target, self._options)
        stream.time_base = target.tick
        if target.source.display_matrix and not target.upright:
            stream.set_display_matrix(target.source.display_matrix)
        self._stream = stream

    def _converted(self, picture: Picture) -> av.VideoFrame:
        frame, source = picture.frame, self._target.source
        frame.color_range = source.colour.range or (0 if source.pixels.family == "yuv" else FULL_RANGE)
        frame.colorspace, frame.pts = (
            source.colour.matrix if source.colour.is_convertible else UNSPECIFIED,
            None,
        )
        # swscale refuses some transfer curves even when it has nothing to do with them.
        frame.color_primaries = frame.color_trc = UNSPECIFIED
        self._convert = self._convert or make_filter(frame, _conversion(self._target))
        converted = self._convert(frame)
        assert converted is not None
        converted.color_primaries, converted.color_trc = _primaries_and_transfer(self._target)
        if not source.colour.is_convertible:
            converted.colorspace = source.colour.matrix
        converted.pict_type = PictureType.NONE  # or the encoder would copy the input's frame types
        converted.time_base = self._target.tick
        return converted

    def _mux(self, frame: av.VideoFrame | None) -> None:
        assert self._container is not None
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts or 0, 1)
            self._container.mux(packet)

    def write(self, picture: Picture, index: int, with_captions: bool = True) -> None:
        """Add frame `index`, counted from the start of the whole input."""
        target = self._target
        with self._failing_clearly():
            if self._container is None and (picture.file or target.encoding.codec == "exr"):
                self._write_still(picture, index)
                return
            frame = self._converted(picture)
            if not (with_captions and target.source.captions) and target.encoding.codec in ("h264", "hevc"):
                self._strip = self._strip or make_filter(frame, [("sidedata", "delete:type=A53_CC")])
                frame = self._strip(frame) or frame
                frame.time_base = target.tick
            if self._container is None:
                encoder = av.CodecContext.create(target.encoding.encoder, "w")
                assert isinstance(encoder, av.VideoCodecContext)
                _configure(encoder, target, {})
                data = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
                if isinstance(self._where, Path):
                    self._where.mkdir(exist_ok=True)
                    (self._where / target.image_name(index)).write_bytes(data)
                return
            ticks = to_ticks(target, picture.time)
            if self._last < 0:
                self._origin = first_tick(target, picture.time, self._due)
            slot = max(self._last + 1, 0 if target.is_regular else ticks - self._origin)
            # MXF has no way to leave a slot empty.
            regular = target.is_regular or target.has_slots
            for frame.pts in range(self._last + 1 if target.container.muxer == "mxf" else slot, slot + 1):
                self._durations[frame.pts] = 1 if regular else max(to_ticks(target, picture.duration), 1)
                self._mux(frame)
            self._last = slot

    def _write_still(self, picture: Picture, index: int) -> None:
        if isinstance(self._where, Path):
            self._where.mkdir(exist_ok=True)
            if not picture.lost:
                write_still(
                    picture,
                    self._where / self._target.image_name(index),
                    describe(self._target.encoding.pixel_name),
                    index,
                )

    def close(self) -> None:
        if self._container is not None:
            with self._failing_clearly():
                self._mux(None)
                self._container.close()

    def abandon(self) -> None:
        if self._container is not None:
            with complaints(), suppress(av.FFmpegError, OSError):
                self._container.close()
