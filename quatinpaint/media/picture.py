"""One decoded frame: its own samples, readable as RGB and writable in place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import av
import cv2
import numpy as np

from quatinpaint.arrays import WIDE, Array, Mask, white_of
from quatinpaint.media.colour import conversions, paint_yuv, yuv_to_rgb
from quatinpaint.media.pixels import describe
from quatinpaint.media.source import Source

Area = tuple[slice, slice]
_GBR = (2, 0, 1)  # the planes that hold red, green and blue


def _rescaled(samples: Array, white: float, new_white: float, dtype: np.dtype[np.generic]) -> Array:
    if white == new_white:
        return samples.astype(dtype, copy=False)
    return np.asarray(np.rint(samples * np.float32(new_white / white)).astype(dtype))


@dataclass
class Picture:
    """A frame in its source's working format. The av frame carries its tags to the encoder."""

    frame: av.VideoFrame
    source: Source
    time: int
    duration: int

    @property
    def _largest(self) -> int:
        return (1 << describe(self.frame.format.name).bits) - 1

    @property
    def _dtype(self) -> np.dtype[np.generic]:
        return np.dtype(np.uint8 if self._largest == 255 else np.uint16)

    def _padded_planes(self) -> tuple[Array, ...]:
        planes: Sequence[Any] = self.frame.planes  # Python 3.11 has no type for a buffer.
        return tuple(
            np.frombuffer(p, self._dtype, p.height * p.line_size // self._dtype.itemsize).reshape(
                p.height, -1
            )
            for p in planes
        )

    def planes(self) -> list[Array]:
        """Views of the samples: Y U V, G B R or grey, then any alpha."""
        padded = self._padded_planes()
        if self.frame.format.name.startswith("ya"):
            return [padded[0][:, part : 2 * self.frame.width : 2] for part in (0, 1)]
        return [rows[:, : plane.width] for rows, plane in zip(padded, self.frame.planes, strict=True)]

    def _conversions(self, dtype: np.dtype[np.generic]) -> tuple[Array, Array]:
        colour = self.source.colour
        return conversions(colour.matrix, colour.range, self._largest.bit_length(), white_of(dtype))

    def rgb(self, area: Area | None = None, wide: bool = False) -> Array:
        """A copy in RGB, as uint8 or uint16. With `wide`, YUV comes as `WIDE`, unclipped."""
        rows, columns = area = area or (slice(0, self.frame.height), slice(0, self.frame.width))
        pixels = self.source.pixels
        if pixels.family != "yuv":
            planes = self.planes()
            merged = cv2.merge([planes[i][area] for i in (_GBR if pixels.family == "rgb" else (0, 0, 0))])
            return _rescaled(merged, self._largest, white_of(self._dtype), self._dtype)
        out = np.empty(
            (rows.stop - rows.start, columns.stop - columns.start, 3), WIDE if wide else self._dtype
        )
        limits = np.iinfo(out.dtype)
        y, u, v, *_ = self._padded_planes()
        matrix, corner = self._conversions(out.dtype)[1], (rows.start, columns.start)
        yuv_to_rgb(
            (y, u, v), matrix, pixels.cell, self.source.interlaced, corner, (limits.min, limits.max), out
        )
        return out

    def paint(self, rgb: Array, mask: Mask) -> None:
        """Write `rgb` into the masked pixels. Every other sample keeps its bits."""
        self.frame.make_writable()  # The decoder may still predict other frames from it.
        pixels = self.source.pixels
        if pixels.family == "yuv":
            y, u, v, *_ = self._padded_planes()
            matrix = self._conversions(rgb.dtype)[0]
            paint_yuv((y, u, v), matrix, pixels.cell, self.source.interlaced, self._largest, rgb, mask)
            return
        planes = self.planes()
        if pixels.family == "grey":
            channels, targets = [cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)], planes[:1]
        else:
            channels, targets = list(cv2.split(rgb)), [planes[i] for i in _GBR]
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
