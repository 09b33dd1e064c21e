"""Encoding decoded frames into one part of an output. The parts are joined afterwards."""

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
from quatinpaint.media.picture import DecodedFrame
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
_JFIF_MATRIX = 5  # JFIF is BT.601, which ffmpeg's decoder tags as BT.470 BG.
_LEAST_HD_HEIGHT = 720  # pixels


def _range_and_matrix(target: Target) -> tuple[int, int]:
    """Return the colour range and the colour matrix of the output, as ffmpeg numbers them."""
    source, held = target.source, describe(target.encoding.pixel_name)
    if target.scaled:
        return LIMITED_RANGE, BT709
    if held.family == "rgb":
        return FULL_RANGE, RGB_MATRIX
    if target.encoding.codec == "jpeg":
        return FULL_RANGE, _JFIF_MATRIX
    if source.pixels.family == held.family:
        return source.colour.range, source.colour.matrix
    if source.colour.primaries == BT2020:
        return LIMITED_RANGE, BT2020
    # Y4M has no tag for the matrix, and its readers assume BT.601.
    if source.height >= _LEAST_HD_HEIGHT and target.encoding.codec != "raw":
        return LIMITED_RANGE, BT709
    return LIMITED_RANGE, BT601


def _primaries_and_transfer(target: Target) -> tuple[int, int]:
    """Return the output's colour primaries and transfer curve: the source's, or an access copy's BT.709."""
    if target.scaled:
        return BT709, BT709
    return target.source.colour.primaries, target.source.colour.transfer


def _is_limited_grey_to_yuv(target: Target) -> bool:
    """Return whether limited-range grey, from 16 to 235, is written as limited-range YUV.

    swscale takes all grey for full range, and would squeeze it again.
    """
    source = target.source
    is_limited_grey = source.pixels.family == "grey" and source.colour.range == LIMITED_RANGE
    to_limited_yuv = describe(target.encoding.pixel_name).family == "yuv" and target.encoding.codec != "jpeg"
    return is_limited_grey and to_limited_yuv


def _conversion_filters(target: Target) -> list[tuple[str, str]]:
    """Return the ffmpeg filters, with their arguments, that turn a frame into what the encoder takes."""
    source = target.source
    colour_range, matrix = _range_and_matrix(target)
    order = "prog"
    if source.interlaced:
        order = "tff" if source.top_first else "bff"
    steps = [("setfield", order)]
    if _is_limited_grey_to_yuv(target):  # Its samples become luma as they are.
        same_depth_yuv = PixelFormat("yuv", source.pixels.bits).working_name
        steps += [
            ("scale", "in_range=full:out_range=full"),
            ("format", same_depth_yuv),
            ("setparams", "range=tv"),
        ]
    if target.scaled and any(source.aperture):
        left, right, top, bottom = source.aperture
        steps += [("crop", f"iw-{left + right}:ih-{top + bottom}:{left}:{top}")]
    if target.upright and source.orientation.filters:
        steps += [("sidedata", "delete"), *source.orientation.filters]
    if target.scaled:
        drop_hdr_metadata = [
            ("sidedata", f"delete:type={kind}")
            for kind in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL")
        ]
        return [
            *steps,
            ("scale", scaling_of(target)),
            ("format", "yuv420p"),
            ("setsar", "1"),
            *drop_hdr_metadata,
        ]
    scale = f"flags=bicubic+accurate_rnd+full_chroma_int:interl=-1:out_range={colour_range}"
    if matrix not in (UNSPECIFIED, RGB_MATRIX) and source.colour.is_convertible:
        scale += f":out_color_matrix={matrix}"
    return [*steps, ("scale", scale), ("format", target.encoding.pixel_name)]


def _configure(encoder: av.VideoCodecContext, target: Target, options: dict[str, str]) -> None:
    """Set an encoder's size, format, timing and tags for the target. `options` add to the target's own."""
    source = target.source
    encoder.width, encoder.height = target.size
    encoder.pix_fmt = target.encoding.pixel_name
    encoder.time_base = target.tick
    encoder.framerate = source.rate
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
    """Convert a time from the source's ticks to the target's, rounded as ffmpeg rounds."""
    return math.floor(Fraction(time, target.source.timescale) / target.tick + Fraction(1, 2))


def first_tick(target: Target, start: int, due: int | None) -> int:
    """Return the time at which a part begins, in the target's ticks.

    `start` is its first frame's time and `due` the end of the part before, both in the source's ticks.
    In MXF, a part takes up any gap between the two.
    """
    if due is not None and target.container.muxer == "mxf":
        start = min(start, due)
    return to_ticks(target, start)


