"""A first guess for missing fields: start within the field, and let time in only where it agrees."""

import functools
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_grey
from quatinpaint.motion.flow import dis_flow, pixel_grid

_TAPS = np.array([0.012, -0.085, 0.573, 0.573, -0.085, 0.012], np.float32)
_FLOOR = 2e-7


def _between_rows(field: Floats, parity: int, count: int) -> Floats:
    """The `count` rows that lie between those of a field."""
    padded = cv2.copyMakeBorder(field, 3, 3, 0, 0, cv2.BORDER_REPLICATE)
    return np.asarray(cv2.sepFilter2D(padded, -1, np.ones(1), _TAPS, anchor=(0, 2))[3 - parity :][:count])


def within_field(frame: Floats, parity: int) -> None:
    missing = frame[1 - parity :: 2]
    missing[:] = _between_rows(np.ascontiguousarray(frame[parity::2]), parity, len(missing))


def _local(values: Floats) -> Floats:
    return np.asarray(cv2.GaussianBlur(values * values, (9, 5), 2.5, sigmaY=1.2))


def _fitted(rows: Floats, count: int) -> Floats:
    """Values of one field's rows at those of the other."""
    return np.asarray(cv2.resize(rows, (rows.shape[1], count)))


def _from_neighbours(
    video: Floats, greys: list[Floats], t: int, parity: int, flows: Callable[[int, int], Floats]
) -> Floats:
    """Frame t's missing rows: its own field's guess, and each way of bringing in the fields beside it."""
    known, missing = slice(parity, None, 2), slice(1 - parity, None, 2)
    own, grey, (height, width) = video[t, missing], greys[t], greys[t].shape
    count, grid = len(own), pixel_grid(height, width)
    sides = [s for s in (t - 1, t + 1) if 0 <= s < len(video)]
    further = [s for s in (t - 2, t + 2) if 0 <= s < len(video)]
    curved = cv2.sepFilter2D(grey[known], -1, np.ones(1), np.array([1, -2, 1]))
    weights = 1 / (0.02 * _fitted(_local(curved), count) + 20 * _FLOOR)
    total = own * weights[..., None]

    def moved(image: Floats, s: int, lines: slice) -> Floats:
        places = grid[lines] + flows(t, s)[lines]
        return np.asarray(cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    for follows in (False, True) if sides and further else ():
        rows = [moved(video[s], s, missing) if follows else video[s, missing] for s in sides]
        before, after = to_grey(rows[0]), to_grey(rows[-1])
        # The same rows, a frame away, tell how well this way of moving fits.
        misfits = [
            _local((moved(greys[s], s, known) if follows else greys[s][known]) - grey[known]) for s in further
        ]
        error = 0.25 * _local(before - after) + 0.25 * _fitted(sum(misfits) / len(misfits), count) * (
            3 - len(sides)
        )
        mean = (rows[0] + rows[-1]) / 2
        # The broad shapes are the field's own. Time is needed only for what lies between its rows.
        gap = mean - own
        drift = cv2.sepFilter2D(gap, -1, np.ones(1), np.array([1, 2, 1]) / 4)
        doubt = _local(to_grey(drift))
        keep = doubt / (doubt + 4 * error + _FLOOR)
        weight = 1 / (error + _FLOOR * (1 + 5 * follows))
        total += (mean - (1 - keep[..., None]) * 0.5 * drift) * weight[..., None]
        weights += weight
    return np.asarray(total / weights[..., None])


def guess_fields(video: Floats, parities: Sequence[int], rounds: int = 1) -> None:
    """Overwrite each frame's other field. Their own rows start at `parities`."""
    for frame, parity in zip(video, parities, strict=True):
        within_field(frame, parity)
    for _ in range(rounds):
        greys = list(map(to_grey, video))
        soft = [
            cv2.convertScaleAbs(cv2.sepFilter2D(g, -1, np.ones(1), np.array([1, 2, 1]) / 4), alpha=255)
            for g in greys
        ]

        @functools.lru_cache(maxsize=8)
        def flows(t: int, s: int, soft: list[Array] = soft) -> Floats:
            if abs(s - t) == 2:
                return 2 * flows(t, (s + t) // 2)
            return dis_flow(soft[t], soft[s], 1, 4, 10, 3 * (rounds > 1))

        guesses = [_from_neighbours(video, greys, t, parity, flows) for t, parity in enumerate(parities)]
        for frame, parity, rows in zip(video, parities, guesses, strict=True):
            frame[1 - parity :: 2] = rows
