"""Decoding every frame with its timestamp, and noting where a file is broken."""

import itertools
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from quatinpaint.core.errors import InputError
from quatinpaint.media.container import complaints, decoder_for, exact, open_input
from quatinpaint.media.images import Stored, stored_kind
from quatinpaint.media.picture import Picture
from quatinpaint.media.pixels import describe
from quatinpaint.media.reading.stills import read_still
from quatinpaint.media.sequence import number_of
from quatinpaint.media.source import UNSPECIFIED, Source

_MOST_PROBLEMS = 20
_LONGEST_HOLD = 5  # seconds between frames that a variable rate may explain
_Look = tuple[Fraction | None, tuple[int, int]]  # pixel aspect; colour matrix and range


@dataclass(frozen=True)
class _Decoded:
    frame: av.VideoFrame
    time: Fraction | None = None
    duration: Fraction | None = None
    file: Path | None = None
    stored: Stored | None = None
    lost: bool = False


@dataclass(frozen=True)
class Problem:
    """A place where the input is broken."""

    kind: str  # one of those that docs/automation.md lists, such as truncated or corrupt
    frame: int
    seconds: float
    message: str


def _next_frames(
    packets: Iterator["av.Packet[av.VideoStream]"], decoder: av.VideoCodecContext
) -> tuple["av.Packet[av.VideoStream] | None", list[av.VideoFrame], str | None]:
    """The next packet, or None at the end; the frames it releases; and what was wrong, if anything."""
    packet, frames, errors = None, [], []
    with complaints() as heard:
        try:
            packet = next(packets, None)
        except (av.FFmpegError, IndexError):  # IndexError: a stream that appears midway
            errors.append("unreadable packet")
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError as error:
            errors.append(error.strerror or "undecodable data")
    errors[:0] = [text.strip() for level, _, text in heard if level <= av.logging.ERROR]
    if any(item.is_corrupt for item in frames) or (packet is not None and packet.is_corrupt):
        errors.append("damaged data")
    return packet, frames, errors[0] if errors else None


def _packets(
    container: InputContainer, stream: av.VideoStream, stamp: int | None
) -> Iterator["av.Packet[av.VideoStream]"]:
    """From a key frame at or before `stamp`. A file without an index lands anywhere, so try ever earlier."""
    for seconds in () if stamp is None else (0, 2, 20, 10**6):
        assert stamp is not None
        with suppress(av.FFmpegError):
            container.seek(
                max(stamp - int(seconds / (stream.time_base or 1)), stream.start_time or 0), stream=stream
            )
            packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, container.demux(stream))
            if (first := next(packets, None)) is not None and first.pts is not None and first.pts <= stamp:
                return (packet for packet in itertools.chain([first], packets) if packet.size)
    return (packet for packet in container.demux(stream) if packet.size)


