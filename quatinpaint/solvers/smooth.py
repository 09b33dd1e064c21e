"""Harmonic interpolation over space and time: the first guess of every solver.

Holes are filled layer by layer from their edges, and their depths from a copy of half the size. Gauss-Seidel
sweeps then set each missing pixel to the mean of its six neighbours. The two in time count for more where
the picture is still. Videos are C-contiguous float32 `(frames, height, width, 3)` with white at 1. `places`
have a row (t, y, x) for each pixel.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled

# Chosen by trial.
_CELL = 8  # pixels each way that share one weight of time
_CELL_MARGIN = 4  # pixels around a cell that also go into its weight
_ERROR_FLOOR = 1e-5  # mean squared; gives a flat cell a weight near 1
_MOST_TIME_WEIGHT = 30.0  # against 1 for a neighbour in space
_LEAST_WEIGHT = 0.25  # of its known neighbours together, for a pixel to be filled
_LAYERS = 6  # Deeper holes are filled from a smaller copy first.
_MOST_LAYERS = 4 * _LAYERS  # if only a few pixels are left
_FEW_PIXELS = 2000  # "A few" is one in so many of the video's.
_SWEEPS = 3
_COARSE_SWEEPS = 20  # for a smaller copy, and to smooth away its blocks
_MANY_DEEP = 10  # Those blocks matter if more than one in so many missing pixels came from it.

_GREEN = 1  # the channel that stands in for brightness
_MID_GREY = 0.5


@compiled
def _time_weights(video: Floats, missing: Mask) -> Floats:
    """For each cell, how many times better the previous frame predicts a pixel than its left neighbour does.

    The result is `(frames, rows of cells, columns of cells)`, and 1 where it is not needed or not known.
    """
    frames, height, width = missing.shape
    rows, columns = (height + _CELL - 1) // _CELL, (width + _CELL - 1) // _CELL
    weights = np.ones((frames, rows, columns), np.float32)
    pixels = video.reshape(-1, 3)
    is_missing = missing.reshape(-1)
    area = height * width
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
                space_squares = time_squares = np.float32(0)
                space_pairs = time_pairs = 0
                for y in range(max(top - _CELL_MARGIN, 0), min(top + _CELL + _CELL_MARGIN, height)):
                    row_start = (t * height + y) * width
                    start = row_start + max(left - _CELL_MARGIN, 1)
                    stop = row_start + min(left + _CELL + _CELL_MARGIN, width)
                    for at in range(start, stop):
                        # An unsigned index spares numba its test for negative ones.
                        here = np.uint64(at)
                        beside = np.uint64(at - 1)
                        before = np.uint64(at - area)
                        known = not is_missing[here]
                        value = pixels[here, _GREEN]
                        # Multiplying by a flag keeps branches out of the loop.
                        both_known = known & (not is_missing[beside])
                        space_squares += both_known * (value - pixels[beside, _GREEN]) ** 2
                        space_pairs += both_known
                        both_known = known & (not is_missing[before])
                        time_squares += both_known * (value - pixels[before, _GREEN]) ** 2
                        time_pairs += both_known
                if space_pairs and time_pairs:
                    space_error = space_squares / space_pairs + _ERROR_FLOOR
                    time_error = time_squares / time_pairs + _ERROR_FLOOR
                    weights[t, row, column] = min(space_error / time_error, _MOST_TIME_WEIGHT)
    return weights


@compiled
def _sweep(video: Floats, unknown: Mask, places: Array, time_weights: Floats) -> Mask:
    """Set each place to the weighted mean of its known neighbours, and return which places had enough.

    Those are then cleared in `unknown`, which is flat, or empty if all pixels count as known.
    """
    frames, height, width, _ = video.shape
    pixels = video.reshape(-1, 3)
    area = height * width
    reached = np.ones(len(places), np.bool_)
    for n in range(len(places)):
        t, y, x = places[n, 0], places[n, 1], places[n, 2]
        at = t * area + y * width + x
        row, column = np.uint32(y) // _CELL, np.uint32(x) // _CELL
        # To the neighbours before, after, above, below, right and left; 0 if outside the video.
        # Multiplying by a flag keeps branches out of the loop.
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
            # The weight between two frames is stored with the later one.
            weight = time_weights[min(t + k, frames - 1), row, column] if k < 2 else np.float32(1)
            is_inside = steps[k] != 0
            is_known = not unknown[other] if len(unknown) else True
            weight *= np.float32(is_inside & is_known)
            total += weight
            red += weight * pixels[other, 0]
            green += weight * pixels[other, 1]
            blue += weight * pixels[other, 2]
        reached[n] = total > _LEAST_WEIGHT
        if reached[n]:
            own = np.uint64(at)
            pixels[own, 0] = red / total
            pixels[own, 1] = green / total
            pixels[own, 2] = blue / total
    if len(unknown):
        for n in range(len(places)):
            unknown[places[n, 0] * area + places[n, 1] * width + places[n, 2]] = not reached[n]
    return reached


@compiled
def _set_to_zero(video: Floats, places: Array) -> None:
    """Make the pixels at these places black."""
    for n in range(len(places)):
        for c in range(3):
            video[places[n, 0], places[n, 1], places[n, 2], c] = 0


@compiled
def _unravel(indices: Array, height: int, width: int) -> Array:
    """The place (t, y, x) of each of these rising flat indices. Divides only once for each row."""
    places = np.empty((len(indices), 3), np.int32)
    t = y = row_start = 0
    for n, index in enumerate(indices):
        if index >= row_start + width:
            t, y = divmod(index // width, height)
            row_start = (t * height + y) * width
        places[n, 0] = t
        places[n, 1] = y
        places[n, 2] = index - row_start
    return places


def places_of(mask: Mask) -> Array:
    """A row (t, y, x) for each true entry of a 3-D mask, many times faster than `np.argwhere`."""
    return _unravel(np.flatnonzero(mask), mask.shape[1], mask.shape[2])


def _colours_along_time(video: Floats, unknown: Mask, places: Array) -> Floats:
    """Colours for `places` in a video of one pixel, linear between its known frames; grey if none is."""
    known_frames = np.flatnonzero(~unknown)
    if not len(known_frames):
        return np.full((len(places), 3), _MID_GREY, np.float32)
    colours = video.reshape(-1, 3)[known_frames]
    wanted_frames = places[:, 0]
    return np.stack([np.interp(wanted_frames, known_frames, channel) for channel in colours.T], axis=1)


def _colours_from_half_size(video: Floats, unknown: Mask, places: Array) -> Floats:
    """Colours for `places` from a filled copy of half the width and height. Unknown pixels must be zero."""
    height, width = unknown.shape[1:]
    if max(height, width) == 1:
        return _colours_along_time(video, unknown, places)
    small = np.zeros_like(video[:, ::2, ::2])
    count = np.zeros(unknown[:, ::2, ::2].shape, np.uint8)
    for dy, dx in np.ndindex(2, 2):
        known = ~unknown[:, dy::2, dx::2]
        covered = np.s_[:, : known.shape[1], : known.shape[2]]
        small[covered] += video[:, dy::2, dx::2]
        count[covered] += known
    small /= np.maximum(count, 1)[..., None]
    fill_smoothly(small, count == 0, sweeps=_COARSE_SWEEPS)
    t, y, x = places.T
    return np.asarray(small[t, y // 2, x // 2])


def fill_smoothly(video: Floats, missing: Mask, sweeps: int = _SWEEPS) -> None:
    """Overwrite the missing pixels of a float32 video with a harmonic interpolation.

    More `sweeps` give a smoother fill.
    """
    places = places_of(missing)
    _set_to_zero(video, places)
    unknown = missing.copy()
    time_weights = _time_weights(video, unknown)
    unfilled = places
    for layer in range(_MOST_LAYERS):
        # For a few pixels, more layers are cheaper than a smaller copy of everything.
        many_left = len(unfilled) > missing.size / _FEW_PIXELS
        if not len(unfilled) or (layer >= _LAYERS and many_left):
            break
        reached = _sweep(video, unknown.reshape(-1), unfilled, time_weights)
        unfilled = unfilled.compress(~reached, axis=0)
    if len(unfilled):
        video[tuple(unfilled.T)] = _colours_from_half_size(video, unknown, unfilled)
        if len(unfilled) > len(places) // _MANY_DEEP:
            sweeps = max(sweeps, _COARSE_SWEEPS)
    none_unknown = np.zeros(0, np.bool_)
    for _ in range(sweeps):
        _sweep(video, none_unknown, places, time_weights)
