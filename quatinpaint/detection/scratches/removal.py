"""Scratches: deciding which lines are damage, and taking them off the picture that shows through."""

from collections.abc import Iterator

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_levels
from quatinpaint.core.memo import remembered
from quatinpaint.detection.scratches.lines import Line, Lines, band_size
from quatinpaint.fitted.perceptron import logits

_NEEDED = 0.7  # log odds
_CERTAIN, _IN_COMPANY = 1.5, 2.0  # log odds: over those needed, and what the other lines then gain
_REACH = 4  # pictures each way in which a line's other sightings count
_WIDTHS = (0.35, 0.5, 0.65, 0.8, 1.0, 1.2, 1.5)  # as Gaussian deviations, in reduced columns
_HALF = 5
_DENSE = 0.5  # opacity


def _is_same(a: Line, b: Line, apart: int) -> bool:
    first, stop = max(a.bands[0], b.bands[0]), min(a.bands[-1], b.bands[-1]) + 1
    if a.sign != b.sign or 2 * (stop - first) < min(len(a.bands), len(b.bands)):
        return False
    gaps = (
        a.columns[first - a.bands[0] : stop - a.bands[0]] - b.columns[first - b.bands[0] : stop - b.bands[0]]
    )
    return bool(np.abs(gaps).mean() < 2 + apart)


def _odds(lines: Lines, t: int, found: list[Line]) -> Array:
    traits = lines.describe(t, found)
    # A short, strong line is the costly mistake, so it must be surer.
    stake = 2 * (1 - traits["length"]) * np.log1p(np.exp(traits["height"]) / 4)
    return np.asarray(np.diff(logits("lines", np.column_stack(list(traits.values()))))[:, 0] - stake)


