"""What to subtract to remove a suspect. Under translucent dirt, the picture's own detail and grain stay."""

import cv2
import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Array, Floats
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.prediction import middle_of, sampled, spread_of
from quatinpaint.detection.dirt.sampling import band_energies, fine_residuals
from quatinpaint.detection.dirt.traits import opacity_of

_COARSE = np.convolve(np.full(5, 1 / 5), np.full(3, 1 / 3))
_NOISE_SAMPLES = 400


def _dirt_share(energy: Floats, error: Floats, opacity: Floats) -> Floats:
    """A band of the residual is dirt as far as it exceeds the prediction's error, or the dirt is opaque."""
    return np.asarray(np.clip(np.maximum(1 - error / (energy + 1e-3), 2 * opacity - 0.4), 0, 1))


def corrections(own: Evidence, brightness: Array, off: Array) -> Array:
    """Brightness and two colour differences, `(3, listed pixels)`. The residual's coarse part is all dirt."""
    found, suspects = own.prediction, own.suspects
    bands = cv2.subtract(brightness, found.expected), found.residual
    coarse = cv2.sepFilter2D(found.residual, -1, _COARSE, _COARSE)
    doubt, opacity = 0.03 * found.doubt.take(suspects.pixels), opacity_of(own)
    sharp, soft, smooth = map(sampled, (*bands, coarse))
    energies = band_energies(*bands, coarse, own.ys, own.xs)
    middle = _dirt_share(energies[0], 1.5 * (spread_of(soft - smooth) ** 2 + doubt), opacity)
    # A small mark is all middle band, and too small to show as a flat spot.
    middle = np.maximum(middle, np.clip(2 - suspects.sizes[:, 0] / 60, 0, 1).take(suspects.owner))
    fine = _dirt_share(energies[1], 2 * (spread_of(sharp - soft) ** 2 + doubt), opacity)
    base = coarse.take(suspects.pixels)
    dirt = base + middle * (own.soft - base) + fine * (own.sharp - own.soft)
    gain = np.clip(np.abs(dirt) / (4 * found.noise), 0, 1)
    on_rim = np.arange(len(gain)) >= suspects.bounds[:, 1].take(suspects.owner)
    feather = np.where(on_rim, 0.3 + 0.7 * gain, np.float32(1))
    return np.asarray(np.vstack([dirt, off * (0.3 + 0.7 * gain)]) * feather)


def enlarged(reel: Reel, t: int, own: Evidence, listed: Array, dirt: Floats) -> tuple[Array, Floats]:
    """The full-size pixels within those `listed`, and their RGB dirt: `dirt`, and its finest band."""
    found, by, rng = own.prediction, reel.by, np.random.default_rng(0)
    ys, xs = (
        np.append(along[listed], rng.integers(side, size=_NOISE_SAMPLES))
        for along, side in ((own.ys, reel.height), (own.xs, reel.width))
    )
    pictures = tuple(map(reel.full_picture, (t, *found.others)))
    detail = fine_residuals(pictures, reel.flows(t, own), found.warped, found.trust, found.expected, ys, xs)
    mean = np.full(by * by, 1 / by**2, np.float32)
    detail -= (mean @ detail)[:, None]
    energy, usual = np.split(np.square(detail @ FROM_RGB[0]) @ mean, [len(listed)])
    error = 2 * (middle_of(usual) + 0.03 * found.doubt.take(own.suspects.pixels[listed]))
    share = _dirt_share(energy, error, opacity_of(own)[listed])
    rows, columns = np.divmod(np.arange(by * by), by)
    pixels = (
        (ys[: len(listed), None] * by + rows) * reel.motion.width + xs[: len(listed), None] * by + columns
    )
    return pixels.ravel(), (dirt[:, None] + share[:, None, None] * detail[: len(listed)]).reshape(-1, 3)
