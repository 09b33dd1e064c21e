"""Measuring noise in each plane: by frequency, and in luma by brightness. All is in levels of 255."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask, shrunk
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.motion.flow import rough_flow

SIDE, LEVELS = 8, 8  # pixels each way in a block; bands of brightness
_MOST_BLOCKS = 1200
_ROUNDING = 0.35  # the deviation that rounding to whole levels leaves, and a little more
_QUIET = 1 / 6  # of the picture's noise energy: below this a block is a border, or is clipped
_BANDS = 16  # of brightness, each with one vote on the picture's noise
_FREQUENCY = np.hypot(*np.mgrid[:SIDE, :SIDE])
_STREAKY = 4  # times the variance of the next column of frequencies

Picture = tuple[Planes, Mask | None]  # with its unknown pixels


@dataclass(frozen=True)
class Grain:
    spectra: Floats  # (3, SIDE, SIDE): the variance of each DCT coefficient, in each plane
    by_level: Floats  # luma's variance from black to white, as multiples of the mean

    @classmethod
    def white(cls, deviations: Floats) -> "Grain":
        return cls(
            np.tile(np.resize(deviations, (3, 1, 1)) ** 2, (SIDE, SIDE)).astype(np.float32),
            np.ones(LEVELS, np.float32),
        )

    @property
    def deviations(self) -> Floats:
        return np.asarray(np.sqrt(self.spectra.mean(axis=(1, 2))))

    def is_visible_in(self, plane: int) -> bool:
        return bool(self.deviations[plane] > _ROUNDING)

    @property
    def is_visible(self) -> bool:
        return any(map(self.is_visible_in, range(3)))

    def at_each_level(self, plane: int) -> Floats:
        """A factor on the spectrum for each of 256 levels."""
        factors = np.ones(LEVELS) if plane else np.clip(self.by_level, 0.3, 3)
        return np.interp(np.arange(256), (np.arange(LEVELS) + 0.5) * 256 / LEVELS, factors).astype(np.float32)

    @property
    def has_streaks(self) -> bool:
        """Whether the colour's noise lies in long streaks along the rows, as a tape's does."""
        chroma = self.spectra[1:].mean(axis=0)
        # What moves also leaves low frequencies, but those fall off gently.
        is_long = chroma[0, 0] > _STREAKY * chroma[0, 1]
        return bool(is_long and chroma[:, 0].mean() > _STREAKY * max(chroma[0, 1:].mean(), 1))

    def without_streaks(self) -> "Grain":
        """What moves spoils the lowest frequencies, so they follow the next."""
        spectra = self.spectra.copy()
        spectra[:, _FREQUENCY < 2] = spectra[:, (_FREQUENCY >= 2) & (_FREQUENCY < 3)].mean(axis=1)[:, None]
        return replace(self, spectra=spectra)


@dataclass(frozen=True)
class Sample:
    """One pair of pictures' evidence. `counts` are the blocks behind each entry of `by_level`."""

    spectra: Floats
    by_level: Floats
    counts: Array


def _pairs(
    now: Floats, before: Floats, unknown: list[Mask | None], flow: Floats | None, fields: int
) -> tuple[Floats, Floats, Mask]:
    """Blocks of two `(rows, columns, channels)` images that show the same, and where both are known.

    Without a flow, a still is compared with itself, two pixels aside.
    """
    height, width, _ = now.shape
    step = max(int(np.sqrt(height * width / _MOST_BLOCKS)), 4)
    ys, xs = (each.ravel() for each in np.mgrid[: height - SIDE + 1 : step, : width - SIDE + 1 : step])
    shifts = np.full((len(ys), 2), 2)
    if flow is not None:
        zoom = np.divide((width, height), flow.shape[1::-1])
        # Whole pixels, because interpolation would smooth the noise. Each field is compared with its like.
        shifts = flow[np.int64((ys + 4) / zoom[1]), np.int64((xs + 4) / zoom[0])] * zoom
        shifts = np.rint(shifts / (1, fields)).astype(int) * (1, fields)
    places = (
        (ys, xs),
        (np.clip(ys + shifts[:, 1], 0, height - SIDE), np.clip(xs + shifts[:, 0], 0, width - SIDE)),
    )

    def blocks(image: Array, which: int) -> Array:
        return np.asarray(sliding_window_view(image, (SIDE, SIDE), (0, 1))[places[which]])

    known = np.ones((len(ys), SIDE, SIDE), np.bool_)
    for which, mask in enumerate(unknown):
        known &= True if mask is None else ~blocks(mask, which)
    return np.moveaxis(blocks(now, 0), 1, 3), np.moveaxis(blocks(before, 1), 1, 3), known


def _without_slip(change: Floats, detail: Floats) -> Floats:
    """Less what a shift by a fraction of a pixel explains. That takes little of the noise."""
    for slope in np.gradient(detail, axis=(1, 2)):
        along, size = (np.einsum("nyxc,nyxc->n", slope, other) for other in (change, slope))
        change = change - slope * (along / (size + 1e-4))[:, None, None, None]
    return change


