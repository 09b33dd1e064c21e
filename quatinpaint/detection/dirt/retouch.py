"""What to subtract to remove a suspect: a share of each band of the residual, so that grain stays."""

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, TO_RGB, Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.prediction import middle_of
from quatinpaint.detection.dirt.sampling import fine_residuals
from quatinpaint.detection.dirt.suspects import MASS, PEAK, SIGN, SIZE
from quatinpaint.detection.network import logits

_HALOED = 8  # deviations
_NOISE_SAMPLES = 400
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
    (height, width), found = here.shape, np.empty((len(ys), 9), np.float32)
    for n in range(len(ys)):
        y, x, row = ys[n], xs[n], found[n]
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
    traits = np.column_stack(
        [
            np.arcsinh(np.column_stack([seen[:, :BANDS] * signs[:, None], seen[:, 4:8]]) / seen[:, 3:4]),
            np.log(seen[:, 3]),
            np.column_stack([sketch[:, SIZE], sketch[:, MASS] - sketch[:, SIZE], np.log(sketch[:, PEAK])])[
                owner
            ],
            listed >= rim[owner],
            listed >= ring[owner],
            seen[:, 8],
        ]
    )
    return sizes, ys, xs, seen[:, :BANDS], traits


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


def corrections(reel: Reel, t: int, own: Evidence, chosen: Mask) -> tuple[Array, Array, Floats]:
    """How many pixels each chosen suspect has, their flat indices at full size, and their RGB dirt."""
    sizes, ys, xs, bands, traits = pixels_of(own, chosen)
    shares = np.clip(logits("retouch", traits), 0, 1.3)
    brightness, colour = (shares * bands).sum(axis=1), np.minimum(shares[:, 1:].mean(axis=1), 1) ** 2
    dirt = np.column_stack([brightness, *(colour * reel.colours(t, own, ys, xs)[1])]) @ TO_RGB.T
    if reel.by == 1:
        return sizes, ys.astype(np.int64) * reel.width + xs, dirt
    return sizes * reel.by**2, *_enlarged(reel, t, own, ys, xs, dirt, traits[:, -1])
