"""Decoding every frame with its timestamp, and noting where a file is broken."""

import itertools
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from quatinpaint.core.errors import InputError
from quatinpaint.media.container import complaints, decoder_for, exact, open_input
from quatinpaint.media.images import Stored, stored_kind
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.pixels import describe
from quatinpaint.media.reading.stills import read_still
from quatinpaint.media.sequence import number_of
from quatinpaint.media.source import RGB_MATRIX, UNSPECIFIED, Source

# In a video, problems of these kinds are left out if they follow another closely, or after too many.
_REPEATING_KINDS = ("corrupt", "format_change", "aspect_change", "jump")
_FRAMES_BETWEEN_PROBLEMS = 10
_MOST_PROBLEMS = 20
# A variable rate may explain a gap of this many seconds or frames, whichever is longer.
_LONGEST_HOLD_SECONDS = 5
_LONGEST_HOLD_FRAMES = 10
_CLOCK_RESET_FRAMES = 2  # A longer step back in time is a reset of the clock.
_SEEK_BACK_SECONDS = (0, 2, 20, 10**6)  # how far before its target each try at a seek aims
_MILLISECOND = Fraction(1, 1000)


class _DisplayTags(NamedTuple):
    """What can change midway through an input, but can be stated only once in the output."""

    aspect: Fraction | None  # of a pixel
    matrix: int
    colour_range: int


@dataclass(frozen=True)
class _RawFrame:
    """A frame as it comes from the decoder, before its format and its time are put in order."""

    frame: av.VideoFrame
    time: Fraction | None = None  # seconds
    duration: Fraction | None = None  # seconds
    file: Path | None = None  # the image that it was read from
    stored: Stored | None = None  # that image's own samples
    lost: bool = False  # whether it only stands in for an unreadable image


class _DecodedPacket(NamedTuple):
    """The outcome of reading and decoding one packet."""

    packet: "av.Packet[av.VideoStream] | None"  # None at the end of the stream
    frames: list[av.VideoFrame]  # those that the decoder released
    error: str | None  # the first thing that went wrong


