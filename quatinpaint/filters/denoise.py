"""Motion-compensated denoising in overlapping 8x8 DCT blocks.

Each coefficient is averaged over the picture and its warped neighbours, which count by how well their
block and that coefficient agree. A Wiener gain then removes the noise that the average has left. A second
pass takes the first result as its estimate of the signal. Samples are float32, in levels of 255.
"""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import lane_sum, load_eight, store
from quatinpaint.fitted.weights import stored

SIDE, _STEP = 8, 4  # pixels: of a block, and from one block to the next
# The fitted constants. Misfits are mean squared differences, in units of what noise alone would give.
USUAL_MISFIT, BY_BLOCK, BY_BOTH, BY_COEFFICIENT, DOUBT, FIRST_SHRINK, SECOND_SHRINK, GUIDE_SHARE = range(8)

_ANGLES = np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5)
_DCT = np.cos(_ANGLES) * np.sqrt(np.r_[1, [2] * 7] / SIDE)[:, None]  # orthonormal; a row for each frequency
_TAPER = np.sin(_ANGLES[1]) ** 0.7
# The forward basis by pixel, the inverse by frequency, and the window that blends the blocks.
_TABLES = np.concatenate([_DCT.T, _DCT * _TAPER, np.outer(_TAPER, _TAPER)], dtype=np.float32).ravel()
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (np.float32(np.cos(np.pi * n / 16) / 2) for n in range(1, 8))
_ROW_TAPER = _TAPER.astype(np.float32)


@inlined
def _along_row(samples: Floats, at: int, tables: Floats, basis: int) -> Any:
    """Eight samples times one of the 8x8 tables."""
    even = load_eight(tables, basis) * samples[np.uint64(at)]
    odd = load_eight(tables, basis + 8) * samples[np.uint64(at + 1)]
    for x in range(2, SIDE, 2):
        even = even + load_eight(tables, basis + 8 * x) * samples[np.uint64(at + x)]
        odd = odd + load_eight(tables, basis + 8 * x + 8) * samples[np.uint64(at + x + 1)]
    return even + odd


