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


def white_of(dtype: np.dtype[Any]) -> float:
    """The value that stands for 1.0."""
    if dtype == WIDE:
        return 16384.0
    return float(np.iinfo(dtype).max) if np.issubdtype(dtype, np.integer) else 1.0


def to_unit(samples: Array) -> Floats:
    """A C-contiguous float32 copy, scaled so that white is 1."""
    scale = np.float32(1 / white_of(samples.dtype))
    return np.multiply(samples, scale, dtype=np.float32, order="C")


def from_unit(values: Floats, dtype: np.dtype[Any]) -> Array:
    """Unit-range values as floats or integers of up to 16 bits. Every repair comes through here."""
    if not np.isfinite(values).all():
        raise QuatinpaintError(NOT_NUMBERS)
    if dtype.kind == "f":
        return np.clip(values, 0, 1).astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    scaled = values * np.float32(white_of(dtype))
    np.clip(np.rint(scaled, out=scaled), limits.min, limits.max, out=scaled)
    return scaled.astype(dtype)


def to_levels(frame: Array) -> Floats:
    """An RGB frame as brightness and two colour differences, with white at 255."""
    return np.asarray(cv2.transform(frame.astype(np.float32), FROM_RGB * (255 / white_of(frame.dtype))))


def to_wide(frame: Array) -> Array:
    """A frame of any type as `WIDE`; itself, if it is."""
    if frame.dtype == WIDE:
        return frame
    return cv2.addWeighted(frame, white_of(WIDE) / white_of(frame.dtype), frame, 0, 0, dtype=cv2.CV_16S)


def reduced(image: Array, by: int) -> Array:
    """The means of whole squares of `by` pixels; itself, if that is 1."""
    height, width = (side // by for side in image.shape[:2])
    whole = image[: height * by, : width * by]
    return image if by == 1 else cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def shrunk(image: Array, size: tuple[int, int]) -> Array:
    """At a smaller (width, height). Halving first is many times faster than any other factor."""
    while image.shape[1] >= 2 * size[0] and len(image) >= 2 * size[1]:
        half = image.shape[1] // 2, len(image) // 2
        image = cv2.resize(image, half)
    return cv2.resize(image, size)


def to_bytes(frame: Array) -> Array:
    """A frame of any type as 8-bit samples."""
    if frame.dtype == np.uint8:
        return frame.copy()
    return cv2.addWeighted(frame, 255 / white_of(frame.dtype), frame, 0, 0, dtype=cv2.CV_8U)


def to_grey(rgb: Array) -> Array:
    """Brightness, in the picture's own type and scale. Not for `WIDE`."""
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)


def grey_bytes(rgb: Array) -> Array:
    """The brightness of a frame of any type, in 8 bits."""
    if rgb.dtype.kind == "f":
        return cv2.convertScaleAbs(to_grey(rgb), alpha=255)
    return to_grey(rgb if rgb.dtype == np.uint8 else to_bytes(rgb))


def strongest_channel(image: Array) -> Array:
    """Each pixel's largest of three values. Many times faster than `image.max(axis=-1)`."""
    red, green, blue = cv2.split(image)
    return cv2.max(cv2.max(red, green), blue)


def bridged(image: Array, unknown: Mask | None) -> Array:
    """In place: the unknown pixels take the mean of the known ones around them, so that they play no part."""
    if unknown is not None:
        weight = (~unknown).astype(np.float32)
        values = image.reshape(*unknown.shape, -1)
        sums = cv2.blur(values * weight[..., None], (7, 7)).reshape(values.shape)[unknown]
        values[unknown] = sums / (cv2.blur(weight, (7, 7))[unknown][:, None] + 1e-3)
    return image


def middle_of(values: Array) -> float:
    """A median of a flat array, at a third of `np.median`'s cost."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
