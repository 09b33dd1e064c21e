"""Decoding a file's sound, and measuring how loud it is and how well it keeps time."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import av
import numpy as np
import scipy
from av.stream import Discard

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.media.container import complaints, open_input
from quatinpaint.media.source import SoundForm, Source, Track

TOLERANCE = 0.015  # seconds out of step that nobody hears, and that rounded timestamps stay within
RESTART = 0.08  # seconds by which a clock goes back where another recording starts
_JITTER_FRAMES = 5  # over which a median takes out the jitter of single timestamps
_WORST_CLOCK = 0.05  # the share by which a sound clock may be wrong; beyond it, the timestamps are


@dataclass(frozen=True)
class FormChange:
    """The first place at which a track's rate or channels change."""

    seconds: float
    before: SoundForm
    after: SoundForm


@dataclass(frozen=True)
class HeardTrack:
    """What decoding all of a sound track showed."""

    track: Track
    form: SoundForm  # of its first samples
    drifts: bool  # whether its samples, played straight through, part from their timestamps
    clock: float  # seconds of timestamps for each second of samples, gaps aside
    change: FormChange | None
    levels: Floats  # the RMS of each channel, with full scale at 1
    peaks: Floats


def form_of(sound: av.AudioFrame | av.AudioCodecContext) -> SoundForm:
    """The rate and channels of a decoded frame or of a decoder."""
    return SoundForm(sound.sample_rate, sound.layout.name, tuple(each.name for each in sound.layout.channels))


def decoded_sound(source: Source, tracks: Sequence[Track]) -> Iterator[tuple[int, av.AudioFrame]]:
    """Each frame of these tracks that decodes, with its track's index, in the order of the file."""
    wanted = [track.index for track in tracks]
    # IndexError: a stream that appears midway.
    with open_input(source.path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for stream in container.streams:
            if stream.index not in wanted:
                stream.discard = Discard.all  # An indexed file then skips the picture's bytes.
        for packet in container.demux([container.streams[index] for index in wanted]):
            with suppress(av.FFmpegError):
                for frame in packet.decode():
                    assert isinstance(frame, av.AudioFrame)
                    yield packet.stream.index, frame


def samples_of(frame: av.AudioFrame) -> Array:
    """A frame's samples as `(samples, channels)`, in their own type."""
    stored = frame.to_ndarray()
    return stored.T if frame.format.is_planar else stored.reshape(frame.samples, -1)


class _Meter:
    """Gathers the times and levels of one track's frames."""

    def __init__(self, track: Track, form: SoundForm) -> None:
        self._track = track
        self._form = form
        self._change: FormChange | None = None
        self._played = 0.0  # seconds of samples so far
        self._positions = array("d")  # of each stamped frame, in seconds of samples
        self._stamps = array("d")
        self._energies = np.zeros(len(form.channels))
        self._peaks = np.zeros(len(form.channels))

    def add(self, frame: av.AudioFrame) -> None:
        """Take in the track's next frame."""
        if frame.time is not None:
            self._positions.append(self._played)
            self._stamps.append(frame.time)
        self._played += frame.samples / frame.sample_rate
        if (frame.sample_rate, frame.layout.name) != (self._form.rate, self._form.layout):
            self._change = self._change or FormChange(frame.time or 0, self._form, form_of(frame))
        samples = samples_of(frame).T
        if samples.dtype.kind != "f":
            limits = np.iinfo(samples.dtype)
            half = (limits.max - limits.min + 1) / 2
            samples = (samples - (limits.min + half)) / half
        # A frame with other channels is mixed into those of the first, so it counts for them all.
        if len(samples) != len(self._peaks):
            samples = samples.mean(axis=0, keepdims=True)
        self._energies += np.einsum("cs,cs->c", samples, samples)
        self._peaks = np.maximum(self._peaks, np.abs(samples).max(axis=1, initial=0))

    def result(self) -> HeardTrack:
        """What all the frames showed."""
        positions = np.array(self._positions or [0.0])
        offsets = np.array(self._stamps or [0.0]) - positions
        offsets = scipy.ndimage.median_filter(offsets, _JITTER_FRAMES, mode="nearest")
        drifts = bool(np.abs(offsets - offsets[0]).max() > TOLERANCE)
        steps = np.diff(offsets)
        creep = steps[np.abs(steps) < TOLERANCE / 3].sum()  # Larger steps are gaps.
        is_clock_wrong = TOLERANCE < abs(creep) < _WORST_CLOCK * positions[-1]
        clock = 1 + creep / positions[-1] if is_clock_wrong else 1.0
        levels = np.sqrt(self._energies / max(self._played * self._form.rate, 1))
        return HeardTrack(self._track, self._form, drifts, clock, self._change, levels, self._peaks)


def listen_to(source: Source) -> dict[int, HeardTrack]:
    """Decode all of a file's sound once. Returns the tracks that decode, by their index."""
    tracks = {track.index: track for track in source.tracks if track.form}
    meters: dict[int, _Meter] = {}
    for index, frame in decoded_sound(source, list(tracks.values())) if tracks else ():
        if index not in meters:
            meters[index] = _Meter(tracks[index], form_of(frame))
        meters[index].add(frame)
    return {index: meters[index].result() for index in sorted(meters)}


def clock_shifts(source: Source) -> list[float]:
    """For each recording in a file, the seconds to add to its times so that it follows the one before."""
    if source.stamps is not None:  # The picture's clock never goes back.
        return [0.0]
    firsts: list[float] = []
    lasts: list[float] = []
    latest = np.inf
    step = float(1 / source.rate)
    with open_input(source.path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[source.track]):
            if packet.pts is None or packet.dts is None or not packet.time_base:
                continue
            shown = float(packet.pts * packet.time_base)
            decoded = float(packet.dts * packet.time_base)
            if decoded < latest - 2 * step:
                firsts.append(shown)
                lasts.append(shown)
            latest = decoded
            firsts[-1] = min(firsts[-1], shown)
            lasts[-1] = max(lasts[-1], shown)
    leaps = (last + step - first for last, first in zip(lasts, firsts[1:], strict=False))
    return list(itertools.accumulate(leaps, initial=0.0))
