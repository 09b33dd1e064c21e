"""Measuring a tape's own faults in a frame, and taking them out. Planes are full-size, in levels of 255."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.planes import Planes
from quatinpaint.motion.flow import pixel_grid

LAGS_ACROSS, LAGS_DOWN = np.arange(-6, 13), np.arange(-2, 4)  # pixels; rows of a field
_PLAIN_LAG = 1.08  # times as well as in its place, the colour must fit where it is moved to


def field_imbalance(luma: Floats) -> Floats:
    """How much lighter the top field is than the bottom one: at mid grey, and for each level above."""
    rows = len(luma) // 2 * 2
    top, bottom = (cv2.blur(luma[parity:rows:2], (9, 1))[:, ::4] for parity in (0, 1))
    # Both at the same height, so that a slope down the picture cancels.
    upper, lower = (top[:-1] + 3 * top[1:]).ravel() / 4, (3 * bottom[:-1] + bottom[1:]).ravel() / 4
    # Sorted by one field's level, whatever moves would seem to differ between them.
    gaps, levels = upper - lower, (upper + lower) / 2
    lit = (levels > 12) & (levels < 243)
    if np.count_nonzero(lit) < 100:
        return np.zeros(2)
    gaps, levels = gaps[lit], levels[lit]
    halves = [
        (np.median(levels[half]), np.median(gaps[half]))
        for half in np.array_split(np.argpartition(levels, len(levels) // 2), 2)
    ]
    (dark, at_dark), (light, at_light) = halves
    slope = (at_light - at_dark) * (light - dark) / ((light - dark) ** 2 + 400)
    return np.array([(at_dark + at_light) / 2 + slope * (128 - (dark + light) / 2), slope])


def with_fields_balanced(luma: Floats, imbalance: Floats) -> Floats:
    """Each field goes half the way."""
    signs = np.resize(np.array([-0.5, 0.5], np.float32), len(luma))[:, None]
    return np.asarray(luma + signs * (np.float32(imbalance[0]) + np.float32(imbalance[1]) * (luma - 128)))


def _agreement(luma: Array, chroma: list[Array], axis: int, lags: Array) -> Floats:
    """For each lag along an axis: how much of the colour's edges the luma's explain, block by block."""
    order, size = (axis, 1 - axis), (max(luma.shape[1] // 16, 1), max(len(luma) // 8, 1))
    own, *others = (cv2.Sobel(plane, cv2.CV_32F, *order, ksize=1) for plane in (luma, *chroma))

    def means(image: Array) -> Array:
        return np.asarray(
            cv2.resize(image[: 8 * size[1], : 16 * size[0]], size, interpolation=cv2.INTER_AREA)
        )[:, 1:-1]

    energy, scores = means(own * own) + 4, np.zeros(len(lags))
    for other in others:
        for n, lag in enumerate(lags):
            moved = np.roll(other, -lag, axis)
            scores[n] += (means(own * moved) ** 2 / energy / (means(moved * moved) + 1)).sum()
    return scores


def lag_evidence(planes: Planes, parity: int) -> Floats:
    """From one field: a score for each of `LAGS_ACROSS`, and then for each of `LAGS_DOWN`."""
    luma, *chroma = (cv2.GaussianBlur(plane[parity::2], (0, 1), 1.2) for plane in planes)
    across = _agreement(luma, chroma, 1, LAGS_ACROSS)
    chroma = [np.roll(plane, -LAGS_ACROSS[across.argmax()], 1) for plane in chroma]
    return np.concatenate([across, _agreement(luma, chroma, 0, LAGS_DOWN)])


def lag_of(evidence: Floats) -> tuple[float, float]:
    """Pixels to the right, and rows of the frame down. 0 where the colour fits about as well in its place."""
    found = []
    for scores, lags in zip(
        np.split(evidence, [len(LAGS_ACROSS)]), (LAGS_ACROSS, 2 * LAGS_DOWN), strict=True
    ):
        best = int(np.clip(scores.argmax(), 1, len(lags) - 2))
        before, at, after = np.log(scores[best - 1 : best + 2] + 1e-6)
        lag = lags[best] + (lags[1] - lags[0]) * np.clip(
            (after - before) / (2 * (2 * at - before - after) + 1e-9), -0.5, 0.5
        )
        # Where chroma is sited between two pixels, it seems to lie up to one aside.
        found.append(
            float(np.round(2 * lag) / 2)
            if abs(lag) > 1.1 and scores[best] > _PLAIN_LAG * scores[lags == 0][0] + 2
            else 0.0
        )
    return found[0], found[1]


def without_lag(chroma: Floats, across: float, down: float) -> Floats:
    """Each field moves within itself."""
    moved, move = np.empty_like(chroma), np.array([[1, 0, -across], [0, 1, -down / 2]])
    for parity in (0, 1):
        field = chroma[parity::2]
        moved[parity::2] = cv2.warpAffine(field, move, field.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    return moved


def shifted_lines(plane: Floats, shifts: Floats) -> Floats:
    """Each row read from so many pixels to the right."""
    grid = pixel_grid(*plane.shape)
    across = grid[..., 0] + shifts[:, None].astype(np.float32)
    return np.asarray(
        cv2.remap(
            plane,
            across,
            np.ascontiguousarray(grid[..., 1]),
            cv2.INTER_LANCZOS4,
            borderMode=cv2.BORDER_REPLICATE,
        )
    )
