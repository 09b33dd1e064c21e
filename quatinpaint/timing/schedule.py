"""Which pictures are written, and when. Times are in ticks, so many to the second."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.timing.scans import INTERLACED, PULLDOWN, SHIFTED
from quatinpaint.timing.timeline import Timeline

_STANDARD_RATES = (6, 8, 10, 12, 15, 16, 18, 20, 24, 25, 30, 48, 50, 60)
_USUAL_RATIOS = {Fraction(n, d) for d in (1, 2, 3, 4, 5) for n in range(1, d + 1)} | {
    Fraction(1, 6),
    Fraction(3, 10),
    Fraction(2),
}
_GAP = 0.9  # frames of the output until a picture is due, from which on the one before is repeated
_LATEST = 1.25  # frames by which a picture may be out of step with the sound
_AT_EDITS = 3  # the same where edits crowd a pulldown's pictures, which would otherwise judder throughout


@dataclass(frozen=True)
class FrameTimes:
    """When the stored frames are shown."""

    rate: Fraction
    timescale: int
    times: Array
    ends: Array

    @property
    def edges(self) -> Array:
        """When each frame starts, and then when the last one ends."""
        return np.append(self.times, self.ends[-1])

    @property
    def is_soft_pulldown(self) -> bool:
        """Whether about every other frame lasts for three fields, as a DVD's repeat-field flags make it."""
        fields = np.diff(self.edges) * float(2 * self.rate / self.timescale)
        return bool(np.mean(np.abs(fields - 3) < 0.2) > 0.2 and np.mean(np.abs(fields - 2.5) < 0.7) > 0.95)


@dataclass(frozen=True)
class Schedule:
    """A row for each frame of the output."""

    rate: Fraction
    timescale: int
    times: Array
    durations: Array
    owners: Array  # the stored frame in whose time it falls, and whose tags it takes
    pictures: Array  # (frames, 2): the one in its even rows, and the one in its odd rows
    is_stored: bool = False  # whether these are the stored frames, with their fields as they were
    skips: bool = False  # whether some stored frames own none

    def of_frame(self, t: int) -> range:
        """The output's frames that stored frame t owns."""
        return range(*np.searchsorted(self.owners, [t, t + 1]).tolist())


def as_stored(timeline: Timeline, stored: FrameTimes) -> Schedule:
    """The stored frames as they are, each at its own time."""
    owners = np.arange(len(stored.times))
    return Schedule(
        stored.rate,
        stored.timescale,
        stored.times,
        stored.ends - stored.times,
        owners,
        timeline.of_rows,
        True,
    )


def _in_time(timeline: Timeline, owners: Array, second: Mask) -> Array:
    """The whole picture of each of these frames' first or second field."""
    parities = (second ^ ~timeline.top_first[owners]).astype(np.int64)
    pictures = timeline.of_rows[owners, parities]
    return np.column_stack([pictures, pictures])


def by_frame(timeline: Timeline, stored: FrameTimes) -> Schedule:
    """The picture of each frame's first field."""
    owners = np.arange(len(stored.times))
    pictures = _in_time(timeline, owners, np.zeros(len(owners), np.bool_))
    return Schedule(stored.rate, stored.timescale, stored.times, stored.ends - stored.times, owners, pictures)


def by_field(timeline: Timeline, stored: FrameTimes) -> Schedule:
    """A frame for each field. A stored frame that lasts longer than it should repeats its second."""
    finer = 2 if (stored.timescale / stored.rate / 2).denominator > 1 else 1
    spans = np.diff(stored.edges)
    counts = np.maximum(np.rint(spans * float(2 * stored.rate / stored.timescale)), 2).astype(np.int64)
    owners = np.repeat(np.arange(len(spans)), counts)
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    times = finer * stored.times[owners] + finer * spans[owners] * places // counts[owners]
    durations = np.diff(times, append=finer * stored.ends[-1])
    return Schedule(
        2 * stored.rate,
        finer * stored.timescale,
        times,
        durations,
        owners,
        _in_time(timeline, owners, places > 0),
    )


