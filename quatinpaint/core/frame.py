"""A frame on its way through the stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.morphology import packed_at, unpack

Area = tuple[slice, slice]
# Gives a part of a frame, or all of it, as a new array or a view. It survives pickling.
Pixels = Callable[[Area | None], Array]
Payload = TypeVar("Payload")


@dataclass(frozen=True)
class Mend:
    """One mark that was found and repaired, in frames `first` to `last` inclusive."""

    kind: str
    box: tuple[int, int, int, int]  # left, top, width and height, as the frame is stored
    first: int
    last: int
    probability: float
    stake: int  # pixels that changed visibly


@dataclass(frozen=True)
class View:
    """A picture that is written in a frame's place, once it has been re-timed, moved or graded."""

    pixels: Pixels
    moment: float = 0  # when it was taken, in frames after its own
    kept: slice | None = None  # rows that are still the repaired frame's own
    partner: "Frame[Any] | None" = None  # the frame whose own rows are all the others


@dataclass(frozen=True)
class Frame(Generic[Payload]):
    """Masks are packed bits."""

    index: int
    original: Pixels  # before any repair
    mask: Array  # damage that is yet to be filled
    payload: Payload
    protected: Array | None = None
    edited: Pixels | None = None
    mended: Array | None = None  # damage that is already repaired
    mends: tuple[Mend, ...] = ()  # listed in their first frame
    repeats: bool = False  # whether it shows the same picture as the frame before
    unreadable: bool = False  # whether it only stands in for an image that could not be read
    guessed: bool = False  # whether some of it was made up
    starts_shot: bool = False
    grain: Any = None  # the noise to remove, as a `Grain`
    altered: bool = False  # whether every pixel may change, damaged or not
    data_rows: int = 0  # at the top, which hold no picture
    views: tuple[View, ...] | None = None  # what is written, if not just the repaired frame

    @property
    def each_view(self) -> tuple[View | None, ...]:
        return (None,) if self.views is None else self.views

    def viewed(self, change: Callable[[View], Pixels]) -> "Frame[Payload]":
        """With every pixel of each view changed."""
        views = (View(self.rgb),) if self.views is None else self.views
        return replace(self, views=tuple(View(change(view), view.moment) for view in views))

    @property
    def rgb(self) -> Pixels:
        return self.edited or self.original

    def with_values(self, places: Array, values: Array, width: int) -> "Frame[Payload]":
        """With the pixels at these flat indices repaired. Only those are stored."""
        mended = packed_at(places, len(self.mask), width)
        ys, xs = (along.astype(np.int16) for along in np.divmod(places, width))
        bits = mended if self.mended is None else mended | self.mended
        return replace(self, edited=partial(_patched, self.rgb, ys, xs, values), mended=bits)


@dataclass(frozen=True)
class Repaired(Generic[Payload]):
    frame: Frame[Payload]
    rgb: Array
    mask: Mask  # what was taken for damage

    @classmethod
    def of(cls, frame: Frame[Payload]) -> "Repaired[Payload]":
        rgb = frame.rgb(None)
        bits = frame.mask if frame.mended is None else frame.mask | frame.mended
        return cls(frame, rgb, unpack(bits, rgb.shape[1]))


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
