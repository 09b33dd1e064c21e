"""YUV to RGB and back, in a way that can leave unrepaired samples untouched.

Chroma is repeated over its cell one way and averaged over it the other, so the two are inverses.
"""

import functools

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.media.source import FULL_RANGE

_YCGCO = 8
# Kr and Kb of ITU-T H.273, table 4. ffmpeg treats untagged video as BT.601, and so do we.
_RED_BLUE = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    7: (0.212, 0.087),
    _YCGCO: (0.25, 0.25),
    # From 10 on these are not the true conversions, but near enough to repair in, and as reversible.
    **dict.fromkeys((9, 10, 12, 13, 14), (0.2627, 0.0593)),
}


def luma_weights(matrix: int) -> Floats:
    red, blue = _RED_BLUE.get(matrix, (0.299, 0.114))
    return np.array([red, 1 - red - blue, blue])


@functools.cache
def conversions(matrix: int, colour_range: int, bits: int, white: float) -> tuple[Floats, Floats]:
    """Affine 3x4 maps from RGB in 0..white to YUV samples, and back."""
    luma = luma_weights(matrix)
    red, _, blue = np.eye(3)
    rows = np.array([luma, (blue - luma) / (2 - 2 * luma[2]), (red - luma) / (2 - 2 * luma[0])])
    if matrix == _YCGCO:
        rows[1:] = (-0.25, 0.5, -0.25), (0.5, 0, -0.5)
    step = 2 ** (bits - 8)
    full = colour_range == FULL_RANGE
    spans = np.full(3, 2**bits - 1) if full else np.array([219, 224, 224]) * step
    forward = np.eye(4)
    forward[:3, :3] = rows * spans[:, None] / white
    forward[:3, 3] = np.array([0 if full else 16, 128, 128]) * step
    return forward[:3].astype(np.float32), np.linalg.inv(forward)[:3].astype(np.float32)


@inlined
def _chroma_row(y: int, cell_height: int, fields: bool, rows: int) -> int:
    # In interlaced video the chroma rows alternate between the fields, as the luma rows do.
    return min(y // (2 * cell_height) * 2 + y % 2 if fields else y // cell_height, rows - 1)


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
    """Fill `out` with the part of the picture whose top left corner is `corner`, (y, x)."""
    height, width, _ = out.shape
    luma, blue, red = planes
    low, high = np.float32(limits[0]), np.float32(limits[1])
    u, v = np.empty(width, np.float32), np.empty(width, np.float32)
    columns = ((corner[1] + np.arange(width)) // cell[0]).astype(np.uint32)
    (ry, ru, rv, r0), (gy, gu, gv, g0), (by, bu, bv, b0) = matrix[0], matrix[1], matrix[2]
    loaded = -1
    for y in range(height):
        row = _chroma_row(corner[0] + y, cell[1], fields, len(blue))
        if row != loaded:
            loaded = row
            for x in range(width):
                u[x], v[x] = blue[row, columns[x]], red[row, columns[x]]
        line, target = luma[corner[0] + y, corner[1] :], out[y].reshape(-1)
        for x in range(width):
            value = np.float32(line[x])
            target[3 * x] = np.int32(np.rint(min(max(ry * value + ru * u[x] + rv * v[x] + r0, low), high)))
            target[3 * x + 1] = np.int32(
                np.rint(min(max(gy * value + gu * u[x] + gv * v[x] + g0, low), high))
            )
            target[3 * x + 2] = np.int32(
                np.rint(min(max(by * value + bu * u[x] + bv * v[x] + b0, low), high))
            )


@inlined
def _mix(matrix: Floats, part: int, rgb: Array, y: int, x: int) -> float:
    weighted = (
        matrix[part, 0] * rgb[y, x, 0] + matrix[part, 1] * rgb[y, x, 1] + matrix[part, 2] * rgb[y, x, 2]
    )
    return float(weighted + matrix[part, 3])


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
    """Rewrite the luma of the masked pixels, and the chroma of each cell that holds one."""
    height, width = mask.shape
    luma, blue, red = planes
    step = 2 if fields else 1
    for y in range(height):
        row = _chroma_row(y, cell[1], fields, len(blue))
        top = row // 2 * 2 * cell[1] + row % 2 if fields else row * cell[1]
        column = -1
        for x in range(width):
            if not mask[y, x]:
                continue
            luma[y, x] = min(max(np.rint(_mix(matrix, 0, rgb, y, x)), 0), largest)
            if column >= 0 and x < (column + 1) * cell[0]:  # This cell is done.
                continue
            column = x // cell[0]
            u = v = count = 0.0
            for cell_y in range(top, min(top + step * cell[1], height), step):
                for cell_x in range(column * cell[0], min((column + 1) * cell[0], width)):
                    u += _mix(matrix, 1, rgb, cell_y, cell_x)
                    v += _mix(matrix, 2, rgb, cell_y, cell_x)
                    count += 1
            blue[row, column] = min(max(np.rint(u / count), 0), largest)
            red[row, column] = min(max(np.rint(v / count), 0), largest)
