"""Marks: what may be damage, each with the correction that would remove it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.morphology import parts_of, unpack
from quatinpaint.detection.kinds import KINDS

CERTAIN = 30.0  # log odds
VISIBLE = 10  # levels of 255


@dataclass(frozen=True)
class Marks:
    """The first four arrays have an entry for each mark; the last two list all their pixels, mark by mark."""

    kinds: Array  # positions in KINDS
    odds: Floats  # as logarithms
    stakes: Array  # how many pixels would change visibly
    sizes: Array
    pixels: Array  # flat indices
    deltas: Floats  # (pixels, 3): what to add to RGB, in levels of 255

    def __len__(self) -> int:
        return len(self.sizes)

    def where(self, chosen: Array) -> "Marks":
        listed = np.repeat(chosen, self.sizes)
        each = (values[chosen] for values in (self.kinds, self.odds, self.stakes, self.sizes))
        return Marks(*each, self.pixels[listed], self.deltas.compress(listed, axis=0))  # type: ignore[call-arg]


_TYPES = np.uint8, np.float32, np.int32, np.int32, np.int32, np.float16


def joined(parts: list[Marks]) -> Marks:
    """All these marks together, stored compactly."""
    empty = [np.zeros(0)] * 5 + [np.zeros((0, 3))]
    columns = (
        [none, *(getattr(part, f.name) for part in parts)]
        for f, none in zip(fields(Marks), empty, strict=True)
    )
    return Marks(
        *(
            np.concatenate(column, dtype=kind, casting="unsafe")
            for column, kind in zip(columns, _TYPES, strict=True)
        )
    )


def one_mark(kind: str, odds: float, stake: int, pixels: Array, deltas: Array) -> Marks:
    """Or none, if it has no pixels."""
    kinds, odds_of, stakes, sizes = (
        np.array([each]) for each in (KINDS.index(kind), odds, stake, len(pixels))
    )
    return Marks(kinds, odds_of, stakes, sizes, pixels, deltas) if len(pixels) else joined([])


def in_field(marks: Marks, parity: int, width: int) -> Marks:
    """The part of a whole picture's marks that lies in one field, with that field's indices."""
    ys, xs = np.divmod(marks.pixels, width)
    kept = ys % 2 == parity
    sizes = np.bincount(np.repeat(np.arange(len(marks)), marks.sizes)[kept], minlength=len(marks))
    field = replace(marks, sizes=sizes, pixels=(ys // 2 * width + xs)[kept], deltas=marks.deltas[kept])
    return field.where(sizes > 0)


def hole_marks(holes: Array, width: int, kind: str) -> Marks:
    """A mark without a correction for each hole of a packed mask, so that it is counted and can be shown."""
    if not holes.any():
        return joined([])
    places = np.flatnonzero(mask := unpack(holes, width))
    labels = parts_of(mask).take(places)
    sizes, order = np.bincount(labels)[1:], np.argsort(labels, kind="stable")
    kinds, odds = (np.full(len(sizes), value) for value in (KINDS.index(kind), CERTAIN))
    return Marks(kinds, odds, sizes, sizes, places[order], np.zeros((len(places), 3)))
