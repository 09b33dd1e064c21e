"""Reading pictures at the suspects' pixels alone."""

import numpy as np

from quatinpaint.arrays import Array, Floats
from quatinpaint.detection.prediction import CELL, NEIGHBOURS
from quatinpaint.jit import compiled


@compiled
def expected_colours(
    pictures: tuple[Floats, ...],
    flows: Floats,
    warped: Floats,
    trust: Floats,
    expected: Floats,
    ys: Array,
    xs: Array,
) -> Floats:
    """The two colour differences that the neighbours predict. `flows` is small, in full-size pixels."""
    height, width = expected.shape
    down, across, one = np.float32(flows.shape[1] / height), np.float32(flows.shape[2] / width), np.float32(1)
    half, last_row, last_column = (
        np.float32(0.5),
        np.uint32(trust.shape[1] - 1),
        np.uint32(trust.shape[2] - 1),
    )
    found, (a, b, c, d) = np.empty((2, len(ys)), np.float32), pictures
    for n in range(len(ys)):
        y, x = np.uint32(ys[n]), np.uint32(xs[n])
        row, column = np.uint32(np.float32(y) * down), np.uint32(np.float32(x) * across)
        cell_y, cell_x = min(np.uint32(y // CELL), last_row), min(np.uint32(x // CELL), last_column)
        total = red = blue = np.float32(0)
        for k in range(NEIGHBOURS):
            gap = (warped[k, y, x] - expected[y, x]) * np.float32(1 / 6)
            weight = trust[k, cell_y, cell_x] / ((one + gap * gap) * (one + gap * gap))
            v = np.uint32(min(max(int(np.float32(y) + flows[k, row, column, 1] + half), 0), height - 1))
            u = np.uint32(min(max(int(np.float32(x) + flows[k, row, column, 0] + half), 0), width - 1))
            total += weight
            red += weight * (
                a[v, u, 1] if k == 0 else b[v, u, 1] if k == 1 else c[v, u, 1] if k == 2 else d[v, u, 1]
            )
            blue += weight * (
                a[v, u, 2] if k == 0 else b[v, u, 2] if k == 1 else c[v, u, 2] if k == 2 else d[v, u, 2]
            )
        found[0, n], found[1, n] = red / total, blue / total
    return found


@compiled
def misalignment(expected: Floats, residuals: Floats, ys: Array, xs: Array, bounds: Array) -> Floats:
    """For each suspect, the sum of squares that a small shift or blur of the prediction would explain."""
    height, width = expected.shape
    found = np.empty(len(bounds), np.float32)
    for n in range(len(bounds)):
        aa = bb = cc = 4.0 * (bounds[n, 2] - bounds[n, 0])
        ab = ac = bc = ar = br = cr = 0.0
        for at in range(bounds[n, 0], bounds[n, 2]):
            y, x, r = ys[at], xs[at], residuals[at]
            left, right = expected[y, max(x - 1, 0)], expected[y, min(x + 1, width - 1)]
            above, below = expected[max(y - 1, 0), x], expected[min(y + 1, height - 1), x]
            a, b, c = right - left, below - above, left + right + above + below - 4 * expected[y, x]
            aa, bb, cc, ab, ac, bc = aa + a * a, bb + b * b, cc + c * c, ab + a * b, ac + a * c, bc + b * c
            ar, br, cr = ar + a * r, br + b * r, cr + c * r
        # Least squares by elimination: take a out of b and c, then b out of c.
        bb, bc, br = bb - ab * ab / aa, bc - ab * ac / aa, br - ab * ar / aa
        cc, cr = cc - ac * ac / aa - bc * bc / bb, cr - ac * ar / aa - bc * br / bb
        found[n] = ar * ar / aa + br * br / bb + cr * cr / cc
    return found
