"""Removing dirt by subtracting a share of each frequency band of the temporal residual.

Pasting in the prediction would take the grain away too. So the residual is split into a fine, a middle and
a coarse band, and a small network says how much of each is dirt at each pixel. Brightness is in levels of
255. Numbers without a stated reason were chosen by trial.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quatinpaint.core.arrays import FROM_RGB, TO_RGB, Array, Floats, Mask, middle_of
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.detection.dirt.candidates import (
    CORE,
    END,
    INSIDE,
    LOG_AREA,
    LOG_MASS,
    PEAK,
    RIM,
    RING,
    SHADE,
    SIGN,
)
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.sampling import fine_residuals
from quatinpaint.fitted.perceptron import logits

_HALO_SCORE = 8  # deviations, from which a scanner's sharpening leaves a halo around a mark
_NOISE_SAMPLES = 400  # random pixels, at which the grain of the full-size picture is measured
_COLOURLESS = 1.5  # levels: dirt this thin takes no colour away
_LARGEST_SHARE = 1.3  # of a band, that may be subtracted
_BAND_COUNT = 3
_FINE, _MIDDLE, _COARSE = range(_BAND_COUNT)

# The network's inputs, in the order in which it was fitted. The first three are the bands.
# Those before `_ROOT_NOISE` are in deviations of the noise.
_FINE_AROUND = 3  # the fine band's mean size in the 5x5 pixels around
_PEAK_AROUND = 4  # the largest residual there
_DOUBT = 5
_RESIDUAL = 6
_ROOT_NOISE = 7
_LOG_AREA = 8  # This and the next two describe the whole candidate.
_LOG_DEPTH = 9
_LOG_PEAK = 10
_IS_OUTSIDE = 11  # in the rim or the ring
_IS_IN_RING = 12
_CORE_SHARE = 13
_SHADE_GAP = 14  # from the candidate's mean shade
_OPACITY = 15  # if the dirt is white or black
_FEATURE_COUNT = 16


class CandidatePixels(NamedTuple):
    """The pixels that may be retouched, candidate by candidate."""

    sizes: Array  # how many each candidate has
    ys: Array
    xs: Array
    bands: Floats  # (pixels, 3): the fine, middle and coarse band of the residual
    features: Floats  # a row of the network's inputs for each pixel


class Corrections(NamedTuple):
    """The dirt in the full-size picture, candidate by candidate."""

    sizes: Array  # how many pixels each candidate has
    pixels: Array  # flat indices
    dirt: Floats  # (pixels, 3): the RGB to subtract


@inlined
def _compressed(value: Any) -> Any:
    """Return a value with its range compressed, much as arcsinh does but far quicker."""
    return value / np.sqrt(np.float32(1) + abs(value) * np.sqrt(abs(value)) * np.float32(0.25))


@compiled
def _describe_pixels(
    here: Floats, expected: Floats, residual: Floats, doubt: Floats, noise: Floats,
    ys: Array, xs: Array, bounds: Array, sizes: Array, summary: Floats, places: Array,
    bands: Floats, features: Floats,
) -> None:  # fmt: skip
    """Fill in the (y, x) `places`, `bands` and `features` of the first `sizes` pixels of each candidate.

    `here` is the picture's brightness. The other inputs are as in `Prediction` and `Candidates`.
    """
    height, width = here.shape
    n = 0
    twenty_fifth = np.float32(1 / 25)
    for owner in range(len(bounds)):
        sign = summary[owner, SIGN]
        log_peak = np.log(summary[owner, PEAK])
        for at in range(bounds[owner, INSIDE], bounds[owner, INSIDE] + sizes[owner]):
            y, x = np.uint32(ys[at]), np.uint32(xs[at])
            row = features[n]
            top = min(max(ys[at] - 2, 0), height - 5)
            left = min(max(xs[at] - 2, 0), width - 5)
            coarse = fine = peak = np.float32(0)
            for v in range(top, top + 5):
                for u in range(left, left + 5):
                    i, j = np.uint32(v), np.uint32(u)
                    coarse += residual[i, j]
                    peak = max(peak, sign * residual[i, j])
                    fine += abs(here[i, j] - expected[i, j] - residual[i, j])
            sharp = here[y, x] - expected[y, x]
            coarse *= twenty_fifth
            places[0, n], places[1, n] = y, x
            blurred = residual[y, x]
            bands[n, _FINE] = sharp - blurred
            bands[n, _MIDDLE] = blurred - coarse
            bands[n, _COARSE] = coarse
            deviation = noise[min(ys[at] // CELL, len(noise) - 1), min(xs[at] // CELL, noise.shape[1] - 1)]
            row[_FINE] = sign * bands[n, _FINE]
            row[_MIDDLE] = sign * bands[n, _MIDDLE]
            row[_COARSE] = sign * coarse
            row[_FINE_AROUND] = fine * twenty_fifth
            row[_PEAK_AROUND] = peak
            row[_DOUBT] = np.sqrt(doubt[y, x])
            row[_RESIDUAL] = sign * residual[y, x]
            for k in range(_ROOT_NOISE):
                row[k] = _compressed(row[k] / deviation)
            row[_ROOT_NOISE] = np.sqrt(deviation)
            row[_LOG_AREA] = summary[owner, LOG_AREA]
            row[_LOG_DEPTH] = summary[owner, LOG_MASS] - summary[owner, LOG_AREA]
            row[_LOG_PEAK] = log_peak
            row[_IS_OUTSIDE] = at >= bounds[owner, RIM]
            row[_IS_IN_RING] = at >= bounds[owner, RING]
            row[_CORE_SHARE] = summary[owner, CORE]
            row[_SHADE_GAP] = np.tanh(sign * (here[y, x] - summary[owner, SHADE]) / 60)
            headroom = abs(np.float32(255) * (sharp > 0) - expected[y, x]) + np.float32(2)
            row[_OPACITY] = abs(sharp) / headroom
            n += 1


def pixels_of(evidence: Evidence, chosen: Mask) -> CandidatePixels:
    """List and describe the pixels of the chosen candidates: inside and rim, and a strong one's ring too."""
    prediction = evidence.prediction
    candidates = evidence.candidates
    bounds = candidates.bounds[chosen]
    summary = candidates.summary[chosen]
    sizes = np.where(summary[:, PEAK] > _HALO_SCORE, bounds[:, END], bounds[:, RING]) - bounds[:, INSIDE]
    count = int(sizes.sum())
    places = np.empty((2, count), np.int16)
    bands = np.empty((count, _BAND_COUNT), np.float32)
    features = np.empty((count, _FEATURE_COUNT), np.float32)
    _describe_pixels(
        evidence.brightness, prediction.expected, prediction.residual, prediction.doubt, prediction.noise,
        candidates.ys, candidates.xs, bounds, sizes, summary, places, bands, features,
    )  # fmt: skip
    return CandidatePixels(sizes, places[0], places[1], bands, features)


