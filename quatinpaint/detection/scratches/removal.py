"""Deciding which lines are scratches, and removing each by fitting a Gaussian profile to its rows.

A network gives each line its log odds, which are pooled over the nearby pictures that show it too. The fit
lets the picture that shows through a scratch stay. Brightness is in levels of 255. Numbers without a stated
reason were chosen by trial.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_levels
from quatinpaint.core.memo import remembered
from quatinpaint.detection.scratches.lines import Line, Lines, band_size
from quatinpaint.fitted.perceptron import logits

# Log odds.
_NEEDED = 0.7
_HOPELESS = 5  # below those needed, where a line's other sightings are not worth pooling
_PRIOR_AGAINST = 5  # shared among a line's sightings, so that one seen once gets no benefit of the doubt
_CERTAIN = 1.5  # above those needed
_IN_COMPANY = 2.0  # the most that every line gains from the certain ones in its picture

_REACH = 4  # pictures each way in which a line's other sightings count
_FURTHEST = 10  # reduced columns between the mean places of two sightings
_WIDTHS = (0.35, 0.5, 0.65, 0.8, 1.0, 1.2, 1.5)  # of a scratch, as Gaussian deviations in reduced columns
_HALF_STRIP = 5  # reduced columns on each side of a scratch that are fitted
_SIDE = 3  # reduced columns from a scratch to the picture beside it
_LEAST_CHANGE = 0.4  # levels
_DENSE = 0.5  # the opacity from which too little shows through


class _JudgedLines(NamedTuple):
    """The lines of one picture, judged by that picture alone."""

    lines: list[Line]
    odds: Array  # the log odds of a scratch
    mean_columns: Array


class _RowFit(NamedTuple):
    """The least-squares fit of a profile to each row of a strip."""

    amount: Array
    precision: Array  # the inverse variance of the amount
    variance: Array  # of what is left


class ScratchCorrection(NamedTuple):
    """How to remove one scratch."""

    pixels: Array  # flat indices
    change: Array  # (pixels, 3): the levels to add to brightness and the two colour differences
    is_lost: Array  # whether too little of the picture shows through at each pixel


def _is_same(a: Line, b: Line, apart: int) -> bool:
    """Return whether two lines, from pictures `apart` from each other, are sightings of one."""
    first = max(a.bands[0], b.bands[0])
    stop = min(a.bands[-1], b.bands[-1]) + 1
    if a.sign != b.sign or 2 * (stop - first) < min(len(a.bands), len(b.bands)):
        return False
    a_columns = a.columns[first - a.bands[0] : stop - a.bands[0]]
    b_columns = b.columns[first - b.bands[0] : stop - b.bands[0]]
    return bool(np.abs(a_columns - b_columns).mean() < 2 + apart)


def _scratch_log_odds(lines: Lines, t: int, found: list[Line]) -> Array:
    """Return the network's log odds that each line of picture t is a scratch, less the cost of a mistake."""
    features = lines.describe(t, found)
    scene, scratch = logits("lines", np.column_stack(features)).T
    # A short, strong line is the costly mistake, so it must be surer.
    cost = 2 * (1 - features.length) * np.log1p(np.exp(features.log_contrast) / 4)
    return np.asarray(scratch - scene - cost)