class PartWriter:
    """Writes consecutive frames to one file that starts at time zero, or to a folder of images."""

    def __init__(self, target: Target, where: Path | io.BytesIO, due: int | None = None) -> None:
        """Open the part at `where`. `due` is when the part before ends, in the source's ticks."""
        self._due = due
        self._target = target
        self._where = where
        siting = "left" if target.scaled else target.source.siting
        self._options = {"chroma_sample_location": siting} if siting else {}
        self._convert: Callable[[av.VideoFrame], av.VideoFrame | None] | None = None
        self._strip_captions: Callable[[av.VideoFrame], av.VideoFrame | None] | None = None
        self._container: OutputContainer | None = None
        # These three are in the target's ticks.
        self._durations: dict[int, int] = {}  # of the frames inside the encoder, by timestamp
        self._origin = 0  # the time in the whole output at which this part begins
        self._last_pts = -1  # the latest timestamp written
        if target.container.part:
            with self._failing_clearly():
                # PyAV will not put FFV1 in MOV, though ffmpeg will when it joins the parts.
                is_ffv1_in_mov = (target.container.part, target.encoding.codec) == ("mov", "ffv1")
                self._open("mp4" if is_ffv1_in_mov else target.container.part)

    @contextmanager
    def _failing_clearly(self) -> Iterator[None]:
        """Turn a failure of ffmpeg or the disk into a QuatinpaintError that names the output."""
        with complaints() as heard:
            try:
                yield
            except (av.FFmpegError, OSError, ValueError) as error:
                messages = [message for *_, message in heard]
                detail = f" ({messages[0].strip()})" if messages else ""
                name = "standard output" if self._target.path == PIPE else self._target.path
                raise QuatinpaintError(
                    f"cannot write {name}: {getattr(error, 'strerror', error)}{detail}"
                ) from None

    def _open(self, muxer: str) -> None:
        """Open the part's file with this muxer, and add its video stream."""
        target = self._target
        where = self._where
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

    def _converted(self, picture: DecodedFrame) -> av.VideoFrame:
        """Return a decoded frame in the encoder's size and pixel format, with the output's tags."""
        frame = picture.frame
        source = self._target.source
        frame.color_range = source.colour.range
        if not source.colour.range and source.pixels.family != "yuv":  # untagged RGB or grey
            frame.color_range = FULL_RANGE
        frame.colorspace = source.colour.matrix if source.colour.is_convertible else UNSPECIFIED
        frame.pts = None
        # swscale refuses some transfer curves even when it has nothing to do with them.
        frame.color_primaries = frame.color_trc = UNSPECIFIED
        self._convert = self._convert or make_filter(frame, _conversion_filters(self._target))
        converted = self._convert(frame)
        assert converted is not None
        converted.color_primaries, converted.color_trc = _primaries_and_transfer(self._target)
        if not source.colour.is_convertible:
            converted.colorspace = source.colour.matrix
        converted.pict_type = PictureType.NONE  # or the encoder would copy the input's frame types
        converted.time_base = self._target.tick
        return converted

    def _mux(self, frame: av.VideoFrame | None) -> None:
        """Encode a frame, or flush the encoder with None, and write the packets that come out."""
        assert self._container is not None
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts or 0, 1)
            self._container.mux(packet)

    def write(self, picture: DecodedFrame, index: int, with_captions: bool = True) -> None:
        """Add a frame to the part. `index` counts from the start of the whole input, and names an image.

        Without `with_captions`, the frame's closed captions are dropped.
        """
        target = self._target
        with self._failing_clearly():
            if self._container is None and (picture.file or target.encoding.codec == "exr"):
                self._write_still(picture, index)
                return
            frame = self._converted(picture)
            if not (with_captions and target.source.captions) and target.encoding.codec in ("h264", "hevc"):
                frame = self._without_captions(frame)
            if self._container is None:
                self._encode_image(frame, index)
            else:
                self._encode_video_frame(frame, picture)

    def _without_captions(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Return the frame without the closed captions in its side data."""
        if self._strip_captions is None:
            self._strip_captions = make_filter(frame, [("sidedata", "delete:type=A53_CC")])
        frame = self._strip_captions(frame) or frame
        frame.time_base = self._target.tick
        return frame

    def _encode_image(self, frame: av.VideoFrame, index: int) -> None:
        """Encode a frame as an image file through ffmpeg. A part in memory encodes it and keeps nothing."""
        encoder = av.CodecContext.create(self._target.encoding.encoder, "w")
        assert isinstance(encoder, av.VideoCodecContext)
        _configure(encoder, self._target, {})
        packets = [*encoder.encode(frame), *encoder.encode(None)]
        data = b"".join(map(bytes, packets))
        if isinstance(self._where, Path):
            self._where.mkdir(exist_ok=True)
            (self._where / self._target.image_name(index)).write_bytes(data)

    def _encode_video_frame(self, frame: av.VideoFrame, picture: DecodedFrame) -> None:
        """Add a converted frame to the video stream, with the timing of the decoded frame `picture`."""
        target = self._target
        if self._last_pts < 0:
            self._origin = first_tick(target, picture.time, self._due)
        next_free = self._last_pts + 1
        slot = next_free
        if not target.is_regular:
            slot = max(next_free, to_ticks(target, picture.time) - self._origin)
        duration = 1
        if not (target.is_regular or target.has_slots):
            duration = max(to_ticks(target, picture.duration), 1)
        # MXF has no way to leave a slot empty, so the frame also fills any gap before it.
        first_slot = next_free if target.container.muxer == "mxf" else slot
        for pts in range(first_slot, slot + 1):
            frame.pts = pts
            self._durations[pts] = duration
            self._mux(frame)
        self._last_pts = slot

    def _write_still(self, picture: DecodedFrame, index: int) -> None:
        """Write a frame as an image through OpenImageIO, unless it stands in for an unreadable one."""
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
        """Flush the encoder and finish the part's file."""
        if self._container is not None:
            with self._failing_clearly():
                self._mux(None)
                self._container.close()

    def abandon(self) -> None:
        """Close the part's file without flushing the encoder, and ignore any failure."""
        if self._container is not None:
            with complaints(), suppress(av.FFmpegError, OSError):
                self._container.close()
