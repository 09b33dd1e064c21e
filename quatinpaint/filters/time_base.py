"""Lines that wobble, for want of a time-base corrector. Luma is in levels of 255, and shifts are in pixels.

Two things tell where a line lies: the edges of the black blanking at its ends, and how it fits between the
lines of its field above and below. Weighted least squares joins them.
"""

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Floats

_DARKEST_PICTURE = 12  # levels above the blanking
_NOISE = 3  # levels, as is usual on tape
_LEAST_WOBBLE = 0.06  # of a line from the mean of its neighbours
_SHARED = 0.3  # the correlation between the halves of the lines, from which the wobble is not the scene's


def blanking_edges(luma: Floats) -> Floats:
    """`(2, 2, rows)`: at the left and the right end, where each line's picture starts, and its variance."""
    found, rows = np.zeros((2, 2, len(luma))), np.arange(len(luma))
    for side, strip in zip(found, (luma, luma[:, ::-1]), strict=True):
        strip = strip[:, : max(luma.shape[1] // 16, 16)]
        black = np.median(strip[:, :2])
        lit = strip - black > _DARKEST_PICTURE
        first = np.minimum(lit.argmax(axis=1), strip.shape[1] - 4)
        level = (strip[rows, first + 1] + strip[rows, first + 2]) / 2 - black
        # The area under the rise, which neither blur nor ringing changes.
        rise = sum(strip[rows, np.maximum(first + step, 0)] - black for step in (-2, -1, 0, 1))
        side[0] = first + 2 - rise / np.maximum(level, 1)
        is_edge = (first > 0) & (level > _DARKEST_PICTURE) & (black < 40)
        slope = np.abs(strip[rows, first + 3] - strip[rows, first + 2])
        side[1] = np.where(is_edge, 0.01 + (4 * _NOISE**2 + slope**2) / np.maximum(level, 1) ** 2, np.inf)
    found[1, 0] *= -1
    return found


def _bends(luma: Floats, apart: int) -> tuple[Floats, Floats]:
    """How far each line lies from midway between those so many rows away, and the precision of that."""
    soft = cv2.GaussianBlur(luma, (0, 1), 1.2)
    around = (soft[: -2 * apart] + soft[2 * apart :]) / 2
    error, slope = around - soft[apart:-apart], np.gradient(around + soft[apart:-apart], axis=1) / 2
    trust = 1 / (cv2.blur(error * error, (9, 1)) + cv2.blur(slope * slope, (9, 1)) / 8 + np.float32(_NOISE))
    precision = (trust * slope * slope).sum(axis=1) + 1e-3
    return (trust * slope * error).sum(axis=1) / precision, precision


def wobble_evidence(luma: Floats) -> Floats:
    """Of the left and right halves' bends: their covariance, variance, and covariance further apart."""
    half, found = luma.shape[1] // 2, []
    for apart in (2, 4):
        left, right = (
            _bends(np.ascontiguousarray(part), apart)[0] for part in (luma[:, :half], luma[:, half:])
        )
        left, right = (
            np.clip(each, -(limit := 3 * np.median(np.abs(each))), limit) for each in (left, right)
        )
        found += [np.mean(left * right), np.mean(left**2 + right**2) / 2]
    return np.array(found[:3])


def wobble_of(evidence: Floats) -> float:
    """The deviation of the lines' shifts, or 0."""
    shared, variance, further = evidence
    return (
        float(np.sqrt(max(further, shared)) / 0.4)
        if shared > max(_LEAST_WOBBLE**2, _SHARED * variance)
        else 0.0
    )


def line_shifts(luma: Floats, wobble: float, edges: Floats) -> Floats:
    """`edges` are where the two ends lie on average, or NaN for an end without blanking."""
    (places, variances), (bends, precisions) = np.moveaxis(blanking_edges(luma), 1, 0), _bends(luma, 2)
    offsets = np.nan_to_num(places - edges[:, None], nan=1e3)
    stencil, count = (-0.5, 1, -0.5), len(luma)
    precisions, shifts = 1 / (8 / precisions + 0.003), np.zeros(count)
    for turn in range(3):  # IRLS: a dark thing at a line's end passes for blanking.
        weights = (np.abs(offsets) < 5 * wobble) / (
            variances + ((offsets - shifts) ** 2 / 4 if turn else 0.05)
        )
        bands, sums = np.zeros((5, count)), (weights * offsets).sum(axis=0)
        bands[0] = weights.sum(axis=0) + wobble**-2
        for i, first in enumerate(stencil):
            sums[2 * i : count - 4 + 2 * i] += first * precisions * bends
            for j, second in enumerate(stencil[i:]):
                bands[2 * j, 2 * i : count - 4 + 2 * i] += first * second * precisions
        shifts = scipy.linalg.solveh_banded(bands, sums, lower=True)
    return np.asarray(shifts)