class Scratches:
    """Picks out the scratches among the lines of a run of pictures."""

    def __init__(self, lines: Lines, sensitivity: float) -> None:
        """Prepare to judge these lines. A `sensitivity` above 1 lowers the odds that are needed."""
        self.lines = lines
        self._needed = _NEEDED - 3 * np.log(sensitivity)

    @remembered(4 * _REACH + 4)
    def _judged(self, t: int) -> _JudgedLines:
        """Find picture t's lines, and give each its own log odds."""
        found = self.lines.find(t)
        odds = _scratch_log_odds(self.lines, t, found) if found else np.zeros(0)
        return _JudgedLines(found, odds, np.array([line.columns.mean() for line in found]))

    def _sightings(self, t: int, line: Line) -> Iterator[float]:
        """Yield the log odds of a line of picture t in each nearby picture that shows it too."""
        for s in range(t - _REACH, t + _REACH + 1):
            if s == t or not self.lines.motion.same_shot(t, s):
                continue
            other = self._judged(s)
            for n in np.flatnonzero(np.abs(other.mean_columns - line.columns.mean()) < _FURTHEST):
                if _is_same(line, other.lines[n], abs(s - t)):
                    yield other.odds[n]

    def _pooled(self, t: int, line: Line, odds: float) -> float:
        """Return a mean of a line's own log odds and those of its other sightings."""
        sightings = list(self._sightings(t, line))
        # The worst third is left out, since a scratch may keep pace with the scene for a while.
        better = sorted([odds, *sightings])[len(sightings) // 3 :]
        return float((odds + sum(better) - _PRIOR_AGAINST) / (1 + len(better)))

    def in_picture(self, t: int) -> list[tuple[Line, float]]:
        """Return the scratches of picture t, each with its log odds."""
        lines, own_odds, _ = self._judged(t)
        likely = np.flatnonzero(own_odds > self._needed - _HOPELESS)
        pooled = np.array([self._pooled(t, lines[n], own_odds[n]) for n in likely])
        # What made one scratch has often made more.
        pooled += _IN_COMPANY * np.tanh(np.maximum(pooled - self._needed - _CERTAIN, 0).sum() / 2)
        return [
            (lines[n], float(odds)) for n, odds in zip(likely, pooled, strict=True) if odds > self._needed
        ]


def _blurred(values: Array, rows: float, border: int = cv2.BORDER_REFLECT) -> Array:
    """Return values smoothed along their last axis by a Gaussian whose deviation is `rows`."""
    taps = 2 * int(4 * rows + 0.5) + 1
    return cv2.GaussianBlur(np.atleast_2d(values), (taps, 1), rows, borderType=border).reshape(values.shape)


def _robust_mean(values: Array, precision: Array, rows: float) -> Array:
    """Return a running mean over about `rows` values, weighted by precision, that heeds outliers little."""
    trust = precision
    for _ in range(3):
        mean = _blurred(values * trust, rows) / (_blurred(trust, rows) + 1e-9)
        trust = precision / (1 + (values - mean) ** 2 * precision / 4)
    return np.asarray(mean)


def _gaussian(offsets: Array, deviation: Array | np.float32) -> Array:
    """Return a Gaussian of height 1 at these offsets from its centre."""
    # The floor keeps subnormal numbers, which are slow, out of the sums.
    return np.asarray(np.exp(np.maximum(np.square(offsets / deviation) / -2, -20)))


def _dot(a: Array, b: Array) -> Array:
    """Return the dot products along the last axis."""
    return np.asarray(np.einsum("...x,...x->...", a, b))


def _fit_rows(detail: Array, profile: Array) -> _RowFit:
    """Fit each row of `detail` with a multiple of that row of `profile`, by least squares.

    Both are `(rows, columns)` without their smooth background. Several profiles may be stacked.
    """
    energy = _dot(profile, profile) + 1e-6
    overlap = _dot(detail, profile)
    left = np.maximum(_dot(detail, detail) - overlap * overlap / energy, 0) / detail.shape[1]
    variance = _blurred(left, 1.5) + 0.5
    return _RowFit(overlap / energy, energy / variance, variance)


def _fit_profile(strip: Array, columns: Array, centre: Array, scale: float) -> tuple[Array, _RowFit]:
    """Return a scratch's profile, of height 1, in each row of a strip of brightness; and how it fits there.

    `columns` are the strip's, and `centre` is a first guess at the scratch's column in each row.
    """
    across, down = band_size(scale)
    parabolas = np.vander(np.arange(-_HALF_STRIP * across, _HALF_STRIP * across + 1), 3)
    detrend = (np.eye(len(parabolas)) - parabolas @ np.linalg.pinv(parabolas)).astype(np.float32)
    detail = strip @ detrend
    widths = across * np.array(_WIDTHS, np.float32)[:, None, None]
    width = np.float32(0.8 * across)
    offsets = (columns - centre[:, None]).astype(np.float32)
    profile = _gaussian(offsets, width)
    for _ in range(3):
        fit = _fit_rows(detail, profile @ detrend)
        scratch = _robust_mean(fit.amount, fit.precision, down)[:, None] * profile
        # A Gauss-Newton step for the centre: fit what is left with the scratch's derivative.
        step = _fit_rows(detail - scratch @ detrend, scratch * offsets / width**2 @ detrend)
        moved = centre + np.clip(step.amount, -across, across)
        centre = _robust_mean(moved, step.precision + 1e-3, 1.5 * down)
        offsets = (columns - centre[:, None]).astype(np.float32)
        profiles = _gaussian(offsets, widths)
        likeliest = np.log(_fit_rows(detail, profiles @ detrend).variance).sum(axis=1).argmin()
        profile = profiles[likeliest]
        width = widths[likeliest]
    return profile, _fit_rows(detail, profile @ detrend)


def _misfit(fit: _RowFit, amounts: Array) -> float:
    """Return a robust measure of how far smoothed `amounts` lie from those that were fitted row by row."""
    return cast(float, np.log1p((fit.amount - amounts) ** 2 * fit.precision).mean())


def scratch_correction(picture: Array, line: Line, scale: float) -> ScratchCorrection:
    """Measure the scratch along a line of an RGB picture, and return what would remove it."""
    height, width, _ = picture.shape
    across, down = band_size(scale)
    ys = np.arange(max(line.bands[0] - 1, 0) * down, min((line.bands[-1] + 2) * down, height))
    centre = np.interp(ys, (line.bands + 0.5) * down, (line.columns + 0.5) * across - 0.5)
    centre = _blurred(centre, down, cv2.BORDER_REPLICATE)
    steps = np.arange(-_HALF_STRIP * across, _HALF_STRIP * across + 1)
    columns = np.rint(centre).astype(np.int64)[:, None] + steps
    xs = np.clip(columns, 0, width - 1)
    levels = to_levels(picture[ys[:, None], xs])
    strip = levels[..., 0]
    profile, fit = _fit_profile(strip, columns, centre, scale)

    # A scratch veils the picture with white or black. In a scan of densities, and near white, it seems to
    # add to it instead.
    shade = 127.5 * (1 + line.sign)
    sides = (strip[:, (_HALF_STRIP - _SIDE) * across] + strip[:, (_HALF_STRIP + _SIDE) * across]) / 2
    headroom = line.sign * np.maximum(np.abs(shade - sides), 8)
    opacity = _robust_mean(fit.amount / headroom, fit.precision * headroom**2, 1.25 * down)
    if_veiling = np.clip(opacity, 0, 1) * headroom
    if_adding = line.sign * np.maximum(line.sign * _robust_mean(fit.amount, fit.precision, 1.25 * down), 0)
    veils = _misfit(fit, if_veiling) < 1.1 * _misfit(fit, if_adding)
    added = (if_veiling if veils else if_adding)[:, None] * profile

    kept = (np.abs(added) > _LEAST_CHANGE) & (columns == xs)
    rows = np.nonzero(kept)[0]
    if veils:
        cover = (added / headroom[:, None])[kept]
        change = (levels[kept] - (shade, 0, 0)) * (cover / np.maximum(1 - cover, 0.25))[:, None]
    else:
        change = np.outer(added[kept], (-1, 0, 0))
    is_dense = _blurred(if_veiling / headroom, 2 * down) > _DENSE
    is_lost = is_dense[rows] & (profile[kept] > 0.15)
    return ScratchCorrection(ys[rows] * width + xs[kept], change.astype(np.float32), is_lost)
