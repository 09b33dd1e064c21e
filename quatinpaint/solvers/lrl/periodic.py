"""Spectral peak filtering for a faint pattern across a whole picture, such as the screen of a scanned print.

Within a patch it is as weak as grain, and no group can predict it. Over the whole picture it is a
few sharp peaks of the spectrum. Pictures are float32 `(height, width, 3)` with white at 1.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.solvers.smooth import fill_smoothly

# Chosen by trial.
_MEDIAN_WINDOW = 5  # pixels; detail is what differs from this median
_MOST_DETAIL = 0.04  # of white. Stronger detail is an edge, whose spectrum would bury the peaks.
_PEAK_SIGMA = 1.2  # frequency bins: the width of a peak
_SKIRT_SIGMA = 2.5  # frequency bins: of what is kept around it
_SKIRT_LEVEL = 0.005  # of the peaks' mask after that blur, at which the skirt ends
_SURROUND_SIGMA = 6.0  # frequency bins: of what it is compared with
_LEAST_PROMINENCE = 6.0  # a peak's power over its surround's
_LOWEST_FREQUENCY = 0.1  # cycles a pixel; below that lies the picture itself
_PASSES = 3  # The median and the clipping let only part of the pattern through at a time.


def _blurred(spectrum: Array, sigma: float) -> Array:
    """A spectrum after a Gaussian blur that wraps around its edges, as frequencies do."""
    margin = int(4 * sigma) + 1
    wrapped = np.pad(spectrum, [(margin, margin), (margin, margin), (0, 0)], "wrap")
    return np.asarray(cv2.GaussianBlur(wrapped, (0, 0), sigma)[margin:-margin, margin:-margin])


def _detail_spectrum(picture: Floats, unknown: Mask) -> Array:
    """The Fourier transform of the known pixels' faint detail, scaled up to make good the unknown ones."""
    filled = picture.copy()
    fill_smoothly(filled[None], unknown[None])
    detail = np.clip(filled - cv2.medianBlur(filled, _MEDIAN_WINDOW), -_MOST_DETAIL, _MOST_DETAIL)
    known_share = np.float32(max(1 - unknown.mean(), 0.01))
    return np.fft.fft2(detail * ~unknown[..., None], axes=(0, 1)) / known_share


def _peak_gains(spectrum: Array) -> Array:
    """A gain for each frequency: Wiener's around the spectrum's peaks, and zero elsewhere."""
    power = np.abs(spectrum) ** 2 + np.float32(1e-12)
    # The peaks hardly raise a geometric mean, and for noise it is exp(-γ) times the plain mean.
    surround = np.exp(_blurred(np.log(power), _SURROUND_SIGMA) + np.euler_gamma)
    prominence = _blurred(power, _PEAK_SIGMA) / surround
    height, width, _ = power.shape
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.fftfreq(width))
    peaks = (prominence > _LEAST_PROMINENCE) & (frequency > _LOWEST_FREQUENCY)[..., None]
    near_peak = _blurred(peaks.astype(np.float32), _SKIRT_SIGMA) > _SKIRT_LEVEL
    return np.asarray(np.maximum(1 - 1 / prominence, 0) * near_peak)


def periodic_part(picture: Floats, unknown: Mask) -> Floats:
    """The periodic pattern at every pixel of an RGB picture, from its known pixels. For most it is zero."""
    spectrum = _detail_spectrum(picture, unknown)
    gains = _peak_gains(spectrum)
    pattern = np.zeros_like(picture)
    if not gains.any():
        return pattern
    for number in range(_PASSES):
        if number > 0:
            spectrum = spectrum + _detail_spectrum(picture - pattern, unknown)
        spectrum = spectrum * gains
        pattern = np.fft.ifft2(spectrum, axes=(0, 1)).real.astype(np.float32)
    return pattern
