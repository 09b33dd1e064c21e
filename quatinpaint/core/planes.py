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
    """How a video's planes relate to RGB, and how its chroma is subsampled."""

    from_rgb: tuple[tuple[float, ...], ...] = _OPPONENT  # an affine 3x4 map, from RGB with white at 255
    cell: tuple[int, int] = (1, 1)  # width and height of the pixels that share a chroma sample
    is_grey: bool = False

    @cached_property
    def _rgb_to_planes(self) -> Floats:
        """Return the affine 3x4 matrix from RGB, with white at 255, to the planes."""
        return np.array(self.from_rgb, np.float64)

    @cached_property
    def _planes_to_rgb(self) -> Floats:
        """Return the affine 3x4 matrix from the planes to RGB, with white at 255."""
        square = np.vstack([self.from_rgb, [0, 0, 0, 1]])
        return np.linalg.inv(square)[:3]

    @property
    def noise_gains(self) -> Floats:
        """Return each plane's standard deviation under white noise of deviation 1 in each of R, G and B."""
        if self.is_grey:
            return np.ones(1)
        gains = np.linalg.norm(self._rgb_to_planes[:, :3], axis=1)
        # Averaging chroma over a cell divides its noise by the root of the cell's area.
        return np.asarray(gains / math.prod(self.cell) ** np.array([0, 0.5, 0.5]))

    def planes(self, rgb: Array, white: float | None = None) -> Planes:
        """Convert RGB of any type to planes. `white` is that of the type, unless it is given."""
        scale = 255 / (white or white_of(rgb.dtype))
        matrix = self._rgb_to_planes * [scale, scale, scale, 1]
        luma, *chroma = cv2.split(cv2.transform(rgb.astype(np.float32, copy=False), matrix))
        if self.is_grey:
            return (np.asarray(luma),)
        return (np.asarray(luma), *(subsampled(plane, self.cell) for plane in chroma))

    def rgb(self, planes: Planes, white: float = 255) -> Floats:
        """Convert planes to unclipped float32 RGB, with white at `white`.

        Chroma is repeated over its cell, so that `planes` is the exact inverse.
        """
        luma = planes[0]
        chroma: list[Array] = [np.full_like(luma, 128)] * 2 if self.is_grey else list(planes[1:])
        if self.cell != (1, 1):
            height, width = luma.shape
            across, down = self.cell
            chroma = [
                cv2.resize(plane, None, fx=across, fy=down, interpolation=cv2.INTER_NEAREST)[:height, :width]
                for plane in chroma
            ]
        return np.asarray(cv2.transform(cv2.merge([luma, *chroma]), self._planes_to_rgb * (white / 255)))

    def cells(self) -> list[tuple[int, int]]:
        """Return the width and height, in pixels, of one sample of each plane."""
        return [(1, 1)] if self.is_grey else [(1, 1), self.cell, self.cell]

    def cropped(self, planes: Planes, area: Area) -> Planes:
        """Return a view of each plane within an area of pixels, which must start on a whole cell."""
        return tuple(plane[in_cells(area, cell)] for plane, cell in zip(planes, self.cells(), strict=True))


def in_cells(area: Area, cell: tuple[int, int]) -> Area:
    """Return the samples that an area of pixels touches, where each covers a `(width, height)` cell."""
    rows, columns = area
    cell_width, cell_height = cell
    return (
        slice(rows.start // cell_height, math.ceil(rows.stop / cell_height)),
        slice(columns.start // cell_width, math.ceil(columns.stop / cell_width)),
    )


def subsampled(plane: Array, cell: tuple[int, int]) -> Floats:
    """Return the mean of each `(width, height)` cell of a plane. Its edges are repeated to fill the last."""
    if cell == (1, 1):
        return plane
    cell_width, cell_height = cell
    pad_right = -plane.shape[1] % cell_width
    pad_bottom = -len(plane) % cell_height
    if pad_right or pad_bottom:
        plane = cv2.copyMakeBorder(plane, 0, pad_bottom, 0, pad_right, cv2.BORDER_REPLICATE)
    size = plane.shape[1] // cell_width, len(plane) // cell_height
    return np.asarray(cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def woven(top: Planes, bottom: Planes) -> Planes:
    """Return a picture with the even rows of `top` and the odd rows of `bottom`, in chroma as in luma."""
    planes = tuple(plane.copy() for plane in top)
    for plane, other in zip(planes, bottom, strict=True):
        plane[1::2] = other[1::2]
    return planes
