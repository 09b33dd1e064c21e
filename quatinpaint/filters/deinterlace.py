"""Motion-compensated deinterlacing.

A missing row starts as a cubic interpolation within its field. Each candidate correction comes from the
field itself or from one of the two fields on each side, as it stands or warped along the flow. A small
network sees only how well these agree, and weighs them. Samples are float32, in levels of 255.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.planes import Planes
from quatinpaint.fitted.convolution import convolved, margin_of
from quatinpaint.fitted.weights import layers_of
from quatinpaint.motion.warping import warped

STEPS = (-1, 1, -2, 2)  # the neighbouring fields, in the order that every function here takes them
CANDIDATES, FEATURES = 22, 28
DILATIONS = (1, 1, 2, 1, 1)
_STRIP = 48  # rows of a field that go through the network together
_OVERSHOOT = 8  # levels beyond its neighbours in space and time that a sample may lie

Sources = tuple[Floats, ...]  # one plane of the field, of four warped neighbours, and of the four unwarped


def bobbed(plane: Floats, parity: int) -> Floats:
    """A copy whose other rows are a cubic interpolation of the rows from `parity` on."""
    whole, field = plane.copy(), plane[parity::2]
    if len(field):
        padded = cv2.copyMakeBorder(field, 2, 2, 0, 0, cv2.BORDER_REPLICATE)
        between = cv2.sepFilter2D(padded, -1, np.ones(1), np.array([-1, 9, 9, -1]) / 16, anchor=(0, 1))
        whole[1 - parity :: 2] = between[2 - parity :][: len(whole[1 - parity :: 2])]
    return whole


@inlined
def _beside(y: int, height: int) -> tuple[int, int]:
    """The known rows above and below a missing one."""
    return y - 1 if y else 1, y + 1 if y + 1 < height else y - 1


@compiled
def row_candidates(sources: Sources, y: int, out: Floats) -> None:
    """Fill `(CANDIDATES, width)` with what could be added to missing row y."""
    own, width = sources[0], out.shape[1]
    up, down = _beside(y, len(own))
    start, above, below, half = own[y], own[up], own[down], np.float32(0.5)
    for k in range(8):
        other = sources[k + 1]
        middle, upper, lower, change, error = other[y], other[up], other[down], out[k], out[8 + k]
        for x in range(width):
            change[x] = middle[x] - start[x]
        for x in range(width):
            error[x] = half * (upper[x] - above[x] + lower[x] - below[x])
    for k in range(5):
        slant, line, edge = k - 2, out[16 + k], min(abs(k - 2), width)
        line[:edge] = line[width - edge :] = 0
        left, right, centre, inner = above[edge + slant :], below[edge - slant :], start[edge:], line[edge:]
        for x in range(width - 2 * edge):
            inner[x] = half * (left[x] + right[x]) - centre[x]
    line = out[21]
    for x in range(width):
        line[x] = half * (above[x] - below[x])


@inlined
def _gap(a: Floats, b: Floats, out: Floats) -> None:
    """Add the distance between two rows."""
    for x in range(len(out)):
        out[x] += abs(a[x] - b[x])


@compiled
def _features(sources: Sources, rows: Array, out: Floats) -> None:
    """The first 24 of `(FEATURES, rows, pairs of columns)`: sizes of differences, as fourth roots."""
    own = sources[0]
    height, width = own.shape
    sizes = np.empty((24, width + 1), np.float32)
    for n in range(len(rows)):
        y = int(rows[n])
        up, down = _beside(y, height)
        sizes[:] = 0
        for k in range(8):
            _gap(sources[k + 1][up], own[up], sizes[k, :width])
            _gap(sources[k + 1][down], own[down], sizes[k, :width])
        pairs = (1, 2), (3, 4), (5, 6), (0, 1), (0, 2), (0, 5), (0, 6), (1, 3), (2, 4), (1, 5)
        for k, (a, b) in enumerate(pairs):
            _gap(sources[a][y], sources[b][y], sizes[8 + k, :width])
        for k in range(5):
            edge = min(abs(k - 2), width // 2)
            _gap(own[up, edge + k - 2 :], own[down, edge - k + 2 :], sizes[18 + k, edge : width - edge])
        line, start, above, below = sizes[23], own[y], own[up], own[down]
        for x in range(width):
            line[x] = abs(np.float32(4) * (start[x] + start[x] - above[x] - below[x]))
        for k in range(24):
            line, target = sizes[k], out[k, n]
            line[width] = line[width - 1]
            for x in range(len(target)):
                total = line[np.uint64(2 * x)] + line[np.uint64(2 * x + 1)] + np.float32(0.1)
                target[x] = np.sqrt(np.sqrt(total)) - np.float32(1.5)


def row_phases(flows: Sequence[Floats | None], height: int) -> list[Floats]:
    """For each neighbour: 1 where the flow leads from a missing row on to a row of the same parity."""
    still = np.ones((1, 1), np.float32)
    return [
        still if flow is None else np.cos(flow[..., 1] * np.float32(np.pi * height / len(flow)))
        for flow in flows
    ]


def features_of(sources: Sources, phases: Array, rows: Array) -> Floats:
    """`(FEATURES, rows, pairs of columns)`. `phases` have a row for each of `rows`."""
    found = np.empty((FEATURES, len(rows), (sources[0].shape[1] + 1) // 2), np.float32)
    _features(sources, rows, found)
    found[24:] = phases
    return found


@compiled
def _mix(sources: Sources, weights: Floats, rows: Array, lines: Array, across: int, out: Floats) -> None:
    """Missing row `rows[n]` takes row `lines[n]` of the weights. `across` pixels of luma lie in one here."""
    own = sources[0]
    height, width = own.shape
    candidates, spread = np.empty((CANDIDATES, width), np.float32), np.empty(width + 1, np.float32)
    for n in range(len(rows)):
        y = int(rows[n])
        row_candidates(sources, y, candidates)
        total = out[y]
        for k in range(CANDIDATES):
            weight, candidate = weights[k, np.int64(lines[n])], candidates[k]
            if across == 1:
                for x in range(len(weight)):
                    spread[np.uint64(2 * x)] = spread[np.uint64(2 * x + 1)] = weight[x]
            else:
                for x in range(width):
                    spread[x] = weight[np.uint64(x * (across // 2))]
            for x in range(width):
                total[x] += spread[x] * candidate[x]
        up, down = _beside(y, height)
        a, b, c, d, e, f = own[up], own[down], sources[1][y], sources[2][y], sources[5][y], sources[6][y]
        for x in range(width):
            least = min(min(min(a[x], b[x]), min(c[x], d[x])), min(e[x], f[x]))
            most = max(max(max(a[x], b[x]), max(c[x], d[x])), max(e[x], f[x]))
            slack = min(np.float32(_OVERSHOOT), most - least + np.float32(1))
            total[x] = min(max(total[x], least - slack), most + slack)


def sources_of(own: Floats, others: Sequence[Floats], flows: Sequence[Floats | None]) -> Sources:
    moved = (each if flow is None else warped(each, flow) for each, flow in zip(others, flows, strict=True))
    return own, *moved, *others


def deinterlaced(
    own: Planes, parity: int, others: Sequence[Planes], flows: Sequence[Floats | None]
) -> Planes:
    """The whole picture of a `bobbed` field whose known rows start at `parity`. Those rows stay as they are.

    `others` are the bobbed fields at `STEPS`, and `flows` lead to them: None where one is `own` itself.
    """
    height, width = own[0].shape
    if height < 2:
        return own
    sources = [sources_of(plane, [each[n] for each in others], flows) for n, plane in enumerate(own)]
    layers, result = layers_of("deinterlace"), tuple(plane.copy() for plane in own)
    margin, rows = margin_of(layers, DILATIONS), np.arange(1 - parity, height, 2)
    phases = np.array([cv2.resize(p, ((width + 1) // 2, len(rows))) for p in row_phases(flows, height)])
    for first in range(0, len(rows), _STRIP):
        stop = min(first + _STRIP, len(rows))
        seen = np.clip(np.arange(first - margin, stop + margin), 0, len(rows) - 1)
        features = features_of(sources[0], phases[:, seen], rows[seen])
        weights = convolved(layers, DILATIONS, np.pad(features, [(0, 0), (0, 0), (margin, margin)], "edge"))
        weights = np.ascontiguousarray(weights)
        for own_sources, plane in zip(sources, result, strict=True):
            down, across = round(height / len(plane)), _cell_width(width, plane.shape[1])
            missing = np.arange(1 - parity, len(plane), 2)
            lines = np.minimum(missing * down // 2, len(rows) - 1)
            chosen = (lines >= first) & (lines < stop) & (len(plane) > 1)
            _mix(own_sources, weights, missing[chosen], lines[chosen] - first, across, plane)
    return result


def _cell_width(width: int, samples: int) -> int:
    return next(across for across in (1, 2, 4) if -(-width // across) == samples)
