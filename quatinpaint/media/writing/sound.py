"""Sound that cannot be copied as it is: it has gaps, its clock starts again, or its rate changes."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.media.container import complaints, file_url, open_input
from quatinpaint.media.source import Source, Track

_SLACK = 0.02  # seconds; under a frame, and above the jitter of rounded timestamps
_CAN_CHANGE = ("dv", "mpeg", "mpegts", "flv", "wtv")  # containers whose sound may change its form


@dataclass(frozen=True)
class Unevenness:
    gaps: bool = False
    restarts: bool = False
    change: tuple[float, str] | None = None  # when its form first changes, and how


def _decoded(source: Source, track: Track) -> Iterator[av.AudioFrame]:
    with open_input(source.path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[track.index]):
            with suppress(av.FFmpegError):
                yield from packet.decode()  # type: ignore[misc]


def _pieces(source: Source, track: Track) -> Iterator[tuple[float, float, str]]:
    """The start, length and form of each piece. Decoding is needed only where the form can change."""
    if source.container in _CAN_CHANGE:
        for frame in _decoded(source, track):
            if frame.time is not None:
                yield (
                    frame.time,
                    frame.samples / frame.sample_rate,
                    f"{frame.sample_rate} Hz {frame.layout.name}",
                )
        return
    with open_input(source.path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[track.index]):
            if packet.pts is not None and packet.duration and packet.time_base:
                yield float(packet.pts * packet.time_base), float(packet.duration * packet.time_base), ""


def check_sound(source: Source, track: Track) -> Unevenness:
    gaps = restarts = False
    change = due = form = None
    for start, length, now in _pieces(source, track):
        if due is not None:
            gaps, restarts = (
                gaps or start > due + 2 * _SLACK,
                restarts or start < due - max(4 * _SLACK, length),
            )
            change = change or (None if now == form else (start, f"from {form} to {now}"))
        due, form = start + length, now
    return Unevenness(gaps, restarts, change)


def _clock_shifts(source: Source) -> list[float]:
    """What each recording's times need added, so that its picture follows the one before."""
    recordings: list[list[float]] = []
    latest, step = np.inf, float(1 / source.rate)
    with open_input(source.path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[source.track]):
            if packet.pts is None or packet.dts is None or not packet.time_base:
                continue
            shown, decoded = (float(stamp * packet.time_base) for stamp in (packet.pts, packet.dts))
            if decoded < latest - 2 * step:
                recordings.append([shown, shown])
            latest, recordings[-1] = decoded, [min(recordings[-1][0], shown), max(recordings[-1][1], shown)]
    steps = (before[1] + step - after[0] for before, after in itertools.pairwise(recordings))
    return [0.0, *np.cumsum(list(steps)).tolist()]


def _in_one_form(
    frames: Iterator[av.AudioFrame], shifts: list[float]
) -> Iterator[tuple[float | None, av.AudioFrame]]:
    """Each piece as packed 32-bit samples in the form of the first, with the time at which it is due."""
    resampler: av.AudioResampler | None = None
    form, first, latest = None, None, -np.inf
    for frame in frames:
        first, now = first or frame, (frame.sample_rate, frame.layout.name, frame.format.name)
        if now != form:
            yield from ((None, rest) for rest in (resampler.resample(None) if resampler else ()))
            resampler, form = av.AudioResampler("s32", first.layout, first.sample_rate), now
        time = frame.time
        if time is not None:
            shifts = shifts[1:] if time < latest - 2 * _SLACK and len(shifts) > 1 else shifts
            latest, time = time, time + shifts[0]
        frame.pts = None
        assert resampler
        for piece in resampler.resample(frame):
            yield time, piece
            time = None


def _unbroken(source: Source, track: Track, start: float) -> Iterator[tuple[av.AudioFrame, Array]]:
    """Runs of `(samples, channels)` from `start` on, with silence in the gaps; and a frame of their form."""
    written = 0
    for time, piece in _in_one_form(_decoded(source, track), _clock_shifts(source)):
        rate, channels = piece.sample_rate, len(piece.layout.channels)
        late = 0 if time is None else round((time - start) * rate) - written
        late = late if abs(late) > _SLACK * rate or not written else 0
        silence = (np.zeros((min(rate, late - done), channels), np.int32) for done in range(0, late, rate))
        for samples in itertools.chain(silence, [piece.to_ndarray().reshape(-1, channels)[max(-late, 0) :]]):
            written += len(samples)
            yield piece, samples


def rebuild_sound(
    source: Source, track: Track, spans: list[tuple[float, float]], speed: Fraction, file: Path
) -> bool:
    """Write these spans of seconds as unbroken PCM. False if none of the track decodes.

    Another `speed` is another sample rate, as on a projector.
    """
    read = written = 0
    with av.open(file_url(file), "w", format="nut") as output:
        stream = None
        for form, samples in _unbroken(source, track, spans[0][0]):
            rate = round(form.sample_rate * speed)
            stream = stream or output.add_stream("pcm_s32le", rate=rate, layout=form.layout.name)
            ends = np.clip(
                np.rint((np.array(spans) - spans[0][0]) * form.sample_rate) - read, 0, len(samples)
            ).astype(int)
            kept = np.concatenate(
                [samples[first:stop] for first, stop in ends[ends[:, 0] < ends[:, 1]]] or [samples[:0]]
            )
            read += len(samples)
            if len(kept):
                frame = av.AudioFrame.from_ndarray(kept.reshape(1, -1), "s32", form.layout)
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), written
                output.mux(stream.encode(frame))
                written += len(kept)
            if read > (spans[-1][1] - spans[0][0]) * form.sample_rate:
                break
        # The track ends before these spans. A file with no sample could not be read.
        if stream and not written:
            frame = av.AudioFrame.from_ndarray(
                np.zeros((1, len(form.layout.channels)), np.int32), "s32", form.layout
            )
            frame.sample_rate, frame.pts, written = rate, 0, 1
            output.mux(stream.encode(frame))
    return written > 0
