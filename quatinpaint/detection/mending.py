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
    holes: Array  # the packed mask of what the solver must fill
    rows: int  # `WHOLE`, or the parity of the field
    width: int
    by_solver: bool  # whether marks are filled like holes, and not corrected
    first: int  # the index of the first frame that shows the picture

    @cached_property
    def places(self) -> Array:
        """The marks' pixels, as flat indices in the whole frame."""
        pixels = self.marks.pixels.astype(np.int64)
        if self.rows == WHOLE:
            return pixels
        return pixels + (pixels // self.width + self.rows) * self.width


def _records(treatment: Treatment, frame: Frame[Any], last: int) -> tuple[Mend, ...]:
    """Return a record, lasting from this frame to `last`, of each mark that is not wholly protected."""
    marks = treatment.marks
    starts = marks.starts
    if frame.protected is None:
        counted = np.ones(len(marks), np.bool_)
    else:
        unprotected = ~unpack(frame.protected, treatment.width).take(treatment.places)
        counted = np.logical_or.reduceat(unprotected, starts)
    ys, xs = np.divmod(treatment.places, treatment.width)
    left, top = np.minimum.reduceat(xs, starts), np.minimum.reduceat(ys, starts)
    right, bottom = np.maximum.reduceat(xs, starts) + 1, np.maximum.reduceat(ys, starts) + 1
    boxes = np.column_stack([left, top, right - left, bottom - top]).tolist()
    kinds = marks.kinds.tolist()
    chances = probability(marks.odds).tolist()
    stakes = marks.stakes.tolist()
    return tuple(
        Mend(KINDS[kinds[n]], tuple(boxes[n]), frame.index, last, chances[n], stakes[n])
        for n in np.flatnonzero(counted).tolist()
    )


def _is_lacking(treatment: Treatment, pixels: Array, deltas: Floats, models: list[Frame[Any]]) -> Array:
    """Return, for each mark, whether a frame's flat RGB `pixels` are nearer to its repair than to its damage.

    `models` are the frames whose even and odd rows were examined, and `deltas` are in the pixels' own units.
    """
    places = treatment.places
    shown = pixels.take(places, axis=0).astype(np.float32)
    even, odd = (model.rgb(None).reshape(-1, 3)[places] for model in models)
    damaged = np.where((places // treatment.width % 2)[:, None], odd, even)
    towards_repair = ((shown - damaged - deltas / 2) * deltas).sum(axis=1)
    return np.asarray(np.add.reduceat(towards_repair, treatment.marks.starts) > 0)


@compiled
def _merged_changes(
    places: Array, deltas: Floats, stacks: Array, free: Array, area: int
) -> tuple[Array, Floats]:
    """Return each `free` pixel of `places` once, and its one RGB change. `area` is the frame's, in pixels.

    Changes for which `stacks` is true add up, as scratches do. Of the others, the largest in green counts.
    """
    slots = np.zeros(area, np.int32)  # each pixel's position in the results, plus 1
    count = 0
    unique = np.empty_like(places)
    total = np.zeros_like(deltas)
    for stacking in range(2):
        for n in range(len(places)):
            if not free[n] or stacks[n] != stacking:
                continue
            if not slots[places[n]]:
                unique[count] = places[n]
                slots[places[n]] = count + 1
                count += 1
            slot = slots[places[n]] - 1
            if stacking or abs(deltas[n, 1]) >= abs(total[slot, 1]):
                for c in range(3):
                    total[slot, c] = stacking * total[slot, c] + deltas[n, c]
    return unique[:count], total[:count]


def mend(frame: Frame[Payload], treatment: Treatment, models: list[Frame[Any]], last: int) -> Frame[Payload]:
    """Return the frame with the treatment's marks corrected, and its holes added to the mask.

    `models` are the frames whose even and odd rows were examined. `last` is the last frame to show them.
    """
    marks = treatment.marks
    width = treatment.width
    places = treatment.places
    mask = frame.mask.copy()
    mask[LINES[treatment.rows]] |= treatment.holes
    frame = replace(frame, mask=mask)
    if not len(marks):
        return frame
    rgb = frame.rgb(None)
    pixels = rgb.reshape(-1, 3)
    deltas = marks.deltas.astype(np.float32) * np.float32(white_of(rgb.dtype) / 255)
    untouchable = mask if frame.protected is None else mask | frame.protected
    free = ~unpack(untouchable, width).take(places)
    if frame.index == treatment.first:
        frame = replace(frame, mends=frame.mends + _records(treatment, frame, last))
    if any(each.index != frame.index for each in models[LINES[treatment.rows]]):
        # A frame that only seemed to be a copy lacks the mark, and would get its negative.
        free &= ~np.repeat(_is_lacking(treatment, pixels, deltas, models), marks.sizes)
    if treatment.by_solver:
        holes = unpack(mask, width)
        holes.flat[places[free & (np.abs(marks.deltas).max(axis=1) > _WORTH_FILLING)]] = True
        return replace(frame, mask=pack(holes))
    stacks = np.repeat(marks.kinds == KINDS.index("scratches"), marks.sizes)
    places, change = _merged_changes(places, deltas, stacks, free, len(pixels))
    values = (pixels.take(places, axis=0) + change) / np.float32(white_of(rgb.dtype))
    return frame.with_values(places, from_unit(values, rgb.dtype), width)
