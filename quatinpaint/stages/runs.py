"""Cutting a stream of frames into runs of distinct pictures."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

import cv2
import numpy as np

from quatinpaint.arrays import Array, to_bytes
from quatinpaint.frame import Area, Frame, Payload, Pixels, own_copy
from quatinpaint.morphology import unpack
from quatinpaint.motion.cadence import (
    BOTTOM,
    LINES,
    TOP,
    WHOLE,
    Beat,
    has_fields,
    is_pulldown,
    partner,
    with_cadence,
)


@dataclass(frozen=True)
class Run(Generic[Payload]):
    """Consecutive frames, with up to as many on each side."""

    number: int
    before: list[Beat[Frame[Payload]]]
    own: list[Beat[Frame[Payload]]]
    after: list[Beat[Frame[Payload]]]
    views: tuple[int, ...]  # the whole frames, or their two fields apart

    def pictures(self, view: int, context: int) -> tuple[list[Frame[Payload]], range]:
        """The first frame of each picture, and which of those lie in the run."""
        before, own, after = (
            [beat.item for beat in beats if not beat.repeats[view]]
            for beats in (self.before, self.own, self.after)
        )
        before = before[-context:]
        return [*before, *own, *after[:context]], range(len(before), len(before) + len(own))

    def sources(self, view: int, context: int) -> tuple[list[Pixels], list[Array], bool]:
        """Those pictures' pixels and masks, and whether each field is joined by the rest of its picture."""
        frames, beats = self.pictures(view, context)[0], self.before + self.own + self.after
        if view == WHOLE or not is_pulldown(beats):
            return [frame.rgb for frame in frames], [frame.mask for frame in frames], view == WHOLE
        others = [partner(beats, frame.index - beats[0].item.index, view) for frame in frames]
        pairs = list(zip(frames, others, strict=True))
        return (
            [partial(_woven, a.rgb, b.rgb, view) for a, b in pairs],
            [a.mask | b.mask for a, b in pairs],
            True,
        )


def _woven(field: Pixels, rest: Pixels, view: int, area: Area | None) -> Array:
    rgb = own_copy(rest)
    rgb[LINES[view]] = field(None)[LINES[view]]
    return rgb[area or ...]


def _enough(beats: Iterable[Beat[Frame[Payload]]], pictures: int) -> Iterator[Beat[Frame[Payload]]]:
    """As many as hold that many pictures in every view."""
    seen = np.zeros(3, np.int64)
    for beat in beats:
        yield beat
        seen += ~beat.repeats
        if min(seen) >= pictures:
            return


def _grey(frame: Frame[Payload]) -> Array:
    levels = cv2.cvtColor(to_bytes(frame.rgb(None)), cv2.COLOR_RGB2GRAY)
    if frame.mask.any():
        levels[unpack(frame.mask, levels.shape[1])] = 0
    return levels


def with_repeats(frames: Iterable[Frame[Payload]]) -> Iterator[Frame[Payload]]:
    return (replace(beat.item, repeats=bool(beat.repeats[WHOLE])) for beat in with_cadence(frames, _grey))


def cut_runs(
    frames: Iterable[Frame[Payload]], first: int, length: int, context: int, fields: bool | None
) -> Iterator[Run[Payload]]:
    """From run number `first` on. `fields` says whether frames hold two moments; None finds out."""

    stream = with_cadence(frames, _grey)
    before: list[Beat[Frame[Payload]]] = []
    after: list[Beat[Frame[Payload]]] = []
    for number in itertools.count(first):
        own = after + list(itertools.islice(stream, length - len(after)))
        if not own:
            return
        after = list(_enough(itertools.islice(stream, length), context))
        split = has_fields(before + own + after) if fields is None else fields
        yield Run(number, before, own, after, (TOP, BOTTOM) if split else (WHOLE,))
        before = list(_enough(reversed(own), context))[::-1]
