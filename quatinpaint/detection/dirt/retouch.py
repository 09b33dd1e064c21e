"""What to subtract to remove a suspect: a share of each band of the residual, so that grain stays."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, TO_RGB, Array, Floats, Mask, middle_of
from quatinpaint.core.jit import compiled
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.sampling import fine_residuals
from quatinpaint.detection.dirt.suspects import MASS, PEAK, SIGN, SIZE
from quatinpaint.fitted.perceptron import logits

_HALOED = 8  # deviations
_NOISE_SAMPLES = 400
_COLOURLESS = 1.5  # levels: dirt this thin takes no colour away
BANDS = 3


@compiled
def _pixel_traits(
    here: Floats,
    expected: Floats,
    soft: Floats,
    doubt: Floats,
    noise: Floats,
    ys: Array,
    xs: Array,
    signs: Floats,
) -> Floats:
    """For each pixel: the residual's fine, middle and coarse bands; the noise; and five more traits."""
    (height, width), found = here.shape, np.empty((9, len(ys)), np.float32)
    for n in range(len(ys)):
        y, x, row = ys[n], xs[n], found[:, n]
        top, left = min(max(y - 2, 0), height - 5), min(max(x - 2, 0), width - 5)
        coarse = fine = peak = np.float32(0)
        for v in range(top, top + 5):
            for u in range(left, left + 5):
                value = soft[np.uint32(v), np.uint32(u)]
                coarse, peak = coarse + value, max(peak, signs[n] * value)
                fine += abs(here[np.uint32(v), np.uint32(u)] - expected[np.uint32(v), np.uint32(u)] - value)
        sharp = here[y, x] - expected[y, x]
        row[0], row[1], row[2] = sharp - soft[y, x], soft[y, x] - coarse / 25, coarse / 25
        row[3] = noise[min(y // CELL, len(noise) - 1), min(x // CELL, noise.shape[1] - 1)]
        row[4], row[5], row[6], row[7] = fine / 25, peak, np.sqrt(doubt[y, x]), signs[n] * soft[y, x]
        row[8] = abs(sharp) / (abs(255 * (sharp > 0) - expected[y, x]) + 2)
    return found


def pixels_of(own: Evidence, chosen: Mask) -> tuple[Array, Array, Array, Floats, Floats]:
    """How many pixels each chosen suspect has; their rows and columns; and their bands and traits."""
    found, (first, rim, ring, stop), sketch = (
        own.prediction,
        own.suspects.bounds[chosen].T,
        own.suspects.sketch[chosen],
    )
    # Around a strong mark, the ring holds the halo of a scanner's sharpening.
    sizes = np.where(sketch[:, PEAK] > _HALOED, stop, ring) - first
    owner = np.repeat(np.arange(len(first)), sizes)
    listed = np.arange(len(owner)) + (first - np.cumsum(sizes) + sizes)[owner]
    ys, xs, signs = own.suspects.ys[listed], own.suspects.xs[listed], sketch[owner, SIGN]
    seen = _pixel_traits(
        own.brightness, found.expected, found.residual, found.doubt, found.noise, ys, xs, signs
    )
    traits = np.empty((14, len(ys)), np.float32)  # A trait to a row is the quicker way to fill it.
    traits[:BANDS], traits[BANDS:7] = seen[:BANDS] * signs, seen[4:8]
    np.arcsinh(traits[:7] / seen[3], out=traits[:7])
    whole = [sketch[:, SIZE], sketch[:, MASS] - sketch[:, SIZE], np.log(sketch[:, PEAK])]
    traits[7], traits[8:11] = np.log(seen[3]), np.repeat(whole, sizes, axis=1)
    traits[11], traits[12], traits[13] = listed >= rim[owner], listed >= ring[owner], seen[8]
    return sizes, ys, xs, seen[:BANDS].T, traits.T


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

    def where(self, kept: Mask) -> "Retouch":
        pixels = np.repeat(kept, self.sizes)
        columns = self.ys, self.xs, self.brightness, self.colour, self.opacity
        return Retouch(self.sizes[kept], *(column[pixels] for column in columns))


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
