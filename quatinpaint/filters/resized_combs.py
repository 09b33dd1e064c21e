"""Combs in video that was resized while it was still interlaced, so that its fields cannot be taken apart.

The difference between the two fields then rides on a wave down the picture, whose frequency the resizing has
moved away from a half. It shows as a peak in the spectrum of what changes between frames. Where that
wave is strong, the two fields are blended. Planes are in levels of 255, and frequencies in cycles a row.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.planes import Planes

_WINDOW = 32  # rows. So short a one blurs away the scene's own stripes, and a codec's grid.
_BINS = 65  # of a spectrum
_FREQUENCIES = np.linspace(0, 0.5, _BINS)
_LOWEST = 0.08  # Below this, a small motion changes little.
_SEARCHED = 0.22, 0.46  # Higher, the fields are still whole, and can be deinterlaced.
_LEAST_RISE = 2  # times the power at some lower frequency
_LEAST_POWER = 4  # square levels, that are added so that noise makes no peak
_WAVE_SIGMA = 3  # pixels over which the wave's strength is measured
_WAVE_LEVELS = 0.4, 1.2  # its amplitudes, between which the blending comes in
_MOTION_LEVELS = 1.5, 4  # and the changes from another frame, likewise. What stands still has no comb.


def comb_spectrum(luma: Floats, other: Floats) -> Floats:
    """Return the power down the columns of the difference between two frames' luma."""
    change = (luma - other)[: len(luma) // _WINDOW * _WINDOW, ::4]
    pieces = change.reshape(-1, _WINDOW, change.shape[1])
    taper = np.hanning(_WINDOW)[:, None]
    waves = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper, 2 * (_BINS - 1), axis=1)
    return np.asarray(2 * np.mean(np.abs(waves) ** 2, axis=(0, 2)) / np.sum(taper**2))


def comb_frequency(spectra: Floats) -> float:
    """Return the frequency of the combs that some frames' `comb_spectrum` show, or 0 for none."""
    is_judged = _FREQUENCIES > _LOWEST
    frequencies, spectrum = _FREQUENCIES[is_judged][:-1], spectra.mean(axis=0)[is_judged][:-1] + _LEAST_POWER
    # A scene's own power only falls with the frequency.
    rises = spectrum / np.minimum.accumulate(spectrum)
    frequency = float(frequencies[rises.argmax()])
    return frequency if rises.max() > _LEAST_RISE and _SEARCHED[0] < frequency < _SEARCHED[1] else 0


def _ramp(values: Array, limits: tuple[float, float]) -> Floats:
    """Return 0 up to the first limit, rising to 1 at the second."""
    return np.asarray(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1))


def without_combs(planes: Planes, others: list[Floats], frequency: float) -> Planes:
    """Return full-size planes with their fields blended where they comb. `others` are nearby frames' luma."""
    luma = planes[0]
    # A windowed sinc that passes what lies below half the combs' frequency.
    reach = round(2 / frequency)
    taps = np.sinc(frequency * np.arange(-reach, reach + 1)) * np.hamming(2 * reach + 1)
    taps = (taps / taps.sum()).astype(np.float32)
    blended = [cv2.filter2D(plane, -1, taps[:, None]) for plane in planes]
    phases = 2 * np.pi * frequency * np.arange(len(luma), dtype=np.float32)[:, None]
    detail = luma - blended[0]
    parts = (
        cv2.GaussianBlur(detail * wave(phases), (0, 0), _WAVE_SIGMA, sigmaY=0.5 / frequency)
        for wave in (np.cos, np.sin)
    )
    share = _ramp(cv2.dilate(np.hypot(*parts), np.ones((5, 5))), _WAVE_LEVELS)
    if others:
        motion = np.max(
            [cv2.blur(np.abs(cv2.blur(luma - other, (3, 1))), (5, 5)) for other in others], axis=0
        )
        share *= _ramp(motion, _MOTION_LEVELS)
    return tuple(plane + share * (smooth - plane) for plane, smooth in zip(planes, blended, strict=True))
