"""Tracing thin, nearly upright lines by dynamic programming, and the features of a scratch.

A scratch is faint at any one pixel, so lines are traced through the means of *bands* of rows. The features
let a network tell a scratch from a pole or a wire. Brightness is in levels of 255. Numbers without a stated
reason were chosen by trial; changing those of the features calls for a new fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, to_levels
from quatinpaint.core.jit import compiled
from quatinpaint.core.memo import remembered
from quatinpaint.motion.pairs import DirtyMotion

BAND = 8  # rows
ZONES = 7  # down the picture
ZONE_BANDS = 7  # in each zone, once the bands are resampled
_SIDE = 3  # columns from a line's middle to the picture beside it
_MARGIN = 8  # columns at each side, where lines belong to the frame's border
_SIDESTEP = 0.6  # what a step to the next column costs; a clear band gains 1
_OFFSETS = np.arange(-6, 7)  # columns from where the scene would take a line, at which it is looked for
_FLANKS = (-9, -7, -5, 5, 7, 9)  # columns from a line, in which other lines are looked for
_MOVED_LAGS = (-1, 1, -3, 3, -5, 5)  # the pictures in which a line is looked for along the flow
_FIXED_LAGS = (-6, -4, -2, -1, 1, 2, 4, 6)  # those in which it is looked for in place


@dataclass(frozen=True)
class Line:
    """A thin path down a picture's bands."""

    sign: int  # 1 if lighter than its sides
    bands: Array  # consecutive, from the top down
    columns: Array  # one for each band, in the reduced picture


class LineFeatures(NamedTuple):
    """A value for each line, in the order in which the network was fitted.

    A *match* is the share of a line's ridge that another picture shows, from 0 to 1.
    """

    match_in_place: Array  # the mean over other pictures, in the same columns
    best_lasting_match: Array  # the least over other pictures: in place or along the flow, whichever is more
    fixed_on_moving: Array  # how much better it lasts in place than along the flow, times its length
    log_noise: Array
    flanking_ridges: Array  # against its own contrast
    length: Array  # as a share of the picture's height
    log_contrast: Array
    log_opacity: Array
    unevenness: Array  # of the opacity
    broken_share: Array  # of its bands, where it is faint
    log_step: Array  # between its two sides, against its contrast
    log_crossing: Array  # how much the picture behind it varies along it
    narrowness: Array  # its rise over the very next columns, against its contrast
    wideness: Array  # the rise of its sides over the columns beyond them
    log_tint: Array
    log_lean: Array  # columns a band
    log_bend: Array  # columns from a straight line
    match_in_scene: Array  # the mean over other pictures, along the flow
    least_match_in_scene: Array
    gain_by_offset: Array  # how much better it matches a few columns off the flow
    least_match_at_any_offset: Array
    log_travel: Array  # the most columns that the scene moves


def ridges_of(bands: Array) -> Array:
    """Return how far each pixel lies above, or below, both of its sides. An edge is no ridge."""
    padded = cv2.copyMakeBorder(bands, 0, 0, _SIDE, _SIDE, cv2.BORDER_REPLICATE)
    left, right = padded[:, : -2 * _SIDE], padded[:, 2 * _SIDE :]
    return np.asarray(bands - np.clip(bands, np.minimum(left, right), np.maximum(left, right)))


