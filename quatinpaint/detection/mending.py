"""Applying a picture's accepted marks to each frame that shows it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, Floats, from_unit, white_of
from quatinpaint.core.frame import LINES, WHOLE, Frame, Mend, Payload
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import pack, unpack
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import Marks
from quatinpaint.fitted.perceptron import probability

_WORTH_FILLING = 3  # levels; a fill is about so far off itself


@dataclass
class Treatment:
    """What is done to one picture, or one field of it."""

    marks: Marks  # with their final odds
    holes: Array
    rows: int  # `WHOLE`, or the parity of the field
    width: int
    by_solver: bool  # whether marks are filled like holes, and not corrected
    first: int  # the index of the first frame that shows the picture

    @cached_property
    def places(self) -> Array:
        """Flat indices in the whole frame."""
        pixels = self.marks.pixels.astype(np.int64)
        return pixels if self.rows == WHOLE else pixels + (pixels // self.width + self.rows) * self.width


def _mends(treatment: Treatment, free: Array, first: int, last: int) -> tuple[Mend, ...]:
    marks = treatment.marks
    starts = np.cumsum(marks.sizes) - marks.sizes
    ys, xs = np.divmod(treatment.places, treatment.width)
    left, top = (np.minimum.reduceat(along, starts) for along in (xs, ys))
    right, bottom = (np.maximum.reduceat(along, starts) + 1 for along in (xs, ys))
    boxes = np.column_stack([left, top, right - left, bottom - top])
    columns = marks.kinds, boxes, probability(marks.odds), marks.stakes, np.logical_or.reduceat(free, starts)
    return tuple(
        Mend(KINDS[kind], tuple(box), first, last, chance, stake)
        for kind, box, chance, stake, counted in zip(*(each.tolist() for each in columns), strict=True)
        if counted
    )


@compiled
def _summed(places: Array, deltas: Floats, stacks: Array, free: Array, area: int) -> tuple[Array, Floats]:
    """One change for each free pixel. Scratches add up; where specks' rims meet, the larger change counts."""
    slots, count = np.zeros(area, np.int32), 0
    unique, total = np.empty_like(places), np.zeros_like(deltas)
    for stacking in range(2):
        for n in range(len(places)):
            if not free[n] or stacks[n] != stacking:
                continue
            if not slots[places[n]]:
                unique[count], slots[places[n]] = places[n], count + 1
                count += 1
            slot = slots[places[n]] - 1
            if stacking or abs(deltas[n, 1]) >= abs(total[slot, 1]):
                for c in range(3):
                    total[slot, c] = stacking * total[slot, c] + deltas[n, c]
    return unique[:count], total[:count]


def mend(frame: Frame[Payload], treatment: Treatment, models: list[Frame[Any]], last: int) -> Frame[Payload]:
    """`models` are the frames whose even and odd rows were examined; `last` is the last to show them."""
    marks, width, places = treatment.marks, treatment.width, treatment.places
    mask = frame.mask.copy()
    mask[LINES[treatment.rows]] |= treatment.holes
    frame = replace(frame, mask=mask)
    if not len(marks):
        return frame
    rgb = frame.rgb(None)
    unit, pixels = white_of(rgb.dtype) / 255, rgb.reshape(-1, 3)
    deltas, shown = (
        marks.deltas.astype(np.float32) * np.float32(unit),
        pixels.take(places, axis=0).astype(np.float32),
    )
    free = ~unpack(mask if frame.protected is None else mask | frame.protected, width).take(places)
    if frame.index == treatment.first:
        counted = (
            np.ones_like(free) if frame.protected is None else ~unpack(frame.protected, width).take(places)
        )
        frame = replace(frame, mends=frame.mends + _mends(treatment, counted, frame.index, last))
    if any(each.index != frame.index for each in models[LINES[treatment.rows]]):
        # A frame that only seemed to be a copy lacks the mark, and would get its negative.
        starts, (even, odd) = (
            np.cumsum(marks.sizes) - marks.sizes,
            (m.rgb(None).reshape(-1, 3)[places] for m in models),
        )
        model = np.where((places // width % 2)[:, None], odd, even)
        lacking = np.add.reduceat(((shown - model - deltas / 2) * deltas).sum(axis=1), starts) > 0
        free &= ~np.repeat(lacking, marks.sizes)
    if treatment.by_solver:
        holes = unpack(mask, width)
        holes.flat[places[free & (np.abs(marks.deltas).max(axis=1) > _WORTH_FILLING)]] = True
        return replace(frame, mask=pack(holes))
    stacks = np.repeat(marks.kinds == KINDS.index("scratches"), marks.sizes)
    places, change = _summed(places, deltas, stacks, free, len(pixels))
    values = (pixels.take(places, axis=0) + change) / np.float32(white_of(rgb.dtype))
    return frame.with_values(places, from_unit(values, rgb.dtype), width)