def _is_live(change: Floats, known: Mask, brightness: Floats) -> Mask:
    """The blocks that have the picture's noise. None, if the picture has none.

    Bars, clipped skies and crushed shadows are quiet and may be large, but each has only one brightness.
    """
    sizes = np.sort(np.where(known, change, np.inf).reshape(len(change), -1), axis=1)
    # Noise is at every pixel. The error of a moving title's edge is not.
    energy = (sizes[np.arange(len(sizes)), known.sum(axis=(1, 2)) // 3] / 0.43) ** 2
    bands = np.clip(brightness * _BANDS / 255, 0, _BANDS - 1).astype(int)
    votes = [np.percentile(own, 25) for band in range(_BANDS) if len(own := energy[bands == band]) >= 4]
    usual = np.median(votes) if votes else 0
    live = energy > _QUIET * usual
    return np.asarray(live & (usual > 2e-3) & (live.mean() > 0.05))


def _sample(
    now: Floats, before: Floats, unknown: list[Mask | None], flow: Floats | None, fields: int
) -> Sample | None:
    """From the blocks that are plainest in the first channel. None if there are too few.

    Plainness is judged by the blocks' sum, whose noise is independent of their difference's.
    """
    if min(now.shape[:2]) < SIDE + 2:
        return None
    a, b, known = _pairs(now, before, unknown, flow, fields)
    enough = known.sum(axis=(1, 2)) >= 6
    a, b, known = a[enough], b[enough], known[enough]
    count = known.sum(axis=(1, 2))
    if len(count) < 4:
        return None

    def centred(values: Floats) -> tuple[Floats, Floats]:
        mean = np.einsum("nyxc,nyx->nc", values, known) / np.maximum(count, 1)[:, None]
        return (values - mean[:, None, None].astype(np.float32)) * known[..., None], mean

    (detail, mean), (change, offset) = centred((a + b) / 2), centred((a - b) * np.float32(0.5**0.5))
    live = _is_live(np.minimum(np.abs(change), np.abs(a - b))[..., 0], known, mean[:, 0])
    change = _without_slip(change, detail) * known[..., None]
    texture, energy = (
        (each**2).sum(axis=(1, 2)) / np.maximum(count - 1, 1)[:, None] for each in (detail, change)
    )
    level = np.clip(mean[:, 0] / 255 * LEVELS, 0, LEVELS - 1).astype(int)
    usable = live & (energy[:, 0] > 2e-3)
    if not usable.any():
        return Sample(np.zeros((now.shape[2], SIDE, SIDE)), np.ones(LEVELS), np.zeros(LEVELS, np.int64))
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
    if flow is None or 2 * whole.sum() < chosen.sum():
        spectra = np.broadcast_to(energy[chosen].mean(axis=0)[:, None, None], (now.shape[2], SIDE, SIDE))
    else:
        coefficients = scipy.fft.dctn(change[whole], axes=(1, 2), norm="ortho")
        # Flicker is no noise.
        coefficients[:, 0, 0] = SIDE * (offset[whole] - np.median(offset[whole], axis=0))
        spectra = (np.median(np.abs(coefficients), axis=0).transpose(2, 0, 1) / 0.6745) ** 2
    return Sample(spectra, by_level / energy[chosen, 0].mean(), np.bincount(level[chosen], minlength=LEVELS))


def sample_grain(now: Picture, before: Picture | None, planar: PlaneFormat, fields: int = 1) -> Sample | None:
    """From two frames in a row, or from one alone. Each shows so many moments, as `fields`."""
    pair, flow = (now, before or now), None
    if before:
        height, width = now[0][0].shape
        by = max(round(width / 200), 2)
        flow = rough_flow(
            *(
                cv2.convertScaleAbs(shrunk(planes[0], (max(width // by, 1), max(height // by, 1))))
                for planes, _ in pair
            )
        )

    def at_size(cell: tuple[int, int], count: int) -> Sample | None:
        """Chroma is measured at its own size, in the blocks whose luma is plain."""
        first, second = (np.dstack([subsampled(planes[0], cell), *planes[1:count]]) for planes, _ in pair)
        masks = [mask if mask is None else subsampled(mask.astype(np.float32), cell) > 0 for _, mask in pair]
        return _sample(first, second, masks, flow, fields)

    if (luma := at_size((1, 1), 3 if planar.cell == (1, 1) else 1)) is None:
        return None
    spectra, chroma = (
        np.zeros((3, SIDE, SIDE), np.float32),
        luma if planar.cell == (1, 1) else at_size(planar.cell, 3),
    )
    spectra[0] = luma.spectra[0]
    if chroma and not planar.is_grey:
        spectra[1:] = chroma.spectra[1:]
    return replace(luma, spectra=spectra)


def pooled(samples: list[Sample]) -> Grain:
    spectra = np.median([sample.spectra for sample in samples], axis=0)
    spectra[0] = Grain(spectra, np.ones(LEVELS)).without_streaks().spectra[0]
    # In logarithms, so that a strong column of streaks does not spill into the next.
    spectra = np.exp(
        [
            cv2.GaussianBlur(np.log(each + 1e-6), (1, 3), 0.7, borderType=cv2.BORDER_REPLICATE)
            for each in spectra
        ]
    )
    counts = np.array([sample.counts for sample in samples])
    # Levels that were seldom seen lean towards the mean.
    prior = 0.03 * counts.sum() + 1e-6
    by_level = ((counts * [sample.by_level for sample in samples]).sum(axis=0) + prior) / (
        counts.sum(axis=0) + prior
    )
    return Grain(spectra.astype(np.float32), by_level.astype(np.float32))


def unclipped(clean: Floats, deviation: float) -> Floats:
    """Noise that was cut off at black or white no longer averages to zero. Undo that bias in denoised RGB."""
    true = np.arange(256)
    lift = deviation * np.exp(-0.5 * (true / deviation) ** 2) / np.sqrt(
        2 * np.pi
    ) - true * scipy.special.ndtr(-true / deviation)
    return np.interp(clean, true + lift - lift[::-1], true).astype(np.float32)
