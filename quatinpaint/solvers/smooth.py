"""Smooth interpolation over space and time: the first guess of every solver."""

import numpy as np

from quatinpaint.arrays import Array, Floats, Mask
from quatinpaint.jit import compiled

_CELL = 8
_LAYERS = 6  # Deeper holes are filled from a smaller copy first.
_SWEEPS = 3


@compiled
def _time_weights(video: Floats, missing: Mask) -> Floats:
    """For each cell, how much better the previous frame predicts it than the next pixel does."""
    frames, height, width = missing.shape
    rows, columns = (height + _CELL - 1) // _CELL, (width + _CELL - 1) // _CELL
    weights = np.ones((frames, rows, columns), np.float32)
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
                    for x in range(max(left - 4, 1), min(left + _CELL + 4, width)):
                        known, value = not missing[t, y, x], video[t, y, x, 1]
                        pair = known & (not missing[t, y, x - 1])
                        in_space += pair * (value - video[t, y, x - 1, 1]) ** 2
                        spatial += pair
                        pair = known & (not missing[t - 1, y, x])
                        in_time += pair * (value - video[t - 1, y, x, 1]) ** 2
                        temporal += pair
                if spatial and temporal:
                    ratio = (in_space / spatial + 1e-5) / (in_time / temporal + 1e-5)
                    weights[t, row, column] = min(ratio, 30.0)
    return weights


@compiled
def _sweep(video: Floats, unknown: Mask, places: Array, time_weights: Floats) -> Mask:
    """Set each listed pixel to the mean of its known neighbours; tell which had any."""
    frames, height, width = unknown.shape
    reached = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        t, y, x = places[n, 0], places[n, 1], places[n, 2]
        total = red = green = blue = np.float32(0)
        for dt, dy, dx in ((0, 0, -1), (0, 0, 1), (0, -1, 0), (0, 1, 0), (-1, 0, 0), (1, 0, 0)):
            s, v, u = t + dt, y + dy, x + dx
            if 0 <= s < frames and 0 <= v < height and 0 <= u < width:
                weight = time_weights[max(s, t), y // _CELL, x // _CELL] if dt else np.float32(1)
                weight *= not unknown[s, v, u]
                total += weight
                red += weight * video[s, v, u, 0]
                green += weight * video[s, v, u, 1]
                blue += weight * video[s, v, u, 2]
        if total > 0.25:
            reached[n] = True
            video[t, y, x, 0] = red / total
            video[t, y, x, 1] = green / total
            video[t, y, x, 2] = blue / total
    return reached


def places_of(mask: Mask) -> Array:
    """One row of coordinates for each true entry. Faster than `np.argwhere` on a sparse mask."""
    return np.stack(np.unravel_index(np.flatnonzero(mask), mask.shape), axis=1, dtype=np.int32)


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
    video.reshape(-1, 3)[np.flatnonzero(missing)] = 0
    unknown = missing.copy()
    time_weights = _time_weights(video, unknown)
    for layer in range(4 * _LAYERS):
        # A few more layers are cheaper than a smaller copy of everything.
        if not len(waiting) or (layer >= _LAYERS and len(waiting) > missing.size / 2000):
            break
        reached = _sweep(video, unknown, waiting, time_weights)
        unknown[tuple(waiting[reached].T)] = False
        waiting = waiting[~reached]
    if len(waiting):
        video[tuple(waiting.T)] = _from_half_size(video, unknown, waiting)
        unknown[:] = False
        if len(waiting) > len(places) // 10:
            sweeps = max(sweeps, 20)
    for _ in range(sweeps):
        _sweep(video, unknown, places, time_weights)
