"""Non-local low-rank denoising: whiten the noise, shrink groups of similar patches, and undo the whitening.

Samples are float32, in levels of 255. A shot is held as a list of components: its luma and, if it has any,
its chroma, each as `(channels, frames, height, width)`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.filters.grain import LEVELS, Grain
from quatinpaint.solvers.denoise.kernel import noise_of
from quatinpaint.solvers.lrl.grouping import all_groups
from quatinpaint.solvers.lrl.tuning import Tuning

_LEAST_DEVIATION = 0.2  # levels: about that of rounding
# The rest were chosen by trial.
_LEAST_SPECTRUM = 0.02  # of its mean; whitening would blow up a frequency with less noise
_FLAT_SPREAD = 0.25  # of their mean: gains that differ by less are applied as one number
_LEVEL_VARIANCE_LIMITS = (0.3, 3)  # of the noise at one brightness, as multiples of the mean
_EDGE_MARGIN = 1.03  # a factor on the largest singular value that counts as noise
_RETURNED_SHARE = np.float32(0.25)  # of what was removed, which a later pass gets back
_LATER_NOISE = 0.3  # the deviation that it then expects, as a share of the first pass's
_SHORT_SHOT = 4  # frames. With fewer, exemplars lie closer and the search is wider.
_MANY_FILLED = 0.05  # the share of filled pixels from which they need rounds of their own
_FILLED_ROUNDS = 2
_OBSERVED_WINDOW = (15, 15)  # pixels over which the observed share is measured
_LEAST_OBSERVED = 0.05


@dataclass(frozen=True)
class Pass:
    """How one pass over a shot groups its patches."""

    patch: int  # their side, in pixels
    group: int = 32  # patches in a group
    spacing: float = 1.0  # between exemplars, in patch sides
    reach: int = 8  # of the search, in frames each way
    radius: int = 7  # of the search, in pixels


# A later pass matches patches on the result so far, and gets back some of what that removed.
PASSES = {
    "fast": (Pass(patch=8, group=16, reach=5, radius=3),),
    "balanced": (Pass(patch=10), Pass(patch=7)),
    "best": (
        Pass(patch=10, group=64, spacing=0.8, reach=10),
        Pass(patch=8, group=64, spacing=0.8, reach=10),
        Pass(patch=6, group=32, spacing=0.8, reach=10),
    ),
}


class PatchGroups(NamedTuple):
    """Groups of similar square patches that cover a whole shot."""

    corners: Array  # (groups, patches in each), as flat indices into (frames, height, width)
    patch: int  # their side, in pixels


def groups_of(guide: Floats, step: Pass) -> PatchGroups:
    """Group the similar patches of a unit-range RGB video, as the pass `step` asks."""
    frames, height, width, _ = guide.shape
    if frames < _SHORT_SHOT:
        step = replace(step, spacing=0.5, radius=12)
    tuning = Tuning(
        patches=(min(step.patch, height, width),),
        group=step.group,
        spacing=step.spacing,
        frame_step=1,
        radius=step.radius,
        reach=step.reach,
        directions=4,
    )
    groups = all_groups(guide, tuning)
    return PatchGroups(groups.corners, groups.patch)


def _filtered(planes: Floats, gains: Floats) -> Floats:
    """`(frames, height, width)` planes with each frequency scaled by a small table of gains, in DCT order."""
    if np.ptp(gains) < _FLAT_SPREAD * gains.mean():
        return np.asarray(planes * gains.mean())
    _, height, width = planes.shape
    full_gains = cv2.resize(gains, (width, height))
    return np.stack([scipy.fft.idctn(scipy.fft.dctn(plane) * full_gains) for plane in planes])


def _noise_in(component: Floats, groups: PatchGroups, spectra: Floats) -> Floats:
    """Estimate the noise in a component, given each channel's noise variance at each DCT frequency."""
    least_variances = np.maximum(
        _LEAST_SPECTRUM * spectra.mean(axis=(1, 2), keepdims=True), _LEAST_DEVIATION**2
    )
    deviations = np.sqrt(np.maximum(spectra, least_variances))
    whitened = np.stack(
        [_filtered(channel, 1 / deviation) for channel, deviation in zip(component, deviations, strict=True)]
    )
    white_noise = noise_of(whitened, groups.corners, groups.patch, _EDGE_MARGIN)
    return np.stack(
        [_filtered(channel, deviation) for channel, deviation in zip(white_noise, deviations, strict=True)]
    )


