"""The shapes in which the survey writes down what it sees: typed records whose fields are columns."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from quatinpaint.core.arrays import Array, Mask

SEGMENT = 30  # frames that are observed together
MARGIN = 12  # frames on each side that the observers see too
NEAR = 120  # frames each way whose samples count for a frame; a pipe can look no further ahead


@dataclass(frozen=True)
class Record:
    """Arrays of equal length. Unless it is `Samples`, they have a row for each frame of the job."""

    kinds: ClassVar[dict[str, type["Record"]]] = {}  # every subclass by its name, for reading a checkpoint

    def __init_subclass__(cls) -> None:
        Record.kinds[cls.__name__] = cls

    @classmethod
    def row(cls, **values: Any) -> Self:
        """A record of one row."""
        return cls(**{name: np.asarray(value)[None] for name, value in values.items()})

    @property
    def columns(self) -> dict[str, Array]:
        """Its arrays, by their names."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __getitem__(self, rows: slice | Array) -> Self:
        return type(self)(**{name: column[rows] for name, column in self.columns.items()})

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))


@dataclass(frozen=True)
class Samples(Record):
    """What was measured in some frames only, with a row for each measurement, in the order of the frames."""

    frame: Array

    def taken_in(self, frames: range) -> Self:
        """The rows that were measured in these frames."""
        return self[slice(*np.searchsorted(self.frame, [frames.start, frames.stop]))]


@dataclass(frozen=True)
class Masks(Samples):
    """Masks that each hold for a run of frames within one segment. They are compressed, to stay small."""

    stop: Array  # of the run that starts at `frame`
    zipped: Array  # bytes

    @classmethod
    def of(cls, frames: range, mask: Mask) -> list[Self]:
        """A record of one mask; none at all if the mask is empty."""
        if not mask.any():
            return []
        # NumPy strips zeros from the end of a string of bytes, so one more byte follows them.
        zipped = zlib.compress(np.packbits(mask).tobytes()) + b"."
        return [cls.row(frame=frames.start, stop=frames.stop, zipped=zipped)]

    def pixels_at(self, t: int) -> Array:
        """The flat indices of the pixels in the mask that holds for frame t."""
        earlier = self.taken_in(range(t // SEGMENT * SEGMENT, t + 1))
        if not len(earlier) or earlier.stop[-1] <= t:
            return np.zeros(0, np.intp)
        packed = np.frombuffer(zlib.decompress(earlier.zipped[-1][:-1]), np.uint8)
        return np.flatnonzero(np.unpackbits(packed).view(np.bool_))


Kind = TypeVar("Kind", bound=Record)


class Records:
    """One record of each kind that has been written. Those of one kind are joined in the order given."""

    def __init__(self, written: Iterable[Record] = ()) -> None:
        pieces: dict[type[Record], list[dict[str, Array]]] = {}
        for record in written:
            pieces.setdefault(type(record), []).append(record.columns)
        self._by_kind = {
            kind: kind(**{name: np.concatenate([piece[name] for piece in own]) for name in own[0]})
            for kind, own in pieces.items()
        }

    def __contains__(self, kind: type[Record]) -> bool:
        return kind in self._by_kind

    def __getitem__(self, kind: type[Kind]) -> Kind:
        """The record of this kind. One that nobody has written has no rows."""
        if kind not in self._by_kind:
            return kind(**{each.name: np.zeros(0) for each in fields(kind)})
        return cast(Kind, self._by_kind[kind])

    def all(self) -> list[Record]:
        """Every record."""
        return list(self._by_kind.values())

    def as_arrays(self) -> dict[str, Array]:
        """Every column under a name such as `Shots.cut`, for a checkpoint."""
        return {
            f"{type(each).__name__}.{name}": column
            for each in self.all()
            for name, column in each.columns.items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Records":
        """The inverse of `as_arrays`."""
        kinds = dict.fromkeys(Record.kinds[name.partition(".")[0]] for name in arrays)
        return cls(
            kind(**{each.name: arrays[f"{kind.__name__}.{each.name}"] for each in fields(kind)})
            for kind in kinds
        )


@dataclass(frozen=True)
class Shots(Record):
    """The cuts and the evidence for the scan type, on which every other observer builds."""

    cut: Mask  # whether a shot starts with this frame
    oddity: Array  # whether it shows something other than its neighbours do, as `find_cuts` rates that
    cadence: Array  # the log likelihood of each way in which its fields may follow those of the frame before
    change: Array  # log distances from the frame before: of each field's mean, then of each's worst block
    blended: Mask  # whether the frames around it are blends of neighbouring pictures
    blank: Mask  # whether it is blank tape
    signature: Array  # a tiny copy, by which a return to the same picture is known


@dataclass(frozen=True)
class Stored(Record):
    """When each frame of a file is shown, and the hashes by which a seek is checked."""

    start: Array  # in the file's ticks
    end: Array
    fingerprint: Array
    fingerprint_before: Array  # of the frame before, which checks the seam between two workers' tasks
