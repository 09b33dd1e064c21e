"""A picture as planes: luma, and two of chroma at their own size. Float32, in levels of 255."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, white_of

Planes = tuple[Floats, ...]  # luma alone, if the picture is grey

# For pictures that are stored as RGB. Opponent colours are orthogonal, so white noise stays white in them.
_OPPONENT = (1 / 3, 1 / 3, 1 / 3, 0), (0.5, 0, -0.5, 128), (0.25, -0.5, 0.25, 128)
BT601 = (0.299, 0.587, 0.114, 0), (-0.168736, -0.331264, 0.5, 128), (0.5, -0.418688, -0.081312, 128)


@dataclass(frozen=True)
class PlaneFormat:
    """What a video's planes mean."""

    from_rgb: tuple[tuple[float, ...], ...] = _OPPONENT  # an affine 3x4 map, from RGB with white at 255
    cell: tuple[int, int] = (1, 1)  # width and height of the pixels that share a chroma sample
    is_grey: bool = False

    @cached_property
    def _maps(self) -> tuple[Floats, Floats]:
        forward = np.vstack([self.from_rgb, [0, 0, 0, 1]])
        return forward[:3], np.linalg.inv(forward)[:3]

    @property
    def noise_gains(self) -> Floats:
        """Each plane's deviation under white noise of deviation 1 in each of R, G and B."""
        gains = np.linalg.norm(self._maps[0][:, :3], axis=1) / math.prod(self.cell) ** np.array([0, 0.5, 0.5])
        return np.ones(1) if self.is_grey else np.asarray(gains)

    def planes(self, rgb: Array, white: float | None = None) -> Planes:
        """From RGB of any type. `white` is that of the type, unless it is given."""
        scale = 255 / (white or white_of(rgb.dtype))
        yuv = cv2.transform(rgb.astype(np.float32, copy=False), self._maps[0] * [scale, scale, scale, 1])
        luma, *chroma = cv2.split(yuv)
        return (
            (np.asarray(luma),)
            if self.is_grey
            else (np.asarray(luma), *(subsampled(plane, self.cell) for plane in chroma))
        )

    def rgb(self, planes: Planes, white: float = 255) -> Floats:
        """Float32 and unclipped. Chroma is repeated over its cell, so that `planes` is the exact inverse."""
        (height, width), (across, down) = planes[0].shape, self.cell
        chroma = [np.full_like(planes[0], 128)] * 2 if self.is_grey else list(planes[1:])
        if self.cell != (1, 1):
            scales = {"fx": across, "fy": down, "interpolation": cv2.INTER_NEAREST}
            chroma = [cv2.resize(plane, None, **scales)[:height, :width] for plane in chroma]  # type: ignore[call-overload]
        return np.asarray(cv2.transform(cv2.merge([planes[0], *chroma]), self._maps[1] * (white / 255)))

    def cells(self) -> list[tuple[int, int]]:
        """The width and height, in pixels, of a sample of each plane."""
        return [(1, 1)] + [self.cell] * (0 if self.is_grey else 2)

    def cropped(self, planes: Planes, area: Area) -> Planes:
        """Views of an area that starts on a whole cell."""
        return tuple(plane[in_cells(area, cell)] for plane, cell in zip(planes, self.cells(), strict=True))


def in_cells(area: Area, cell: tuple[int, int]) -> Area:
    """The samples that an area of pixels touches."""
    rows, columns = (slice(s.start // by, -(-s.stop // by)) for s, by in zip(area, cell[::-1], strict=True))
    return rows, columns


def subsampled(plane: Array, cell: tuple[int, int]) -> Floats:
    """The mean of each cell of `(width, height)` pixels."""
    if cell == (1, 1):
        return plane
    right, bottom = -plane.shape[1] % cell[0], -len(plane) % cell[1]
    plane = cv2.copyMakeBorder(plane, 0, bottom, 0, right, cv2.BORDER_REPLICATE) if right or bottom else plane
    size = plane.shape[1] // cell[0], len(plane) // cell[1]
    return np.asarray(cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def woven(top: Planes, bottom: Planes) -> Planes:
    """The even rows of one picture with the odd rows of another. Chroma rows alternate as luma rows do."""
    planes = tuple(plane.copy() for plane in top)
    for plane, other in zip(planes, bottom, strict=True):
        plane[1::2] = other[1::2]
    return planes
