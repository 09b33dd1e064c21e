"""One decoded frame: its own samples, readable as RGB and writable in place."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from quatinpaint.core.arrays import (
    NOT_NUMBERS,
    WIDE,
    Area,
    Array,
    Mask,
    from_unit,
    strongest_channel,
    to_grey,
    to_unit,
    white_of,
)
from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.core.frame import Pixels
from quatinpaint.core.planes import PlaneFormat, Planes
from quatinpaint.media.colour import conversions, paint_yuv, yuv_to_rgb
from quatinpaint.media.filters import make_filter
from quatinpaint.media.images import Stored
from quatinpaint.media.pixels import describe
from quatinpaint.media.source import Source

GBR = (2, 0, 1)  # the planes that hold red, green and blue
_STOPS = 11.0  # the logarithm of nearly the largest half-precision number


def _rescaled(samples: Array, white: float, new_white: float, dtype: np.dtype[np.generic]) -> Array:
    if white == new_white:
        return samples.astype(dtype, copy=False)
    depth = cv2.CV_8U if dtype == np.uint8 else cv2.CV_16U
    return cv2.addWeighted(samples, new_white / white, samples, 0, 0, dtype=depth)


def _sample_type(frame: av.VideoFrame) -> np.dtype[np.generic]:
    return np.dtype(np.uint8 if describe(frame.format.name).bits == 8 else np.uint16)


def _padded_planes(frame: av.VideoFrame) -> tuple[Array, ...]:
    planes: Sequence[Any] = frame.planes  # Python 3.11 has no type for a buffer.
    dtype = _sample_type(frame)
    return tuple(
        np.frombuffer(p, dtype, p.height * p.line_size // dtype.itemsize).reshape(p.height, -1)
        for p in planes
    )


def planes_of(frame: av.VideoFrame) -> list[Array]:
    """Views of a frame in a working format: Y U V, G B R or grey, then any alpha."""
    padded = _padded_planes(frame)
    if frame.format.name.startswith("ya"):
        return [padded[0][:, part : 2 * frame.width : 2] for part in (0, 1)]
    return [rows[:, : plane.width] for rows, plane in zip(padded, frame.planes, strict=True)]


def _with_highlights(stored: Stored, area: Area | None) -> Array:
    """Floating-point samples as `WIDE`, in which all that lies above white fits on a logarithmic scale."""
    values = stored.unit(stored.colours * (3 // len(stored.colours)), area)
    return from_unit(np.minimum(values, 1) + np.log(np.maximum(values, 1)) / _STOPS, WIDE)


def _paint_stored(stored: Stored, rgb: Array, mask: Mask) -> None:
    values = to_unit(rgb[mask]).astype(np.float64)
    values = np.minimum(values, 1) * np.exp(np.maximum(values - 1, 0) * _STOPS)
    values = values.mean(axis=1, keepdims=True) if len(stored.colours) == 1 else values
    if stored.samples.dtype.kind != "f":
        values = np.rint(np.clip(values, 0, 1) * stored.white)
    for column, channel in enumerate(stored.colours):
        stored.samples[..., channel][mask] = values[:, column]


def _merged(planes: list[Array], largest: int, area: Area | None) -> Array:
    merged = cv2.merge([plane[area or ...] for plane in planes])
    return _rescaled(merged, largest, white_of(merged.dtype), merged.dtype)


def _on_own_scale(planes: list[Array], white: int, area: Area | None) -> Array:
    merged = cv2.merge([plane[area or ...] for plane in planes])
    return cv2.addWeighted(merged, white_of(WIDE) / white, merged, 0, 0, dtype=cv2.CV_16S)


def _converted(
    planes: Any,
    layout: tuple[Array, tuple[int, int], bool],
    dtype: np.dtype[Any],
    whole: Area,
    area: Area | None,
) -> Array:
    rows, columns = area or whole
    out, limits = np.empty((rows.stop - rows.start, columns.stop - columns.start, 3), dtype), np.iinfo(dtype)
    yuv_to_rgb(planes, *layout, (rows.start, columns.start), (limits.min, limits.max), out)
    return out


@dataclass
class Picture:
    """A frame in its source's working format. The av frame carries its tags to the encoder."""

    frame: av.VideoFrame
    source: Source
    time: int
    duration: int
    file: Path | None = None  # the image that it was read from
    stored: Stored | None = None  # that image's own samples, if they are more than the frame can hold
    lost: bool = False  # whether it only stands in for an unreadable image

    @property
    def _largest(self) -> int:
        return (1 << describe(self.frame.format.name).bits) - 1

    @property
    def _dtype(self) -> np.dtype[np.generic]:
        return _sample_type(self.frame)

    def planes(self) -> list[Array]:
        return planes_of(self.frame)

    @cached_property
    def peak(self) -> int:
        """The largest colour sample, before any repair."""
        return max(int(plane.max()) for plane in self.planes()[: -1 if self.source.pixels.alpha else None])

    @property
    def _own_white(self) -> int | None:
        """The white of unscaled samples. A frame that goes beyond it is taken as it is, not clipped."""
        bits = self.source.used_bits
        return (1 << bits) - 1 if bits and not self.peak >> bits else None

    def narrowed(self, wide: Array) -> Array:
        """`WIDE` pixels of this picture, as `rgb` gives them."""
        return from_unit(
            to_unit(wide) * np.float32((self._own_white or self._largest) / self._largest), self._dtype
        )

    def _conversions(self, dtype: np.dtype[np.generic]) -> tuple[Array, Array]:
        colour = self.source.colour
        return conversions(colour.matrix, colour.range, self._largest.bit_length(), white_of(dtype))

    def converter(self, wide: bool = False) -> Pixels:
        """Reads views of the samples as they are now."""
        pixels = self.source.pixels
        if wide and self.stored and self.stored.samples.dtype.kind == "f":
            return partial(_with_highlights, self.stored)
        if pixels.family != "yuv":
            planes = [self.planes()[i] for i in (GBR if pixels.family == "rgb" else (0, 0, 0))]
            if wide and self._own_white:
                return partial(_on_own_scale, planes, self._own_white)
            return partial(_merged, planes, self._largest)
        dtype, whole = (
            WIDE if wide else self._dtype,
            (slice(0, self.frame.height), slice(0, self.frame.width)),
        )
        layout = self._conversions(dtype)[1], pixels.cell, self.source.interlaced
        return partial(_converted, _padded_planes(self.frame)[:3], layout, dtype, whole)

    def rgb(self, area: Area | None = None, wide: bool = False) -> Array:
        """A copy in RGB, as uint8 or uint16. With `wide`, YUV comes as `WIDE`, unclipped."""
        return self.converter(wide)(area)

    def copy(self, area: Area | None = None) -> "Picture":
        """All or part of it, to be painted while this one is still read. A filter hands on the side data."""
        rows, columns = area or (slice(0, self.frame.height), slice(0, self.frame.width))
        box = f"{columns.stop - columns.start}:{rows.stop - rows.start}:{columns.start}:{rows.start}:exact=1"
        frame, stored = make_filter(self.frame, [("crop", box)])(self.frame), self.stored
        assert frame is not None
        if stored:
            stored = replace(stored, canvas=stored.canvas.copy())
            stored = replace(stored, canvas=stored.samples[area], shown=..., held=...) if area else stored
        return replace(self, frame=frame, stored=stored)

    def take_rows(self, other: "Picture", lines: slice) -> None:
        """One field of another picture. In every plane, the rows alternate between the fields."""
        self.frame.make_writable()
        for ours, theirs in zip(self.planes(), other.planes(), strict=True):
            ours[lines] = theirs[lines]
        if self.stored and other.stored:
            self.stored.samples[lines] = other.stored.samples[lines]

    @property
    def _step(self) -> np.float32:
        """Codes to a level of 255."""
        return np.float32((self._largest + 1) / 256)

    def levels(self) -> Planes:
        """The planes of a YUV picture."""
        return tuple(np.multiply(plane, 1 / self._step, dtype=np.float32) for plane in self.planes()[:3])

    def grey(self) -> Array:
        """The 8-bit, full-range brightness of a YUV picture."""
        *weights, black = self._conversions(np.dtype(np.uint8))[0][0].tolist()
        luma = self.planes()[0]
        return cv2.addWeighted(luma, 1 / sum(weights), luma, 0, -black / sum(weights), dtype=cv2.CV_8U)

    def take_planes(self, planes: Planes, planar: PlaneFormat, first_row: int) -> None:
        """Write a whole picture from that row down. A sample that it leaves as it was keeps its bits."""
        if not np.isfinite(sum(cv2.sumElems(plane)[0] for plane in planes)):
            raise QuatinpaintError(NOT_NUMBERS)
        if self.source.pixels.family != "yuv":
            before = self.rgb(wide=True)
            rgb = from_unit(planar.rgb(planes, white=1), before.dtype)
            changed = strongest_channel(cv2.absdiff(rgb, before)) > 0
            changed[:first_row] = False
            self.paint(rgb, changed)
            return
        self.frame.make_writable()
        depth = cv2.CV_8U if self._dtype == np.uint8 else cv2.CV_16U
        for target, plane, (_, down) in zip(self.planes(), planes, planar.cells(), strict=False):
            codes = cv2.addWeighted(plane, float(self._step), plane, 0, 0, dtype=depth)
            np.minimum(codes[first_row // down :], self._largest, out=target[first_row // down :])

    @cached_property
    def fingerprint(self) -> int:
        """Of its time, and of enough samples to tell it from any other frame."""
        total = zlib.crc32(f"{self.time} {self.duration}".encode())
        return zlib.crc32(np.ascontiguousarray(self.planes()[0][::3]).data, total)

    def paint(self, rgb: Array, mask: Mask) -> None:
        """Write `rgb` into the masked pixels. Every other sample keeps its bits."""
        self.frame.make_writable()  # The decoder may still predict other frames from it.
        pixels = self.source.pixels
        if pixels.family == "yuv":
            y, u, v, *_ = _padded_planes(self.frame)
            matrix = self._conversions(rgb.dtype)[0]
            paint_yuv((y, u, v), matrix, pixels.cell, self.source.interlaced, self._largest, rgb, mask)
            return
        if rgb.dtype == WIDE and self._own_white:
            rgb = self.narrowed(np.minimum(rgb, int(white_of(WIDE))))
        if self.stored:
            _paint_stored(self.stored, rgb, mask)
        if rgb.dtype == WIDE:
            rgb = self.narrowed(rgb)
        planes = self.planes()
        if pixels.family == "grey":
            channels, targets = [to_grey(rgb)], planes[:1]
        else:
            channels, targets = list(cv2.split(rgb)), [planes[i] for i in GBR]
        for channel, plane in zip(channels, targets, strict=True):
            values = _rescaled(channel, white_of(rgb.dtype), self._largest, self._dtype)
            plane[:] = cv2.copyTo(values, mask.view(np.uint8), plane.copy())

    def replaced(self, rgb: Array, source: Source) -> "Picture":
        """A new picture for the RGB or grey `source`, with this one's timing and any alpha."""
        frame = av.VideoFrame(source.width, source.height, source.pixels.working_name)
        picture = Picture(frame, source, self.time, self.duration)
        picture.paint(rgb, np.ones(rgb.shape[:2], np.bool_))
        if source.pixels.alpha:
            picture.planes()[-1][:] = _rescaled(
                self.planes()[-1], self._largest, picture._largest, picture._dtype
            )
        return picture

    def alpha(self) -> Array | None:
        """Opacity in 0..1, if the source has any."""
        return self.planes()[-1] / np.float32(self._largest) if self.source.pixels.alpha else None


def plane_format(source: Source) -> PlaneFormat:
    """Of `Picture.levels` for YUV. Any other picture is turned into planes from its RGB."""
    if source.pixels.family != "yuv":
        return PlaneFormat(is_grey=source.pixels.family == "grey")
    bits = describe(source.pixels.working_name).bits
    forward = conversions(source.colour.matrix, source.colour.range, bits, 255)[0] / 2 ** (bits - 8)
    return PlaneFormat(tuple(map(tuple, forward.tolist())), source.pixels.cell)
