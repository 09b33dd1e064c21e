"""PSNR and SSIM of whole videos."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from quatinpaint.arrays.checks import as_video, unit_values
from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.errors import InputError
from quatinpaint.quality.scores import frame_psnr, frame_ssim, relative_error_from, squared_norms


def _pairs(a: Array, b: Array) -> Iterator[tuple[Floats, Floats]]:
    """Each frame of two videos, with white at 1."""
    a, b = as_video(np.asarray(a)), as_video(np.asarray(b))
    if a.shape != b.shape:
        raise InputError(f"cannot compare shapes {a.shape} and {b.shape}: make them match")
    return zip(map(unit_values, a), map(unit_values, b), strict=True)


def psnr(a: Array, b: Array) -> float:
    """PSNR in dB over each frame's three channels, averaged over frames; infinite if one is exact.

    Both are `(frames, height, width, 3)` or `(height, width, 3)`: integers, or floats in [0, 1].
    """
    return fmean(frame_psnr(*pair) for pair in _pairs(a, b))


def ssim(a: Array, b: Array) -> float:
    """SSIM with a Gaussian window of σ = 1.5, averaged over channels and frames. Inputs as for `psnr`."""
    return fmean(frame_ssim(*pair, precision=np.float64) for pair in _pairs(a, b))


def relative_error(a: Array, b: Array) -> float:
    """‖a - b‖ / ‖b‖ in the Frobenius norm, over the whole video. Inputs as for `psnr`."""
    return relative_error_from(squared_norms(*pair) for pair in _pairs(a, b))
