"""Marks: what may be damage, each with the correction that would remove it."""

from dataclasses import dataclass, fields

import numpy as np

from quatinpaint.arrays import Array, Floats

CERTAIN = 30.0  # log odds


@dataclass(frozen=True)
class Marks:
    """The first five arrays have an entry for each mark; the last two list all their pixels, mark by mark."""

    pictures: Array
    kinds: Array  # positions in KINDS
    odds: Floats  # as logarithms; for dust and dropouts, before the shot's rate counts
    stakes: Array  # how many pixels would change visibly
    sizes: Array
    pixels: Array  # flat indices
    deltas: Floats  # (pixels, 3): what to add to RGB, in levels of 255

    def __len__(self) -> int:
        return len(self.sizes)

    def where(self, chosen: Array) -> "Marks":
        listed = np.repeat(chosen, self.sizes)
        each = (values[chosen] for values in (self.pictures, self.kinds, self.odds, self.stakes, self.sizes))
        return Marks(*each, self.pixels[listed], self.deltas.compress(listed, axis=0))  # type: ignore[call-arg]


_TYPES = np.int64, np.uint8, np.float32, np.int32, np.int32, np.int32, np.float16


def joined(parts: list[Marks]) -> Marks:
    """All these marks together, stored compactly."""
    empty = [np.zeros(0)] * 6 + [np.zeros((0, 3))]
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
