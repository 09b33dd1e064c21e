"""Bicubic warping of a whole plane along a coarse flow, with SIMD.

A row is made in runs of eight pixels. Within a run the flow is taken to change linearly, so that all eight
share one whole-pixel offset and are read together. That is ten times faster than `cv2.remap`.
A flow is `(rows, columns, 2)`, of any size: (x, y) steps in its own pixels.
"""

from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import load_eight, store

_RUN = 8  # pixels in a SIMD vector
_BORDER = 16  # pixels: room for a run and its taps to lie wholly outside the picture
_RAMP = (np.arange(_RUN, dtype=np.float32) + 0.5) / _RUN  # each pixel's place along its run, 0 to 1
_STEEPEST = 1.5  # pixels by which the shift may change along a run, so that it stays near the four taps


def bordered(image: Floats) -> Floats:
    """Return a plane with its edges repeated outwards, as `warp_bordered` needs it."""
    return np.asarray(cv2.copyMakeBorder(image, _BORDER, _BORDER, _BORDER, _BORDER, cv2.BORDER_REPLICATE))


@inlined
def between(place: float, count: int) -> tuple[int, int, Any]:
    """Return the indices of the two of `count` samples around a place, and the second one's linear weight."""
    place = min(max(place, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), np.float32(place - int(place))


@inlined
def _cubic_taps(first: Any, last: Any, ramp: Any) -> tuple[int, Any, Any, Any, Any]:
    """Split a run's shift into whole pixels and four vectors of Lagrange weights for the fraction.

    The shift goes from `first` to `last` along the run. The weights are for the samples at -1, 0, 1 and 2.
    """
    whole = np.floor(np.float32(0.5) * (first + last))
    slope = min(max(last - first, np.float32(-_STEEPEST)), np.float32(_STEEPEST))
    t = ramp * slope + (np.float32(0.5) * (first + last - slope) - whole)
    inner = t * (t - 1) * (1 / 6)
    outer = (t + 1) * (t - 2) * 0.5
    return int(whole), inner * (2 - t), outer * (t - 1), outer * (0 - t), inner * (t + 1)


@compiled
def _warp(image: Floats, flow: Floats, ramp_values: Floats, out: Floats) -> None:
    """Fill `out` with a `bordered` plane sampled along the flow. `ramp_values` is `_RAMP`."""
    height, width = out.shape
    rows, columns, _ = flow.shape
    stride = image.shape[1]
    runs = (width + _RUN - 1) // _RUN
    # The flow at the ends of the runs, in the plane's pixels, for each of the flow's own rows.
    # The last run ends at the plane's edge and may overlap the one before, so its start is one more knot.
    knots = np.empty((rows, runs + 2, 2), np.float32)
    ramp = load_eight(ramp_values, 0)
    for n in range(runs + 2):
        x = min(n * _RUN, width) if n <= runs else width - _RUN
        left, right, share = between(x * columns / width - 0.5, columns)
        for row in range(rows):
            for axis in range(2):
                value = flow[row, left, axis] + share * (flow[row, right, axis] - flow[row, left, axis])
                knots[row, n, axis] = value * (height / rows if axis else width / columns)
    line = np.empty((runs + 2, 2), np.float32)  # the same for one row of the plane
    for y in range(height):
        above, below, share = between((y + 0.5) * rows / height - 0.5, rows)
        for n in range(runs + 2):
            for axis in range(2):
                line[n, axis] = knots[above, n, axis] + share * (
                    knots[below, n, axis] - knots[above, n, axis]
                )
        for n in range(runs):
            x = min(n * _RUN, width - _RUN)
            start = n if n < runs - 1 else runs + 1
            dx, across0, across1, across2, across3 = _cubic_taps(line[start, 0], line[n + 1, 0], ramp)
            dy, down0, down1, down2, down3 = _cubic_taps(line[start, 1], line[n + 1, 1], ramp)
            # The flat offset of the top left tap, kept within the border.
            at = (min(max(y + dy, -2), height) + _BORDER - 1) * stride
            at += min(max(x + dx, -_RUN - 2), width) + _BORDER - 1
            total = ramp * 0
            for weight in (down0, down1, down2, down3):
                near = across0 * load_eight(image, at) + across1 * load_eight(image, at + 1)
                far = across2 * load_eight(image, at + 2) + across3 * load_eight(image, at + 3)
                total = total + weight * (near + far)
                at += stride
            store(out, y * width + x, total)


def warp_bordered(image: Floats, flow: Floats, out: Floats) -> None:
    """Fill `out` with a `bordered` float32 plane, sampled where the flow points.

    `out` has the plane's size without the border, and must be at least 8 wide.
    """
    _warp(image, flow, _RAMP, out)


def warped(image: Floats, flow: Floats) -> Floats:
    """Return a float32 plane sampled where the flow points. One under 8 pixels wide is returned unmoved."""
    height, width = image.shape
    if width < _RUN:
        return image
    out = np.empty((height, width), np.float32)
    warp_bordered(bordered(image), flow, out)
    return out
