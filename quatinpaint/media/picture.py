"""One decoded frame: its own samples, readable as RGB and writable in place.

The samples stay in the source's working format (see `PixelFormat.working_name`), so a pixel that is
not repaired keeps its bits. RGB arrays have the shape (height, width, 3). They are uint8 or uint16,
or else `WIDE`: int16 with room for colours beyond black and white.
"""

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
from quatinpaint.media.colour import Conversions, conversions, paint_yuv, yuv_to_rgb
from quatinpaint.media.filters import make_filter
from quatinpaint.media.images import Stored
from quatinpaint.media.pixels import describe
from quatinpaint.media.source import Source

GBR = (2, 0, 1)  # the planes that hold red, green and blue
# The natural logarithm of nearly the largest half-precision number. Floating-point values from white
# up to that are compressed into 1..2.
_HIGHLIGHT_LOG_RANGE = 11.0
_FINGERPRINT_ROW_STEP = 3


def _rescaled(samples: Array, white: float, new_white: float, dtype: np.dtype[np.generic]) -> Array:
    """Return the samples as uint8 or uint16, scaled so that `white` becomes `new_white`."""
    if white == new_white:
        return samples.astype(dtype, copy=False)
    depth = cv2.CV_8U if dtype == np.uint8 else cv2.CV_16U
    return cv2.addWeighted(samples, new_white / white, samples, 0, 0, dtype=depth)


def _sample_type(frame: av.VideoFrame) -> np.dtype[np.generic]:
    """Return the type of a frame's samples: uint8 for 8 bits, uint16 for more."""
    return np.dtype(np.uint8 if describe(frame.format.name).bits == 8 else np.uint16)