class Scratches:
    def __init__(self, lines: Lines, sensitivity: float) -> None:
        self.lines, self._needed = lines, _NEEDED - 3 * np.log(sensitivity)

    @remembered(4 * _REACH + 4)
    def _seen(self, t: int) -> tuple[list[Line], Array, Array]:
        """The lines, their log odds and their columns."""
        found = self.lines.find(t)
        odds = _odds(self.lines, t, found) if found else np.zeros(0)
        return found, odds, np.array([line.columns.mean() for line in found])

    def _sightings(self, t: int, line: Line) -> Iterator[float]:
        for s in range(t - _REACH, t + _REACH + 1):
            if s != t and self.lines.motion.same_shot(t, s):
                found, odds, places = self._seen(s)
                near = np.flatnonzero(np.abs(places - line.columns.mean()) < 10)
                yield from (odds[m] for m in near if _is_same(line, found[m], abs(s - t)))

    def _pooled(self, t: int, line: Line, odds: float) -> float:
        """A line that lasts is judged by all its sightings."""
        sightings = list(self._sightings(t, line))
        # A line that is seen once gets no benefit of the doubt.
        # One that keeps pace with the scene for a while is judged by the rest.
        better = sorted([odds, *sightings])[len(sightings) // 3 :]
        return float((odds + sum(better) - 5) / (1 + len(better)))

    def in_picture(self, t: int) -> list[tuple[Line, float]]:
        """With their log odds."""
        found, odds, _ = self._seen(t)
        likely = np.flatnonzero(odds > self._needed - 5)
        pooled = np.array([self._pooled(t, found[n], odds[n]) for n in likely])
        # What made one scratch has often made more.
        pooled += _IN_COMPANY * np.tanh(np.maximum(pooled - self._needed - _CERTAIN, 0).sum() / 2)
        return [(found[n], float(own)) for n, own in zip(likely, pooled, strict=True) if own > self._needed]


def _blurred(values: Array, rows: float, border: int = cv2.BORDER_REFLECT) -> Array:
    taps = 2 * int(4 * rows + 0.5) + 1
    return cv2.GaussianBlur(np.atleast_2d(values), (taps, 1), rows, borderType=border).reshape(values.shape)


def _smooth(values: Array, weights: Array, rows: float) -> Array:
    """A weighted mean along the line that pays little heed to outliers."""
    trust = weights
    for _ in range(3):
        mean = _blurred(values * trust, rows) / (_blurred(trust, rows) + 1e-9)
        trust = weights / (1 + (values - mean) ** 2 * weights / 4)
    return np.asarray(mean)


def _profile(offsets: Array, breadth: Array | np.float32) -> Array:
    # The floor keeps subnormal numbers, which are slow, out of the sums.
    return np.asarray(np.exp(np.maximum(np.square(offsets / breadth) / -2, -20)))


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...x,...x->...", a, b))


def _fit_rows(detail: Array, shape: Array) -> tuple[Array, Array, Array]:
    """Each row's least-squares amount of `shape`, its precision, and the variance that is left.

    Both lack their smooth background. Several shapes may be stacked.
    """
    energy, overlap = _dot(shape, shape) + 1e-6, _dot(detail, shape)
    left = np.maximum(_dot(detail, detail) - overlap * overlap / energy, 0) / detail.shape[1]
    variance = _blurred(left, 1.5) + 0.5
    return overlap / energy, energy / variance, variance


def lift(picture: Array, line: Line, scale: float) -> tuple[Array, Array, Array]:
    """A scratch's pixels as flat indices, what to add to their levels, and which of them are lost."""
    (height, width, _), (across, down) = picture.shape, band_size(scale)
    ys = np.arange(max(line.bands[0] - 1, 0) * down, min((line.bands[-1] + 2) * down, height))
    centre = np.interp(ys, (line.bands + 0.5) * down, (line.columns + 0.5) * across - 0.5)
    centre = _blurred(centre, down, cv2.BORDER_REPLICATE)
    steps = np.arange(-_HALF * across, _HALF * across + 1)
    wanted = np.rint(centre).astype(np.int64)[:, None] + steps
    xs = np.clip(wanted, 0, width - 1)
    levels = to_levels(picture[ys[:, None], xs])
    strip, curves = levels[..., 0], np.vander(steps, 3)
    plain = (np.eye(len(steps)) - curves @ np.linalg.pinv(curves)).astype(np.float32)  # takes off a parabola
    detail, widths = strip @ plain, across * np.array(_WIDTHS, np.float32)[:, None, None]
    offsets, breadth = (wanted - centre[:, None]).astype(np.float32), np.float32(0.8 * across)
    shape = _profile(offsets, breadth)
    for _ in range(3):
        scratch = _smooth(*_fit_rows(detail, shape @ plain)[:2], down)[:, None] * shape
        off, precision, _ = _fit_rows(detail - scratch @ plain, scratch * offsets / breadth**2 @ plain)
        centre = _smooth(centre + np.clip(off, -across, across), precision + 1e-3, 1.5 * down)
        shapes = _profile(offsets := (wanted - centre[:, None]).astype(np.float32), widths)
        likeliest = np.log(_fit_rows(detail, shapes @ plain)[2]).sum(axis=1).argmin()
        shape, breadth = shapes[likeliest], widths[likeliest]
    amount, precision, _ = _fit_rows(detail, shape @ plain)
    shade = 127.5 * (1 + line.sign)
    sides = (strip[:, (_HALF - 3) * across] + strip[:, (_HALF + 3) * across]) / 2
    room = line.sign * np.maximum(np.abs(shade - sides), 8)
    # A scratch veils the picture. In a scan of densities, and near white, it seems to add to it instead.
    veiling = np.clip(_smooth(amount / room, precision * room**2, 1.25 * down), 0, 1) * room
    adding = line.sign * np.maximum(line.sign * _smooth(amount, precision, 1.25 * down), 0)
    misfits = [np.log1p((amount - each) ** 2 * precision).mean() for each in (veiling, adding)]
    added = (veiling if misfits[0] < 1.1 * misfits[1] else adding)[:, None] * shape
    kept = (np.abs(added) > 0.4) & (wanted == xs)
    rows = np.nonzero(kept)[0]
    seen, cover = levels[kept], (added / room[:, None])[kept]
    if misfits[0] < 1.1 * misfits[1]:
        change = (seen - (shade, 0, 0)) * (cover / np.maximum(1 - cover, 0.25))[:, None]
    else:
        change = np.outer(added[kept], (-1, 0, 0))
    # Too little shows through a dense scratch.
    dense = _blurred(veiling / room, 2 * down) > _DENSE
    return ys[rows] * width + xs[kept], change.astype(np.float32), dense[rows] & (shape[kept] > 0.15)