@inlined
def _odd_part(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """The odd half of the DCT's butterfly, which is its own inverse."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


@inlined
def _forward(samples: Floats, at: int, stride: int, tables: Floats, out: Floats) -> None:
    """The DCT of the block at a flat offset, into 64 values."""
    for y in range(SIDE):
        store(out, 8 * y, _along_row(samples, at + y * stride, tables, 0))
    r0, r1, r2, r3 = load_eight(out, 0), load_eight(out, 8), load_eight(out, 16), load_eight(out, 24)
    r4, r5, r6, r7 = load_eight(out, 32), load_eight(out, 40), load_eight(out, 48), load_eight(out, 56)
    a, b, c, d = r0 + r7, r1 + r6, r2 + r5, r3 + r4
    even = (
        (a + d + b + c) * _C4,
        (a - d) * _C2 + (b - c) * _C6,
        (a + d - b - c) * _C4,
        (a - d) * _C6 - (b - c) * _C2,
    )
    odd = _odd_part(r0 - r7, r1 - r6, r2 - r5, r3 - r4)
    for n in range(4):
        store(out, 16 * n, even[n])
        store(out, 16 * n + 8, odd[n])


@inlined
def _add_block(block: Floats, weight: Any, tables: Floats, at: int, stride: int, sums: Floats) -> None:
    """Add the inverse DCT of `block`, which is overwritten, and its window to the two halves of `sums`."""
    c0, c2, c4, c6 = load_eight(block, 0), load_eight(block, 16), load_eight(block, 32), load_eight(block, 48)
    odd = _odd_part(load_eight(block, 8), load_eight(block, 24), load_eight(block, 40), load_eight(block, 56))
    a, b, c, d = (c0 + c4) * _C4, (c0 - c4) * _C4, c2 * _C2 + c6 * _C6, c2 * _C6 - c6 * _C2
    even = a + c, b + d, b - d, a - c
    for n in range(4):
        store(block, 8 * n, even[n] + odd[n])
        store(block, 56 - 8 * n, even[n] - odd[n])
    for y in range(SIDE):
        place, other = at + y * stride, at + y * stride + len(sums) // 2
        store(
            sums,
            place,
            load_eight(sums, place) + _along_row(block, 8 * y, tables, 64) * (weight * _ROW_TAPER[y]),
        )
        store(sums, other, load_eight(sums, other) + load_eight(tables, 128 + 8 * y) * weight)


@compiled
def _temporal_pass(
    planes: tuple[Floats, ...], count: int, stride: int, starts: Array, variances: Floats, by_level: Floats,
    fit: Floats, tables: Floats, kept: Floats, sums: Floats,
) -> None:  # fmt: skip
    """From the first `count` flat planes. `kept` gets each block's mean coefficients and their variances."""
    own, other = np.empty(64, np.float32), np.empty(64, np.float32)
    misfits, totals, inverses = (
        np.empty(64, np.float32),
        np.empty(192, np.float32),
        np.float32(0.5) / variances,
    )
    one, zero, slot = np.float32(1), load_eight(tables, 0) * 0, 0
    for at in starts:
        _forward(planes[0], at, stride, tables, own)
        level = by_level[np.uint64(min(max(own[0] / np.float32(SIDE), np.float32(0)), np.float32(255)))]
        totals[:] = 0
        for k in range(1, count):
            _forward(planes[k], at, stride, tables, other)
            total, quiet = zero, one / level
            for n in range(0, 64, 8):
                change = load_eight(other, n) - load_eight(own, n)
                misfit = change * change * (load_eight(inverses, n) * quiet)
                store(other, n, change)
                store(misfits, n, misfit)
                total = total + misfit
            excess = max(lane_sum(total) / np.float32(64) - fit[USUAL_MISFIT], np.float32(0))
            base, slope = (
                one + fit[BY_BLOCK] * excess,
                fit[BY_COEFFICIENT] + fit[BY_BOTH] * excess / (one + excess),
            )
            for n in range(0, 64, 8):
                weight = 1 / (base + slope * load_eight(misfits, n))
                store(totals, n, load_eight(totals, n) + weight * load_eight(other, n))
                store(totals, 64 + n, load_eight(totals, 64 + n) + weight)
                store(totals, 128 + n, load_eight(totals, 128 + n) + weight * weight)
        passed = zero
        for n in range(0, 64, 8):
            weights, squares = load_eight(totals, 64 + n), load_eight(totals, 128 + n)
            share = 1 / (1 + weights)
            mean = load_eight(own, n) + load_eight(totals, n) * share
            left = (1 + squares + fit[DOUBT] * (weights - squares)) * share * share
            noise = left * load_eight(variances, n) * level
            power = mean * mean
            ratio = fit[FIRST_SHRINK] * noise / (power + 1e-4)
            gain = 1 / (1 + ratio * ratio)
            store(kept, slot + n, mean)
            store(kept, slot + 64 + n, noise)
            store(other, n, mean * gain)
            passed = passed + gain * gain * noise
        other[0] = kept[slot]
        _add_block(other, one / (lane_sum(passed) + kept[slot + 64]), tables, at, stride, sums)
        slot += 128


@compiled
def _wiener_pass(
    guide: Floats, stride: int, starts: Array, kept: Floats, fit: Floats, tables: Floats, sums: Floats
) -> None:
    block, slot = np.empty(64, np.float32), 0
    for at in starts:
        _forward(guide, at, stride, tables, block)
        passed = load_eight(tables, 0) * 0
        for n in range(0, 64, 8):
            mean, noise, pilot = (
                load_eight(kept, slot + n),
                load_eight(kept, slot + 64 + n),
                load_eight(block, n),
            )
            power = pilot * pilot + fit[GUIDE_SHARE] * mean * mean
            gain = power / (power + fit[SECOND_SHRINK] * noise)
            store(block, n, mean * gain)
            passed = passed + gain * gain * noise
        block[0] = kept[slot]
        _add_block(block, np.float32(1) / (lane_sum(passed) + kept[slot + 64]), tables, at, stride, sums)
        slot += 128


MOST_NEIGHBOURS = 8
_STRIP = 128  # rows that are filtered together, so that their coefficients stay in the cache
_GUIDE_RADIUS, _GUIDE_NOISE = 3, 30  # samples, as a deviation; the variance of luma that guides nothing
_STREAK_LENGTH, _STREAK_LEFT = 13, 0.02  # samples; the share of a streak's variance that is taken to be left
_FAINTEST = 0.08  # the variance of rounding to whole levels


def _filtered(planes: list[Array], chosen: Mask, variances: Floats, by_level: Floats, fit: Floats) -> Floats:
    """Planes whose sides are multiples of `_STEP`, in the `chosen` of the blocks that start at those."""
    (height, width), flat = planes[0].shape, [plane.reshape(-1) for plane in planes]
    starts = np.argwhere(chosen) @ (_STEP * width, _STEP)
    kept = np.empty(128 * len(starts), np.float32)
    sums, filler = np.zeros((2, height, width), np.float32), [flat[0]] * (1 + MOST_NEIGHBOURS - len(flat))
    _temporal_pass(
        (*flat, *filler), len(flat), width, starts, variances, by_level, fit, _TABLES, kept, sums.reshape(-1)
    )
    guide = sums[0] / (sums[1] + np.float32(1e-20))
    sums[:] = 0
    _wiener_pass(guide.reshape(-1), width, starts, kept, fit, _TABLES, sums.reshape(-1))
    return np.asarray(sums[0] / (sums[1] + np.float32(1e-20)))


def denoised(
    plane: Floats,
    neighbours: Sequence[Floats],
    spectrum: Floats,
    by_level: Floats,
    fit: Floats | None = None,
    staggered: bool = False,
) -> Floats:
    """One plane without its noise. `neighbours` are other pictures' planes, warped on to it.

    `spectrum` is the noise's variance at each of 8x8 DCT coefficients, and `by_level` a factor on it for each
    of 256 levels. `fit` replaces the fitted constants. `staggered` takes every other block, like the black
    squares of a chequerboard, which halves the work.
    """
    (height, width), fit = plane.shape, stored("denoise")["constants"] if fit is None else fit
    borders = _STEP, _STEP + -height % _STEP, _STEP, _STEP + -width % _STEP
    padded = [cv2.copyMakeBorder(each, *borders, cv2.BORDER_REFLECT) for each in (plane, *neighbours)]
    variances = np.maximum(spectrum, max(_FAINTEST, 0.02 * float(spectrum.mean())), dtype=np.float32).ravel()
    clean, chosen = np.empty_like(plane), np.ones(np.array(padded[0].shape) // _STEP - 1, np.bool_)
    if staggered:
        chosen[:-1:2, 1:-1:2] = chosen[1:-1:2, 2:-1:2] = False
        chosen[0] = True
    for top in range(0, height, _STRIP):
        first = max(top - _STEP, 0)
        strips = [each[first : top + _STRIP + 3 * _STEP] for each in padded]
        blocks = chosen[first // _STEP :][: len(strips[0]) // _STEP - 1]
        rows = _filtered(strips, blocks, variances, by_level, fit)[top + _STEP - first :]
        clean[top : top + _STRIP] = rows[: min(_STRIP, height - top), _STEP : _STEP + width]
    return clean


def without_streaks(chroma: Floats, luma: Floats, variance: float) -> Floats:
    """Take off the streaks that are left: the long, thin part of the colour that the luma does not explain.

    `luma` has the chroma's size, and `variance` is that of the noise's flattest DCT coefficients before
    denoising.
    """

    def around(image: Floats) -> Floats:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), _GUIDE_RADIUS))

    # A guided filter.
    mean_luma, mean_chroma = around(luma), around(chroma)
    slope = (around(luma * chroma) - mean_luma * mean_chroma) / (
        around(luma * luma) - mean_luma**2 + _GUIDE_NOISE
    )
    rest = chroma - around(slope) * luma - around(mean_chroma - slope * mean_luma)
    streaks, power = cv2.blur(rest, (_STREAK_LENGTH, 1)), np.float32(variance * _STREAK_LEFT)
    return np.asarray(chroma - streaks * power / (power + cv2.blur(rest * rest, (_STREAK_LENGTH, 3))))