@dataclass(frozen=True)
class Retouch:
    """The dirt in some candidates' pixels, at the size at which the picture was searched."""

    sizes: Array  # how many pixels each candidate has
    ys: Array
    xs: Array
    brightness: Floats  # the levels to subtract
    chroma_share: Floats  # the share of the chroma residual that is dirt
    opacity: Floats

    def changed_by(self, level: float) -> Array:
        """Return how many of each candidate's pixels change by more than `level`."""
        starts = np.cumsum(self.sizes) - self.sizes
        return np.add.reduceat(np.abs(self.brightness) > level, starts)


def retouch_of(evidence: Evidence, chosen: Mask) -> Retouch:
    """Estimate the dirt at each pixel of the chosen candidates."""
    pixels = pixels_of(evidence, chosen)
    bands = pixels.bands
    fine, middle, coarse = np.clip(logits("retouch", pixels.features), 0, _LARGEST_SHARE).T
    brightness = fine * bands[:, _FINE] + middle * bands[:, _MIDDLE] + coarse * bands[:, _COARSE]
    chroma_share = np.minimum((middle + coarse) / 2, 1) ** 2
    return Retouch(pixels.sizes, pixels.ys, pixels.xs, brightness, chroma_share, pixels.features[:, _OPACITY])


def _at_full_size(reel: Reel, t: int, evidence: Evidence, retouch: Retouch, dirt: Floats) -> Corrections:
    """Enlarge the RGB `dirt` of a reduced picture's pixels, and add the detail that reducing lost."""
    prediction = evidence.prediction
    by = reel.reduction
    ys, xs = retouch.ys, retouch.xs
    count = len(ys)
    rng = np.random.default_rng(0)
    sampled_ys = np.append(ys, rng.integers(reel.height, size=_NOISE_SAMPLES))
    sampled_xs = np.append(xs, rng.integers(reel.width, size=_NOISE_SAMPLES))
    pictures = tuple(map(reel.full_picture, (t, *prediction.neighbours)))
    flows = reel.flows(t, evidence)
    detail = fine_residuals(
        pictures, flows, prediction.warped, prediction.trust, prediction.expected, sampled_ys, sampled_xs
    )
    averaging = np.full(by * by, 1 / by**2, np.float32)
    detail -= (averaging @ detail)[:, None]
    energy, grain_energy = np.split(np.square(detail @ FROM_RGB[0]) @ averaging, [count])
    # A Wiener gain. Under opaque dirt there is no grain to keep.
    error = 2 * (middle_of(grain_energy) + 0.03 * prediction.doubt[ys, xs])
    share = np.clip(np.maximum(1 - error / (energy + 1e-3), 2 * retouch.opacity - 0.4), 0, 1)
    rows, columns = np.divmod(np.arange(by * by), by)
    full_ys = sampled_ys[:count, None] * by + rows
    full_xs = sampled_xs[:count, None] * by + columns
    pixels = full_ys * reel.motion.width + full_xs
    full_dirt = dirt[:, None] + share[:, None, None] * detail[:count]
    return Corrections(retouch.sizes * by**2, pixels.ravel(), full_dirt.reshape(-1, 3))


def corrections(reel: Reel, t: int, evidence: Evidence, retouch: Retouch) -> Corrections:
    """Turn a retouch of picture t into the RGB to subtract at full size."""
    ys, xs = retouch.ys, retouch.xs
    dirt = np.zeros((len(ys), 3), np.float32)
    dirt[:, 0] = retouch.brightness
    dense = np.flatnonzero(np.abs(retouch.brightness) > _COLOURLESS)
    _, chroma_residual = reel.chroma(t, evidence, ys[dense], xs[dense])
    dirt[dense, 1:] = (retouch.chroma_share[dense] * chroma_residual).T
    rgb = dirt @ TO_RGB.T
    if reel.reduction == 1:
        return Corrections(retouch.sizes, ys.astype(np.int64) * reel.width + xs, rgb)
    return _at_full_size(reel, t, evidence, retouch, rgb)
