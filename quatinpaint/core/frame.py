"""A stored frame on its way through the first half of a job, and a picture through the second."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask, grey_bytes
from quatinpaint.core.morphology import packed_at, unpack
from quatinpaint.core.planes import PlaneFormat, Planes

# Gives a part of a frame, or all of it, as a new array or a view.
Pixels = Callable[[Area | None], Array]
Payload = TypeVar("Payload")

WHOLE = 2  # after the parities of the two fields
LINES = slice(0, None, 2), slice(1, None, 2), slice(None)  # of each field, and of the whole frame


@dataclass(frozen=True)
class Mend:
    """One mark that was found and repaired, in frames `first` to `last` inclusive."""

    kind: str
    box: tuple[int, int, int, int]  # left, top, width and height, as the frame is stored
    first: int
    last: int
    probability: float
    stake: int  # pixels that changed visibly


class Native(Protocol):
    """The samples of a frame that is stored as planes, which most steps read without going through RGB."""

    def grey(self) -> Array:
        """Its 8-bit brightness, before any repair."""

    def planes(self, frame: "Frame[Any]") -> Planes:
        """With this frame's repairs."""


@dataclass(frozen=True)
class Frame(Generic[Payload]):
    """A stored frame. Masks are packed bits."""

    index: int
    original: Pixels  # before any repair
    mask: Array  # damage that is yet to be filled
    payload: Payload
    protected: Array | None = None
    native: Native | None = None
    edited: Pixels | None = None
    unrepaired: Pixels | None = None  # what a protected pixel comes back as, if not its original
    mended: Array | None = None  # damage that is already repaired
    mends: tuple[Mend, ...] = ()  # listed in their first frame
    unreadable: bool = False  # whether it only stands in for an image that could not be read
    guessed: bool = False  # whether some of it was made up
    altered: bool = False  # whether every pixel may have changed, damaged or not
    data_rows: int = 0  # at the top, which hold no picture

    def grey(self) -> Array:
        return self.native.grey() if self.native and not self.edited else grey_bytes(self.rgb(None))

    def planes(self, planar: PlaneFormat) -> Planes:
        return self.native.planes(self) if self.native else planar.planes(self.rgb(None))

    @property
    def rgb(self) -> Pixels:
        return self.edited or self.original

    def damage(self, width: int) -> Mask:
        """All that was taken for damage."""
        return unpack(self.mask if self.mended is None else self.mask | self.mended, width)

    def with_values(self, places: Array, values: Array, width: int) -> "Frame[Payload]":
        """With the pixels at these flat indices repaired. Only those are stored."""
        mended = packed_at(places, len(self.mask), width)
        ys, xs = (along.astype(np.int16) for along in np.divmod(places, width))
        bits = mended if self.mended is None else mended | self.mended
        return replace(self, edited=partial(_patched, self.rgb, ys, xs, values), mended=bits)


STORED, COMPLETED, CHANGED = range(3)  # a picture's planes: just its rows; made whole; changed after that


@dataclass(frozen=True)
class Whole:
    """A whole, distinct picture."""

    rows: tuple[Frame[Any], Frame[Any]]  # the mended frames that its even rows and its odd rows come from
    planes: Planes
    state: int = STORED
    parity: int | None = None  # of its only field, until it is deinterlaced

    def changed(self, planes: Iterable[Floats]) -> "Whole":
        return replace(self, planes=tuple(planes), state=CHANGED)


def part_of(rgb: Array, area: Area | None) -> Array:
    """`Pixels`, for a frame that is held as an array."""
    return rgb[area or ...]


def own_copy(pixels: Pixels, area: Area | None = None) -> Array:
    rgb = pixels(area)
    return rgb if rgb.base is None else rgb.copy()


def _patched(pixels: Pixels, ys: Array, xs: Array, values: Array, area: Area | None) -> Array:
    rgb = own_copy(pixels, area)
    if area:
        ys, xs = ys - area[0].start, xs - area[1].start
        inside = (ys >= 0) & (ys < rgb.shape[0]) & (xs >= 0) & (xs < rgb.shape[1])
        ys, xs, values = ys[inside], xs[inside], values[inside]
    rgb[ys, xs] = values
    return rgb
