"""Motion-compensated deinterlacing.

A missing row starts as a cubic interpolation within its field. Each candidate correction comes from the
field itself or from one of the two fields on each side, as it stands or warped along the flow. A small
network sees only how well these agree, and weighs them. Samples are float32, in levels of 255.

The network was fitted on exactly these candidates and features, so a change to their order or their
constants needs a new fit by `benchmarks/fitting/deinterlace.py`.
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
DILATIONS = (1, 1, 2, 1, 1)  # of the network's layers
_STRIP_ROWS = 48  # of a field, that go through the network together
_OVERSHOOT = 8  # levels beyond its neighbours in space and time that a sample may lie; chosen by trial

# One plane of nine bobbed fields: the field itself, its neighbours at `STEPS` warped on to it, and the same
# neighbours unwarped. It is a plain tuple because the compiled loops index it.
Sources = tuple[Floats, ...]
_OWN, _WARPED_PREVIOUS, _WARPED_NEXT, _WARPED_TWO_BACK, _WARPED_TWO_ON, _PREVIOUS, _NEXT = range(7)
_NEIGHBOURS = 8  # the sources after the first
_SLANTS = 5  # directions through a missing pixel, from two pixels left to two right on the row above

# Where each group of candidates starts. The first group is each neighbour's own missing row.
_NEIGHBOUR_ERRORS = 8  # each neighbour's mean error on the known rows above and below
_SLANTED_MEANS = 16  # the mean of the known rows along each slant
_VERTICAL_SLOPE = 21
CANDIDATES = 22

# Where each group of features starts. The first group is each neighbour's distance on the known rows.
_PAIR_DISTANCES = 8  # on the missing row, between each of `_COMPARED_SOURCES`
_SLANT_DISTANCES = 18  # between the known rows along each slant
_CURVATURE = 23  # down the bobbed picture
_PHASES = 24  # each neighbour's `row_phases`
FEATURES = 28
_COMPARED_SOURCES = (
    (_WARPED_PREVIOUS, _WARPED_NEXT),
    (_WARPED_TWO_BACK, _WARPED_TWO_ON),
    (_PREVIOUS, _NEXT),
    (_OWN, _WARPED_PREVIOUS),
    (_OWN, _WARPED_NEXT),
    (_OWN, _PREVIOUS),
    (_OWN, _NEXT),
    (_WARPED_PREVIOUS, _WARPED_TWO_BACK),
    (_WARPED_NEXT, _WARPED_TWO_ON),
    (_WARPED_PREVIOUS, _PREVIOUS),
)
_DISTANCE_FLOOR = 0.1  # levels, added before the fourth root, which is steep at 0
_FEATURE_CENTRE = 1.5  # subtracted after it, so that the features lie about 0


def bobbed(plane: Floats, parity: int) -> Floats:
    """Return a copy of a plane with one field kept, and the other rows interpolated from it by a cubic.

    `parity` is the kept field's first row: 0 for the top field, 1 for the bottom.
    """
    whole = plane.copy()
    field = plane[parity::2]
    if len(field):
        padded = cv2.copyMakeBorder(field, 2, 2, 0, 0, cv2.BORDER_REPLICATE)
        halfway = cv2.sepFilter2D(padded, -1, np.ones(1), np.array([-1, 9, 9, -1]) / 16, anchor=(0, 1))
        missing = whole[1 - parity :: 2]
        missing[:] = halfway[2 - parity :][: len(missing)]
    return whole


@inlined
def _rows_beside(y: int, height: int) -> tuple[int, int]:
    """Return the known rows above and below a missing one. At an edge, the one that exists is given twice."""
    up = y - 1 if y else 1
    down = y + 1 if y + 1 < height else y - 1
    return up, down


@compiled
def row_candidates(sources: Sources, y: int, out: Floats) -> None:
    """Fill `out`, which is `(CANDIDATES, width)`, with the candidate corrections to missing row y."""
    own = sources[_OWN]
    width = out.shape[1]
    up, down = _rows_beside(y, len(own))
    start = own[y]
    above, below = own[up], own[down]
    half = np.float32(0.5)
    for k in range(_NEIGHBOURS):
        other = sources[k + 1]
        middle = other[y]
        upper, lower = other[up], other[down]
        change = out[k]
        error = out[_NEIGHBOUR_ERRORS + k]
        for x in range(width):
            change[x] = middle[x] - start[x]
        for x in range(width):
            error[x] = half * (upper[x] - above[x] + lower[x] - below[x])
    for k in range(_SLANTS):
        slant = k - _SLANTS // 2
        line = out[_SLANTED_MEANS + k]
        edge = min(abs(slant), width)
        line[:edge] = 0
        line[width - edge :] = 0
        slanted_above = above[edge + slant :]
        slanted_below = below[edge - slant :]
        centre = start[edge:]
        inner = line[edge:]
        for x in range(width - 2 * edge):
            inner[x] = half * (slanted_above[x] + slanted_below[x]) - centre[x]
    line = out[_VERTICAL_SLOPE]
    for x in range(width):
        line[x] = half * (above[x] - below[x])


@inlined
def _add_distance(a: Floats, b: Floats, out: Floats) -> None:
    """Add the absolute difference of two rows to `out`, for as many pixels as that has."""
    for x in range(len(out)):
        out[x] += abs(a[x] - b[x])


@compiled
def _distance_features(sources: Sources, rows: Array, out: Floats) -> None:
    """Fill all features but the phases, for these missing rows: fourth roots of absolute differences.

    `out` is `(FEATURES, rows, pairs of columns)`.
    """
    own = sources[_OWN]
    height, width = own.shape
    distances = np.empty((_PHASES, width + 1), np.float32)  # The spare column completes an odd width's pair.
    for n in range(len(rows)):
        y = int(rows[n])
        up, down = _rows_beside(y, height)
        distances[:] = 0
        for k in range(_NEIGHBOURS):
            _add_distance(sources[k + 1][up], own[up], distances[k, :width])
            _add_distance(sources[k + 1][down], own[down], distances[k, :width])
        for k, (a, b) in enumerate(_COMPARED_SOURCES):
            _add_distance(sources[a][y], sources[b][y], distances[_PAIR_DISTANCES + k, :width])
        for k in range(_SLANTS):
            slant = k - _SLANTS // 2
            edge = min(abs(slant), width // 2)
            inner = distances[_SLANT_DISTANCES + k, edge : width - edge]
            _add_distance(own[up, edge + slant :], own[down, edge - slant :], inner)
        line = distances[_CURVATURE]
        start = own[y]
        above, below = own[up], own[down]
        for x in range(width):
            line[x] = abs(np.float32(4) * (start[x] + start[x] - above[x] - below[x]))
        for k in range(_PHASES):
            line = distances[k]
            target = out[k, n]
            line[width] = line[width - 1]
            for x in range(len(target)):
                total = line[np.uint64(2 * x)] + line[np.uint64(2 * x + 1)] + np.float32(_DISTANCE_FLOOR)
                target[x] = np.sqrt(np.sqrt(total)) - np.float32(_FEATURE_CENTRE)


def row_phases(flows: Sequence[Floats | None], height: int) -> list[Floats]:
    """Return a map for each flow: 1 where it moves by an even number of rows, and -1 by an odd number.

    That tells whether a warped neighbour brings real rows or interpolated ones. `height` is the picture's.
    Each map has its flow's size, and is a single 1 where the flow is None.
    """
    still = np.ones((1, 1), np.float32)
    return [
        still if flow is None else np.cos(flow[..., 1] * np.float32(np.pi * height / len(flow)))
        for flow in flows
    ]


def features_of(sources: Sources, phases: Array, rows: Array) -> Floats:
    """Return the network's input for these missing rows, as `(FEATURES, rows, pairs of columns)`.

    `phases` are the four `row_phases`, resized to those rows and pairs of columns.
    """
    width = sources[_OWN].shape[1]
    features = np.empty((FEATURES, len(rows), (width + 1) // 2), np.float32)
    _distance_features(sources, rows, features)
    features[_PHASES:] = phases
    return features


@compiled
def _add_corrections(
    sources: Sources, weights: Floats, rows: Array, weight_rows: Array, cell_width: int, out: Floats
) -> None:
    """Add the weighted candidates to the missing `rows` of the bobbed plane `out`, and limit the overshoot.

    `weights` is `(CANDIDATES, rows, pairs of luma columns)`, and `rows[n]` takes its row `weight_rows[n]`.
    `cell_width` is the number of luma columns in one sample of this plane.
    """
    own = sources[_OWN]
    height, width = own.shape
    candidates = np.empty((CANDIDATES, width), np.float32)
    sample_weights = np.empty(width + 1, np.float32)
    for n in range(len(rows)):
        y = int(rows[n])
        row_candidates(sources, y, candidates)
        total = out[y]
        for k in range(CANDIDATES):
            weight = weights[k, np.int64(weight_rows[n])]
            candidate = candidates[k]
            if cell_width == 1:
                for x in range(len(weight)):
                    sample_weights[np.uint64(2 * x)] = sample_weights[np.uint64(2 * x + 1)] = weight[x]
            else:
                for x in range(width):
                    sample_weights[x] = weight[np.uint64(x * (cell_width // 2))]
            for x in range(width):
                total[x] += sample_weights[x] * candidate[x]
        up, down = _rows_beside(y, height)
        # The six rows whose range bounds the result.
        a, b = own[up], own[down]
        c, d = sources[_WARPED_PREVIOUS][y], sources[_WARPED_NEXT][y]
        e, f = sources[_PREVIOUS][y], sources[_NEXT][y]
        for x in range(width):
            least = min(min(min(a[x], b[x]), min(c[x], d[x])), min(e[x], f[x]))
            most = max(max(max(a[x], b[x]), max(c[x], d[x])), max(e[x], f[x]))
            slack = min(np.float32(_OVERSHOOT), most - least + np.float32(1))
            total[x] = min(max(total[x], least - slack), most + slack)


def sources_of(own: Floats, others: Sequence[Floats], flows: Sequence[Floats | None]) -> Sources:
    """Return one plane of a field, of its neighbours warped along `flows`, and of them unwarped."""
    moved = (each if flow is None else warped(each, flow) for each, flow in zip(others, flows, strict=True))
    return own, *moved, *others


def deinterlaced(
    own: Planes, parity: int, others: Sequence[Planes], flows: Sequence[Floats | None]
) -> Planes:
    """Return the whole picture of a `bobbed` field. Its known rows, from `parity` on, stay as they are.

    `others` are the bobbed fields at `STEPS`, and `flows` lead to them: None where one is `own` itself.
    The weights are found on luma, and used for every plane.
    """
    height, width = own[0].shape
    if height < 2:
        return own
    sources = [sources_of(plane, [each[n] for each in others], flows) for n, plane in enumerate(own)]
    result = tuple(plane.copy() for plane in own)
    layers = layers_of("deinterlace")
    margin = margin_of(layers, DILATIONS)
    rows = np.arange(1 - parity, height, 2)
    feature_size = (width + 1) // 2, len(rows)
    phases = np.array([cv2.resize(phase, feature_size) for phase in row_phases(flows, height)])
    for first in range(0, len(rows), _STRIP_ROWS):
        stop = min(first + _STRIP_ROWS, len(rows))
        with_margin = np.clip(np.arange(first - margin, stop + margin), 0, len(rows) - 1)
        features = features_of(sources[0], phases[:, with_margin], rows[with_margin])
        padded = np.pad(features, [(0, 0), (0, 0), (margin, margin)], "edge")
        weights = np.ascontiguousarray(convolved(layers, DILATIONS, padded))
        for plane_sources, plane in zip(sources, result, strict=True):
            cell_height = round(height / len(plane))
            cell_width = _cell_width(width, plane.shape[1])
            missing = np.arange(1 - parity, len(plane), 2)
            weight_rows = np.minimum(missing * cell_height // 2, len(rows) - 1)
            in_strip = (weight_rows >= first) & (weight_rows < stop) & (len(plane) > 1)
            _add_corrections(
                plane_sources, weights, missing[in_strip], weight_rows[in_strip] - first, cell_width, plane
            )
    return result


def _cell_width(width: int, samples: int) -> int:
    """Return how many luma columns lie in one sample of a plane that has `samples` to `width` of them."""
    return next(across for across in (1, 2, 4) if -(-width // across) == samples)