def by_zone(ridges: Floats) -> Floats:
    """Return the median of the bands in each zone of the picture, as `(ZONES, width)`."""
    bands = cv2.resize(ridges, (ridges.shape[1], ZONES * ZONE_BANDS), interpolation=cv2.INTER_AREA)
    return np.asarray(np.sort(bands.reshape(ZONES, ZONE_BANDS, -1), axis=1)[:, ZONE_BANDS // 2])


@compiled
def _accumulate_gains(gains: Array, totals: Array, moves: Array) -> None:
    """Fill `totals` with the most that a path can gain down to each place, and `moves` with its last step.

    `totals` has one more row than `gains`, at the top. A path may start at any band.
    """
    for band in range(len(gains)):
        for x in range(_MARGIN, gains.shape[1] - _MARGIN):
            best = totals[band, x]
            move = 0
            for step in range(-1, 2, 2):
                if totals[band, x + step] - _SIDESTEP > best:
                    best = totals[band, x + step] - _SIDESTEP
                    move = step
            totals[band + 1, x] = max(best + gains[band, x], 0)
            moves[band, x] = move


@compiled
def _backtrack(
    gains: Array, totals: Array, moves: Array, ends: Array, least: float, taken: Mask, paths: Array
) -> int:
    """Walk up from each flat index in `ends` until another path is in the way, and return the paths' number.

    Those that gain more than `least` are written to the first rows of `paths`, and marked as `taken`.
    """
    found = 0
    for end in ends:
        band, x = divmod(end, gains.shape[1])
        total = best = 0.0
        last = first = band
        while band >= 0 and totals[band + 1, x] > 0 and not taken[band, x]:
            paths[found, band] = x
            total += gains[band, x]
            if total > best:
                best = total
                first = band
            total -= _SIDESTEP * abs(moves[band, x])
            x += moves[band, x]
            band -= 1
        # Erase what lies above the best start, or all of a path that gains too little.
        for band in range(first if best > least else last + 1):
            paths[found, band] = -1
        if best > least and found < len(paths) - 1:
            for band in range(first, last + 1):
                for x in range(paths[found, band] - 2, paths[found, band] + 3):
                    taken[band, x] = True
            found += 1
    return found


def _trace(gains: Array, least: float) -> Array:
    """Return the paths down `gains` that gain more than `least` and keep apart, the best first.

    Each is a row with a column number for each band, or -1 beyond its ends.
    """
    totals = np.zeros((len(gains) + 1, gains.shape[1]), np.float32)
    moves = np.zeros(gains.shape, np.int8)
    _accumulate_gains(gains, totals, moves)
    ends = np.flatnonzero((totals[1:] > least) & (gains > 0))
    ends = ends[np.argsort(-totals[1:].take(ends), kind="stable")]
    paths = np.full(gains.shape[::-1], -1)
    taken = np.zeros(gains.shape, np.bool_)
    count = _backtrack(gains, totals, moves, ends, least, taken, paths)
    return paths[:count]


def band_size(scale: float) -> tuple[int, int]:
    """Return the pixels across and down that become one of a band. `scale` is 1 at standard definition."""
    return max(round(scale), 1), BAND * max(round(scale), 1)


def banded(picture: Array, scale: float) -> Array:
    """Return the means of 8-bit RGB over bands of rows, as brightness and two colour differences."""
    across, down = band_size(scale)
    height, width = picture.shape[0] // down, picture.shape[1] // across
    stacked = picture[: height * down, : width * across].reshape(height, down, -1, 3)
    means = stacked.sum(axis=1, dtype=np.uint16) * np.float32(1 / 255 / down)
    return cv2.resize(to_levels(means), (width, height), interpolation=cv2.INTER_AREA)


class _Points:
    """The points of several lines in one list, with statistics over each line."""

    def __init__(self, lines: list[Line]) -> None:
        """List the band (`ys`), column (`xs`), line (`owners`) and sign of every point."""
        self.ys = np.concatenate([line.bands for line in lines])
        self.xs = np.concatenate([line.columns for line in lines])
        self.sizes = np.array([len(line.bands) for line in lines])
        self.owners = np.repeat(np.arange(len(lines)), self.sizes)
        self.signs = np.array([line.sign for line in lines])[self.owners]
        self._starts = np.cumsum(self.sizes) - self.sizes

    def mean(self, values: Array) -> Array:
        """Return each line's mean of `values`, which has a row for each point."""
        return np.asarray((np.add.reduceat(values, self._starts).T / self.sizes).T)

    def centred(self, values: Array) -> Array:
        """Return each point's value less its line's mean."""
        return np.asarray(values - self.mean(values)[self.owners])

    def spread(self, values: Array) -> Array:
        """Return each line's mean absolute deviation of `values`."""
        return self.mean(np.abs(self.centred(values)))

    def beside(self, image: Array, distance: int) -> Array:
        """Return the values of an image `distance` columns to the right of each point."""
        return np.asarray(image[self.ys, np.clip(self.xs + distance, 0, image.shape[1] - 1)])


class Lines:
    """Finds and describes the lines in a run of pictures, and remembers the latest ridges."""

    def __init__(self, bands: Callable[[int], Array], motion: DirtyMotion, scale: float) -> None:
        """Prepare to search pictures. `bands(t)` is picture t as `banded` makes it at this `scale`."""
        self._bands = bands
        self.motion = motion
        self.across, self.down = band_size(scale)

    @remembered(32)
    def ridges(self, t: int) -> Array:
        """Return the ridges in the brightness of picture t's bands."""
        return ridges_of(self._bands(t)[..., 0])

    @remembered(16)
    def zones(self, t: int) -> Floats:
        """Return the median ridge of each column in each of picture t's zones."""
        return by_zone(self.ridges(t))

    @remembered(2)
    def _noise(self, t: int) -> Array:
        """Return the usual size of the ridges around each place: grain, and upright texture."""
        return np.asarray(1.2 + cv2.blur(np.minimum(np.abs(self.ridges(t)), 8), (31, 3)))

    def find(self, t: int) -> list[Line]:
        """Return the light and the dark lines of picture t, whether or not they are scratches."""
        ridges = self.ridges(t)
        noise = self._noise(t)
        lines = []
        for sign in (1, -1):
            headroom = np.abs(127.5 * (1 + sign) - self._bands(t)[..., 0])
            gains = np.clip(sign * ridges / noise - 1, -0.4, 1) + np.clip(sign * ridges / 200, 0, 0.1)
            # Where the picture is as white as the scratch, its absence says nothing.
            gains = np.where(headroom < 30, np.maximum(gains, -0.05), gains).astype(np.float32)
            for path in _trace(gains, max(len(gains) / 7, 4.0)):
                bands = np.flatnonzero(path >= 0)
                lines.append(Line(sign, bands, path[bands]))
        return lines

    def _scene_shift(self, t: int, s: int, points: _Points) -> Array:
        """Return how far the scene moves at each point from picture t to s, as (columns, bands).

        It is the median of the flow on both sides, because the flow on the line may have followed it.
        """
        flow = self.motion.flow(t, s)
        step = self.motion.step
        rows = np.minimum((points.ys + 0.5) * self.down / step[1], len(flow) - 1).astype(np.int64)
        columns = (points.xs * self.across / step[0])[:, None] + (-16, -9, 9, 16)
        columns = np.clip(columns, 0, flow.shape[1] - 1).astype(np.int64)
        around = np.sort(flow[rows[:, None], columns], axis=1)
        return np.asarray((around[:, 1] + around[:, 2]) / 2 * step / (self.across, self.down))

    def _matches_along_flow(
        self, t: int, points: _Points, own: Array, contrast: Array
    ) -> tuple[Array, Array]:
        """Return how well nearby pictures show each line where the scene would take it, and how far that is.

        The matches are `(pictures, lines, offsets)`. `own` is each point's ridge, `contrast` each line's.
        """
        height, width = self.ridges(t).shape
        others = [t + lag for lag in _MOVED_LAGS if self.motion.same_shot(t, t + lag)]
        matches = np.ones((max(len(others), 1), len(contrast), len(_OFFSETS)))
        travel = np.zeros(len(contrast))
        for n, s in enumerate(others):
            shift = self._scene_shift(t, s, points)
            rows = np.clip(np.rint(points.ys + shift[:, 1]), 0, height - 1).astype(np.int64)
            columns = np.rint(points.xs + shift[:, 0])[:, None] + _OFFSETS
            columns = np.clip(columns, 0, width - 1).astype(np.int64)
            there = np.clip(self.ridges(s)[rows[:, None], columns] * points.signs[:, None], 0, own[:, None])
            matches[n] = points.mean(there) / contrast[:, None]
            travel = np.maximum(travel, np.abs(points.mean(shift[:, 0])))
        return matches, travel

    def _matches_in_place(self, t: int, points: _Points, own: Array, contrast: Array) -> Array:
        """Return how well nearby pictures show each line in its own columns, as `(pictures, lines)`."""
        others = [t + lag for lag in _FIXED_LAGS if self.motion.same_shot(t, t + lag)] or [t]
        matches = []
        for s in others:
            there = np.clip(self.ridges(s)[points.ys, points.xs] * points.signs, 0, own)
            matches.append(points.mean(there) / contrast)
        return np.array(matches)

    def describe(self, t: int, lines: list[Line]) -> LineFeatures:
        """Measure the features of one or more of picture t's lines."""
        bands = self._bands(t)
        brightness = bands[..., 0]
        ridges = self.ridges(t)
        points = _Points(lines)
        ys, xs = points.ys, points.xs
        signs = points.signs
        mean = points.mean

        own = np.maximum(ridges[ys, xs] * signs, 0)
        contrast = mean(own) + 0.1
        left, right = points.beside(bands, -_SIDE), points.beside(bands, _SIDE)
        behind = (left + right) / 2
        rise = bands[ys, xs] - behind
        headroom = np.abs(127.5 * (1 + signs) - behind[:, 0]) + 5
        opacity = np.clip(rise[:, 0] * signs / headroom, 0, 1)
        # A scratch fades the colour behind it, or leaves it alone.
        tint_if_fading = np.hypot(*mean(rise[:, 1:] + opacity[:, None] * behind[:, 1:]).T)
        tint = np.minimum(tint_if_fading, np.hypot(*mean(rise[:, 1:]).T))
        step = mean(np.abs(left - right)[:, 0])
        narrow_rise = brightness[ys, xs] - (points.beside(brightness, -1) + points.beside(brightness, 1)) / 2
        beyond = (points.beside(brightness, -2 * _SIDE) + points.beside(brightness, 2 * _SIDE)) / 2
        flanks = np.clip(xs[:, None] + _FLANKS, 0, ridges.shape[1] - 1)

        down, across = points.centred(ys), points.centred(xs)
        lean = mean(down * across) / mean(down * down)

        along_flow, travel = self._matches_along_flow(t, points, own, contrast)
        in_scene = along_flow[..., len(_OFFSETS) // 2]
        at_any_offset = along_flow.max(axis=2)
        in_place = self._matches_in_place(t, points, own, contrast)
        return LineFeatures(
            match_in_place=in_place.mean(axis=0),
            best_lasting_match=np.maximum(in_place.min(axis=0), in_scene.min(axis=0)),
            fixed_on_moving=(in_place.min(axis=0) - in_scene.min(axis=0)).clip(0)
            * points.sizes
            / len(ridges),
            log_noise=np.log(mean(self._noise(t)[ys, xs])),
            flanking_ridges=np.minimum(mean(np.abs(ridges[ys[:, None], flanks]).mean(axis=1)) / contrast, 2),
            length=points.sizes / len(ridges),
            log_contrast=np.log(contrast),
            log_opacity=np.log(mean(opacity) + 0.01),
            unevenness=points.spread(opacity) / (mean(opacity) + 0.01),
            broken_share=mean((own < contrast[points.owners] / 4).astype(np.float64)),
            log_step=np.log(step / contrast + 0.05),
            log_crossing=np.log((points.spread(behind[:, 0]) + 1) / (step + 2)),
            narrowness=mean(narrow_rise * signs) / contrast,
            wideness=np.clip(mean((behind[:, 0] - beyond) * signs) / contrast, -1, 1),
            log_tint=np.log(tint / contrast + 0.05),
            log_lean=np.log(np.abs(lean) + 0.03),
            log_bend=np.log(points.spread(across - lean[points.owners] * down) + 0.2),
            match_in_scene=in_scene.mean(axis=0),
            least_match_in_scene=in_scene.min(axis=0),
            gain_by_offset=(at_any_offset - in_scene).mean(axis=0),
            least_match_at_any_offset=at_any_offset.min(axis=0),
            log_travel=np.log(travel + 0.3),
        )