def _stabilising_curve(grain: Grain) -> tuple[Floats, Floats]:
    """Luma levels, and the values that they map to so that the noise is equally strong at all of them.

    The curve goes on straight for twice the range beyond black and white, so that nothing is clipped.
    """
    levels = np.linspace(-2, 3, 5 * LEVELS + 1) * 255
    slopes = np.clip(grain.by_level, *_LEVEL_VARIANCE_LIMITS) ** -0.5
    rises = np.pad(slopes, 2 * LEVELS, "edge") * np.diff(levels)
    return levels, np.append(0, np.cumsum(rises))


def _denoise_once(
    noisy: list[Floats],
    guide: list[Floats],
    grain: Grain,
    planar: PlaneFormat,
    step: Pass,
    noise_scale: float = 1,
) -> list[Floats]:
    """The `noisy` components after one pass, with patches matched on the components of `guide`.

    `noise_scale` is the deviation of their noise, as a multiple of the grain's.
    """
    spectra = grain.spectra * np.float32(noise_scale**2)
    guide_rgb = _as_rgb(guide, planar)
    groups = groups_of(guide_rgb, step)
    levels, curve = _stabilising_curve(grain)
    stabilised = np.interp(noisy[0], levels, curve).astype(np.float32)
    stabilised -= _noise_in(stabilised, groups, spectra[:1])
    clean: list[Floats] = [np.interp(stabilised, curve, levels).astype(np.float32)]
    for chroma in noisy[1:]:
        if planar.cell != (1, 1):
            groups = groups_of(np.stack([subsampled(frame, planar.cell) for frame in guide_rgb]), step)
        clean.append(chroma - _noise_in(chroma, groups, spectra[1:]))
    return clean


def _as_components(pictures: list[Planes]) -> list[Floats]:
    """A shot's luma and, if it has any, its chroma, from the planes of each picture."""
    luma, *chroma = (np.stack(planes) for planes in zip(*pictures, strict=True))
    components = [luma[None]]
    if chroma:
        components.append(np.stack(chroma))
    return components


def _as_pictures(components: list[Floats]) -> list[Planes]:
    """The planes of each picture, from a shot's components."""
    channels = [channel for component in components for channel in component]
    return list(zip(*channels, strict=True))


def _as_rgb(components: list[Floats], planar: PlaneFormat) -> Floats:
    """A unit-range RGB video, from a shot's components."""
    return np.stack([planar.rgb(planes, white=1) for planes in _as_pictures(components)])


def _noise_gains(filled: Mask, planar: PlaneFormat) -> list[Floats]:
    """Factors on the noise, for luma and for chroma, that move its energy from filled to observed pixels."""
    observed_share = np.stack([cv2.blur((~mask).astype(np.float32), _OBSERVED_WINDOW) for mask in filled])
    luma_gains = ~filled / np.sqrt(np.maximum(observed_share, _LEAST_OBSERVED))
    chroma_gains = np.stack([subsampled(gains, planar.cell) for gains in luma_gains])
    return [luma_gains, chroma_gains]


def denoised_by_groups(
    pictures: list[Planes], filled: Mask, grain: Grain, planar: PlaneFormat, preset: str
) -> list[Planes]:
    """The pictures of one shot without their noise. The `filled` pixels were never observed."""
    first_pass, *later_passes = PASSES.get(preset, PASSES["balanced"])
    shot = _as_components(pictures)
    clean = _denoise_once(shot, shot, grain, planar, first_pass)
    if filled.mean() > _MANY_FILLED:
        # A filled pixel copies its neighbours' noise, which then passes for picture. Take the
        # estimate there, and let the observed pixels around it carry its share of the noise.
        gains = _noise_gains(filled, planar)
        for _ in range(_FILLED_ROUNDS):
            noisy: list[Floats] = [
                estimate + (given - estimate) * gain
                for estimate, given, gain in zip(clean, shot, gains, strict=False)
            ]
            clean = _denoise_once(noisy, clean, grain, planar, first_pass)
        shot = noisy
    for step in later_passes:
        noisy = [
            estimate + _RETURNED_SHARE * (given - estimate)
            for estimate, given in zip(clean, shot, strict=True)
        ]
        clean = _denoise_once(noisy, clean, grain, planar, step, _LATER_NOISE)
    return _as_pictures(clean)
