"""Telling what each axis of a stored array is, and what its white is.

An order is a word of the letters T, H, W and C, for time, height, width and colour. Ours is THWC.
"""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError

# NumPy's usual order, MATLAB's, those of tensor papers and PyTorch, then those of stills and grey video.
_ORDERS = ("THWC", "HWCT", "HWTC", "TCHW", "CTHW", "HWC", "CHW", "THW", "HWT", "HW")
_WIDEST = 2.5  # the ratio of a picture's sides, beyond which one of them is more likely time
_USUAL_SHAPES = (1, 11 / 9, 5 / 4, 4 / 3, 22 / 15, 3 / 2, 16 / 9, 854 / 480)  # width over height
_NAMES = {"T": "frames", "H": "rows", "W": "columns", "C": "colours"}
_FLOAT_WHITES = (1, 255, 65535)
_OVERSHOOT = 2  # times its white, that a solver's result or added noise may reach


def lengths(shape: Sequence[int], order: str) -> tuple[int, ...]:
    """The numbers of frames, rows, columns and colours in an array of this shape and order."""
    return tuple(shape[order.index(axis)] if axis in order else 1 for axis in "THWC")


def _possible_orders(shape: Sequence[int]) -> list[str]:
    """The known orders that give this shape one colour or three."""
    return [order for order in _ORDERS if len(order) == len(shape) and lengths(shape, order)[3] in (1, 3)]


def _ambiguous(name: object, shape: Sequence[int], orders: list[str]) -> InputError:
    """The refusal of an array that can be read in several ways."""
    size = "×".join(map(str, shape))
    return InputError(f"{name} is {size}, which may be {' or '.join(orders)}: say which with --axes")


def order_of(name: object, shape: Sequence[int], stated: str | None) -> str:
    """The order of a video's axes: as stated, or else the only one that gives it a likely picture."""
    orders = _possible_orders(shape)
    if stated:
        if len(stated) != len(shape) or lengths(shape, stated)[3] not in (1, 3):
            size = "×".join(map(str, shape))
            raise InputError(f"--axes {stated} does not fit {name}, which is {size}: give each axis a letter")
        return stated
    if not orders:
        raise InputError(f"{name} has the shape {tuple(shape)}, which is no video's: save grey or RGB frames")

    def aspect(order: str) -> float:
        _, height, width, _ = lengths(shape, order)
        return width / height

    for is_likely in (
        lambda order: "C" in order,
        lambda order: min(lengths(shape, order)[1:3]) > 3,
        lambda order: 1 / _WIDEST <= aspect(order) <= _WIDEST,
        lambda order: np.isclose(aspect(order), _USUAL_SHAPES, rtol=1e-3).any(),
    ):
        orders = list(filter(is_likely, orders)) or orders
    if len(orders) > 1:
        raise _ambiguous(name, shape, orders)
    return orders[0]


def order_beside(name: object, shape: Sequence[int], video: Sequence[int], video_order: str) -> str:
    """The order of a mask or a reference, given the `lengths` and the order of the video that it is for."""
    frames, height, width, _ = video
    without_colour = video_order.replace("C", "")
    for order in (video_order, without_colour, *_possible_orders(shape)):
        if len(order) == len(shape):
            own = lengths(shape, order)
            if own[1:3] == (height, width) and own[0] in (1, frames) and own[3] in (1, 3):
                return order
    size = "×".join(map(str, shape))
    raise InputError(
        f"{name} is {size}, but the video has {frames} frames of {width}x{height}: make them match"
    )


def to_frames(stored: Array, order: str) -> Array:
    """A THWC view of a stored array. It has one colour if the array is grey."""
    absent = "".join(axis for axis in "THWC" if axis not in order)
    return stored.reshape(stored.shape + (1,) * len(absent)).transpose(
        list(map((order + absent).index, "THWC"))
    )


def from_frames(frames: Array, order: str) -> Array:
    """The inverse of `to_frames`."""
    absent = "".join(axis for axis in "THWC" if axis not in order)
    turned = frames.transpose(list(map("THWC".index, order + absent)))
    return turned.reshape(turned.shape[: len(order)])


def stored_white(name: object, stored: Array) -> int:
    """The value of white: that of an 8-bit or 16-bit type, or else 1, 255 or 65535, whichever fits."""
    if stored.dtype.kind == "u" and stored.dtype.itemsize <= 2:
        return int(np.iinfo(stored.dtype.name).max)
    finite = np.isfinite(stored)
    low, high = np.min(stored, where=finite, initial=0), np.max(stored, where=finite, initial=0)
    for white in _FLOAT_WHITES:
        if -white / _OVERSHOOT <= low and high <= _OVERSHOOT * white:
            return white
    raise InputError(f"{name} runs from {low:g} to {high:g}: scale it to 0 to 1, or to 0 to 255")


def in_words(shape: Sequence[int], order: str) -> str:
    """An array's axes, as in "288 rows × 352 columns × 3 colours"."""
    return " × ".join(f"{length} {_NAMES[axis]}" for length, axis in zip(shape, order, strict=True))
