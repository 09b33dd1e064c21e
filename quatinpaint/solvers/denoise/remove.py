"""The denoiser: make the noise white, shrink groups of similar patches, and undo the whitening."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.filters.grain import LEVELS, Grain
from quatinpaint.solvers.denoise.kernel import noise_of
from quatinpaint.solvers.lrl.grouping import all_groups
from quatinpaint.solvers.lrl.tuning import Tuning

_FAINTEST = 0.2  # levels: the deviation of rounding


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


def _noise_in(planes: Floats, groups: tuple[Array, int], spectra: Floats) -> Floats:
    """In `(channels, frames, height, width)`, whose channels share their groups' weights."""
    deviations = np.sqrt(
        np.maximum(spectra, np.maximum(0.02 * spectra.mean(axis=(1, 2), keepdims=True), _FAINTEST**2))
    )
    white = np.stack([_filtered(each, 1 / own) for each, own in zip(planes, deviations, strict=True)])
    return np.stack(
        [
            _filtered(each, own)
            for each, own in zip(noise_of(white, *groups, _MARGIN), deviations, strict=True)
        ]
    )


def _denoised(
    parts: list[Floats], guide: list[Floats], grain: Grain, planar: PlaneFormat, step: Pass, scale: float = 1
) -> list[Floats]:
    """`parts` are the luma and, if there is any, the chroma, each as `(channels, frames, height, width)`."""
    # Luma is stretched where it is less noisy, so that all levels are alike.
    levels = np.linspace(-2, 3, 5 * LEVELS + 1) * 255
    curve = np.append(
        0, np.cumsum(np.pad(np.clip(grain.by_level, 0.3, 3) ** -0.5, 2 * LEVELS, "edge") * np.diff(levels))
    )
    rgb, spectra = _as_rgb(guide, planar), grain.spectra * np.float32(scale**2)
    groups, stretched = groups_of(rgb, step), np.interp(parts[0], levels, curve).astype(np.float32)
    clean = [
        np.interp(stretched - _noise_in(stretched, groups, spectra[:1]), curve, levels).astype(np.float32)
    ]
    for chroma in parts[1:]:
        if planar.cell != (1, 1):
            groups = groups_of(np.stack([subsampled(frame, planar.cell) for frame in rgb]), step)
        clean.append(chroma - _noise_in(chroma, groups, spectra[1:]))
    return clean


def _each_picture(parts: list[Floats]) -> list[Planes]:
    return list(zip(*(channel for part in parts for channel in part), strict=True))


def _as_rgb(parts: list[Floats], planar: PlaneFormat) -> Floats:
    return np.stack([planar.rgb(planes, white=1) for planes in _each_picture(parts)])


def denoised_by_groups(
    pictures: list[Planes], filled: Mask, grain: Grain, planar: PlaneFormat, preset: str
) -> list[Planes]:
    """The pictures of one shot without their noise. The `filled` pixels were never observed."""
    first, *later = PASSES.get(preset, PASSES["balanced"])
    channels = [np.stack(each) for each in zip(*pictures, strict=True)]
    video = [np.stack(part) for part in (channels[:1], channels[1:]) if part]
    clean = _denoised(video, video, grain, planar, first)
    if filled.mean() > 0.05:
        # A filled pixel copies its neighbours' noise, which then passes for picture. Take the
        # estimate there, and let the observed pixels around it carry its share of the noise.
        seen = np.stack([cv2.blur((~mask).astype(np.float32), (15, 15)) for mask in filled])
        share = ~filled / np.sqrt(np.maximum(seen, 0.05))
        shares = share, np.stack([subsampled(each, planar.cell) for each in share])
        for _ in range(2):
            noisy = [
                ours + (given - ours) * part for ours, given, part in zip(clean, video, shares, strict=False)
            ]
            clean = _denoised(noisy, clean, grain, planar, first)
        video = noisy
    for step in later:
        noisy = [
            ours + np.float32(_RETURNED) * (given - ours) for ours, given in zip(clean, video, strict=True)
        ]
        clean = _denoised(noisy, clean, grain, planar, step, _THEN_NOISY)
    return _each_picture(clean)
