"""Pixels that are plainly missing: one exact value, scattered evenly over the picture."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Mask, white_of
from quatinpaint.core.frame import Pixels
from quatinpaint.solvers.holes import lumps

_FEWEST = 0.01  # of the pixels; fewer pass for impulses
_FEWEST_PIXELS = 64  # fewer may be spread evenly by chance
_SAMPLES, _STRIPS = 1500, 12  # pixels, from so many pairs of rows


def find_blanks(pixels: Pixels, height: int, width: int) -> Mask | None:
    """A true black, or any plain area, comes in lumps and blends into its surroundings. Those stay."""
    if min(height, width) < 16:
        return None
    rng = np.random.default_rng(0)
    tops = np.linspace(0, height - 2, _STRIPS, dtype=int).tolist()
    rgb = np.concatenate([pixels((slice(top, top + 2), slice(0, width))) for top in tops])
    ys, xs = 2 * rng.integers(_STRIPS, size=_SAMPLES), rng.integers(width - 1, size=_SAMPLES)
    own, beside = rgb[ys, xs], rgb[ys + (odd := np.arange(_SAMPLES) % 2), xs + 1 - odd]
    jumps = np.abs(own.astype(np.float32) - beside).max(axis=1) > 0.06 * white_of(rgb.dtype)
    if jumps.sum() < _FEWEST * _SAMPLES:
        return None
    keys = own.astype(np.float64) @ [2.0**34, 2.0**17, 1]
    _, first, counts = np.unique(keys[jumps], return_index=True, return_counts=True)
    if counts.max() < max(0.1 * jumps.sum(), 0.6 * _FEWEST * _SAMPLES):
        return None
    value = own[jumps][first[np.argmax(counts)]].astype(np.float64)
    # Where a value is missing, the others agree far better with each other than with it. Lettering's do not.
    kept = (own != value).any(axis=1) & (beside != value).any(axis=1)
    steps, gaps = (
        np.abs(own[kept].astype(np.float32) - other).max(axis=1) for other in (beside[kept], value)
    )
    if kept.sum() > 20 and steps.mean() > 0.3 * gaps.mean():
        return None
    found = cv2.inRange(pixels(None), value, value) > 0
    # Beside a pixel of the picture, a lost one is as likely as anywhere, in every part of the frame.
    after_known = [pair[1] & ~pair[0] for pair in ((found[:-1], found[1:]), (found[:, :-1], found[:, 1:]))]
    rate = min(each.sum() for each in after_known) / max((~found).sum(), 1)
    if rate < _FEWEST:
        return None
    solid = lumps(found[None], rate)[0]
    if np.count_nonzero(found & ~solid) < _FEWEST_PIXELS:
        return None
    cells = max(min(int(np.sqrt(rate * (1 - rate) * found.size / 120)), 8), 2)
    lost, free = (
        cv2.resize(each.astype(np.float32), (cells, cells), interpolation=cv2.INTER_AREA)
        for each in (found & ~solid, ~solid)
    )
    shares = (lost / np.maximum(free, 1e-3))[free > 0.5]
    if not len(shares) or np.mean(np.abs(shares / rate - 1) < 0.35) < 0.75 or len(np.unique(keys)) < 8:
        return None
    return np.asarray(found & ~solid)
