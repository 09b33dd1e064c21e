"""What to subtract to remove a suspect: a share of each band of the residual, so that grain stays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, TO_RGB, Array, Floats, Mask, middle_of
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.sampling import fine_residuals
from quatinpaint.detection.dirt.suspects import CORE, MASS, PEAK, SHADE, SIGN, SIZE
from quatinpaint.fitted.perceptron import logits

_HALOED = 8  # deviations
_NOISE_SAMPLES = 400
_COLOURLESS = 1.5  # levels: dirt this thin takes no colour away
BANDS, TRAITS = 3, 16


@inlined
def _compressed(value: Any) -> Any:
    """Like arcsinh, and far quicker."""
    return value / np.sqrt(np.float32(1) + abs(value) * np.sqrt(abs(value)) * np.float32(0.25))


@compiled
def _pixel_traits(
    here: Floats, expected: Floats, soft: Floats, doubt: Floats, noise: Floats,
    ys: Array, xs: Array, bounds: Array, sizes: Array, sketch: Floats, places: Array,
    bands: Floats, traits: Floats,
) -> None:  # fmt: skip
    """For each pixel: its (y, x); the residual's fine, middle and coarse bands; and `TRAITS` traits."""
    (height, width), n, twenty_fifth = here.shape, 0, np.float32(1 / 25)
    for owner in range(len(bounds)):
        sign, height_of_peak = sketch[owner, SIGN], np.log(sketch[owner, PEAK])
        for at in range(bounds[owner, 0], bounds[owner, 0] + sizes[owner]):
            y, x, row = np.uint32(ys[at]), np.uint32(xs[at]), traits[n]
            top, left = min(max(ys[at] - 2, 0), height - 5), min(max(xs[at] - 2, 0), width - 5)
            coarse = fine = peak = np.float32(0)
            for v in range(top, top + 5):
                for u in range(left, left + 5):
                    i, j = np.uint32(v), np.uint32(u)
                    coarse, peak = coarse + soft[i, j], max(peak, sign * soft[i, j])
                    fine += abs(here[i, j] - expected[i, j] - soft[i, j])
            sharp, coarse = here[y, x] - expected[y, x], coarse * twenty_fifth
            places[0, n], places[1, n] = y, x
            bands[n, 0], bands[n, 1], bands[n, 2] = sharp - soft[y, x], soft[y, x] - coarse, coarse
            level = noise[min(ys[at] // CELL, len(noise) - 1), min(xs[at] // CELL, noise.shape[1] - 1)]
            row[0], row[1], row[2], row[3] = (
                sign * bands[n, 0],
                sign * bands[n, 1],
                sign * coarse,
                fine * twenty_fifth,
            )
            row[4], row[5], row[6] = peak, np.sqrt(doubt[y, x]), sign * soft[y, x]
            for k in range(7):
                row[k] = _compressed(row[k] / level)
            row[7], row[8], row[9] = (
                np.sqrt(level),
                sketch[owner, SIZE],
                sketch[owner, MASS] - sketch[owner, SIZE],
            )
            row[10], row[11], row[12] = height_of_peak, at >= bounds[owner, 1], at >= bounds[owner, 2]
            row[13], row[14] = sketch[owner, CORE], np.tanh(sign * (here[y, x] - sketch[owner, SHADE]) / 60)
            row[15] = abs(sharp) / (abs(np.float32(255) * (sharp > 0) - expected[y, x]) + np.float32(2))
            n += 1


def pixels_of(own: Evidence, chosen: Mask) -> tuple[Array, Array, Array, Floats, Floats]:
    """How many pixels each chosen suspect has; their rows and columns; and their bands and traits."""
    found, suspects = own.prediction, own.suspects
    bounds, sketch = suspects.bounds[chosen], suspects.sketch[chosen]
    # Around a strong mark, the ring holds the halo of a scanner's sharpening.
    sizes = np.where(sketch[:, PEAK] > _HALOED, bounds[:, 3], bounds[:, 2]) - bounds[:, 0]
    count = int(sizes.sum())
    places, bands, traits = (
        np.empty((2, count), np.int16),
        np.empty((count, BANDS), "f4"),
        np.empty((count, TRAITS), "f4"),
    )
    images = own.brightness, found.expected, found.residual, found.doubt, found.noise
    _pixel_traits(*images, suspects.ys, suspects.xs, bounds, sizes, sketch, places, bands, traits)
    return sizes, places[0], places[1], bands, traits


def _enlarged(
    reel: Reel, t: int, own: Evidence, ys: Array, xs: Array, dirt: Floats, opacity: Floats
) -> tuple[Array, Floats]:
    """The full-size pixels within these, and their RGB dirt: `dirt`, and its finest band."""
    found, by, rng, count = own.prediction, reel.by, np.random.default_rng(0), len(ys)
    ys, xs = (
        np.append(along, rng.integers(side, size=_NOISE_SAMPLES))
        for along, side in ((ys, reel.height), (xs, reel.width))
    )
    pictures = tuple(map(reel.full_picture, (t, *found.others)))
    detail = fine_residuals(pictures, reel.flows(t, own), found.warped, found.trust, found.expected, ys, xs)
    mean = np.full(by * by, 1 / by**2, np.float32)
    detail -= (mean @ detail)[:, None]
    energy, usual = np.split(np.square(detail @ FROM_RGB[0]) @ mean, [count])
    ys, xs = ys[:count], xs[:count]
    error = 2 * (middle_of(usual) + 0.03 * found.doubt[ys, xs])
    share = np.clip(np.maximum(1 - error / (energy + 1e-3), 2 * opacity - 0.4), 0, 1)
    rows, columns = np.divmod(np.arange(by * by), by)
    pixels = (ys[:, None] * by + rows) * reel.motion.width + xs[:, None] * by + columns
    return pixels.ravel(), (dirt[:, None] + share[:, None, None] * detail[:count]).reshape(-1, 3)


@dataclass(frozen=True)
class Retouch:
    """The dirt in some suspects' pixels, in brightness alone."""

    sizes: Array  # how many pixels each suspect has
    ys: Array
    xs: Array
    brightness: Floats
    colour: Floats  # the share of the difference in colour that is dirt
    opacity: Floats

    def changed_by(self, level: float) -> Array:
        """How many of each suspect's pixels change by more."""
        return np.add.reduceat(np.abs(self.brightness) > level, np.cumsum(self.sizes) - self.sizes)


def retouch_of(own: Evidence, chosen: Mask) -> Retouch:
    sizes, ys, xs, bands, traits = pixels_of(own, chosen)
    fine, middle, coarse = np.clip(logits("retouch", traits), 0, 1.3).T
    brightness = fine * bands[:, 0] + middle * bands[:, 1] + coarse * bands[:, 2]
    return Retouch(sizes, ys, xs, brightness, np.minimum((middle + coarse) / 2, 1) ** 2, traits[:, -1])


def corrections(reel: Reel, t: int, own: Evidence, retouch: Retouch) -> tuple[Array, Array, Floats]:
    """How many pixels each suspect has at full size, their flat indices, and their RGB dirt."""
    ys, xs, dirt = retouch.ys, retouch.xs, np.zeros((len(retouch.ys), 3), np.float32)
    dirt[:, 0], dense = retouch.brightness, np.flatnonzero(np.abs(retouch.brightness) > _COLOURLESS)
    dirt[dense, 1:] = (retouch.colour[dense] * reel.colours(t, own, ys[dense], xs[dense])[1]).T
    if reel.by == 1:
        return retouch.sizes, ys.astype(np.int64) * reel.width + xs, dirt @ TO_RGB.T
    return retouch.sizes * reel.by**2, *_enlarged(reel, t, own, ys, xs, dirt @ TO_RGB.T, retouch.opacity)