@dataclass
class Reader:
    """Reads a source once. With `strict`, the first problem is an error."""

    source: Source
    strict: bool = False
    problems: list[Problem] = field(default_factory=list)
    _index: int = 0
    _seconds: float = 0.0

    def _note(self, kind: str, what: str) -> None:
        last = self.problems[-1] if self.problems else None
        if (
            kind in ("corrupt", "format_change", "aspect_change", "jump")
            and not self.source.files
            and last
            and (self._index - last.frame < 10 or len(self.problems) >= _MOST_PROBLEMS)
        ):
            return
        message = f"{self.source.name} {what} at frame {self._index} ({self._seconds:.2f} s)"
        if self.strict:
            raise InputError(f"{message}: drop --strict to restore what can be read")
        self.problems.append(Problem(kind, self._index, round(self._seconds, 6), message))

    def _watch(self, before: _Look | None, aspect: Fraction | None, frame: av.VideoFrame) -> _Look:
        """Note what changes midway, and can be stated only once in the output."""
        now = aspect, (int(frame.colorspace), int(frame.color_range))
        if before and before[0] and aspect and before[0] != aspect:
            shapes = (f"{float(each * frame.width / frame.height):.2f}:1" for each in (before[0], aspect))
            self._note(
                "aspect_change",
                "changes shape from {} to {}, and the output keeps one shape,".format(*shapes),
            )
        if before and before[1] != now[1]:
            self._note("format_change", "changes its colour matrix or range, and the output keeps the first,")
        return now

    def _decode(self, path: Path, skip: int, stamp: int | None = None) -> Iterator[_Decoded]:
        """After so many packets, or from the frame with this timestamp."""
        with open_input(path) as container:
            stream = next(s for s in container.streams.video if s.index == self.source.track)
            decoder, tick = decoder_for(stream), exact(stream.time_base) or 1 / self.source.rate
            packets = itertools.islice(_packets(container, stream, stamp), skip, None)
            # AVI stores no presentation times: its frames, once in order, take their packets' slots.
            slots: deque[int | None] = deque()
            look = None
            while True:
                packet, frames, error = _next_frames(packets, decoder)
                if error and packet is not None and stamp is None:
                    self._note("corrupt", f"is corrupt ({error})")
                if packet is not None and container.format.name == "avi":
                    slots = deque([*slots, packet.dts], decoder.reorder_depth + 1)
                for frame in frames:
                    own = slots.popleft() if slots else frame.best_effort_timestamp
                    look = self._watch(look, exact(decoder.sample_aspect_ratio), frame)
                    if stamp is None or own is None or own >= stamp:
                        stamp = None
                        yield _Decoded(
                            frame, None if own is None else own * tick, frame.duration * tick or None
                        )
                if packet is None:
                    break
        if error or self.source.cut_short:
            self._note("truncated", "is truncated: it breaks off")

    def _image(self, file: Path) -> _Decoded | None:
        try:
            if stored_kind(file):
                frame, stored = read_still(file)
                return _Decoded(frame, file=file, stored=stored)
            image = next(self._decode(file, 0), None)
        except (InputError, StopIteration, RuntimeError):
            if self.source.is_still:
                raise
            return None
        return image and _Decoded(image.frame, file=file)

    def _images(self, skip: int) -> Iterator[_Decoded]:
        """One picture for each file, so that every name keeps its own frame."""
        files = self.source.files or (self.source.path,)
        for index in range(skip, len(files)):
            before, number = number_of(files[max(index - 1, 0)]), number_of(files[index])
            if before is not None and number is not None and number > before + 1:
                self._note("gap", f"jumps from {files[index - 1].name} to {files[index].name}")
            if (image := self._image(files[index])) is None:
                self._note("corrupt", f"has an unreadable image, {files[index].name},")
                nearest = (*reversed(files[:index]), *files[index + 1 :])
                if (image := next(filter(None, map(self._image, nearest)), None)) is None:
                    return
                image = replace(image, lost=True)
            yield replace(image, time=index / self.source.rate)

    def _snapped(self, time: Fraction) -> Fraction:
        """Undo a rounding to milliseconds, so that 29.97 stays regular in another container."""
        exact = round(time * self.source.rate) / self.source.rate
        rounded = Fraction(int(exact * 1000 + Fraction(1, 2)), 1000)
        return exact if rounded == time and (exact * self.source.timescale).denominator == 1 else time

    def pictures(self, start: int = 0, stop: int | None = None, seek: bool = False) -> Generator[Picture]:
        """Frames `start` to `stop` - 1, with strictly rising times. In some files, a `seek` lies."""
        source = self.source
        if source.files or source.is_still:
            self._index, timed = start, self._images(start)
        elif seek and source.stamps is not None and 0 < start < len(source.stamps):
            self._index, timed = start, self._decode(source.path, 0, int(source.stamps[start]))
        else:
            self._index = start if source.all_keyframes and source.frames else 0
            timed = self._decode(source.path, self._index)
        converters = VideoReformatter(), VideoReformatter()
        last: Fraction | None = None
        shift = step = Fraction(0)
        for decoded in timed:
            frame, time, duration = decoded.frame, decoded.time, decoded.duration
            if (frame.width, frame.height) != (source.width, source.height):
                sizes = f"from {source.width}x{source.height} to {frame.width}x{frame.height}"
                self._note("size_change", f"changes size {sizes}, and is read only up to the change")
                return
            if not replace(source.pixels, alpha=True).holds(describe(frame.format.name)):
                self._note(
                    "format_change",
                    f"changes to {frame.format.name}, which is reduced to {source.pixel_name},",
                )
            expected = Fraction(0) if last is None else last + step
            time = expected if time is None else self._snapped(time) + shift
            if last is not None and time <= last:
                if last - time > 2 / source.rate:
                    self._note(
                        "timestamps", "has timestamps that jump back, as where recordings were joined,"
                    )
                    shift += expected - time
                    time = expected
                else:
                    time = last + max(Fraction(1, 1000), Fraction(1, source.timescale))
            if last is not None and time - last > max(Fraction(_LONGEST_HOLD), 10 / source.rate):
                self._seconds = float(last)
                if source.container != "gif":  # Its pictures are meant to be held.
                    held = f"{float(time - last):.1f} s"
                    self._note("jump", f"has no picture for {held}, during which the last one is held,")
            regular = (
                duration is None or source.is_still or abs(duration - 1 / source.rate) < Fraction(1, 1000)
            )
            last, step = time, 1 / source.rate if regular or not duration else duration
            if self._index >= start:
                ticks = round(time * source.timescale), max(round(step * source.timescale), 1)
                if decoded.stored and frame.format.name != source.pixels.working_name:
                    decoded = replace(decoded, stored=None)
                yield Picture(
                    _working(frame, source, converters),
                    source,
                    *ticks,
                    decoded.file,
                    decoded.stored,
                    decoded.lost,
                )
            self._index += 1
            self._seconds = float(time + step)
            if self._index == stop:
                return


def _working(frame: av.VideoFrame, source: Source, converters: tuple[VideoReformatter, ...]) -> av.VideoFrame:
    """The frame's samples, unchanged in value, in the source's working format."""
    wanted = source.pixels.working_name
    if frame.format.name.replace("yuvj", "yuv") == wanted:
        return frame
    if frame.format.has_palette:  # swscale would reach planar RGB by way of YUV
        frame = converters[0].reformat(frame, format="rgba" if source.pixels.alpha else "rgb24", threads=1)
    if describe(frame.format.name).family == "rgb":
        frame.colorspace = 0
    elif not source.colour.is_convertible:  # swscale refuses it, even where it only repacks
        frame.colorspace = UNSPECIFIED
    return converters[1].reformat(frame, format=wanted, threads=1)


def count_frames(source: Source) -> int:
    """The number of frames that really decode."""
    return sum(1 for _ in Reader(source).pictures())
