"""Applying a picture's accepted marks to each frame that shows it."""

from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.arrays import Array, Floats, white_of
from quatinpaint.detection.formula import probability
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import Marks
from quatinpaint.frame import Frame, Mend, Payload
from quatinpaint.morphology import pack, unpack
from quatinpaint.motion.cadence import BOTTOM, LINES, WHOLE


@dataclass
class Treatment:
    """What is done to one picture, or one field of it."""

    marks: Marks  # with their final odds
    holes: Array
    view: int
    width: int
    by_solver: bool  # whether marks are filled like holes, and not corrected
    shown: Floats | None = None  # the marks' pixels in the picture's first frame

    @property
    def places(self) -> Array:
        """Flat indices in the whole frame."""
        pixels = self.marks.pixels.astype(np.int64)
        return (
            pixels
            if self.view == WHOLE
            else pixels + (pixels // self.width + (self.view == BOTTOM)) * self.width
        )


def _mends(treatment: Treatment, free: Array, first: int, last: int) -> tuple[Mend, ...]:
    marks = treatment.marks
    starts = np.cumsum(marks.sizes) - marks.sizes
    ys, xs = np.divmod(treatment.places, treatment.width)
    left, top = (np.minimum.reduceat(along, starts) for along in (xs, ys))
    right, bottom = (np.maximum.reduceat(along, starts) + 1 for along in (xs, ys))
    boxes = np.column_stack([left, top, right - left, bottom - top]).tolist()
    chance = probability(marks.odds)
    return tuple(
        Mend(KINDS[marks.kinds[n]], tuple(boxes[n]), first, last, float(chance[n]), int(marks.stakes[n]))
        for n in np.flatnonzero(np.logical_or.reduceat(free, starts))
    )


def _summed(places: Array, deltas: Floats, stacks: Array) -> tuple[Array, Floats]:
    """One change for each pixel. Scratches add up; where two specks' rims meet, the larger change counts."""
    unique, slots = np.unique(places, return_inverse=True)
    total = np.zeros((len(unique), 3), np.float32)
    order = np.flatnonzero(~stacks)
    order = order[np.argsort(np.abs(deltas[order, 1]), kind="stable")]
    total[slots[order]] = deltas[order]
    np.add.at(total, slots[stacks], deltas[stacks])
    return unique, total


def mend(frame: Frame[Payload], treatment: Treatment, last: int) -> Frame[Payload]:
    """`last` is the last frame that shows the picture."""
    marks, width, places = treatment.marks, treatment.width, treatment.places
    mask = frame.mask.copy()
    mask[LINES[treatment.view]] |= treatment.holes
    frame = replace(frame, mask=mask)
    if not len(marks):
        return frame
    rgb = frame.rgb(None)
    unit, pixels = white_of(rgb.dtype) / 255, rgb.reshape(-1, 3)
    deltas, shown = marks.deltas.astype(np.float32) * np.float32(unit), pixels[places].astype(np.float32)
    free = ~unpack(mask if frame.protected is None else mask | frame.protected, width).take(places)
    if treatment.shown is None:
        treatment.shown = shown
        counted = (
            np.ones_like(free) if frame.protected is None else ~unpack(frame.protected, width).take(places)
        )
        frame = replace(frame, mends=frame.mends + _mends(treatment, counted, frame.index, last))
    else:  # A frame that only seemed to be a copy lacks the mark, and would get its negative.
        starts = np.cumsum(marks.sizes) - marks.sizes
        lacking = np.add.reduceat(((shown - treatment.shown - deltas / 2) * deltas).sum(axis=1), starts) > 0
        free &= ~np.repeat(lacking, marks.sizes)
    if treatment.by_solver:
        holes = unpack(mask, width)
        holes.flat[places[free]] = True
        return replace(frame, mask=pack(holes))
    stacks = np.repeat(marks.kinds == KINDS.index("scratches"), marks.sizes)
    places, change = _summed(places[free], deltas[free], stacks[free])
    values = pixels[places] + change
    if rgb.dtype.kind != "f":
        values = np.clip(np.rint(values), np.iinfo(rgb.dtype).min, np.iinfo(rgb.dtype).max)
    return frame.with_values(places, values.astype(rgb.dtype), width)
