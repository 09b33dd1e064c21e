"""Laying sound out afresh as unbroken raw samples: gaps become silence, and a wrong clock another rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.media.container import file_url
from quatinpaint.media.reading.sound import (
    RESTART,
    TOLERANCE,
    HeardTrack,
    clock_shifts,
    decoded_sound,
    samples_of,
)
from quatinpaint.media.source import Source
from quatinpaint.media.writing.sound import Sound, raw_arguments

_SAMPLE = np.dtype("<i4")
_CHUNK = 2**22  # bytes that are copied at once


@dataclass(frozen=True)
class Span:
    """A run of the input, in seconds on its own clock."""

    start: float
    end: float


@dataclass(frozen=True)
class LaidSound:
    """A file of raw samples, from which each output of a job takes its own spans."""

    sound: Sound
    file: Path
    start: float  # the input's time at its first sample
    density: float  # its samples in one second of the input
    rate: int  # at which it must be played. Another speed is another rate, as on a projector

    def byte_at(self, seconds: float) -> int:
        """The byte at which the sample for this time of the input starts."""
        assert self.sound.form
        samples = max(round((seconds - self.start) * self.density), 0)
        return samples * len(self.sound.form.channels) * _SAMPLE.itemsize

    def input_arguments(self, spans: list[Span], scratch: Path) -> list[str]:
        """ffmpeg's options for an input that plays these spans. A single one runs on past its end."""
        assert self.sound.form
        arguments = raw_arguments(self.sound.form, self.rate)
        if len(spans) == 1:
            return [
                *arguments,
                "-skip_initial_bytes",
                str(self.byte_at(spans[0].start)),
                "-i",
                file_url(self.file),
            ]
        with self.file.open("rb") as whole, scratch.open("wb") as joined:
            for span in spans:
                end = self.byte_at(span.end)
                whole.seek(self.byte_at(span.start))
                while chunk := whole.read(min(end - whole.tell(), _CHUNK)):
                    joined.write(chunk)
        return [*arguments, "-i", file_url(scratch)]


def _timed_pieces(source: Source, heard: HeardTrack, rate: int) -> Iterator[tuple[float | None, Array]]:
    """A track as pieces of `(samples, channels)` at one rate, each with the time at which it is due.

    That time is None for a piece that simply follows the one before.
    """
    shifts = clock_shifts(source)
    resampler: av.AudioResampler | None = None
    layout = None
    form = None
    latest = -math.inf
    for _, frame in decoded_sound(source, [heard.track]):
        layout = layout or frame.layout
        if form != (frame.sample_rate, frame.layout.name, frame.format.name):
            form = frame.sample_rate, frame.layout.name, frame.format.name
            for rest in resampler.resample(None) if resampler else ():
                yield None, samples_of(rest)
            resampler = av.AudioResampler("s32", layout, rate)
        due = frame.time
        if due is not None:
            if due < latest - RESTART and len(shifts) > 1:
                del shifts[0]
            latest = due
            due += shifts[0]
        frame.pts = None
        assert resampler
        for piece in resampler.resample(frame):
            yield due, samples_of(piece)
            due = None
    for rest in resampler.resample(None) if resampler else ():
        yield None, samples_of(rest)


def _placed(
    pieces: Iterator[tuple[float | None, Array]], start: float, density: float
) -> Iterator[tuple[int, Array]]:
    """Each piece with the number of its first sample. Pieces abut unless that would put them out of step."""
    position: int | None = None
    written = 0
    for due, samples in pieces:
        wanted = (position or 0) if due is None else round((due - start) * density)
        if position is None or abs(wanted - position) > TOLERANCE * density:
            position = wanted
        early = max(written - position, 0)  # What overlaps, or lies before the start, is dropped.
        if early < len(samples):
            yield position + early, samples[early:]
            written = position + len(samples)
        position += len(samples)


def _add(file: BinaryIO, position: int, samples: Array, gains: Floats | None) -> None:
    """Write samples at a position in the file. With `gains`, mix them into what is there."""
    channels = samples.shape[1] if gains is None else gains.shape[1]
    offset = position * channels * _SAMPLE.itemsize
    if gains is not None:
        mixed = (samples @ gains).ravel()
        file.seek(offset)
        there = np.frombuffer(file.read(mixed.size * _SAMPLE.itemsize), _SAMPLE)
        mixed[: len(there)] += there
        samples = np.clip(mixed, np.iinfo(_SAMPLE).min, np.iinfo(_SAMPLE).max)
    file.seek(offset)
    file.write(samples.astype(_SAMPLE).tobytes())


def lay_out(
    source: Source, sound: Sound, span: Span, runs_on: bool, speed: Fraction, file: Path
) -> LaidSound:
    """Decode a sound for this span of the input, padded with silence to fill it.

    With `runs_on`, sound that outlasts the span is kept too.
    """
    first = sound.inputs[0]
    rate = round(first.form.rate / first.clock * speed)
    laid = LaidSound(sound, file, span.start, float(rate / speed), rate)
    needed = (span.end - span.start) * laid.density
    channel = 0
    with file.open("w+b") as raw:
        raw.truncate(max(laid.byte_at(span.end), laid.byte_at(span.start + 1 / rate)))
        for heard in sound.inputs:
            count = len(heard.form.channels)
            gains = None if sound.gains is None else sound.gains[channel : channel + count]
            channel += count
            pieces = _timed_pieces(source, heard, first.form.rate)
            for position, samples in _placed(pieces, span.start, laid.density):
                if position > needed and not runs_on:
                    break
                _add(raw, position, samples, gains)
    return laid
