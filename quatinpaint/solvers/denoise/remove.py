"""The denoiser: make the noise white, shrink groups of similar patches, and undo the whitening."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.solvers.denoise.grain import LEVELS, OPPONENT, Grain
from quatinpaint.solvers.denoise.kernel import noise_of
from quatinpaint.solvers.lrl.grouping import all_groups
from quatinpaint.solvers.lrl.tuning import Tuning

_FAINTEST = 0.3 / 255  # the deviation of rounding


@dataclass(frozen=True)
class Pass:
    patch: int
    group: int = 32
    spacing: float = 1.0
    reach: int = 8
    radius: int = 7


# A later pass matches patches on the result so far, and gets back some of what that removed.
PASSES = {
    "fast": (Pass(8, 16, reach=5, radius=3),),
    "balanced": (Pass(10), Pass(7)),
    "best": (Pass(10, 64, 0.8, 10), Pass(8, 64, 0.8, 10), Pass(6, 32, 0.8, 10)),
}
_RETURNED, _THEN_NOISY, _MARGIN = 0.25, 0.3, 1.03


def groups_of(guide: Floats, step: Pass) -> tuple[Array, int]:
    """Groups for an RGB video, and their patches' side."""
    frames, height, width, _ = guide.shape
    step = replace(step, spacing=0.5, radius=12) if frames < 4 else step
    patch = min(step.patch, height, width)
    tuning = Tuning((patch,), step.group, step.spacing, 1, step.radius, step.reach, directions=4)
    return all_groups(guide, tuning), patch


def _filtered(planes: Floats, gains: Floats) -> Floats:
    """Each of `(frames, height, width)` planes, with a gain for each of its frequencies."""
    if np.ptp(gains) < 0.25 * gains.mean():
        return np.asarray(planes * gains.mean())
    spread = cv2.resize(gains, planes.shape[:0:-1])
    return np.stack([scipy.fft.idctn(scipy.fft.dctn(plane) * spread) for plane in planes])


def _noise_in(video: Floats, guide: Floats, grain: Grain, step: Pass, scale: float = 1) -> Floats:
    planes = np.ascontiguousarray(np.moveaxis(video @ OPPONENT.T, 3, 0))
    # Stretch the brightness where it is less noisy, so that all levels are alike.
    levels = np.linspace(-2, 3, 5 * LEVELS + 1) * 3**0.5
    slopes = np.pad(np.clip(grain.by_level, 0.3, 3) ** -0.5, 2 * LEVELS, "edge")
    curve = np.append(0, np.cumsum(slopes * np.diff(levels)))
    stretched = np.stack([np.interp(plane, levels, curve).astype(np.float32) for plane in planes[0]])
    spectra = np.maximum(
        grain.spectra, np.maximum(0.02 * grain.spectra.mean(axis=(1, 2), keepdims=True), _FAINTEST**2)
    )
    deviations = np.sqrt(spectra) * np.float32(scale)
    white = np.stack(
        [_filtered(each, 1 / own) for each, own in zip((stretched, *planes[1:]), deviations, strict=True)]
    )
    groups = groups_of(guide, step)
    noise = [*noise_of(white[:1], *groups, _MARGIN), *noise_of(white[1:], *groups, _MARGIN)]
    noise = [_filtered(each, own) for each, own in zip(noise, deviations, strict=True)]
    for t, plane in enumerate(planes[0]):
        noise[0][t] = plane - np.interp(stretched[t] - noise[0][t], curve, levels)
    return np.asarray(np.stack(noise, axis=3) @ OPPONENT)


def _unclipped(clean: Floats, video: Floats, grain: Grain) -> Floats:
    """Noise that was cut off at black or white no longer averages to zero. Undo that bias."""
    sample = video[:, ::4, ::4]
    if sample.min() < -1e-3 or sample.max() > 1.001 or np.mean((sample <= 0) | (sample >= 1)) < 1e-3:
        return clean
    deviation = max(float(np.sqrt(grain.spectra.mean())), _FAINTEST)
    true = np.linspace(0, 1, 256)
    lift = deviation * (
        np.exp(-0.5 * (true / deviation) ** 2) / np.sqrt(2 * np.pi)
        - true / deviation * scipy.special.ndtr(-true / deviation)
    )
    return np.stack([np.interp(frame, true + lift - lift[::-1], true).astype(np.float32) for frame in clean])


def denoised(video: Floats, filled: Mask, grain: Grain, preset: str) -> Floats:
    """A float32 RGB video of one shot without its noise. The `filled` pixels were never observed."""
    first, *later = PASSES.get(preset, PASSES["balanced"])
    clean = video - _noise_in(video, video, grain, first)
    observed = video
    if filled.mean() > 0.05:
        # A filled pixel copies its neighbours' noise, which then passes for picture. Take the
        # estimate there, and let the observed pixels around it carry its share of the noise.
        seen = np.stack([cv2.blur((~mask).astype(np.float32), (15, 15)) for mask in filled])
        share = (~filled / np.sqrt(np.maximum(seen, 0.05)))[..., None]
        for _ in range(2):
            noisy = clean + (video - clean) * share
            clean = noisy - _noise_in(noisy, clean, grain, first)
        video = noisy
    for step in later:
        noisy = clean + np.float32(_RETURNED) * (video - clean)
        clean = noisy - _noise_in(noisy, clean, grain, step, _THEN_NOISY)
    return _unclipped(clean, observed, grain)
