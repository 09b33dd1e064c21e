"""The faint pattern that repeats across a whole picture, such as the screen of a scanned print.

Within a patch it is as weak as grain, and no group can predict it. Over the whole picture it is a
few sharp peaks of the spectrum.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.solvers.smooth import fill_smoothly

_FAINT = 0.04  # Stronger detail is an edge, whose spectrum would bury the peaks.
_PEAK_WIDTH, _SKIRT, _SURROUND = 1.2, 2.5, 6.0  # in frequency bins
_PROMINENCE = 6.0  # of a peak over its surround
_LOWEST = 0.1  # cycles a pixel; below that lies the picture itself
_PASSES = 3  # The median and the clipping let only part of the pattern through at a time.


def _blurred(spectrum: Array, sigma: float) -> Array:
    margin = int(4 * sigma) + 1
    wrapped = np.pad(spectrum, [(margin, margin), (margin, margin), (0, 0)], "wrap")
    return np.asarray(cv2.GaussianBlur(wrapped, (0, 0), sigma)[margin:-margin, margin:-margin])


def _detail_spectrum(picture: Floats, unknown: Mask) -> Array:
    smooth = picture[None].copy()
    fill_smoothly(smooth, unknown[None])
    detail = np.clip(smooth[0] - cv2.medianBlur(smooth[0], 5), -_FAINT, _FAINT) * ~unknown[..., None]
    return np.fft.fft2(detail, axes=(0, 1)) / np.float32(max(1 - unknown.mean(), 0.01))


def _peak_filter(spectrum: Array) -> Array:
    """Wiener's gain around the peaks, and zero elsewhere."""
    power = np.abs(spectrum) ** 2 + np.float32(1e-12)
    # The peaks hardly raise a geometric mean, and for noise it is a known share of the plain mean.
    floor = np.exp(_blurred(np.log(power), _SURROUND) + np.euler_gamma)
    prominence = _blurred(power, _PEAK_WIDTH) / floor
    frequency = np.hypot(np.fft.fftfreq(len(power))[:, None], np.fft.fftfreq(power.shape[1]))
    peaks = (prominence > _PROMINENCE) & (frequency > _LOWEST)[..., None]
    near = _blurred(peaks.astype(np.float32), _SKIRT) > 0.005
    return np.asarray(np.maximum(1 - 1 / prominence, 0) * near)


def periodic_part(picture: Floats, unknown: Mask) -> Floats:
    """The pattern at every pixel of an RGB picture, from its known pixels. Most pictures have none."""
    spectrum, pattern = _detail_spectrum(picture, unknown), np.zeros_like(picture)
    gain = _peak_filter(spectrum)
    for turn in range(_PASSES if gain.any() else 0):
        if turn:
            spectrum = spectrum + _detail_spectrum(picture - pattern, unknown)
        spectrum = spectrum * gain
        pattern = np.fft.ifft2(spectrum, axes=(0, 1)).real.astype(np.float32)
    return pattern
