"""PSNR and SSIM of one `(height, width, 3)` RGB frame against another, relative to their type's white."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, white_of
from quatinpaint.core.jit import compiled

# An exact frame has infinite PSNR, which neither JSON nor a mean can carry.
EXACT_PSNR = 100.0
# The constants of Wang et al. (2004).
_RADIUS = 5  # pixels, of the Gaussian window
_SIGMA = 1.5  # pixels
_K1, _K2 = 0.01, 0.03  # of white: they steady the terms for brightness and for contrast
_CHANNELS = 3
_BYTE_TO_WORD = 257  # 65535 / 255


def frame_psnr(a: Array, b: Array) -> float:
    """Return the PSNR in dB over all channels of two frames of one type: infinite if they are equal."""
    error = cv2.norm(a, b, cv2.NORM_L2SQR) / (a.size * white_of(a.dtype) ** 2)
    return -10 * math.log10(error) if error else math.inf


@compiled
def _ssim_sum(a: Array, b: Array, scale: float, taps: Array) -> float:
    """Return the sum of SSIM over the windows that fit in two `(height, 3 * width)` frames.

    `scale` brings the samples to the unit range. `taps` are the window's weights along one axis, and their
    type sets the precision. Four moments are filtered, a row at a time: both frames' values, their product
    and their squared difference.
    """
    height, length = a.shape
    side = 2 * _RADIUS + 1
    inner = length - 2 * _RADIUS * _CHANNELS
    real = taps.dtype.type
    c1, c2 = real(_K1**2), real(_K2**2)
    half = real(0.5)
    line = np.empty((4, length), taps.dtype)
    # A ring of the last rows, filtered across. Each is kept twice, so that a window never wraps.
    recent = np.empty((4, 2 * side, inner), taps.dtype)
    moments = np.empty((4, inner), taps.dtype)
    total = 0.0
    for y in range(height):
        for x in range(length):
            # Centred values and their difference keep single precision from cancelling.
            p = real(a[y, x]) * real(scale) - half
            q = real(b[y, x]) * real(scale) - half
            line[0, x] = p
            line[1, x] = q
            line[2, x] = p * q
            line[3, x] = (p - q) * (p - q)
        for m in range(4):
            source = line[m]
            filtered = recent[m, y % side]
            duplicate = recent[m, y % side + side]
            for x in range(inner):
                value = real(0)
                for k in range(2 * _RADIUS + 1):
                    value += taps[k] * source[np.uint64(x + _CHANNELS * k)]
                filtered[x] = value
            for x in range(inner):
                duplicate[x] = filtered[x]
        if y < side - 1:
            continue
        for m in range(4):
            rows = recent[m, (y + 1) % side :]
            target = moments[m]
            for x in range(inner):
                value = real(0)
                for k in range(2 * _RADIUS + 1):
                    value += taps[k] * rows[k, x]
                target[x] = value
        row_total = real(0)
        for x in range(inner):
            p, q = moments[0, x], moments[1, x]
            mean_gap = (p - q) * (p - q)
            # SSIM's two numerators. Each denominator is its numerator plus a squared difference.
            luminance = real(2) * (p + half) * (q + half) + c1
            structure = real(2) * (moments[2, x] - p * q) + c2
            denominator = (luminance + mean_gap) * (structure + moments[3, x] - mean_gap)
            row_total += luminance * structure / denominator
        total += row_total
    return total


def frame_ssim(a: Array, b: Array, precision: type[np.floating] = np.float32) -> float:
    """Return the SSIM of Wang et al. (2004), averaged over the channels of two RGB frames of one type.

    The window is an 11x11 Gaussian with σ = 1.5. A frame smaller than that is mirrored outwards.
    """
    if min(a.shape[:2]) <= 2 * _RADIUS:
        a, b = (np.pad(x, [(_RADIUS, _RADIUS), (_RADIUS, _RADIUS), (0, 0)], "symmetric") for x in (a, b))
    height, width = a.shape[:2]
    taps = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / _SIGMA) ** 2)
    taps = (taps / taps.sum()).astype(precision)
    flat_a, flat_b = (np.ascontiguousarray(frame).reshape(height, -1) for frame in (a, b))
    total = _ssim_sum(flat_a, flat_b, 1 / white_of(a.dtype), taps)
    return float(total / (_CHANNELS * (height - 2 * _RADIUS) * (width - 2 * _RADIUS)))


def _widened(frame: Array) -> Array:
    """Return an 8-bit frame in 16 bits, and any other as it is."""
    return frame * np.uint16(_BYTE_TO_WORD) if frame.dtype == np.uint8 else frame


def frame_scores(frame: Array, reference: Array) -> tuple[float, float]:
    """Return the PSNR, at most `EXACT_PSNR`, and the SSIM of two frames. Each may have 8 or 16 bits."""
    if frame.dtype != reference.dtype:
        frame = _widened(frame)
        reference = _widened(reference)
    psnr = frame_psnr(frame, reference)
    if math.isinf(psnr):
        return EXACT_PSNR, 1.0
    return min(psnr, EXACT_PSNR), frame_ssim(frame, reference)


def squared_norms(frame: Array, reference: Array) -> tuple[float, float]:
    """Return the summed squares of a frame's error and of its reference, with white at 1."""
    own, true = (each / white_of(each.dtype) for each in (frame, reference))
    return float(cv2.norm(own, true, cv2.NORM_L2SQR)), float(cv2.norm(true, cv2.NORM_L2SQR))


def relative_error_from(norms: Iterable[tuple[float, float]]) -> float:
    """Return the Frobenius norm of a video's error over its reference's, from frames' `squared_norms`."""
    error, energy = map(sum, zip(*norms, strict=True))
    return math.sqrt(error / (energy or 1))
