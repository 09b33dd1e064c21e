"""Thin, nearly upright lines, and the traits that tell a scratch from a pole or a wire.

A scratch is faint at any one pixel, so lines are traced through the means of bands of rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, to_levels
from quatinpaint.core.jit import compiled
from quatinpaint.core.memo import remembered
from quatinpaint.motion.pairs import DirtyMotion

BAND = 8  # rows
ZONES, ZONE_BANDS = 7, 7  # down the picture, and in each zone
_SIDE = 3  # columns from a line's middle to the picture beside it
_MARGIN = 8  # columns at each side, where lines belong to the frame's border
_SIDESTEP = 0.6  # what a step to the next column costs; a clear band gains 1
_SLIPS = np.arange(-6, 7)


@dataclass(frozen=True)
class Line:
    sign: int  # 1 if lighter than its sides
    bands: Array
    columns: Array  # in the reduced picture


def _beside(image: Array, distance: int) -> tuple[Array, Array]:
    padded = cv2.copyMakeBorder(image, 0, 0, distance, distance, cv2.BORDER_REPLICATE)
    return padded[:, : -2 * distance], padded[:, 2 * distance :]


def ridges_of(bands: Array) -> Array:
    """How far each column lies above, or below, both its sides. An edge is no ridge."""
    left, right = _beside(bands, _SIDE)
    return np.asarray(bands - np.clip(bands, np.minimum(left, right), np.maximum(left, right)))


def by_zone(ridges: Floats) -> Floats:
    """`(ZONES, width)`: the median of each zone's bands."""
    bands = cv2.resize(ridges, (ridges.shape[1], ZONES * ZONE_BANDS), interpolation=cv2.INTER_AREA)
    return np.asarray(np.sort(bands.reshape(ZONES, ZONE_BANDS, -1), axis=1)[:, ZONE_BANDS // 2])


@compiled
def _best_ways(gains: Array, totals: Array, moves: Array) -> None:
    """The most that a path can gain down to each place, a row lower in `totals`, and its last step."""
    for band in range(len(gains)):
        for x in range(_MARGIN, gains.shape[1] - _MARGIN):
            best, move = totals[band, x], 0
            for step in range(-1, 2, 2):
                if totals[band, x + step] - _SIDESTEP > best:
                    best, move = totals[band, x + step] - _SIDESTEP, step
            totals[band + 1, x], moves[band, x] = max(best + gains[band, x], 0), move


@compiled
def _follow(
    gains: Array, totals: Array, moves: Array, ends: Array, least: float, taken: Mask, paths: Array
) -> int:
    """Walk back from each end until another path is in the way. Returns how many of `paths` are filled."""
    found = 0
    for end in ends:
        band, x = divmod(end, gains.shape[1])
        total = best = 0.0
        last = first = band
        while band >= 0 and totals[band + 1, x] > 0 and not taken[band, x]:
            paths[found, band] = x
            total += gains[band, x]
            if total > best:
                best, first = total, band
            total -= _SIDESTEP * abs(moves[band, x])
            x, band = x + moves[band, x], band - 1
        for band in range(first if best > least else last + 1):
            paths[found, band] = -1
        if best > least and found < len(paths) - 1:
            for band in range(first, last + 1):
                for x in range(paths[found, band] - 2, paths[found, band] + 3):
                    taken[band, x] = True
            found += 1
    return found


def _trace(gains: Array, least: float) -> Array:
    """The best paths down `gains` that keep apart, as rows of columns, with -1 beyond their ends."""
    totals, moves = np.zeros((len(gains) + 1, gains.shape[1]), np.float32), np.zeros(gains.shape, np.int8)
    _best_ways(gains, totals, moves)
    ends = np.flatnonzero((totals[1:] > least) & (gains > 0))
    ends, paths = ends[np.argsort(-totals[1:].take(ends), kind="stable")], np.full(gains.shape[::-1], -1)
    return paths[: _follow(gains, totals, moves, ends, least, np.zeros(gains.shape, np.bool_), paths)]


def band_size(scale: float) -> tuple[int, int]:
    """The pixels across and down that become one."""
    return max(round(scale), 1), BAND * max(round(scale), 1)


def banded(picture: Array, scale: float) -> Array:
    """8-bit RGB as the levels of its bands."""
    across, down = band_size(scale)
    height, width = picture.shape[0] // down, picture.shape[1] // across
    stacked = picture[: height * down, : width * across].reshape(height, down, -1, 3)
    means = stacked.sum(axis=1, dtype=np.uint16) * np.float32(1 / 255 / down)
    return cv2.resize(to_levels(means), (width, height), interpolation=cv2.INTER_AREA)


class Lines:
    def __init__(self, bands: Callable[[int], Array], motion: DirtyMotion, scale: float) -> None:
        self._bands, self.motion, (self.across, self.down) = bands, motion, band_size(scale)

    @remembered(32)
    def ridges(self, t: int) -> Array:
        return ridges_of(self._bands(t)[..., 0])

    @remembered(16)
    def zones(self, t: int) -> Floats:
        return by_zone(self.ridges(t))

    @remembered(2)
    def _noise(self, t: int) -> Array:
        """The usual ridge around each place: grain, and upright texture."""
        return np.asarray(1.2 + cv2.blur(np.minimum(np.abs(self.ridges(t)), 8), (31, 3)))

    def find(self, t: int) -> list[Line]:
        ridges, level, found = self.ridges(t), self._noise(t), []
        for sign in (1, -1):
            room = np.abs(127.5 * (1 + sign) - self._bands(t)[..., 0])
            gains = np.clip(sign * ridges / level - 1, -0.4, 1) + np.clip(sign * ridges / 200, 0, 0.1)
            # Where the picture is as white as the scratch, its absence says nothing.
            gains = np.where(room < 30, np.maximum(gains, -0.05), gains).astype(np.float32)
            for path in _trace(gains, max(len(gains) / 7, 4.0)):
                found.append(Line(sign, bands := np.flatnonzero(path >= 0), path[bands]))
        return found

    def _scene_shift(self, t: int, s: int, ys: Array, xs: Array) -> Array:
        """In columns and bands. Taken from both sides, because the flow may have followed the line."""
        motion, flow = self.motion, self.motion.flow(t, s)
        rows = np.minimum((ys + 0.5) * self.down / motion.step[1], len(flow) - 1).astype(np.int64)
        columns = (xs * self.across / motion.step[0])[:, None] + (-16, -9, 9, 16)
        around = np.sort(flow[rows[:, None], np.clip(columns, 0, flow.shape[1] - 1).astype(np.int64)], axis=1)
        return np.asarray((around[:, 1] + around[:, 2]) / 2 * motion.step / (self.across, self.down))

    def describe(self, t: int, lines: list[Line]) -> dict[str, Array]:
        """A value of each trait for each line."""
        bands, ridges = self._bands(t), self.ridges(t)
        ys, xs = (
            np.concatenate(part) for part in zip(*((line.bands, line.columns) for line in lines), strict=True)
        )
        sizes = np.array([len(line.bands) for line in lines])
        starts, owner = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(lines)), sizes)
        sign = np.array([line.sign for line in lines])[owner]

        def mean(values: Array) -> Array:
            return np.asarray((np.add.reduceat(values, starts).T / sizes).T)

        def spread(values: Array) -> Array:
            return mean(np.abs(values - mean(values)[owner]))

        def at(distance: int) -> Array:
            return np.asarray(bands[ys, np.clip(xs + distance, 0, bands.shape[1] - 1)])

        own, left, right = np.maximum(ridges[ys, xs] * sign, 0), at(-_SIDE), at(_SIDE)
        behind, height = (left + right) / 2, mean(own) + 0.1
        rise = at(0) - behind
        opacity = np.clip(rise[:, 0] * sign / (np.abs(127.5 * (1 + sign) - behind[:, 0]) + 5), 0, 1)
        # A scratch fades the colour behind it, or leaves it alone.
        tint = np.minimum(
            *(np.hypot(*mean(rise[:, 1:] + fade * behind[:, 1:]).T) for fade in (opacity[:, None], 0))
        )
        down, across = ys - mean(ys)[owner], xs - mean(xs)[owner]
        lean = mean(down * across) / mean(down * down)
        flanks = np.clip(xs[:, None] + (-9, -7, -5, 5, 7, 9), 0, ridges.shape[1] - 1)
        edge = mean(np.abs(left - right)[:, 0])
        # How well each nearby picture shows the line, at each slip from where the scene would take it.
        others = [s for s in (t - 1, t + 1, t - 3, t + 3, t - 5, t + 5) if self.motion.same_shot(t, s)]
        echoes, travel = np.ones((max(len(others), 1), len(lines), len(_SLIPS))), np.zeros(len(lines))
        for n, s in enumerate(others):
            shift = self._scene_shift(t, s, ys, xs)
            rows = np.clip(np.rint(ys + shift[:, 1]), 0, len(ridges) - 1).astype(np.int64)
            columns = np.clip(np.rint(xs + shift[:, 0])[:, None] + _SLIPS, 0, ridges.shape[1] - 1).astype(
                np.int64
            )
            there = np.clip(self.ridges(s)[rows[:, None], columns] * sign[:, None], 0, own[:, None])
            echoes[n], travel = mean(there) / height[:, None], np.maximum(travel, np.abs(mean(shift[:, 0])))
        in_scene = echoes[..., len(_SLIPS) // 2]
        distant = [t + d for d in (-6, -4, -2, -1, 1, 2, 4, 6) if self.motion.same_shot(t, t + d)] or [t]
        in_place = np.array([mean(np.clip(self.ridges(s)[ys, xs] * sign, 0, own)) / height for s in distant])
        explained = np.maximum(in_place.min(axis=0), in_scene.min(axis=0))
        return {
            "in_place": in_place.mean(axis=0),
            "explained": explained,
            "fixed_on_moving": (in_place.min(axis=0) - in_scene.min(axis=0)).clip(0) * sizes / len(ridges),
            "noise": np.log(mean(self._noise(t)[ys, xs])),
            "neighbours": np.minimum(mean(np.abs(ridges[ys[:, None], flanks]).mean(axis=1)) / height, 2),
            "length": sizes / len(ridges),
            "height": np.log(height),
            "opacity": np.log(mean(opacity) + 0.01),
            "uneven": spread(opacity) / (mean(opacity) + 0.01),
            "broken": mean((own < height[owner] / 4) * 1.0),
            "edge": np.log(edge / height + 0.05),
            "crossing": np.log((spread(behind[:, 0]) + 1) / (edge + 2)),
            "narrow": mean((at(0) - (at(-1) + at(1)) / 2)[:, 0] * sign) / height,
            "wide": np.clip(mean((behind - (at(-6) + at(6)) / 2)[:, 0] * sign) / height, -1, 1),
            "tint": np.log(tint / height + 0.05),
            "lean": np.log(np.abs(lean) + 0.03),
            "bend": np.log(spread(across - lean[owner] * down) + 0.2),
            "in_scene": in_scene.mean(axis=0),
            "least_in_scene": in_scene.min(axis=0),
            "slipping": (echoes.max(axis=2) - in_scene).mean(axis=0),
            "lasting": echoes.max(axis=2).min(axis=0),
            "travel": np.log(travel + 0.3),
        }