def _slots(due: Floats, spare: Mask, end: float, limit: float) -> tuple[list[int], float]:
    """The picture in each frame of a steady rate, and the worst offset. Times are counted in those frames."""
    times, needed = np.append(due, end), np.append(0, np.cumsum(~spare))
    # The last frame for each picture that leaves room for all those to come.
    latest = np.minimum.accumulate((times + _LATEST - needed)[::-1])[::-1] + needed
    shown: list[int] = []
    worst = 0.0
    for n, time in enumerate(times.tolist()):
        if time - len(shown) > _GAP:
            shown += shown[-1:] * (min(round(time), math.floor(latest[n])) - len(shown))
        late = len(shown) - time
        if n == len(due) or (spare[n] and shown and (late > 0.5 or len(shown) + 1 > latest[n + 1])):
            continue
        shown.append(n)
        worst = max(worst, abs(late))
        if worst > limit:
            return shown, math.inf
    return shown, worst


def _candidate_rates(rate: Fraction) -> dict[Fraction, bool]:
    """The rates that a film stored at this one may have, slowest first, and whether each is standard."""
    is_ntsc = rate.denominator == 1001
    usual = (Fraction(1000 * each, 1001 if is_ntsc and each % 25 else 1000) for each in _STANDARD_RATES)
    standard = {each for each in usual if each <= 2 * rate} | {rate}
    return {each: each in standard for each in sorted(standard | {rate * ratio for ratio in _USUAL_RATIOS})}


def _timescale_for(rate: Fraction) -> int:
    """Ticks a second, at least 10,000, of which a frame at this rate lasts a whole number."""
    return rate.numerator * -(-10_000 // rate.numerator)


def by_picture(timeline: Timeline, stored: FrameTimes) -> Schedule | None:
    """Each picture once, at the slowest standard rate that shows them all in step with the sound.

    Slower passages repeat their pictures. Interlaced ones give only their first fields.
    None if no steady rate will do.
    """
    scans = timeline.scans[timeline.first_frames]
    edges = (stored.edges - stored.times[0]) / stored.timescale
    is_video_field = (timeline.is_field & (scans == INTERLACED)) | timeline.is_frozen
    is_second_field = is_video_field & (timeline.starts[:-1] % 2 == 1)
    pictures = np.flatnonzero(~timeline.held & ~is_second_field)
    seconds = np.interp(timeline.starts[pictures] / 2, np.arange(len(edges)), edges)
    # What an edit has left of a picture may go, where there is no room for it.
    spare = (timeline.is_field & (scans != INTERLACED))[pictures]
    # Film that holds its drawings still runs at its own rate.
    least = stored.rate * max(
        Fraction(4, 5) * bool((timeline.scans == PULLDOWN).any() or stored.is_soft_pulldown),
        Fraction(bool((timeline.scans == SHIFTED).any())),
    )
    best: tuple[tuple[int, float], Fraction, list[int]] | None = None
    for rate, is_standard in _candidate_rates(stored.rate).items():
        if rate >= least and not (best and edges[-1] * rate > len(best[2]) + 2):
            shown, worst = _slots(
                seconds * float(rate), spare, edges[-1] * float(rate), _AT_EDITS if rate == least else _LATEST
            )
            rank = (
                len(shown) * (rate != least),
                worst + 0.2 * (not is_standard) + abs(len(shown) - edges[-1] * float(rate)),
            )
            if math.isfinite(worst) and not (best and best[0] <= rank):
                best = rank, rate, shown
    if best is None:
        return None
    _, rate, shown = best
    scale = math.lcm(stored.timescale, rate.numerator)
    scale = scale if scale < 2**24 else _timescale_for(rate)
    start = round(Fraction(int(stored.times[0]) * scale, stored.timescale))
    times = start + np.arange(len(shown) + 1) * int(scale / rate)
    chosen = pictures[shown]
    # A frame that repeats a picture belongs to a later stored frame, so that parts of the output stay even.
    in_time = np.searchsorted(edges, (np.arange(len(shown)) + 0.01) / float(rate)) - 1
    owners = np.clip(
        in_time, timeline.first_frames[chosen], timeline.first_frames[np.append(pictures[1:], -1)[shown]]
    )
    return Schedule(
        rate, scale, times[:-1], np.diff(times), owners, chosen[:, None].repeat(2, axis=1), skips=True
    )


def at_speed(schedule: Schedule, speed: Fraction) -> Schedule:
    """The same frames, so many times as fast."""
    if speed == 1:
        return schedule
    rate = schedule.rate * speed
    timescale = _timescale_for(rate)
    factor = float(timescale / speed / schedule.timescale)
    times, ends = (
        np.rint(each * factor).astype(np.int64)
        for each in (schedule.times, schedule.times + schedule.durations)
    )
    return replace(schedule, rate=rate, timescale=timescale, times=times, durations=ends - times)
