"""Halos: the light and dark lines that a sharpening circuit draws beside each upright edge.

They are measured on the median profile of a picture's strong edges, and modelled as an unsharp mask along the
rows. Undoing that mask would also soften the edge. So it only gives the limits between which each sample must
lie. Luma is in levels of 255. The thresholds were chosen by trial.
"""

from typing import NamedTuple

import cv2
import numpy as np

from quatinpaint.core.arrays import Floats

_REACH = 12  # pixels each way, of a profile
_PLATEAU = 4  # pixels at each end of it, which give the levels of the edge's two sides
_LEAST_STEP = 25  # levels between those
_ROUGHEST_PLATEAU = 0.3  # its standard deviation, as a share of the step
_FEWEST_EDGES = 25
_LEAST_OVERSHOOT = 0.08  # of the step. Cameras and good resizing leave less.
_ALLOWED_OVERSHOOT = 0.02
_SIGMAS = (1.0, 1.5, 2.2, 3.2)  # pixels, of the unsharp masks that are tried
_AMOUNTS = np.arange(0.2, 3.1, 0.1)
_KERNEL = 64  # samples in which an inverse filter is worked out


class Halo(NamedTuple):
    """An unsharp mask along the rows, and the overshoot that it leaves, as a share of an edge's step."""

    sigma: float
    amount: float
    overshoot: float


def edge_profile(luma: Floats) -> Floats:
    """Return the median profile of isolated upright edges, rising from 0 to 1. NaN if there are too few."""
    rows = luma[::2]
    slopes = np.abs(cv2.Sobel(rows, cv2.CV_32F, 1, 0, ksize=1))
    is_steepest = (slopes == cv2.dilate(slopes, np.ones((1, 2 * _REACH + 1)))) & (slopes > _LEAST_STEP / 3)
    ys, xs = np.nonzero(is_steepest[:, _REACH:-_REACH])
    profiles = rows[ys[:, None], xs[:, None] + np.arange(2 * _REACH + 1)]
    left, right = profiles[:, :_PLATEAU], profiles[:, -_PLATEAU:]
    steps = right.mean(axis=1) - left.mean(axis=1)
    is_flat = np.maximum(left.std(axis=1), right.std(axis=1)) < _ROUGHEST_PLATEAU * np.abs(steps)
    chosen = is_flat & (np.abs(steps) > _LEAST_STEP)
    if chosen.sum() < _FEWEST_EDGES:
        return np.full(2 * _REACH + 1, np.nan)
    return np.asarray(
        np.median((profiles - left.mean(axis=1, keepdims=True))[chosen] / steps[chosen, None], axis=0)
    )


def _overshoot(profile: Floats) -> float:
    """Return how far a rising profile falls back beside its edge, as the mean of its two sides."""
    sides = profile[_REACH:], -profile[_REACH::-1]
    return float(np.mean([(np.maximum.accumulate(side) - side).max() for side in sides]))


def _unsharpened(rows: Floats, sigma: float, amount: float) -> Floats:
    """Return rows with an unsharp mask undone."""
    blur = np.exp(-2 * (np.pi * sigma * np.fft.rfftfreq(_KERNEL)) ** 2)
    kernel = np.fft.fftshift(np.fft.irfft(1 / (1 + amount * (1 - blur))))[_KERNEL // 2 - _REACH :][
        : 2 * _REACH + 1
    ]
    return np.asarray(cv2.filter2D(rows, -1, kernel[None] / kernel.sum(), borderType=cv2.BORDER_REPLICATE))


def halo_of(profiles: Floats) -> Halo | None:
    """Return the halo that some frames' `edge_profile` agree on, or None if there is little or none."""
    profiles = profiles[np.isfinite(profiles[:, 0])]
    if not len(profiles):
        return None
    profile = np.median(profiles, axis=0)
    if _overshoot(profile) < _LEAST_OVERSHOOT:
        return None
    fits = []
    for sigma in _SIGMAS:
        for amount in _AMOUNTS.tolist():
            undone = _unsharpened(profile[None], sigma, amount)[0]
            if _overshoot(undone) < _ALLOWED_OVERSHOOT:
                fits.append((float(np.abs(undone - profile).sum()), sigma, amount))
                break
    return Halo(*min(fits)[1:], _overshoot(profile)) if fits else None


def without_halos(luma: Floats, halo: Halo) -> Floats:
    """Return luma with each sample held within the range that its neighbours had before the sharpening."""
    plain = _unsharpened(luma, halo.sigma, halo.amount)
    beside = np.ones((1, 3), np.uint8)
    return np.asarray(np.clip(luma, cv2.erode(plain, beside), cv2.dilate(plain, beside)))
