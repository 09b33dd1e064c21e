"""Damage that keeps its place from frame to frame: stuck pixels and hairs in the gate. And impulse noise."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Mask, bridged, to_bytes, to_grey
from quatinpaint.core.morphology import grow
from quatinpaint.detection.framing.hairs import FEWEST_FRAMES, hairs_in_shot
from quatinpaint.detection.samples.specks import NONE, find_stuck, impulse_level
from quatinpaint.survey.camera import FixedInShot, weave_in
from quatinpaint.survey.records import MARGIN, Masks, Record
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey

_SAMPLES = 6  # frames of a segment that are looked at in full
_AROUND_HAIR = 6  # pixels beside a repaired hair that may have passed for fixed


@dataclass(frozen=True)
class Impulses(Record):
    """How much impulse noise the frames have."""

    level: Array  # as `impulse_level` gives it


@dataclass(frozen=True)
class StuckPixels(Masks):
    """Pixels that never change."""


@dataclass(frozen=True)
class HairsInShot(Masks):
    """Dirt that lodges in the gate for some shots only."""


@dataclass(frozen=True)
class HairWeave(Record):
    """Where the camera's gate lies in the frame. The reel's hairs move with it."""

    offset: Array  # as x + iy in pixels


def _spread(frames: range) -> list[int]:
    """A few of these frames, evenly spaced."""
    return sorted(set(np.linspace(frames[0], frames[-1], _SAMPLES, dtype=int).tolist()))


def observe_defects(segment: Segment) -> list[Record]:
    """Look for impulse noise, stuck pixels and hairs in a few of the segment's frames."""
    search, own = segment.work.search, segment.own
    assert search
    decoded: dict[int, Array] = {}

    def rgb(t: int) -> Array:
        if t not in decoded:
            decoded[t] = bridged(to_bytes(segment[t].rgb(None)), segment.sight.unknown(t))
        return decoded[t]

    # A short last segment borrows from its margin.
    span = range(max(min(own.start, own.stop - MARGIN), segment.seen.start), own.stop)
    level = NONE
    if "impulses" in search.kinds:
        middle = span[len(span) // 2]
        around = [t for t in (middle - 1, middle, middle + 1) if t in segment.seen]
        level = impulse_level(list(map(rgb, around)), around.index(middle), search)
    records: list[Record] = [Impulses(np.full(len(own), level, np.uint8))]
    if "stuck" in search.kinds:
        records += StuckPixels.of(
            own, find_stuck(np.stack(list(map(rgb, _spread(span)))), search.sensitivity)
        )
    for shot in segment.shots() if search.hairs else ():
        frames = span if shot == own and not segment.starts_shot(own.start) else shot
        if len(frames) >= FEWEST_FRAMES:
            greys = [to_grey(rgb(t)) for t in _spread(frames)]
            records += HairsInShot.of(shot, hairs_in_shot(greys, segment.sight.grey, frames, search))
    if segment.framing.hairs:
        records.append(HairWeave(weave_in(segment, segment.framing.hairs.gate)))
    return records


def hairs_at(survey: Survey, t: int) -> Array:
    """The flat indices of the pixels in frame t that dirt in the gate hides, and that are to be filled."""
    own = survey[HairsInShot].pixels_at(t)
    hairs = survey.framing.hairs
    if not (hairs and hairs.are_certain):
        return own
    rows, columns = survey.framing.whole
    return np.append(own, hairs.at(complex(survey[HairWeave].offset[t]), (rows.stop, columns.stop)))


def fixed_at(survey: Survey, t: int) -> Mask | None:
    """What must not move in frame t. A hair that has been repaired is part of the scene again."""
    framing = survey.framing
    in_shot = survey[FixedInShot].pixels_at(t)
    if framing.fixed is None and not len(in_shot):
        return None
    fixed = np.zeros((framing.whole[0].stop, framing.whole[1].stop), np.bool_)
    fixed.flat[in_shot] = True
    if framing.fixed is not None:
        fixed |= framing.fixed
    hairs = hairs_at(survey, t)
    if len(hairs):
        repaired = np.zeros_like(fixed)
        repaired.flat[hairs] = True
        fixed &= ~grow(repaired, _AROUND_HAIR)
    return fixed