def _padded_planes(frame: av.VideoFrame) -> tuple[Array, ...]:
    """Return a 2-D view of each of a frame's planes, with the padding at the end of its rows."""
    planes: Sequence[Any] = frame.planes  # Python 3.11 has no type for a buffer.
    dtype = _sample_type(frame)
    return tuple(
        np.frombuffer(p, dtype, p.height * p.line_size // dtype.itemsize).reshape(p.height, -1)
        for p in planes
    )


def planes_of(frame: av.VideoFrame) -> list[Array]:
    """Return a 2-D view of each plane of a frame in a working format.

    The order is Y U V, G B R or grey, followed by any alpha.
    """
    padded = _padded_planes(frame)
    if frame.format.name.startswith("ya"):  # Grey and alpha are interleaved in one plane.
        return [padded[0][:, part : 2 * frame.width : 2] for part in (0, 1)]
    return [rows[:, : plane.width] for rows, plane in zip(padded, frame.planes, strict=True)]


def _whole_area(frame: av.VideoFrame) -> Area:
    """Return the area that covers all of a frame."""
    return slice(0, frame.height), slice(0, frame.width)


def _float_image_as_wide(stored: Stored, area: Area | None) -> Array:
    """Return a floating-point image as `WIDE` RGB, with values above white on a logarithmic scale."""
    is_grey = len(stored.colours) == 1
    values = stored.unit(stored.colours * 3 if is_grey else stored.colours, area)
    highlights = np.log(np.maximum(values, 1)) / _HIGHLIGHT_LOG_RANGE
    return from_unit(np.minimum(values, 1) + highlights, WIDE)


def _paint_stored(stored: Stored, rgb: Array, mask: Mask) -> None:
    """Write the masked pixels of `rgb` into an image's own samples, expanding compressed highlights."""
    values = to_unit(rgb[mask]).astype(np.float64)
    values = np.minimum(values, 1) * np.exp(np.maximum(values - 1, 0) * _HIGHLIGHT_LOG_RANGE)
    if len(stored.colours) == 1:
        values = values.mean(axis=1, keepdims=True)
    if stored.samples.dtype.kind != "f":
        values = np.rint(np.clip(values, 0, 1) * stored.white)
    for column, channel in enumerate(stored.colours):
        stored.samples[..., channel][mask] = values[:, column]


def _planes_as_rgb(planes: list[Array], largest: int, area: Area | None) -> Array:
    """Interleave red, green and blue planes, scaled so that `largest` fills the range of their type."""
    merged = cv2.merge([plane[area or ...] for plane in planes])
    return _rescaled(merged, largest, white_of(merged.dtype), merged.dtype)


def _planes_as_wide(planes: list[Array], white: int, area: Area | None) -> Array:
    """Interleave red, green and blue planes as `WIDE`, taking the sample value `white` for white."""
    merged = cv2.merge([plane[area or ...] for plane in planes])
    return cv2.addWeighted(merged, white_of(WIDE) / white, merged, 0, 0, dtype=cv2.CV_16S)


def _yuv_as_rgb(
    planes: Any,
    to_rgb: Array,
    cell: tuple[int, int],
    interlaced: bool,
    dtype: np.dtype[Any],
    whole: Area,
    area: Area | None,
) -> Array:
    """Return an area of Y, U and V planes as RGB of an integer type. Without an area, `whole` is taken."""
    rows, columns = area or whole
    rgb = np.empty((rows.stop - rows.start, columns.stop - columns.start, 3), dtype)
    limits = np.iinfo(dtype)
    yuv_to_rgb(planes, to_rgb, cell, interlaced, (rows.start, columns.start), (limits.min, limits.max), rgb)
    return rgb


@dataclass
class DecodedFrame:
    """A decoded frame in its source's working format. The av frame carries its tags to the encoder."""

    frame: av.VideoFrame
    source: Source
    time: int  # in ticks of `source.timescale`
    duration: int  # in the same ticks
    file: Path | None = None  # the image that it was read from
    stored: Stored | None = None  # that image's own samples, if they are more than the frame can hold
    lost: bool = False  # whether it only stands in for an unreadable image

    @property
    def _largest(self) -> int:
        """Return the largest sample value at this bit depth."""
        return (1 << describe(self.frame.format.name).bits) - 1

    @property
    def _dtype(self) -> np.dtype[np.generic]:
        """Return the type of the samples: uint8 or uint16."""
        return _sample_type(self.frame)

    def planes(self) -> list[Array]:
        """Return a 2-D view of each plane: Y U V, G B R or grey, followed by any alpha."""
        return planes_of(self.frame)

    @cached_property
    def peak(self) -> int:
        """Return the largest colour sample. It is cached, so later repairs do not change it."""
        planes = self.planes()
        if self.source.pixels.alpha:
            planes = planes[:-1]
        return max(int(plane.max()) for plane in planes)

    @property
    def _unscaled_white(self) -> int | None:
        """Return the value of white in a scan that uses only its low bits, such as 10 of 16, or else None.

        A frame that goes beyond that white gives None too, so that it is not clipped.
        """
        bits = self.source.used_bits
        if not bits:
            return None
        white = (1 << bits) - 1
        return white if self.peak <= white else None

    def narrowed(self, wide: Array) -> Array:
        """Convert `WIDE` pixels of this frame to the type and scale that `rgb` gives without `wide`."""
        scale = np.float32((self._unscaled_white or self._largest) / self._largest)
        return from_unit(to_unit(wide) * scale, self._dtype)

    def _conversions(self, dtype: np.dtype[np.generic]) -> Conversions:
        """Return the matrices between this frame's YUV samples and RGB of the given type."""
        colour = self.source.colour
        return conversions(colour.matrix, colour.range, self._largest.bit_length(), white_of(dtype))

    def converter(self, wide: bool = False) -> Pixels:
        """Return a function that reads any area of this frame as RGB. See `rgb` for the types.

        The function holds views of the frame's present buffers, and no copy.
        """
        pixels = self.source.pixels
        if wide and self.stored and self.stored.samples.dtype.kind == "f":
            return partial(_float_image_as_wide, self.stored)
        if pixels.family != "yuv":
            order = GBR if pixels.family == "rgb" else (0, 0, 0)
            planes = [self.planes()[i] for i in order]
            if wide and self._unscaled_white:
                return partial(_planes_as_wide, planes, self._unscaled_white)
            return partial(_planes_as_rgb, planes, self._largest)
        dtype = WIDE if wide else self._dtype
        return partial(
            _yuv_as_rgb,
            _padded_planes(self.frame)[:3],
            self._conversions(dtype).to_rgb,
            pixels.cell,
            self.source.interlaced,
            dtype,
            _whole_area(self.frame),
        )

    def rgb(self, area: Area | None = None, wide: bool = False) -> Array:
        """Return an RGB copy of the frame, or of an area of it, as uint8 or uint16.

        With `wide`, YUV, floating-point images and unscaled scans come as `WIDE` instead, unclipped.
        """
        return self.converter(wide)(area)

    def copy(self, area: Area | None = None) -> "DecodedFrame":
        """Return a copy of the frame, or of an area of it, that can be painted while this one is read."""
        rows, columns = area or _whole_area(self.frame)
        box = f"{columns.stop - columns.start}:{rows.stop - rows.start}:{columns.start}:{rows.start}:exact=1"
        frame = make_filter(self.frame, [("crop", box)])(self.frame)  # A filter hands on the side data.
        assert frame is not None
        stored = self.stored
        if stored:
            stored = replace(stored, canvas=stored.canvas.copy())
            if area:
                stored = replace(stored, canvas=stored.samples[area], shown=..., held=...)
        return replace(self, frame=frame, stored=stored)

    def take_rows(self, other: "DecodedFrame", lines: slice) -> None:
        """Overwrite the rows `lines`, such as those of one field, with another frame's.

        The same slice serves every plane, because chroma rows alternate between the fields as luma rows do.
        """
        self.frame.make_writable()
        for ours, theirs in zip(self.planes(), other.planes(), strict=True):
            ours[lines] = theirs[lines]
        if self.stored and other.stored:
            self.stored.samples[lines] = other.stored.samples[lines]

    @property
    def _codes_per_level(self) -> np.float32:
        """Return how many sample values make up one 8-bit level: 1 at 8 bits, 4 at 10 bits."""
        return np.float32((self._largest + 1) / 256)

    def levels(self) -> Planes:
        """Return the Y, U and V planes of a YUV frame as float32, in 8-bit levels."""
        return tuple(
            np.multiply(plane, 1 / self._codes_per_level, dtype=np.float32) for plane in self.planes()[:3]
        )

    def grey(self) -> Array:
        """Return the brightness of a YUV frame as full-range uint8."""
        *luma_weights, black = self._conversions(np.dtype(np.uint8)).to_yuv[0].tolist()
        gain = sum(luma_weights)  # luma codes for each level of grey
        luma = self.planes()[0]
        return cv2.addWeighted(luma, 1 / gain, luma, 0, -black / gain, dtype=cv2.CV_8U)

    def quantiser(self) -> float | None:
        """Return the mean QP of an H.264 frame on the scale of 8 bits, or None for any other frame."""
        parameters: Any = self.frame.side_data.get("VIDEO_ENC_PARAMS")
        if parameters is None:
            return None
        return float(parameters.qp_map().mean()) - 6 * (self._largest.bit_length() - 8)

    def take_planes(self, planes: Planes, planar: PlaneFormat, first_row: int) -> None:
        """Overwrite the frame, from `first_row` down, with whole float planes in 8-bit levels.

        `planar` says what the planes mean. A sample whose value they leave as it was keeps its bits.
        """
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
        for target, plane, (_, cell_height) in zip(self.planes(), planes, planar.cells(), strict=False):
            top = first_row // cell_height
            codes = cv2.addWeighted(plane, float(self._codes_per_level), plane, 0, 0, dtype=depth)
            np.minimum(codes[top:], self._largest, out=target[top:])

    @cached_property
    def fingerprint(self) -> int:
        """Return a checksum of the frame's timing, and of enough samples to tell it from any other."""
        timing_checksum = zlib.crc32(f"{self.time} {self.duration}".encode())
        rows = np.ascontiguousarray(self.planes()[0][::_FINGERPRINT_ROW_STEP])
        return zlib.crc32(rows.data, timing_checksum)

    def paint(self, rgb: Array, mask: Mask) -> None:
        """Write `rgb` into the masked pixels. Every other sample keeps its bits."""
        self.frame.make_writable()  # The decoder may still predict other frames from it.
        pixels = self.source.pixels
        if pixels.family == "yuv":
            y, u, v, *_ = _padded_planes(self.frame)
            matrix = self._conversions(rgb.dtype).to_yuv
            paint_yuv((y, u, v), matrix, pixels.cell, self.source.interlaced, self._largest, rgb, mask)
            return
        if rgb.dtype == WIDE and self._unscaled_white:
            rgb = self.narrowed(np.minimum(rgb, int(white_of(WIDE))))
        if self.stored:
            _paint_stored(self.stored, rgb, mask)
        if rgb.dtype == WIDE:
            rgb = self.narrowed(rgb)
        planes = self.planes()
        if pixels.family == "grey":
            channels = [to_grey(rgb)]
            targets = planes[:1]
        else:
            channels = list(cv2.split(rgb))
            targets = [planes[i] for i in GBR]
        for channel, plane in zip(channels, targets, strict=True):
            values = _rescaled(channel, white_of(rgb.dtype), self._largest, self._dtype)
            plane[:] = cv2.copyTo(values, mask.view(np.uint8), plane.copy())

    def replaced(self, rgb: Array, source: Source) -> "DecodedFrame":
        """Return a new frame that shows `rgb`, with this one's timing and any alpha.

        `source` describes the new frame, and must be RGB or grey.
        """
        frame = av.VideoFrame(source.width, source.height, source.pixels.working_name)
        picture = DecodedFrame(frame, source, self.time, self.duration)
        picture.paint(rgb, np.ones(rgb.shape[:2], np.bool_))
        if source.pixels.alpha:
            picture.planes()[-1][:] = _rescaled(
                self.planes()[-1], self._largest, picture._largest, picture._dtype
            )
        return picture

    def alpha(self) -> Array | None:
        """Return each pixel's opacity in 0..1, or None if the source has no alpha."""
        return self.planes()[-1] / np.float32(self._largest) if self.source.pixels.alpha else None


def plane_format(source: Source) -> PlaneFormat:
    """Return the format of the float planes in which a source's pictures are processed.

    For YUV these are its own planes, as `DecodedFrame.levels` gives them. Others are made from RGB.
    """
    if source.pixels.family != "yuv":
        return PlaneFormat(is_grey=source.pixels.family == "grey")
    bits = describe(source.pixels.working_name).bits
    to_samples = conversions(source.colour.matrix, source.colour.range, bits, 255).to_yuv
    to_levels = to_samples / 2 ** (bits - 8)
    return PlaneFormat(tuple(map(tuple, to_levels.tolist())), source.pixels.cell)
