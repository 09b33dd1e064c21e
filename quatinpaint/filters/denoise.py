"""Motion-compensated denoising in overlapping 8x8 DCT blocks.

Each coefficient is averaged over the picture and its warped neighbours, which count by how well their
block and that coefficient agree. A Wiener gain then removes the noise that the average has left. A second
pass takes the first result as its estimate of the signal. Samples are float32, in levels of 255.

The compiled loops work on flat arrays, a SIMD vector at a time: one row of a block, or eight values.
"""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import lane_sum, load_eight, store
from quatinpaint.fitted.weights import stored

SIDE = 8  # pixels each way in a block
MOST_NEIGHBOURS = 8
_STEP = 4  # pixels from one block to the next
_AREA = SIDE * SIDE
_STRIP_ROWS = 128  # that are filtered together, so that their coefficients stay in the cache
_ROUNDING_VARIANCE = 0.08  # of rounding to whole levels: no coefficient's noise is taken to be less
_LEAST_VARIANCE_SHARE = 0.02  # nor less than this share of the mean; chosen by trial

# Indices of the constants that `benchmarks/fitting/denoise.py` fits. A misfit is a squared difference from a
# neighbour, in units of what noise alone would give. A neighbour's weight is 1 / (1 + its penalties).
_USUAL_MISFIT = 0  # a block's mean misfit counts only in excess of this
_BLOCK_PENALTY = 1  # for that excess
_JOINT_PENALTY = 2  # for a coefficient's misfit, in a block with an excess
_COEFFICIENT_PENALTY = 3  # for a coefficient's misfit, in any block
_PARTIAL_WEIGHT_NOISE = 4  # the extra noise that is assumed from neighbours that fit only partly
_FIRST_SHRINKAGE = 5  # a factor on the noise in the first pass's gain
_SECOND_SHRINKAGE = 6  # and in the second's
_MEAN_POWER_SHARE = 7  # of the temporal mean's power, added to the second pass's estimate of the signal

# The removal of streaks. Chosen by trial.
_GUIDE_SIGMA = 3  # samples: the window of the guided filter
_GUIDE_NOISE = 30  # the variance of luma that guides nothing
_STREAK_LENGTH = 13  # samples
_STREAK_SHARE_LEFT = 0.02  # of a streak's variance, that is taken to survive denoising

_ANGLES = np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5)
_DCT = np.cos(_ANGLES) * np.sqrt(np.r_[1, [2] * 7] / SIDE)[:, None]  # orthonormal; a row for each frequency
_TAPER = np.sin(_ANGLES[1]) ** 0.7  # of the window that blends the blocks; the power was chosen by trial
_ROW_TAPER = _TAPER.astype(np.float32)
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (np.float32(np.cos(np.pi * n / 16) / 2) for n in range(1, 8))

# Three 8x8 tables in one flat array, and where each starts.
_TABLES = np.concatenate([_DCT.T, _DCT * _TAPER, np.outer(_TAPER, _TAPER)], dtype=np.float32).ravel()
_FORWARD_BASIS = 0  # a row for each pixel
_INVERSE_BASIS = _AREA  # a row for each frequency, tapered
_WINDOW = 2 * _AREA

# The first pass sums three things over the neighbours, for each coefficient. The weighted changes come first.
_WEIGHTS = _AREA
_SQUARED_WEIGHTS = 2 * _AREA

# It keeps a record of each block for the second pass: the mean coefficients, then their noise's variances.
_KEPT_NOISE = _AREA
_KEPT_SIZE = 2 * _AREA


@inlined
def _transform_row(samples: Floats, at: int, tables: Floats, basis: int) -> Any:
    """Return the eight samples from offset `at`, multiplied by the 8x8 table that starts at `basis`."""
    even = load_eight(tables, basis) * samples[np.uint64(at)]
    odd = load_eight(tables, basis + SIDE) * samples[np.uint64(at + 1)]
    for x in range(2, SIDE, 2):
        even = even + load_eight(tables, basis + SIDE * x) * samples[np.uint64(at + x)]
        odd = odd + load_eight(tables, basis + SIDE * x + SIDE) * samples[np.uint64(at + x + 1)]
    return even + odd


