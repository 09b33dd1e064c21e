"""A first guess for missing fields: start within the field, and let time in only where it agrees."""

import functools
import itertools
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_grey
from quatinpaint.motion.flow import dis_flow, pixel_grid

_TAPS = np.array([0.012, -0.085, 0.573, 0.573, -0.085, 0.012])
_FLOOR = 2e-7
_DECISIVE = 2.3  # the power of its inverse error by which a guess counts
_SLANT = 3  # pixels aside, for each row


def _between_rows(field: Floats, parity: int, count: int) -> Floats:
    """The `count` rows that lie between those of a field."""
    padded = cv2.copyMakeBorder(field, 3, 3, 0, 0, cv2.BORDER_REPLICATE)
    return np.asarray(cv2.sepFilter2D(padded, -1, np.ones(1), _TAPS, anchor=(0, 2))[3 - parity :][:count])


def _along_edges(field: Floats, parity: int, count: int) -> Floats:
    """What following a slanted edge adds to the plain interpolation between a field's rows."""
    padded = cv2.copyMakeBorder(field, 1, 1, _SLANT, _SLANT, cv2.BORDER_REPLICATE)[1 - parity :][: count + 1]
    grey, width = to_grey(padded), field.shape[1]
    total, weights = np.zeros((count, width, 3), np.float32), np.zeros((count, width), np.float32)
    for slant in sorted(range(-_SLANT, _SLANT + 1), key=abs):
        above, below = slice(_SLANT + slant, None), slice(_SLANT - slant, None)
        misfit = cv2.blur(cv2.absdiff(grey[:-1, above][:, :width], grey[1:, below][:, :width]), (7, 3))
        weight = cv2.pow((misfit + np.float32(0.003)) * np.float32(1 + 0.5 * abs(slant)), -4)
        pair = cv2.add(padded[:-1, above][:, :width], padded[1:, below][:, :width])
        if not slant:
            upright = pair
        else:
            total += cv2.subtract(pair, upright) * cv2.merge([weight] * 3)
        weights += weight
    return np.asarray(total * cv2.merge([0.5 / weights] * 3))


def within_field(frame: Floats, parity: int) -> None:
    field, missing = np.ascontiguousarray(frame[parity::2]), frame[1 - parity :: 2]
    missing[:] = _between_rows(field, parity, len(missing)) + _along_edges(field, parity, len(missing))


def _local(values: Array) -> Floats:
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
    curved = cv2.sepFilter2D(grey[known], -1, np.ones(1), np.array([1.0, -2, 1]))
    spatial = 0.25 * _fitted(_local(curved), count) + 20 * _FLOOR
    spatial[-1 + parity] += 1e-3  # The picture's first or last row has a neighbour on one side only.
    weights = cv2.pow(spatial / _FLOOR, -_DECISIVE)
    total = own * cv2.merge([weights] * 3)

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
        misfit = _fitted((misfits[0] + misfits[-1]) / 2, count)
        error = (
            0.85 * _local(before - after)
            + 0.35 * misfit * (1 if len(sides) == 2 else 6)
            + _FLOOR * (1 + 5 * follows)
        )
        mean = (rows[0] + rows[-1]) / 2
        weight = cv2.pow(error / _FLOOR, -_DECISIVE)
        total += mean * cv2.merge([weight] * 3)
        weights += weight
    return np.asarray(total / cv2.merge([weights] * 3))


def guess_fields(video: Floats, parities: Sequence[int], rounds: int = 1) -> None:
    """Overwrite each frame's other field. Their own rows start at `parities`."""
    for frame, parity in zip(video, parities, strict=True):
        within_field(frame, parity)
    # Time helps only if the fields take turns.
    for _ in range(rounds * all(a != b for a, b in itertools.pairwise(parities))):
        greys = list(map(to_grey, video))
        soft = [
            cv2.convertScaleAbs(cv2.sepFilter2D(g, -1, np.ones(1), np.array([1, 2, 1]) / 4), alpha=255)
            for g in greys
        ]

        @functools.lru_cache(maxsize=8)
        def step(t: int, s: int, soft: list[Array] = soft) -> Floats:
            return dis_flow(soft[t], soft[s], 1, *((4, 10, 3) if rounds > 1 else (7, 8, 0)))

        def flows(t: int, s: int) -> Floats:
            return 2 * step(t, (s + t) // 2) if abs(s - t) == 2 else step(t, s)

        guesses = [_from_neighbours(video, greys, t, parity, flows) for t, parity in enumerate(parities)]
        for frame, parity, rows in zip(video, parities, guesses, strict=True):
            frame[1 - parity :: 2] = rows
