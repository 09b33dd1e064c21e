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
    down, across, one = flows.shape[1] / height, flows.shape[2] / width, np.float32(1)
    sums = np.zeros((3, len(ys)), np.float32)
    for k in range(NEIGHBOURS):
        picture = pictures[k]
        for n in range(len(ys)):
            y, x = np.uint64(ys[n]), np.uint64(xs[n])
            row, column = np.uint64(y * down), np.uint64(x * across)
            gap = (warped[k, y, x] - expected[y, x]) * np.float32(1 / 6)
            weight = trust[k, min(ys[n] // CELL, trust.shape[1] - 1), min(xs[n] // CELL, trust.shape[2] - 1)]
            weight /= (one + gap * gap) ** 2
            v = np.uint64(min(max(y + flows[k, row, column, 1] + 0.5, 0), height - 1))
            u = np.uint64(min(max(x + flows[k, row, column, 0] + 0.5, 0), width - 1))
            sums[0, n] += weight * picture[v, u, 1]
            sums[1, n] += weight * picture[v, u, 2]
            sums[2, n] += weight
    for n in range(len(ys)):
        sums[0, n], sums[1, n] = sums[0, n] / sums[2, n], sums[1, n] / sums[2, n]
    return sums[:2]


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
