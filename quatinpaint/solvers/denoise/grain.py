"""Measuring noise: by frequency, in each opponent colour, and by brightness."""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats, Mask, grey_bytes, to_unit
from quatinpaint.motion.flow import rough_flow

SIDE, LEVELS = 8, 8
# Orthonormal, so that white noise in RGB is the same white noise here.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]], np.float32) / np.sqrt(
    [[3], [2], [6]], dtype=np.float32
)
_MOST_BLOCKS = 2500
_ROUNDING = 0.5 / 255
_QUIET = 1 / 6  # of the picture's noise energy: below this a block is a border, or is clipped
_BANDS = 16  # of brightness, each with one vote on the picture's noise
_FREQUENCY = np.hypot(*np.mgrid[:SIDE, :SIDE])


@dataclass(frozen=True)
class Grain:
    """Variances, in the unit range."""

    spectra: Floats  # (3, SIDE, SIDE): of each DCT coefficient, in each opponent colour
    by_level: Floats  # of brightness from black to white, as multiples of the mean

    @classmethod
    def white(cls, deviation: float) -> "Grain":
        return cls(np.full((3, SIDE, SIDE), deviation**2, np.float32), np.ones(LEVELS, np.float32))

    @property
    def is_visible(self) -> bool:
        """Whether it is more than rounding leaves."""
        return bool(self.deviations.max() > _ROUNDING)

    @property
    def deviations(self) -> Floats:
        """Of brightness and the two colours, on the scale of white noise in each of R, G and B."""
        return np.asarray(np.sqrt(self.spectra.mean(axis=(1, 2))))


@dataclass(frozen=True)
class Sample:
    """One pair of pictures' evidence. `counts` are the blocks behind each entry of `by_level`."""

    spectra: Floats
    by_level: Floats
    counts: Array


def _blocks(image: Array, ys: Array, xs: Array) -> Array:
    steps = np.arange(SIDE)
    return np.asarray(image[(ys[:, None] + steps)[:, :, None], (xs[:, None] + steps)[:, None, :]])


