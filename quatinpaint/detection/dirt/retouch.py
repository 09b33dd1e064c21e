"""What to subtract to remove a suspect. Under a faint stain, the picture's own detail and grain stay."""

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, TO_RGB, Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.prediction import middle_of
from quatinpaint.detection.dirt.sampling import fine_residuals
from quatinpaint.detection.dirt.suspects import PEAK

_SMALL = 60  # pixels: such a mark is all detail, and too small to show as a flat spot
_HALOED = 10  # deviations
_NOISE_SAMPLES = 400


@compiled
def _dirt(
    here: Floats,
    expected: Floats,
    soft: Floats,
    noise: Floats,
    ys: Array,
    xs: Array,
    sizes: Array,
    on_rim: Array,
) -> Floats:
    """For each pixel: the brightness to take off, the share of any colour to take off, and the opacity."""
    (height, width), found = here.shape, np.empty((3, len(ys)), np.float32)
    for n in range(len(ys)):
        y, x = ys[n], xs[n]
        sharp, usual = (
            here[y, x] - expected[y, x],
            noise[min(y // CELL, len(noise) - 1), min(x // CELL, noise.shape[1] - 1)],
        )
        top, left = min(max(y - 1, 0), height - 3), min(max(x - 1, 0), width - 3)
        energy = np.float32(1e-3)
        for v in range(top, top + 3):
            for u in range(left, left + 3):
                energy += (here[v, u] - expected[v, u] - soft[v, u]) ** 2 / 9
        opacity = abs(sharp) / (abs(255 * (sharp > 0) - expected[y, x]) + 2)
        # The finest band is dirt as far as it exceeds the grain, or the dirt is opaque, or small.
        share = min(max(1 - 3 * usual**2 / energy, 2 * opacity - 0.4, min(2 - sizes[n] / _SMALL, 0.75), 0), 1)
        dirt = soft[y, x] + share * (sharp - soft[y, x])
        plain = 0.4 + 0.6 * min(abs(dirt) / (3 * usual), 1)
        found[0, n], found[1, n], found[2, n] = dirt * plain if on_rim[n] else dirt, plain * plain, opacity
    return found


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
    found, (first, rim, ring, stop) = own.prediction, own.suspects.bounds[chosen].T
    owner = np.repeat(np.arange(len(first)), stop - first)
    listed = np.arange(len(owner)) + (first - np.cumsum(stop - first) + stop - first)[owner]
    # Around a strong mark, the ring holds the halo of a scanner's sharpening, or a codec's ringing.
    ends = np.where(own.suspects.sketch[chosen, PEAK] > _HALOED, stop, ring)
    owner, listed = owner[listed < ends[owner]], listed[listed < ends[owner]]
    ys, xs = own.suspects.ys[listed], own.suspects.xs[listed]
    brightness, share, opacity = _dirt(
        own.brightness,
        found.expected,
        found.residual,
        found.noise,
        ys,
        xs,
        (rim - first)[owner],
        listed >= rim[owner],
    )
    dirt = np.column_stack([brightness, *(share * reel.colours(t, own, ys, xs)[1])]) @ TO_RGB.T
    if reel.by == 1:
        return ends - first, ys.astype(np.int64) * reel.width + xs, dirt
    return (ends - first) * reel.by**2, *_enlarged(reel, t, own, ys, xs, dirt, opacity)
