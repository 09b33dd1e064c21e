"""The records that carry video through the two halves of a job.

The first half repairs damage in each frame as the file stores it: a `Frame`. The second half works on
whole, distinct pictures, whose two fields may come from different frames: a `Whole`.
"""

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

# The rows of the even field, of the odd field and of the whole frame. Indexed by parity, or by `WHOLE`.
LINES = slice(0, None, 2), slice(1, None, 2), slice(None)
WHOLE = 2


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
        """Return the frame's 8-bit brightness, before any repair."""

    def quantiser(self) -> float | None:
        """Return the mean QP with which the frame was encoded, if its codec is H.264."""

    def planes(self, frame: "Frame[Any]") -> Planes:
        """Return the float planes, with the repairs of `frame` applied."""


@dataclass(frozen=True)
class Frame(Generic[Payload]):
    """A frame as the file stores it, with its damage and its repairs so far. Masks are packed bits."""

    index: int
    original: Pixels  # before any repair
    mask: Array  # damage that is yet to be filled
    payload: Payload  # whatever the caller wants carried along
    protected: Array | None = None  # the pixels that the user keeps from repair
    native: Native | None = None
    edited: Pixels | None = None  # with the repairs so far, if there are any
    unrepaired: Pixels | None = None  # what a protected pixel comes back as, if not its original
    mended: Array | None = None  # damage that is already repaired
    mends: tuple[Mend, ...] = ()  # listed in their first frame
    unreadable: bool = False  # whether it only stands in for an image that could not be read
    guessed: bool = False  # whether some of it was made up
    altered: bool = False  # whether every pixel may have changed, damaged or not
    data_rows: int = 0  # at the top, which hold no picture

    def grey(self) -> Array:
        """Return the 8-bit brightness, with the repairs so far."""
        return self.native.grey() if self.native and not self.edited else grey_bytes(self.rgb(None))

    def planes(self, planar: PlaneFormat) -> Planes:
        """Return the float planes in the format `planar`, with the repairs so far."""
        return self.native.planes(self) if self.native else planar.planes(self.rgb(None))

    @property
    def rgb(self) -> Pixels:
        """Return the function that reads the frame as RGB, with the repairs so far."""
        return self.edited or self.original

    def damage(self, width: int) -> Mask:
        """Return the unpacked mask of all damage, repaired or not. `width` is the frame's."""
        return unpack(self.mask if self.mended is None else self.mask | self.mended, width)

    def with_values(self, places: Array, values: Array, width: int) -> "Frame[Payload]":
        """Return the frame with the pixels at the flat indices `places` set to the RGB `values`.

        They are marked as mended. Only those pixels are stored, and no copy of the frame.
        """
        mended = packed_at(places, len(self.mask), width)
        if self.mended is not None:
            mended = mended | self.mended
        ys, xs = (along.astype(np.int16) for along in np.divmod(places, width))
        return replace(self, edited=partial(_patched, self.rgb, ys, xs, values), mended=mended)


# The states of a picture's planes.
STORED = 0  # just the rows of its frames
COMPLETED = 1  # made whole
CHANGED = 2  # changed after that


@dataclass(frozen=True)
class Whole:
    """A whole, distinct picture."""

    rows: tuple[Frame[Any], Frame[Any]]  # the mended frames that its even rows and its odd rows come from
    planes: Planes
    state: int = STORED
    parity: int | None = None  # of its only field, until it is deinterlaced

    def changed(self, planes: Iterable[Floats]) -> "Whole":
        """Return the picture with new planes, marked as `CHANGED`."""
        return replace(self, planes=tuple(planes), state=CHANGED)


def part_of(rgb: Array, area: Area | None) -> Array:
    """Return a view of an area of an array, or of all of it. Bound to an array, this is a `Pixels`."""
    return rgb[area or ...]


def own_copy(pixels: Pixels, area: Area | None = None) -> Array:
    """Read an area as an array that may be written to, copying it only if it is a view."""
    rgb = pixels(area)
    return rgb if rgb.base is None else rgb.copy()


def _patched(pixels: Pixels, ys: Array, xs: Array, values: Array, area: Area | None) -> Array:
    """Read an area, with the pixels at the frame's rows `ys` and columns `xs` set to `values`."""
    rgb = own_copy(pixels, area)
    if area:
        ys, xs = ys - area[0].start, xs - area[1].start
        inside = (ys >= 0) & (ys < rgb.shape[0]) & (xs >= 0) & (xs < rgb.shape[1])
        ys, xs = ys[inside], xs[inside]
        values = values[inside]
    rgb[ys, xs] = values
    return rgb
