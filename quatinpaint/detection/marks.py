"""Marks: pieces of damage in one picture, each with the correction that would remove it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.morphology import parts_of, unpack
from quatinpaint.detection.kinds import KINDS

CERTAIN = 30.0  # the log odds of a mark that is beyond doubt
VISIBLE = 10  # levels of 255, from which a change is taken to show


@dataclass(frozen=True)
class Marks:
    """Some marks of one picture.

    The first four arrays have an entry for each mark; the last two list all their pixels, mark by mark.
    """

    kinds: Array  # positions in KINDS
    odds: Floats  # the log odds that it is damage
    stakes: Array  # how many pixels would change visibly
    sizes: Array  # how many pixels it has
    pixels: Array  # flat indices
    deltas: Floats  # (pixels, 3): what to add to RGB, in levels of 255

    def __len__(self) -> int:
        """Return the number of marks."""
        return len(self.sizes)

    @property
    def starts(self) -> Array:
        """Where each mark's pixels start in `pixels` and `deltas`."""
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    def where(self, chosen: Array) -> "Marks":
        """Return the marks for which `chosen` is true."""
        listed = np.repeat(chosen, self.sizes)
        return Marks(
            kinds=self.kinds[chosen],
            odds=self.odds[chosen],
            stakes=self.stakes[chosen],
            sizes=self.sizes[chosen],
            pixels=self.pixels[listed],
            deltas=self.deltas.compress(listed, axis=0),
        )


def _concatenated(arrays: list[Array], dtype: DTypeLike, row_shape: tuple[int, ...] = ()) -> Array:
    """Return any number of arrays, even none, end to end and converted to `dtype`."""
    return np.concatenate([np.zeros((0, *row_shape)), *arrays], dtype=dtype, casting="unsafe")


def joined(parts: list[Marks]) -> Marks:
    """Return all these marks together, stored compactly. An empty list gives no marks."""
    return Marks(
        kinds=_concatenated([part.kinds for part in parts], np.uint8),
        odds=_concatenated([part.odds for part in parts], np.float32),
        stakes=_concatenated([part.stakes for part in parts], np.int32),
        sizes=_concatenated([part.sizes for part in parts], np.int32),
        pixels=_concatenated([part.pixels for part in parts], np.int32),
        deltas=_concatenated([part.deltas for part in parts], np.float16, (3,)),
    )


def one_mark(kind: str, odds: float, stake: int, pixels: Array, deltas: Array) -> Marks:
    """Return a single mark with these fields, or no mark if `pixels` is empty."""
    if not len(pixels):
        return joined([])
    kinds = np.array([KINDS.index(kind)])
    return Marks(kinds, np.array([odds]), np.array([stake]), np.array([len(pixels)]), pixels, deltas)


def in_field(marks: Marks, parity: int, width: int) -> Marks:
    """Return the part of a whole picture's marks that lies in one field, with that field's indices."""
    ys, xs = np.divmod(marks.pixels, width)
    kept = ys % 2 == parity
    owners = np.repeat(np.arange(len(marks)), marks.sizes)
    sizes = np.bincount(owners[kept], minlength=len(marks))
    field = replace(marks, sizes=sizes, pixels=(ys // 2 * width + xs)[kept], deltas=marks.deltas[kept])
    return field.where(sizes > 0)


def hole_marks(holes: Array, width: int, kind: str) -> Marks:
    """Return a mark without a correction for each hole of a packed mask, so that it is counted and shown."""
    if not holes.any():
        return joined([])
    mask = unpack(holes, width)
    places = np.flatnonzero(mask)
    labels = parts_of(mask).take(places)
    sizes = np.bincount(labels)[1:]
    return Marks(
        kinds=np.full(len(sizes), KINDS.index(kind)),
        odds=np.full(len(sizes), CERTAIN),
        stakes=sizes,
        sizes=sizes,
        pixels=places[np.argsort(labels, kind="stable")],
        deltas=np.zeros((len(places), 3)),
    )