def _pairs(
    now: Array, before: Array | None, unknown: Mask, unknown_before: Mask
) -> tuple[Floats, Floats, Mask]:
    """Blocks in opponent colours, the same blocks a picture earlier, and where both are known.

    A still is compared with itself, two pixels aside.
    """
    height, width, _ = now.shape
    step = max(int(np.sqrt(height * width / _MOST_BLOCKS)), 4)
    ys, xs = (each.ravel() for each in np.mgrid[: height - SIDE + 1 : step, : width - SIDE + 1 : step])
    shifts = np.full((len(ys), 2), 2)
    if before is not None:
        by = max(round(width / 200), 2)
        size = max(width // by, 1), max(height // by, 1)
        small = (
            grey_bytes(to_unit(cv2.resize(each, size, interpolation=cv2.INTER_AREA)))
            for each in (now, before)
        )
        flow = rough_flow(*small)
        # Whole pixels, because interpolation would smooth the noise.
        shifts = np.rint(
            flow[np.minimum((ys + 4) // by, size[1] - 1), np.minimum((xs + 4) // by, size[0] - 1)] * by
        ).astype(int)
    vs, us = np.clip(ys + shifts[:, 1], 0, height - SIDE), np.clip(xs + shifts[:, 0], 0, width - SIDE)
    a, b = (
        to_unit(blocks) @ OPPONENT.T
        for blocks in (_blocks(now, ys, xs), _blocks(now if before is None else before, vs, us))
    )
    return a, b, ~(_blocks(unknown, ys, xs) | _blocks(unknown_before, vs, us))


def _without_slip(change: Floats, detail: Floats) -> Floats:
    """Less what a shift by a fraction of a pixel explains. That takes little of the noise."""
    for slope in np.gradient(detail, axis=(1, 2)):
        along, size = (np.einsum("nyxc,nyxc->n", slope, other) for other in (change, slope))
        change = change - slope * (along / (size + 1e-9))[:, None, None, None]
    return change


def _is_live(change: Floats, known: Mask, brightness: Floats) -> Mask:
    """The blocks that have the picture's noise. None, if the picture has none.

    Bars, clipped skies and crushed shadows are quiet and may be large, but each has only one brightness.
    """
    sizes = np.sort(np.where(known, change, np.inf).reshape(len(change), -1), axis=1)
    # Noise is at every pixel. The error of a moving title's edge is not.
    energy = (sizes[np.arange(len(sizes)), known.sum(axis=(1, 2)) // 3] / 0.43) ** 2
    bands = np.clip(brightness * _BANDS, 0, _BANDS - 1).astype(int)
    votes = [np.percentile(own, 25) for band in range(_BANDS) if len(own := energy[bands == band]) >= 4]
    usual = np.median(votes) if votes else 0
    live = energy > _QUIET * usual
    return np.asarray(live & (usual > 1e-7) & (live.mean() > 0.05))


def sample_grain(now: Array, before: Array | None, unknown: Mask, unknown_before: Mask) -> Sample | None:
    """From the plainest blocks of two RGB pictures. None if there are too few.

    Plainness is judged by the blocks' sum, whose noise is independent of their difference's.
    """
    if min(now.shape[:2]) < SIDE + 2:
        return None
    a, b, known = _pairs(now, before, unknown, unknown_before)
    enough = known.sum(axis=(1, 2)) >= 6
    a, b, known = a[enough], b[enough], known[enough]
    count = known.sum(axis=(1, 2))
    if len(count) < 4:
        return None

    def centred(values: Floats) -> tuple[Floats, Floats]:
        mean = np.einsum("nyxc,nyx->nc", values, known) / np.maximum(count, 1)[:, None]
        return (values - mean[:, None, None].astype(np.float32)) * known[..., None], mean

    (detail, mean), (change, _) = centred((a + b) / 2), centred((a - b) * np.float32(0.5**0.5))
    live = _is_live(np.minimum(np.abs(change), np.abs(a - b))[..., 0], known, mean[:, 0] / 3**0.5)
    change = _without_slip(change, detail) * known[..., None]
    texture, energy = (
        (each**2).sum(axis=(1, 2)) / np.maximum(count - 1, 1)[:, None] for each in (detail, change)
    )
    level = np.clip(mean[:, 0] / 3**0.5 * LEVELS, 0, LEVELS - 1).astype(int)
    usable = live & (energy[:, 0] > 1e-7)
    if not usable.any():
        return Sample(np.zeros((3, SIDE, SIDE)), np.ones(LEVELS), np.zeros(LEVELS, np.int64))
    usable &= texture[:, 0] <= 1.5 * np.percentile(texture[usable, 0], 30)
    chosen, by_level = np.zeros(len(a), np.bool_), np.zeros(LEVELS)
    for band in np.unique(level[usable]):
        members = np.flatnonzero(usable & (level == band))
        plain = members[np.argsort(texture[members, 0])[: len(members) // 2 + 1]]
        plain = plain[energy[plain, 0] <= 2.2 * np.median(energy[plain, 0]) * (1 + 8 / count[plain])]
        chosen[plain], by_level[band] = True, energy[plain, 0].mean()
    if chosen.sum() < 4:
        return None
    whole = chosen & (count == SIDE**2)
    if before is None or 2 * whole.sum() < chosen.sum():
        spectra = np.broadcast_to(energy[chosen].mean(axis=0)[:, None, None], (3, SIDE, SIDE))
    else:
        spectra = (
            np.median(np.abs(scipy.fft.dctn(change[whole], axes=(1, 2), norm="ortho")), axis=0) / 0.6745
        ) ** 2
        spectra = spectra.transpose(2, 0, 1)
        # What moves spoils the lowest frequencies, so they follow the next.
        next_lowest = spectra[:, (_FREQUENCY >= 2) & (_FREQUENCY < 3)].mean(axis=1)
        spectra[:, _FREQUENCY < 2] = next_lowest[:, None]
    return Sample(spectra, by_level / energy[chosen, 0].mean(), np.bincount(level[chosen], minlength=LEVELS))


def pooled(samples: list[Sample]) -> Grain:
    spectra = np.median([sample.spectra for sample in samples], axis=0)
    spectra = np.stack(
        [cv2.GaussianBlur(each, (3, 3), 0.7, borderType=cv2.BORDER_REPLICATE) for each in spectra]
    )
    counts = np.array([sample.counts for sample in samples])
    # Levels that were seldom seen lean towards the mean.
    prior = 0.03 * counts.sum() + 1e-6
    by_level = ((counts * [sample.by_level for sample in samples]).sum(axis=0) + prior) / (
        counts.sum(axis=0) + prior
    )
    return Grain(spectra.astype(np.float32), by_level.astype(np.float32))
