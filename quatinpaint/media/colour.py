"""YUV to RGB and back, in a way that can leave unrepaired samples untouched.

Chroma is repeated over its cell one way and averaged over it the other, so the two are inverses.
"""

import functools
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.media.source import FULL_RANGE, YCGCO

# Kr and Kb of ITU-T H.273, table 4. ffmpeg treats untagged video as BT.601, and so do we.
_KR_AND_KB = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    7: (0.212, 0.087),
    YCGCO: (0.25, 0.25),
    # From 10 on these are not the true conversions, but near enough to repair in, and as reversible.
    **dict.fromkeys((9, 10, 12, 13, 14), (0.2627, 0.0593)),
}
_BT601_KR_AND_KB = (0.299, 0.114)
# Of Y, U and V, in 8-bit levels.
_LIMITED_SPANS = (219, 224, 224)
_LIMITED_OFFSETS = (16, 128, 128)
_FULL_OFFSETS = (0, 128, 128)


class Conversions(NamedTuple):
    """The affine 3x4 matrices between RGB and YUV samples. The last column is the offset."""

    to_yuv: Floats
    to_rgb: Floats


def luma_weights(matrix: int) -> Floats:
    """Return the weights of red, green and blue in luma, for a colour matrix's H.273 number."""
    red, blue = _KR_AND_KB.get(matrix, _BT601_KR_AND_KB)
    return np.array([red, 1 - red - blue, blue])


@functools.cache
def conversions(matrix: int, colour_range: int, bits: int, white: float) -> Conversions:
    """Return the matrices between RGB in 0..`white` and YUV samples of that matrix, range and depth."""
    luma = luma_weights(matrix)
    red, _, blue = np.eye(3)
    rows = np.array([luma, (blue - luma) / (2 - 2 * luma[2]), (red - luma) / (2 - 2 * luma[0])])
    if matrix == YCGCO:
        rows[1] = (-0.25, 0.5, -0.25)
        rows[2] = (0.5, 0, -0.5)
    codes_per_level = 2 ** (bits - 8)
    if colour_range == FULL_RANGE:
        spans = np.full(3, 2**bits - 1)
        offsets = np.array(_FULL_OFFSETS) * codes_per_level
    else:
        spans = np.array(_LIMITED_SPANS) * codes_per_level
        offsets = np.array(_LIMITED_OFFSETS) * codes_per_level
    forward = np.eye(4)
    forward[:3, :3] = rows * spans[:, None] / white
    forward[:3, 3] = offsets
    return Conversions(forward[:3].astype(np.float32), np.linalg.inv(forward)[:3].astype(np.float32))


@inlined
def _chroma_row(y: int, cell_height: int, fields: bool, rows: int) -> int:
    """Return which of the `rows` chroma rows belongs to the luma row `y`.

    In interlaced video (`fields`) the chroma rows alternate between the fields, as the luma rows do.
    """
    row = y // (2 * cell_height) * 2 + y % 2 if fields else y // cell_height
    return min(row, rows - 1)


@inlined
def _clipped_integer(value: np.float32, low: np.float32, high: np.float32) -> np.int32:
    """Return the value clipped to `low`..`high` and rounded."""
    return np.int32(np.rint(min(max(value, low), high)))


@compiled
def yuv_to_rgb(
    planes: tuple[Array, Array, Array],
    matrix: Floats,
    cell: tuple[int, int],
    fields: bool,
    corner: tuple[int, int],
    limits: tuple[float, float],
    out: Array,
) -> None:
    """Convert a rectangle of the Y, U and V planes to RGB, into `out` of shape (height, width, 3).

    `matrix` is `Conversions.to_rgb`. `cell` is the width and height of the pixels that share a chroma
    sample, and `fields` whether the video is interlaced. `corner` is the rectangle's (top, left),
    and `limits` the lowest and highest value to write.
    """
    height, width, _ = out.shape
    top, left = corner
    luma, u_plane, v_plane = planes
    low, high = np.float32(limits[0]), np.float32(limits[1])
    u = np.empty(width, np.float32)
    v = np.empty(width, np.float32)
    chroma_columns = ((left + np.arange(width)) // cell[0]).astype(np.uint32)
    # The weights of Y, U and V, and the offset, in red, green and blue.
    ry, ru, rv, r0 = matrix[0]
    gy, gu, gv, g0 = matrix[1]
    by, bu, bv, b0 = matrix[2]
    loaded_row = -1
    for y in range(height):
        row = _chroma_row(top + y, cell[1], fields, len(u_plane))
        if row != loaded_row:
            loaded_row = row
            for x in range(width):
                u[x], v[x] = u_plane[row, chroma_columns[x]], v_plane[row, chroma_columns[x]]
        line = luma[top + y, left:]
        target = out[y].reshape(-1)
        for x in range(width):
            value = np.float32(line[x])
            target[3 * x] = _clipped_integer(ry * value + ru * u[x] + rv * v[x] + r0, low, high)
            target[3 * x + 1] = _clipped_integer(gy * value + gu * u[x] + gv * v[x] + g0, low, high)
            target[3 * x + 2] = _clipped_integer(by * value + bu * u[x] + bv * v[x] + b0, low, high)


@inlined
def _yuv_component(matrix: Floats, component: int, rgb: Array, y: int, x: int) -> float:
    """Return Y, U or V (`component` 0, 1 or 2) of the RGB pixel at (y, x), unrounded."""
    weighted = (
        matrix[component, 0] * rgb[y, x, 0]
        + matrix[component, 1] * rgb[y, x, 1]
        + matrix[component, 2] * rgb[y, x, 2]
    )
    return float(weighted + matrix[component, 3])


@compiled
def paint_yuv(
    planes: tuple[Array, Array, Array],
    matrix: Floats,
    cell: tuple[int, int],
    fields: bool,
    largest: int,
    rgb: Array,
    mask: Mask,
) -> None:
    """Write the masked pixels of `rgb` into the Y, U and V planes.

    The luma of each masked pixel is rewritten, and the chroma of each cell that holds one.
    `matrix` is `Conversions.to_yuv`, and `largest` the highest sample value. `cell` and `fields` are
    as in `yuv_to_rgb`.
    """
    height, width = mask.shape
    luma, u_plane, v_plane = planes
    step = 2 if fields else 1  # between the luma rows of one cell
    for y in range(height):
        row = _chroma_row(y, cell[1], fields, len(u_plane))
        top = row // 2 * 2 * cell[1] + row % 2 if fields else row * cell[1]
        column = -1
        for x in range(width):
            if not mask[y, x]:
                continue
            luma[y, x] = min(max(np.rint(_yuv_component(matrix, 0, rgb, y, x)), 0), largest)
            if column >= 0 and x < (column + 1) * cell[0]:  # This cell is done.
                continue
            column = x // cell[0]
            u = v = count = 0.0
            for cell_y in range(top, min(top + step * cell[1], height), step):
                for cell_x in range(column * cell[0], min((column + 1) * cell[0], width)):
                    u += _yuv_component(matrix, 1, rgb, cell_y, cell_x)
                    v += _yuv_component(matrix, 2, rgb, cell_y, cell_x)
                    count += 1
            u_plane[row, column] = min(max(np.rint(u / count), 0), largest)
            v_plane[row, column] = min(max(np.rint(v / count), 0), largest)
