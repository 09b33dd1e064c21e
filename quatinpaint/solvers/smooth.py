"""Smooth interpolation over space and time: the first guess of every solver."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled

_CELL = 8
_LAYERS = 6  # Deeper holes are filled from a smaller copy first.
_SWEEPS = 3


@compiled
def _time_weights(video: Floats, missing: Mask) -> Floats:
    """For each cell, how much better the previous frame predicts it than the next pixel does."""
    frames, height, width = missing.shape
    rows, columns = (height + _CELL - 1) // _CELL, (width + _CELL - 1) // _CELL
    weights = np.ones((frames, rows, columns), np.float32)
    pixels, flags, area = video.reshape(-1, 3), missing.reshape(-1), height * width
    for t in range(1, frames):
        for row in range(rows):
            for column in range(columns):
                top, left = row * _CELL, column * _CELL
                damaged = False
                for y in range(top, min(top + _CELL, height)):
                    for x in range(left, min(left + _CELL, width)):
                        damaged |= missing[t, y, x] | missing[t - 1, y, x]
                if not damaged:
                    continue
                in_space = in_time = np.float32(0)
                spatial = temporal = 0
                for y in range(max(top - 4, 0), min(top + _CELL + 4, height)):
                    start = (t * height + y) * width
                    for at in range(start + max(left - 4, 1), start + min(left + _CELL + 4, width)):
                        here, beside, before = np.uint64(at), np.uint64(at - 1), np.uint64(at - area)
                        known, value = not flags[here], pixels[here, 1]
                        pair = known & (not flags[beside])
                        in_space += pair * (value - pixels[beside, 1]) ** 2
                        spatial += pair
                        pair = known & (not flags[before])
                        in_time += pair * (value - pixels[before, 1]) ** 2
                        temporal += pair
                if spatial and temporal:
                    ratio = (in_space / spatial + 1e-5) / (in_time / temporal + 1e-5)
                    weights[t, row, column] = min(ratio, 30.0)
    return weights


@compiled
def _sweep(video: Floats, unknown: Mask, places: Array, time_weights: Floats) -> Mask:
    """Set each listed pixel to the mean of its known neighbours, and tell which had any.

    Those are then cleared in `unknown`, which is flat, or empty if all pixels are known.
    """
    frames, height, width, _ = video.shape
    pixels, area = video.reshape(-1, 3), height * width
    reached = np.ones(len(places), np.bool_)
    for n in range(len(places)):
        t, y, x = places[n, 0], places[n, 1], places[n, 2]
        at, row, column = t * area + y * width + x, np.uint32(y) // _CELL, np.uint32(x) // _CELL
        steps = (
            -area * (t > 0),
            area * (t < frames - 1),
            -width * (y > 0),
            width * (y < height - 1),
            1 * (x < width - 1),
            -1 * (x > 0),
        )
        total = red = green = blue = np.float32(0)
        for k in range(6):
            # An unsigned index spares numba its test for negative ones.
            other = np.uint64(at + steps[k])
            weight = time_weights[min(t + k, frames - 1), row, column] if k < 2 else np.float32(1)
            weight *= np.float32((steps[k] != 0) & (not unknown[other] if len(unknown) else True))
            total += weight
            red += weight * pixels[other, 0]
            green += weight * pixels[other, 1]
            blue += weight * pixels[other, 2]
        reached[n] = total > 0.25
        if reached[n]:
            own = np.uint64(at)
            pixels[own, 0], pixels[own, 1], pixels[own, 2] = red / total, green / total, blue / total
    if len(unknown):
        for n in range(len(places)):
            unknown[places[n, 0] * area + places[n, 1] * width + places[n, 2]] = not reached[n]
    return reached


@compiled
def _clear(video: Floats, places: Array) -> None:
    for n in range(len(places)):
        for c in range(3):
            video[places[n, 0], places[n, 1], places[n, 2], c] = 0


@compiled
def _coordinates(indices: Array, height: int, width: int) -> Array:
    places = np.empty((len(indices), 3), np.int32)
    t = y = row_start = 0
    for n, index in enumerate(indices):
        if index >= row_start + width:
            t, y = divmod(index // width, height)
            row_start = (t * height + y) * width
        places[n, 0], places[n, 1], places[n, 2] = t, y, index - row_start
    return places


def places_of(mask: Mask) -> Array:
    """(t, y, x) for each true entry, many times faster than `np.argwhere`."""
    return _coordinates(np.flatnonzero(mask), mask.shape[1], mask.shape[2])


def _from_half_size(video: Floats, unknown: Mask, places: Array) -> Floats:
    """Values for `places` from a filled copy of half the width and height."""
    height, width = unknown.shape[1:]
    if max(height, width) == 1:
        known = np.flatnonzero(~unknown)
        if not len(known):
            return np.full((len(places), 3), 0.5, np.float32)
        colours = video.reshape(-1, 3)[known]
        return np.stack([np.interp(places[:, 0], known, c) for c in colours.T], axis=1)
    small, count = np.zeros_like(video[:, ::2, ::2]), np.zeros(unknown[:, ::2, ::2].shape, np.uint8)
    for dy, dx in np.ndindex(2, 2):
        known_part = ~unknown[:, dy::2, dx::2]
        part = np.s_[:, : known_part.shape[1], : known_part.shape[2]]
        small[part] += video[:, dy::2, dx::2]  # Unknown pixels hold zero.
        count[part] += known_part
    small /= np.maximum(count, 1)[..., None]
    fill_smoothly(small, count == 0, sweeps=20)
    return np.asarray(small[places[:, 0], places[:, 1] // 2, places[:, 2] // 2])


def fill_smoothly(video: Floats, missing: Mask, sweeps: int = _SWEEPS) -> None:
    """Overwrite the missing pixels of a float32 video with a harmonic interpolation."""
    places = waiting = places_of(missing)
    _clear(video, places)
    unknown = missing.copy()
    time_weights = _time_weights(video, unknown)
    for layer in range(4 * _LAYERS):
        # A few more layers are cheaper than a smaller copy of everything.
        if not len(waiting) or (layer >= _LAYERS and len(waiting) > missing.size / 2000):
            break
        waiting = waiting.compress(~_sweep(video, unknown.reshape(-1), waiting, time_weights), axis=0)
    if len(waiting):
        video[tuple(waiting.T)] = _from_half_size(video, unknown, waiting)
        if len(waiting) > len(places) // 10:
            sweeps = max(sweeps, 20)
    for _ in range(sweeps):
        _sweep(video, np.zeros(0, np.bool_), places, time_weights)
