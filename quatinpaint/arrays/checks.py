"""Checking callers' arrays, and giving results back in the callers' types."""

import warnings

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.errors import InputError, QuatinpaintWarning

_TIME_LAST = (
    2  # times its width that a video's length and height must both be, for the width to pass for time
)


def as_video(video: Array) -> Array:
    """A `(frames, height, width, 3)` view of a video or of one image."""
    if video.ndim not in (3, 4) or video.shape[-1] != 3 or not video.size or video.dtype.kind not in "uif":
        raise InputError(
            "expected RGB numbers shaped (frames, height, width, 3) or (height, width, 3), "
            f"got {video.dtype} {video.shape}"
        )
    if video.ndim == 4 and _TIME_LAST * video.shape[2] < min(video.shape[:2]):
        frames, height, width, _ = video.shape
        message = (
            f"the array is read as {frames} frames of {width}x{height}: "
            "if time is its third axis, pass np.moveaxis(video, 2, 0)"
        )
        warnings.warn(message, QuatinpaintWarning, stacklevel=2)
    return video if video.ndim == 4 else video[None]


def as_mask(mask: Array | None, shape: tuple[int, ...], damage: bool = True) -> Mask:
    """A boolean array of that shape. A video's mask may also be one picture for all frames."""
    if mask is None:
        return np.zeros(shape, np.bool_)
    mask = np.asarray(mask)
    if mask.shape != shape and not (len(shape) == 3 and mask.shape == shape[1:]):
        raise InputError(f"the mask has shape {mask.shape}, but the data needs {shape}: make them match")
    mask = mask if mask.dtype == np.bool_ else mask > mask.max() / 2
    if damage and mask.all():
        raise InputError(
            "the mask covers everything, and leaves nothing to repair from: True must mark the damage"
        )
    return np.broadcast_to(mask, shape)


def as_entry_mask(mask: Array | None, shape: tuple[int, ...]) -> Mask:
    """The mask for an RGB image or video of that shape. It keeps an axis of colours only if they differ."""
    video_shape = (1,) * (4 - len(shape)) + shape
    if mask is None or np.shape(mask) != shape:
        return as_mask(mask, video_shape[:-1])
    lost = as_mask(np.reshape(mask, video_shape), video_shape)
    return lost[..., 0] if (lost == lost[..., :1]).all() else lost


def _white(dtype: np.dtype[np.generic]) -> float:
    """The value of white in a type."""
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype.name).max)


def unit_values(video: Array, ignored: Mask | None = None) -> Floats:
    """A float copy in [0, 1], with zeros at `ignored` pixels. Integers are scaled by their type's range."""
    values = np.divide(video, _white(video.dtype), dtype=np.float64, order="C")
    if ignored is not None:
        values[ignored] = 0
    # The slack admits what resampling or a solver's L overshoots by, and not 0..255.
    if not (values.min() >= -1 and values.max() <= 2):
        raise InputError(
            "float pixels must be finite and lie in [0, 1]: divide by 255, or mask those that are NaN"
        )
    if (
        video.dtype.kind != "f"
        and video.dtype.itemsize > 2
        and 0 < values.max() * _white(video.dtype) < 2**16
    ):
        raise InputError(f"{video.dtype} pixels this small would be black: convert them to uint8 or uint16")
    return values


def in_type(values: Floats, dtype: np.dtype[np.generic]) -> Array:
    """Undo `unit_values`."""
    clipped = np.clip(values, 0, 1).astype(np.float64)
    return (
        clipped.astype(dtype)
        if dtype.kind == "f"
        else np.rint(clipped * np.nextafter(_white(dtype), 0)).astype(dtype)
    )