@inlined
def _odd_butterfly(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """Return the odd half of the 8-point DCT's butterfly, which serves for the inverse too."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


@inlined
def _forward_dct(samples: Floats, at: int, stride: int, tables: Floats, out: Floats) -> None:
    """Fill `out` with the 64 DCT coefficients of the block at offset `at` of a flat plane `stride` wide."""
    for y in range(SIDE):
        store(out, SIDE * y, _transform_row(samples, at + y * stride, tables, _FORWARD_BASIS))
    # A butterfly on whole rows transforms all the columns at once.
    row0 = load_eight(out, 0)
    row1 = load_eight(out, SIDE)
    row2 = load_eight(out, 2 * SIDE)
    row3 = load_eight(out, 3 * SIDE)
    row4 = load_eight(out, 4 * SIDE)
    row5 = load_eight(out, 5 * SIDE)
    row6 = load_eight(out, 6 * SIDE)
    row7 = load_eight(out, 7 * SIDE)
    a = row0 + row7
    b = row1 + row6
    c = row2 + row5
    d = row3 + row4
    even = (
        (a + d + b + c) * _C4,
        (a - d) * _C2 + (b - c) * _C6,
        (a + d - b - c) * _C4,
        (a - d) * _C6 - (b - c) * _C2,
    )
    odd = _odd_butterfly(row0 - row7, row1 - row6, row2 - row5, row3 - row4)
    for n in range(4):
        store(out, 2 * SIDE * n, even[n])
        store(out, 2 * SIDE * n + SIDE, odd[n])


@inlined
def _add_inverse_dct(block: Floats, weight: Any, tables: Floats, at: int, stride: int, sums: Floats) -> None:
    """Add a block's windowed, weighted inverse DCT to `sums` at offset `at`. `block` is overwritten.

    `sums` is two flat planes, `stride` wide: the weighted samples, then the weights.
    """
    row0 = load_eight(block, 0)
    row2 = load_eight(block, 2 * SIDE)
    row4 = load_eight(block, 4 * SIDE)
    row6 = load_eight(block, 6 * SIDE)
    odd = _odd_butterfly(
        load_eight(block, SIDE),
        load_eight(block, 3 * SIDE),
        load_eight(block, 5 * SIDE),
        load_eight(block, 7 * SIDE),
    )
    a = (row0 + row4) * _C4
    b = (row0 - row4) * _C4
    c = row2 * _C2 + row6 * _C6
    d = row2 * _C6 - row6 * _C2
    even = a + c, b + d, b - d, a - c
    for n in range(4):
        store(block, SIDE * n, even[n] + odd[n])
        store(block, 7 * SIDE - SIDE * n, even[n] - odd[n])
    for y in range(SIDE):
        samples_at = at + y * stride
        weights_at = at + y * stride + len(sums) // 2
        so_far = load_eight(sums, samples_at)
        samples = _transform_row(block, SIDE * y, tables, _INVERSE_BASIS)
        store(sums, samples_at, so_far + samples * (weight * _ROW_TAPER[y]))
        store(
            sums, weights_at, load_eight(sums, weights_at) + load_eight(tables, _WINDOW + SIDE * y) * weight
        )


@compiled
def _temporal_pass(
    planes: tuple[Floats, ...],
    count: int,
    stride: int,
    starts: Array,
    variances: Floats,
    by_level: Floats,
    fit: Floats,
    tables: Floats,
    kept: Floats,
    sums: Floats,
) -> None:
    """Average each block over time, shrink its coefficients, and add the result to `sums`.

    The first `count` of `planes` are the picture and its neighbours, flat and `stride` wide. `starts` are the
    blocks' offsets. The noise is `variances` for each coefficient, times `by_level` for the block's mean.
    `kept` gets each block's mean coefficients and the variances of the noise left in them.
    """
    own = np.empty(_AREA, np.float32)
    scratch = np.empty(_AREA, np.float32)
    misfits = np.empty(_AREA, np.float32)
    totals = np.empty(3 * _AREA, np.float32)
    precisions = np.float32(0.5) / variances  # of a difference, which holds two pictures' noise
    one = np.float32(1)
    zero = load_eight(tables, 0) * 0
    record = 0
    for at in starts:
        _forward_dct(planes[0], at, stride, tables, own)
        brightness = min(max(own[0] / np.float32(SIDE), np.float32(0)), np.float32(255))
        level_factor = by_level[np.uint64(brightness)]
        totals[:] = 0
        for k in range(1, count):
            _forward_dct(planes[k], at, stride, tables, scratch)
            total_misfit = zero
            inverse_factor = one / level_factor
            for n in range(0, _AREA, SIDE):
                change = load_eight(scratch, n) - load_eight(own, n)
                misfit = change * change * (load_eight(precisions, n) * inverse_factor)
                store(scratch, n, change)
                store(misfits, n, misfit)
                total_misfit = total_misfit + misfit
            excess = max(lane_sum(total_misfit) / np.float32(_AREA) - fit[_USUAL_MISFIT], np.float32(0))
            base = one + fit[_BLOCK_PENALTY] * excess
            slope = fit[_COEFFICIENT_PENALTY] + fit[_JOINT_PENALTY] * excess / (one + excess)
            for n in range(0, _AREA, SIDE):
                weight = 1 / (base + slope * load_eight(misfits, n))
                store(totals, n, load_eight(totals, n) + weight * load_eight(scratch, n))
                store(totals, _WEIGHTS + n, load_eight(totals, _WEIGHTS + n) + weight)
                store(
                    totals, _SQUARED_WEIGHTS + n, load_eight(totals, _SQUARED_WEIGHTS + n) + weight * weight
                )
        passed_noise = zero
        for n in range(0, _AREA, SIDE):
            weights = load_eight(totals, _WEIGHTS + n)
            squares = load_eight(totals, _SQUARED_WEIGHTS + n)
            share = 1 / (1 + weights)
            mean = load_eight(own, n) + load_eight(totals, n) * share
            share_left = (1 + squares + fit[_PARTIAL_WEIGHT_NOISE] * (weights - squares)) * share * share
            noise = share_left * load_eight(variances, n) * level_factor
            power = mean * mean
            ratio = fit[_FIRST_SHRINKAGE] * noise / (power + 1e-4)
            gain = 1 / (1 + ratio * ratio)
            store(kept, record + n, mean)
            store(kept, record + _KEPT_NOISE + n, noise)
            store(scratch, n, mean * gain)
            passed_noise = passed_noise + gain * gain * noise
        scratch[0] = kept[record]  # A block's brightness is never shrunk.
        block_weight = one / (lane_sum(passed_noise) + kept[record + _KEPT_NOISE])
        _add_inverse_dct(scratch, block_weight, tables, at, stride, sums)
        record += _KEPT_SIZE


@compiled
def _wiener_pass(
    guide: Floats, stride: int, starts: Array, kept: Floats, fit: Floats, tables: Floats, sums: Floats
) -> None:
    """Apply a Wiener gain to each block that `_temporal_pass` has kept, and add the result to `sums`.

    `guide` is that pass's result as a flat plane, and gives the estimate of the signal's power.
    """
    block = np.empty(_AREA, np.float32)
    record = 0
    for at in starts:
        _forward_dct(guide, at, stride, tables, block)
        passed_noise = load_eight(tables, 0) * 0
        for n in range(0, _AREA, SIDE):
            mean = load_eight(kept, record + n)
            noise = load_eight(kept, record + _KEPT_NOISE + n)
            pilot = load_eight(block, n)
            power = pilot * pilot + fit[_MEAN_POWER_SHARE] * mean * mean
            gain = power / (power + fit[_SECOND_SHRINKAGE] * noise)
            store(block, n, mean * gain)
            passed_noise = passed_noise + gain * gain * noise
        block[0] = kept[record]
        block_weight = np.float32(1) / (lane_sum(passed_noise) + kept[record + _KEPT_NOISE])
        _add_inverse_dct(block, block_weight, tables, at, stride, sums)
        record += _KEPT_SIZE


def _denoised_strip(
    planes: list[Array], chosen: Mask, variances: Floats, by_level: Floats, fit: Floats
) -> Floats:
    """Return the first of `planes` after both passes. The others are its warped neighbours.

    Their sides are multiples of `_STEP`. `chosen` has an entry for each block, True if it is to be used.
    """
    height, width = planes[0].shape
    flat = [plane.reshape(-1) for plane in planes]
    # A tuple of one length needs compiling only once.
    filler = [flat[0]] * (1 + MOST_NEIGHBOURS - len(flat))
    starts = np.argwhere(chosen) @ (_STEP * width, _STEP)
    kept = np.empty(_KEPT_SIZE * len(starts), np.float32)
    sums = np.zeros((2, height, width), np.float32)
    samples, weights = sums
    _temporal_pass(
        (*flat, *filler), len(flat), width, starts, variances, by_level, fit, _TABLES, kept, sums.reshape(-1)
    )
    guide = samples / (weights + np.float32(1e-20))
    sums[:] = 0
    _wiener_pass(guide.reshape(-1), width, starts, kept, fit, _TABLES, sums.reshape(-1))
    return np.asarray(samples / (weights + np.float32(1e-20)))


def denoised(
    plane: Floats,
    neighbours: Sequence[Floats],
    spectrum: Floats,
    by_level: Floats,
    fit: Floats | None = None,
    staggered: bool = False,
) -> Floats:
    """Return one plane without its noise. `neighbours` are other pictures' planes, warped on to it.

    `spectrum` is the noise's variance at each of 8x8 DCT coefficients, and `by_level` a factor on it for each
    of 256 levels. `fit` replaces the fitted constants. `staggered` takes every other block, like the black
    squares of a chequerboard, which halves the work.
    """
    height, width = plane.shape
    if fit is None:
        fit = stored("denoise")["constants"]
    borders = _STEP, _STEP + -height % _STEP, _STEP, _STEP + -width % _STEP
    padded = [cv2.copyMakeBorder(each, *borders, cv2.BORDER_REFLECT) for each in (plane, *neighbours)]
    least_variance = max(_ROUNDING_VARIANCE, _LEAST_VARIANCE_SHARE * float(spectrum.mean()))
    variances = np.maximum(spectrum, least_variance, dtype=np.float32).ravel()
    chosen = np.ones(np.array(padded[0].shape) // _STEP - 1, np.bool_)
    if staggered:
        # The outermost blocks all stay, so that the edges are covered.
        chosen[2:-1:2, 1:-1:2] = False
        chosen[1:-1:2, 2:-1:2] = False
    clean = np.empty_like(plane)
    for top in range(0, height, _STRIP_ROWS):
        first = max(top - _STEP, 0)
        strips = [each[first : top + _STRIP_ROWS + 3 * _STEP] for each in padded]
        blocks = chosen[first // _STEP :][: len(strips[0]) // _STEP - 1]
        rows = _denoised_strip(strips, blocks, variances, by_level, fit)[top + _STEP - first :]
        clean[top : top + _STRIP_ROWS] = rows[: min(_STRIP_ROWS, height - top), _STEP : _STEP + width]
    return clean


def without_streaks(chroma: Floats, luma: Floats, variance: float) -> Floats:
    """Return denoised chroma without its streaks: the long, thin detail that the luma does not explain.

    `luma` has the chroma's size. `variance` is the noise's before denoising, in the DCT coefficients that are
    constant along a row.
    """

    def local_mean(image: Floats) -> Floats:
        """Return the image averaged over the guided filter's window."""
        return np.asarray(cv2.GaussianBlur(image, (0, 0), _GUIDE_SIGMA))

    # A guided filter predicts the chroma from the luma.
    mean_luma = local_mean(luma)
    mean_chroma = local_mean(chroma)
    covariance = local_mean(luma * chroma) - mean_luma * mean_chroma
    luma_variance = local_mean(luma * luma) - mean_luma**2
    slope = covariance / (luma_variance + _GUIDE_NOISE)
    residual = chroma - local_mean(slope) * luma - local_mean(mean_chroma - slope * mean_luma)
    streaks = cv2.blur(residual, (_STREAK_LENGTH, 1))
    # A residual much stronger than a streak would be is the scene's own colour.
    streak_power = np.float32(variance * _STREAK_SHARE_LEFT)
    residual_power = cv2.blur(residual * residual, (_STREAK_LENGTH, 3))
    return np.asarray(chroma - streaks * streak_power / (streak_power + residual_power))
