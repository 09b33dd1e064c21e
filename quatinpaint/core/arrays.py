"""Array types, and the scaling between stored samples and the unit range."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from quatinpaint.core.errors import QuatinpaintError

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Area = tuple[slice, slice]  # rows and columns

NOT_NUMBERS = "a repair gave values that are not numbers: please report this, with the input"

# RGB with room from -2 to 2, for the colours of YUV video that lie beyond black and white.
WIDE = np.dtype(np.int16)
# Brightness, and red and blue less brightness.
FROM_RGB = np.array([[0.299, 0.587, 0.114], [0.701, -0.587, -0.114], [-0.299, -0.587, 0.886]], np.float32)
TO_RGB = np.linalg.inv(FROM_RGB)

_WIDE_WHITE = 16384.0
_BRIDGING_WINDOW = (7, 7)  # pixels
_LEAST_WEIGHT = 1e-3  # avoids a division by zero where a window has no known pixel


def white_of(dtype: np.dtype[Any]) -> float:
    """Return the sample value that stands for white in this type: 1.0 for floats."""
    if dtype == WIDE:
        return _WIDE_WHITE
    return float(np.iinfo(dtype).max) if np.issubdtype(dtype, np.integer) else 1.0


def to_unit(samples: Array) -> Floats:
    """Return a C-contiguous float32 copy of the samples, scaled so that white is 1."""
    scale = np.float32(1 / white_of(samples.dtype))
    return np.multiply(samples, scale, dtype=np.float32, order="C")


def from_unit(values: Floats, dtype: np.dtype[Any]) -> Array:
    """Convert values with white at 1 to floats, or to integers of up to 16 bits.

    Floats are clipped to 0..1, and integers to their type's range. Every repair comes through here,
    so NaN and infinity raise a QuatinpaintError.
    """
    if not np.isfinite(values).all():
        raise QuatinpaintError(NOT_NUMBERS)
    if dtype.kind == "f":
        return np.clip(values, 0, 1).astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    scaled = values * np.float32(white_of(dtype))
    np.clip(np.rint(scaled, out=scaled), limits.min, limits.max, out=scaled)
    return scaled.astype(dtype)


def to_levels(frame: Array) -> Floats:
    """Convert an RGB frame to float32 luma, red less luma and blue less luma, with white at 255."""
    return np.asarray(cv2.transform(frame.astype(np.float32), FROM_RGB * (255 / white_of(frame.dtype))))


def to_wide(frame: Array) -> Array:
    """Convert a frame of any type to `WIDE`. One that already is `WIDE` is not copied."""
    if frame.dtype == WIDE:
        return frame
    return cv2.addWeighted(frame, white_of(WIDE) / white_of(frame.dtype), frame, 0, 0, dtype=cv2.CV_16S)


def reduced(image: Array, by: int) -> Array:
    """Return the image `by` times smaller, as the means of whole squares. For 1 it is not copied."""
    if by == 1:
        return image
    height, width = (side // by for side in image.shape[:2])
    whole_squares = image[: height * by, : width * by]
    return cv2.resize(whole_squares, (width, height), interpolation=cv2.INTER_AREA)


def shrunk(image: Array, size: tuple[int, int]) -> Array:
    """Return the image resized to the smaller `size`, (width, height).

    It is halved as often as possible first, which is many times faster than any other factor.
    """
    while image.shape[1] >= 2 * size[0] and len(image) >= 2 * size[1]:
        half = image.shape[1] // 2, len(image) // 2
        image = cv2.resize(image, half)
    return cv2.resize(image, size)


def to_bytes(frame: Array) -> Array:
    """Return a copy of a frame of any type as 8-bit samples."""
    if frame.dtype == np.uint8:
        return frame.copy()
    return cv2.addWeighted(frame, 255 / white_of(frame.dtype), frame, 0, 0, dtype=cv2.CV_8U)


def to_grey(rgb: Array) -> Array:
    """Return the brightness of an RGB picture, in its own type and scale. `WIDE` is not supported."""
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)


def grey_bytes(rgb: Array) -> Array:
    """Return the brightness of an RGB frame of any type, in 8 bits."""
    if rgb.dtype.kind == "f":
        return cv2.convertScaleAbs(to_grey(rgb), alpha=255)
    return to_grey(rgb if rgb.dtype == np.uint8 else to_bytes(rgb))


def strongest_channel(image: Array) -> Array:
    """Return each pixel's largest of three channels, many times faster than `image.max(axis=-1)`."""
    red, green, blue = cv2.split(image)
    return cv2.max(cv2.max(red, green), blue)


def bridged(image: Array, unknown: Mask | None) -> Array:
    """Fill the unknown pixels, in place, with the mean of the known ones around them, and return the image.

    Their own values then play no part in what follows. With no known pixel nearby, they become 0.
    """
    if unknown is not None:
        known = (~unknown).astype(np.float32)
        values = image.reshape(*unknown.shape, -1)
        sums = cv2.blur(values * known[..., None], _BRIDGING_WINDOW).reshape(values.shape)[unknown]
        weights = cv2.blur(known, _BRIDGING_WINDOW)[unknown][:, None]
        values[unknown] = sums / (weights + _LEAST_WEIGHT)
    return image


def middle_of(values: Array) -> float:
    """Return the upper median of a 1-D array, at a third of `np.median`'s cost."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
