"""Noise estimation from the differences of motion-matched 8x8 blocks in consecutive pictures.

Only the plainest blocks are used, since there the difference is nearly all noise. Each plane's noise is
measured by DCT frequency, and luma's by brightness too. Samples are in levels of 255.
The thresholds were chosen by trial.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask, shrunk
from quatinpaint.core.planes import PlaneFormat, Planes, subsampled
from quatinpaint.motion.flow import rough_flow

SIDE = 8  # pixels each way in a block
LEVELS = 8  # bands of brightness in which luma's noise is measured

_FREQUENCY = np.hypot(*np.mgrid[:SIDE, :SIDE])  # of each DCT coefficient
_ROUNDING_SIGMA = 0.35  # the standard deviation that rounding to whole levels leaves, and a little more
_LEVEL_FACTOR_LIMITS = 0.3, 3
_STREAK_RATIO = 4  # times the variance of the other horizontal frequencies

# The sizes below which half, and a third, of a standard normal variable's values lie.
_NORMAL_MEDIAN_SIZE = 0.6745
_NORMAL_TERCILE_SIZE = 0.43

_FLOW_WIDTH = 200  # pixels, roughly
_MOST_BLOCKS = 1200  # in a picture, roughly
_FEWEST_BLOCKS = 4
_FEWEST_KNOWN = 6  # pixels in a block
_STILL_SHIFT = 2  # pixels each way, by which a lone picture is compared with itself
_NO_NOISE = 2e-3  # a variance
_VOTING_BANDS = 16  # of brightness, each with one vote on the picture's noise
_VOTE_PERCENTILE = 25  # of a band's variances
_QUIET_SHARE = 1 / 6  # of the picture's noise variance: below this a block is a border, or is clipped
_LEAST_NOISY_SHARE = 0.05  # of the blocks, in a picture that has noise
_PLAIN_PERCENTILE = 30  # of the blocks' texture
_PLAIN_TOLERANCE = 1.5  # times that texture, at most
_OUTLIER_RATIO = 2.2  # times the median variance of a band's plain blocks
_OUTLIER_PIXELS = 8  # a block with only so many known pixels may lie twice as far out
_SPECTRUM_SMOOTHING = 0.7  # coefficients, as a standard deviation
_LEVEL_PRIOR_SHARE = 0.03  # of all blocks: the weight with which each band leans towards the mean

Picture = tuple[Planes, Mask | None]  # with a mask that is True at its unknown pixels


@dataclass(frozen=True)
class Grain:
    """A model of a video's noise."""

    spectra: Floats  # (3, SIDE, SIDE): the variance of each DCT coefficient, in each plane
    by_level: Floats  # (LEVELS,): luma's variance from black to white, as multiples of the mean

    @classmethod
    def white(cls, deviations: Floats) -> "Grain":
        """Return white noise with these standard deviations: one for each plane, or one for all."""
        variances = np.resize(deviations, (3, 1, 1)) ** 2
        return cls(np.tile(variances, (SIDE, SIDE)).astype(np.float32), np.ones(LEVELS, np.float32))

    @property
    def deviations(self) -> Floats:
        """The noise's standard deviation in each of the three planes."""
        return np.asarray(np.sqrt(self.spectra.mean(axis=(1, 2))))

    def is_visible_in(self, plane: int) -> bool:
        """Return whether a plane has more noise than rounding would leave."""
        return bool(self.deviations[plane] > _ROUNDING_SIGMA)

    @property
    def is_visible(self) -> bool:
        """Whether any plane has more noise than rounding would leave."""
        return any(map(self.is_visible_in, range(3)))

    def at_each_level(self, plane: int) -> Floats:
        """Return a factor on a plane's spectrum for each of 256 levels. For chroma they are all 1."""
        factors = np.ones(LEVELS) if plane else np.clip(self.by_level, *_LEVEL_FACTOR_LIMITS)
        band_centres = (np.arange(LEVELS) + 0.5) * 256 / LEVELS
        return np.interp(np.arange(256), band_centres, factors).astype(np.float32)

    @property
    def has_streaks(self) -> bool:
        """Whether the colour's noise lies in long streaks along the rows, as a tape's does."""
        chroma = self.spectra[1:].mean(axis=0)
        # What moves also leaves low frequencies, but those fall off gently.
        is_long = chroma[0, 0] > _STREAK_RATIO * chroma[0, 1]
        is_horizontal = chroma[:, 0].mean() > _STREAK_RATIO * max(chroma[0, 1:].mean(), 1)
        return bool(is_long and is_horizontal)

    def without_streaks(self) -> "Grain":
        """Return a copy whose lowest frequencies take the variance of the next, since motion spoils them."""
        is_lowest = _FREQUENCY < 2
        is_next = (_FREQUENCY >= 2) & (_FREQUENCY < 3)
        spectra = self.spectra.copy()
        spectra[:, is_lowest] = spectra[:, is_next].mean(axis=1)[:, None]
        return replace(self, spectra=spectra)


