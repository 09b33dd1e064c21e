"""PSNR and SSIM of one frame against another."""

import math

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, white_of
from quatinpaint.core.jit import compiled

# An exact frame has infinite PSNR, which neither JSON nor a mean can carry.
EXACT_PSNR = 100.0
_RADIUS, _SIGMA = 5, 1.5


def frame_psnr(a: Array, b: Array) -> float:
    """PSNR in dB over all channels of two frames of one type; infinite if they are equal."""
    error = cv2.norm(a, b, cv2.NORM_L2SQR) / (a.size * white_of(a.dtype) ** 2)
    return -10 * math.log10(error) if error else math.inf


@compiled
def _ssim_sum(a: Array, b: Array, scale: float, taps: Array) -> float:
    """Sum SSIM over the windows that fit in two `(height, 3 * width)` frames, a row at a time."""
    height, length = a.shape
    side, inner = 2 * _RADIUS + 1, length - 6 * _RADIUS
    real = taps.dtype.type
    c1, c2, half = real(0.01**2), real(0.03**2), real(0.5)
    line = np.empty((4, length), taps.dtype)
    recent = np.empty((4, 2 * side, inner), taps.dtype)  # Each row is kept twice, so none wraps.
    moments = np.empty((4, inner), taps.dtype)
    total = 0.0
    for y in range(height):
        for x in range(length):
            # Centred values and their difference keep single precision from cancelling.
            p, q = real(a[y, x]) * real(scale) - half, real(b[y, x]) * real(scale) - half
            line[0, x], line[1, x], line[2, x], line[3, x] = p, q, p * q, (p - q) * (p - q)
        for m in range(4):
            source, first, second = line[m], recent[m, y % side], recent[m, y % side + side]
            for x in range(inner):
                value = real(0)
                for k in range(2 * _RADIUS + 1):
                    value += taps[k] * source[np.uint64(x + 3 * k)]
                first[x] = value
            for x in range(inner):
                second[x] = first[x]
        if y < side - 1:
            continue
        for m in range(4):
            rows, target = recent[m, (y + 1) % side :], moments[m]
            for x in range(inner):
                value = real(0)
                for k in range(2 * _RADIUS + 1):
                    value += taps[k] * rows[k, x]
                target[x] = value
        row_total = real(0)
        for x in range(inner):
            p, q = moments[0, x], moments[1, x]
            gap = (p - q) * (p - q)
            means = real(2) * (p + half) * (q + half) + c1
            spread = real(2) * (moments[2, x] - p * q) + c2
            row_total += means * spread / ((means + gap) * (spread + moments[3, x] - gap))
        total += row_total
    return total


def frame_ssim(a: Array, b: Array, precision: type[np.floating] = np.float32) -> float:
    """SSIM of Wang et al. (2004), averaged over the channels of two RGB frames of one type.

    The window is an 11x11 Gaussian with σ = 1.5. A frame smaller than that is mirrored outwards.
    """
    if min(a.shape[:2]) <= 2 * _RADIUS:
        a, b = (np.pad(x, [(_RADIUS, _RADIUS), (_RADIUS, _RADIUS), (0, 0)], "symmetric") for x in (a, b))
    height, width = a.shape[:2]
    taps = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / _SIGMA) ** 2)
    rows = [np.ascontiguousarray(x).reshape(height, -1) for x in (a, b)]
    total = _ssim_sum(rows[0], rows[1], 1 / white_of(a.dtype), (taps / taps.sum()).astype(precision))
    return float(total / (3 * (height - 2 * _RADIUS) * (width - 2 * _RADIUS)))


def frame_scores(frame: Array, reference: Array) -> tuple[float, float]:
    """PSNR and SSIM, for a report, of 8- or 16-bit frames."""
    if frame.dtype != reference.dtype:
        frame, reference = (x * np.uint16(257) if x.dtype == np.uint8 else x for x in (frame, reference))
    psnr = frame_psnr(frame, reference)
    return (EXACT_PSNR, 1.0) if math.isinf(psnr) else (min(psnr, EXACT_PSNR), frame_ssim(frame, reference))