class _FormatConverter:
    """Repacks frames into a source's working format, without changing the values of their samples."""

    def __init__(self, source: Source) -> None:
        """Set up one reformatter for each step, so that each can be reused from frame to frame."""
        self._source = source
        self._from_palette = VideoReformatter()
        self._to_working = VideoReformatter()

    def convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Return the frame in the working format: itself, if it already is."""
        source = self._source
        wanted = source.pixels.working_name
        if frame.format.name.replace("yuvj", "yuv") == wanted:
            return frame
        if frame.format.has_palette:  # swscale would reach planar RGB by way of YUV
            packed = "rgba" if source.pixels.alpha else "rgb24"
            frame = self._from_palette.reformat(frame, format=packed, threads=1)
        if describe(frame.format.name).family == "rgb":
            frame.colorspace = RGB_MATRIX
        elif not source.colour.is_convertible:  # swscale refuses it, even where it only repacks
            frame.colorspace = UNSPECIFIED
        return self._to_working.reformat(frame, format=wanted, threads=1)


@dataclass
class _Clock:
    """The timing of the frames read so far, in seconds."""

    last: Fraction | None = None  # the previous frame's time
    step: Fraction = Fraction(0)  # the previous frame's duration
    shift: Fraction = Fraction(0)  # added to timestamps, to carry on through resets


@dataclass(frozen=True)
class Problem:
    """A place where the input is broken."""

    kind: str  # one of those that docs/automation.md lists, such as truncated or corrupt
    frame: int
    seconds: float
    message: str


def _decode_next(
    packets: Iterator["av.Packet[av.VideoStream]"], decoder: av.VideoCodecContext
) -> _DecodedPacket:
    """Read and decode the next packet. If there is none, flush the decoder."""
    packet = None
    frames = []
    raised = []
    with complaints() as logged:
        try:
            packet = next(packets, None)
        except (av.FFmpegError, IndexError):  # IndexError: a stream that appears midway
            raised.append("unreadable packet")
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError as error:
            raised.append(error.strerror or "undecodable data")
    errors = [text.strip() for level, _, text in logged if level <= av.logging.ERROR] + raised
    if any(frame.is_corrupt for frame in frames) or (packet is not None and packet.is_corrupt):
        errors.append("damaged data")
    return _DecodedPacket(packet, frames, errors[0] if errors else None)


def _packets(
    container: InputContainer, stream: av.VideoStream, stamp: int | None
) -> Iterator["av.Packet[av.VideoStream]"]:
    """Return a stream's non-empty packets, from a key frame at or before the timestamp `stamp`, if given.

    In a file without an index a seek may land anywhere, so it is tried from ever earlier.
    """
    if stamp is not None:
        for seconds in _SEEK_BACK_SECONDS:
            with suppress(av.FFmpegError):
                ticks_back = int(seconds / (stream.time_base or 1))
                container.seek(max(stamp - ticks_back, stream.start_time or 0), stream=stream)
                packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, container.demux(stream))
                first = next(packets, None)
                if first is not None and first.pts is not None and first.pts <= stamp:
                    return (packet for packet in itertools.chain([first], packets) if packet.size)
    return (packet for packet in container.demux(stream) if packet.size)


@dataclass
class Reader:
    """Reads a source once, and lists its problems. With `strict`, the first problem is an error."""

    source: Source
    strict: bool = False
    problems: list[Problem] = field(default_factory=list)
    # Where reading has got to, for the next problem's message.
    _index: int = 0
    _seconds: float = 0.0

    def _note(self, kind: str, what: str) -> None:
        """Record a problem at the present frame. In its message, `what` follows the input's name."""
        if kind in _REPEATING_KINDS and not self.source.files and self.problems:
            follows_closely = self._index - self.problems[-1].frame < _FRAMES_BETWEEN_PROBLEMS
            if follows_closely or len(self.problems) >= _MOST_PROBLEMS:
                return
        message = f"{self.source.name} {what} at frame {self._index} ({self._seconds:.2f} s)"
        if self.strict:
            raise InputError(f"{message}: drop --strict to restore what can be read")
        self.problems.append(Problem(kind, self._index, round(self._seconds, 6), message))

    def _note_tag_changes(self, before: _DisplayTags, now: _DisplayTags, frame: av.VideoFrame) -> None:
        """Record a problem if the aspect ratio, colour matrix or range differs from the frame before."""
        if before.aspect and now.aspect and before.aspect != now.aspect:
            old_shape = float(before.aspect * frame.width / frame.height)
            new_shape = float(now.aspect * frame.width / frame.height)
            shapes = f"from {old_shape:.2f}:1 to {new_shape:.2f}:1"
            self._note("aspect_change", f"changes shape {shapes}, and the output keeps one shape,")
        if before.matrix != now.matrix or before.colour_range != now.colour_range:
            self._note("format_change", "changes its colour matrix or range, and the output keeps the first,")

    def _decode(self, path: Path, skip: int, stamp: int | None = None) -> Iterator[_RawFrame]:
        """Yield a file's frames through ffmpeg: after `skip` packets, or from the timestamp `stamp` on."""
        with open_input(path) as container:
            stream = next(s for s in container.streams.video if s.index == self.source.track)
            decoder = decoder_for(stream)
            tick = exact(stream.time_base) or 1 / self.source.rate
            packets = itertools.islice(_packets(container, stream, stamp), skip, None)
            # AVI stores no presentation times: its frames, once in order, take their packets' slots.
            slots: deque[int | None] = deque()
            previous_tags = None
            while True:
                packet, frames, error = _decode_next(packets, decoder)
                if error and packet is not None and stamp is None:
                    self._note("corrupt", f"is corrupt ({error})")
                if packet is not None and container.format.name == "avi":
                    slots = deque([*slots, packet.dts], maxlen=decoder.reorder_depth + 1)
                for frame in frames:
                    frame_stamp = slots.popleft() if slots else frame.best_effort_timestamp
                    aspect = exact(decoder.sample_aspect_ratio)
                    tags = _DisplayTags(aspect, int(frame.colorspace), int(frame.color_range))
                    if previous_tags is not None:
                        self._note_tag_changes(previous_tags, tags, frame)
                    previous_tags = tags
                    if stamp is None or frame_stamp is None or frame_stamp >= stamp:
                        stamp = None  # The seek has arrived.
                        time = None if frame_stamp is None else frame_stamp * tick
                        yield _RawFrame(frame, time, frame.duration * tick or None)
                if packet is None:
                    break
        if error or self.source.cut_short:
            self._note("truncated", "is truncated: it breaks off")

    def _image(self, file: Path) -> _RawFrame | None:
        """Read one image file, or return None if it is unreadable. For a lone still, errors are raised."""
        try:
            if stored_kind(file):
                frame, stored = read_still(file)
                return _RawFrame(frame, file=file, stored=stored)
            image = next(self._decode(file, 0), None)
        except (InputError, StopIteration, RuntimeError):
            if self.source.is_still:
                raise
            return None
        return None if image is None else _RawFrame(image.frame, file=file)

    def _images(self, skip: int) -> Iterator[_RawFrame]:
        """Yield a frame for each image file after the first `skip`.

        An unreadable image is replaced by the last readable one before it, or else the next, so that
        every file name keeps its own frame.
        """
        files = self.source.files or (self.source.path,)
        for index in range(skip, len(files)):
            previous_number = number_of(files[max(index - 1, 0)])
            number = number_of(files[index])
            if previous_number is not None and number is not None and number > previous_number + 1:
                self._note("gap", f"jumps from {files[index - 1].name} to {files[index].name}")
            image = self._image(files[index])
            if image is None:
                self._note("corrupt", f"has an unreadable image, {files[index].name},")
                others = (*reversed(files[:index]), *files[index + 1 :])
                stand_in = next(filter(None, map(self._image, others)), None)
                if stand_in is None:
                    return
                image = replace(stand_in, lost=True)
            yield replace(image, time=index / self.source.rate)

    def _snapped(self, time: Fraction) -> Fraction:
        """Return a time in seconds with any rounding to milliseconds undone.

        That keeps 29.97 frames a second regular in another container.
        """
        regular = round(time * self.source.rate) / self.source.rate
        rounded = Fraction(int(regular * 1000 + Fraction(1, 2)), 1000)
        is_whole_ticks = (regular * self.source.timescale).denominator == 1
        return regular if rounded == time and is_whole_ticks else time

    def _raw_frames(self, start: int, seek: bool) -> Iterator[_RawFrame]:
        """Return the frames from `start`, or else from 0, and set `_index` to the first of them."""
        source = self.source
        if source.files or source.is_still:
            self._index = start
            return self._images(start)
        if seek and source.stamps is not None and 0 < start < len(source.stamps):
            self._index = start
            return self._decode(source.path, 0, int(source.stamps[start]))
        self._index = start if source.all_keyframes and source.frames else 0
        return self._decode(source.path, self._index)

    def _rising_time(self, raw: _RawFrame, clock: _Clock) -> Fraction:
        """Return a frame's time in seconds, made later than the previous frame's.

        A reset of the input's clock is recorded as a problem, and added to `clock.shift`.
        """
        expected = Fraction(0) if clock.last is None else clock.last + clock.step
        time = expected if raw.time is None else self._snapped(raw.time) + clock.shift
        if clock.last is None or time > clock.last:
            return time
        if clock.last - time > _CLOCK_RESET_FRAMES / self.source.rate:
            self._note("timestamps", "has timestamps that jump back, as where recordings were joined,")
            clock.shift += expected - time
            return expected
        return clock.last + max(_MILLISECOND, Fraction(1, self.source.timescale))

    def _note_long_hold(self, last: Fraction, time: Fraction) -> None:
        """Record a problem if two neighbouring frames, at these times in seconds, lie too far apart."""
        longest = max(Fraction(_LONGEST_HOLD_SECONDS), _LONGEST_HOLD_FRAMES / self.source.rate)
        if time - last > longest:
            self._seconds = float(last)
            if self.source.container != "gif":  # Its pictures are meant to be held.
                held = f"{float(time - last):.1f} s"
                self._note("jump", f"has no picture for {held}, during which the last one is held,")

    def _duration(self, raw: _RawFrame) -> Fraction:
        """Return how many seconds a frame lasts: the nominal period, unless it states a clearly other one."""
        period = 1 / self.source.rate
        if not raw.duration or self.source.is_still or abs(raw.duration - period) < _MILLISECOND:
            return period
        return raw.duration

    def pictures(
        self, start: int = 0, stop: int | None = None, seek: bool = False
    ) -> Generator[DecodedFrame]:
        """Yield the decoded frames `start` to `stop` - 1, with strictly rising times.

        With `seek`, a video is entered by its timestamps, and not decoded from its beginning.
        That can land on the wrong frame: see `Source.seeks_may_lie`.
        """
        source = self.source
        converter = _FormatConverter(source)
        clock = _Clock()
        for raw in self._raw_frames(start, seek):
            frame = raw.frame
            if (frame.width, frame.height) != (source.width, source.height):
                sizes = f"from {source.width}x{source.height} to {frame.width}x{frame.height}"
                self._note("size_change", f"changes size {sizes}, and is read only up to the change")
                return
            if not replace(source.pixels, alpha=True).holds(describe(frame.format.name)):
                self._note(
                    "format_change",
                    f"changes to {frame.format.name}, which is reduced to {source.pixel_name},",
                )
            time = self._rising_time(raw, clock)
            if clock.last is not None:
                self._note_long_hold(clock.last, time)
            clock.last = time
            clock.step = self._duration(raw)
            if self._index >= start:
                stored = raw.stored if frame.format.name == source.pixels.working_name else None
                yield DecodedFrame(
                    converter.convert(frame),
                    source,
                    time=round(time * source.timescale),
                    duration=max(round(clock.step * source.timescale), 1),
                    file=raw.file,
                    stored=stored,
                    lost=raw.lost,
                )
            self._index += 1
            self._seconds = float(time + clock.step)
            if self._index == stop:
                return


def count_frames(source: Source) -> int:
    """Decode the whole source, and return how many frames it really gives."""
    return sum(1 for _ in Reader(source).pictures())