@dataclass(frozen=True)
class Sample:
    """The noise measured in one pair of pictures. The first two fields are as in `Grain`."""

    spectra: Floats
    by_level: Floats
    counts: Array  # the blocks behind each entry of `by_level`


class _Image(NamedTuple):
    """Planes of one size, stacked, with luma first."""

    samples: Floats  # (rows, columns, channels)
    unknown: Mask | None


class _BlockPairs(NamedTuple):
    """Blocks of two pictures that show the same part of the scene."""

    now: Floats  # (blocks, SIDE, SIDE, channels)
    before: Floats
    known: Mask  # (blocks, SIDE, SIDE): True where both are known


def _blocks_at(image: Array, ys: Array, xs: Array) -> Array:
    """Return the blocks with these top left corners, as `(blocks, any channels, SIDE, SIDE)`."""
    return np.asarray(sliding_window_view(image, (SIDE, SIDE), (0, 1))[ys, xs])


def _matched_blocks(now: _Image, before: _Image, flow: Floats | None, fields: int) -> _BlockPairs:
    """Return a grid of one image's blocks, with the blocks of another to which the flow leads.

    Without a flow, a still is compared with itself, a little aside. Blocks that are hardly known are omitted.
    """
    height, width, _ = now.samples.shape
    step = max(int(np.sqrt(height * width / _MOST_BLOCKS)), SIDE // 2)
    ys, xs = (each.ravel() for each in np.mgrid[: height - SIDE + 1 : step, : width - SIDE + 1 : step])
    shifts = np.full((len(ys), 2), _STILL_SHIFT)
    if flow is not None:
        zoom = np.divide((width, height), flow.shape[1::-1])
        shifts = flow[np.int64((ys + SIDE // 2) / zoom[1]), np.int64((xs + SIDE // 2) / zoom[0])] * zoom
        # Whole pixels, because interpolation would smooth the noise. Each field is compared with its like.
        shifts = np.rint(shifts / (1, fields)).astype(int) * (1, fields)
    earlier_ys = np.clip(ys + shifts[:, 1], 0, height - SIDE)
    earlier_xs = np.clip(xs + shifts[:, 0], 0, width - SIDE)
    known = np.ones((len(ys), SIDE, SIDE), np.bool_)
    if now.unknown is not None:
        known &= ~_blocks_at(now.unknown, ys, xs)
    if before.unknown is not None:
        known &= ~_blocks_at(before.unknown, earlier_ys, earlier_xs)
    enough = known.sum(axis=(1, 2)) >= _FEWEST_KNOWN
    blocks = np.moveaxis(_blocks_at(now.samples, ys, xs), 1, 3)
    earlier_blocks = np.moveaxis(_blocks_at(before.samples, earlier_ys, earlier_xs), 1, 3)
    return _BlockPairs(blocks[enough], earlier_blocks[enough], known[enough])


def _without_subpixel_shift(change: Floats, detail: Floats) -> Floats:
    """Return blocks' differences, less what a slight shift of their detail explains.

    Both are `(blocks, SIDE, SIDE, channels)`. The two fitted numbers take little of a block's noise.
    """
    for slope in np.gradient(detail, axis=(1, 2)):
        product = np.einsum("nyxc,nyxc->n", slope, change)
        slope_energy = np.einsum("nyxc,nyxc->n", slope, slope)
        shift = product / (slope_energy + 1e-4)
        change = change - slope * shift[:, None, None, None]
    return change


def _noisy_blocks(change_sizes: Floats, known: Mask, brightness: Floats) -> Mask:
    """Return True for the blocks that have the picture's noise: for none, if the picture has no noise.

    `change_sizes` are absolute differences of luma, `(blocks, SIDE, SIDE)`. Bars, clipped skies and crushed
    shadows are quiet and may be large, but each has only one brightness, and so gets only one vote.
    """
    ascending = np.sort(np.where(known, change_sizes, np.inf).reshape(len(change_sizes), -1), axis=1)
    # Noise is at every pixel. The error of a moving title's edge is not.
    terciles = ascending[np.arange(len(ascending)), known.sum(axis=(1, 2)) // 3]
    variances = (terciles / _NORMAL_TERCILE_SIZE) ** 2
    bands = np.clip(brightness * _VOTING_BANDS / 255, 0, _VOTING_BANDS - 1).astype(int)
    by_band = [variances[bands == band] for band in range(_VOTING_BANDS)]
    votes = [np.percentile(each, _VOTE_PERCENTILE) for each in by_band if len(each) >= _FEWEST_BLOCKS]
    usual = np.median(votes) if votes else 0
    is_noisy = variances > _QUIET_SHARE * usual
    return np.asarray(is_noisy & (usual > _NO_NOISE) & (is_noisy.mean() > _LEAST_NOISY_SHARE))


def _measure(now: _Image, before: _Image, flow: Floats | None, fields: int) -> Sample | None:
    """Return each channel's noise in the blocks whose luma is plainest, or None if there are too few.

    Plainness is judged by two blocks' sum, whose noise is independent of their difference's.
    """
    height, width, channels = now.samples.shape
    if min(height, width) < SIDE + _STILL_SHIFT:
        return None
    blocks, earlier_blocks, known = _matched_blocks(now, before, flow, fields)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    known_counts = known.sum(axis=(1, 2))

    def centred(values: Floats) -> tuple[Floats, Floats]:
        """Return blocks less their means and 0 where unknown, and those `(blocks, channels)` means."""
        means = np.einsum("nyxc,nyx->nc", values, known) / np.maximum(known_counts, 1)[:, None]
        return (values - means[:, None, None].astype(np.float32)) * known[..., None], means

    def variances_of(values: Floats) -> Floats:
        """Return the `(blocks, channels)` variances of centred blocks."""
        return np.asarray((values**2).sum(axis=(1, 2)) / np.maximum(known_counts - 1, 1)[:, None])

    difference = blocks - earlier_blocks
    detail, means = centred((blocks + earlier_blocks) / 2)
    change, offsets = centred(difference * np.float32(0.5**0.5))  # scaled to one picture's noise
    brightness = means[:, 0]
    is_noisy = _noisy_blocks(np.minimum(np.abs(change), np.abs(difference))[..., 0], known, brightness)
    change = _without_subpixel_shift(change, detail) * known[..., None]
    texture = variances_of(detail)[:, 0]
    noise = variances_of(change)
    luma_noise = noise[:, 0]
    usable = is_noisy & (luma_noise > _NO_NOISE)
    if not usable.any():
        return Sample(np.zeros((channels, SIDE, SIDE)), np.ones(LEVELS), np.zeros(LEVELS, np.int64))
    usable &= texture <= _PLAIN_TOLERANCE * np.percentile(texture[usable], _PLAIN_PERCENTILE)

    # In each band of brightness, the plainer half of the blocks is chosen, but for outliers.
    bands = np.clip(brightness / 255 * LEVELS, 0, LEVELS - 1).astype(int)
    chosen = np.zeros(len(blocks), np.bool_)
    by_level = np.zeros(LEVELS)
    for band in np.unique(bands[usable]):
        members = np.flatnonzero(usable & (bands == band))
        plain = members[np.argsort(texture[members])[: len(members) // 2 + 1]]
        limits = _OUTLIER_RATIO * np.median(luma_noise[plain]) * (1 + _OUTLIER_PIXELS / known_counts[plain])
        plain = plain[luma_noise[plain] <= limits]
        chosen[plain] = True
        by_level[band] = luma_noise[plain].mean()
    if chosen.sum() < _FEWEST_BLOCKS:
        return None

    # A spectrum needs two pictures and whole blocks. Without them, the noise is taken to be white.
    whole = chosen & (known_counts == SIDE**2)
    if flow is None or 2 * whole.sum() < chosen.sum():
        spectra = np.broadcast_to(noise[chosen].mean(axis=0)[:, None, None], (channels, SIDE, SIDE))
    else:
        coefficients = scipy.fft.dctn(change[whole], axes=(1, 2), norm="ortho")
        # The offset that all blocks share is flicker, and no noise.
        coefficients[:, 0, 0] = SIDE * (offsets[whole] - np.median(offsets[whole], axis=0))
        spectra = (np.median(np.abs(coefficients), axis=0).transpose(2, 0, 1) / _NORMAL_MEDIAN_SIZE) ** 2
    return Sample(spectra, by_level / luma_noise[chosen].mean(), np.bincount(bands[chosen], minlength=LEVELS))


def _small_flow(now: Picture, before: Picture) -> Floats:
    """Return a rough flow from one picture to the one before, found on small copies of their luma."""
    lumas = [planes[0] for planes, _ in (now, before)]
    height, width = lumas[0].shape
    factor = max(round(width / _FLOW_WIDTH), 2)
    size = max(width // factor, 1), max(height // factor, 1)
    here, there = (cv2.convertScaleAbs(shrunk(luma, size)) for luma in lumas)
    return rough_flow(here, there)


def _stacked(picture: Picture, cell: tuple[int, int], with_chroma: bool) -> _Image:
    """Return a picture's luma, subsampled by a (width, height) cell, and its chroma too if asked."""
    (luma, *chroma), unknown = picture
    planes = [subsampled(luma, cell)]
    if with_chroma:
        planes += chroma
    if unknown is not None:
        unknown = subsampled(unknown.astype(np.float32), cell) > 0
    return _Image(np.dstack(planes), unknown)


def sample_grain(now: Picture, before: Picture | None, planar: PlaneFormat, fields: int = 1) -> Sample | None:
    """Return the noise in two consecutive frames, or in one alone. None if too few blocks are usable.

    `fields` is the number of moments that each frame shows: 2 if it is interlaced.
    """
    flow = _small_flow(now, before) if before else None

    def measured(cell: tuple[int, int], with_chroma: bool) -> Sample | None:
        """Return the noise of the planes at one size."""
        images = _stacked(now, cell, with_chroma), _stacked(before or now, cell, with_chroma)
        return _measure(*images, flow, fields)

    has_full_chroma = planar.cell == (1, 1)
    luma = measured((1, 1), with_chroma=has_full_chroma)
    if luma is None:
        return None
    # Chroma is measured at its own size, in the blocks whose luma is plain.
    chroma = luma if has_full_chroma else measured(planar.cell, with_chroma=True)
    spectra = np.zeros((3, SIDE, SIDE), np.float32)
    spectra[0] = luma.spectra[0]
    if chroma and not planar.is_grey:
        spectra[1:] = chroma.spectra[1:]
    return replace(luma, spectra=spectra)


def pooled(samples: list[Sample]) -> Grain:
    """Return one model of the noise from several samples: their smoothed median spectra, and mean levels."""
    spectra = np.median([sample.spectra for sample in samples], axis=0)
    spectra[0] = Grain(spectra, np.ones(LEVELS)).without_streaks().spectra[0]
    # Only down the columns, and in logarithms, so that strong streaks do not spill into other frequencies.
    smooth_logs = [
        cv2.GaussianBlur(np.log(each + 1e-6), (1, 3), _SPECTRUM_SMOOTHING, borderType=cv2.BORDER_REPLICATE)
        for each in spectra
    ]
    counts = np.array([sample.counts for sample in samples])
    totals = (counts * [sample.by_level for sample in samples]).sum(axis=0)
    # Levels that were seldom seen lean towards the mean.
    prior = _LEVEL_PRIOR_SHARE * counts.sum() + 1e-6
    by_level = (totals + prior) / (counts.sum(axis=0) + prior)
    return Grain(np.exp(smooth_logs).astype(np.float32), by_level.astype(np.float32))


def unclipped(clean: Floats, deviation: float) -> Floats:
    """Return denoised RGB without the bias that clipping at black and white gave to its noise.

    Noise that was cut off no longer averages to zero. `deviation` is its standard deviation before that.
    """
    levels = np.arange(256)
    # The mean of what clipping at black adds to Gaussian noise about each level. White is its mirror image.
    density_term = deviation * np.exp(-0.5 * (levels / deviation) ** 2) / np.sqrt(2 * np.pi)
    lift = density_term - levels * scipy.special.ndtr(-levels / deviation)
    biased_levels = levels + lift - lift[::-1]
    return np.interp(clean, biased_levels, levels).astype(np.float32)
