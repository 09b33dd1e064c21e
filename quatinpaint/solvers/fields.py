"""Motion-compensated deinterlacing, as the first guess for frames that lack every other row.

The missing rows are first interpolated within the known field, along slanted edges. Two more guesses come
from the frames before and after, which hold those rows: one as they lie, and one moved by optical flow. Each
of the three is weighted by its estimated local error, so time counts only where it agrees.

Videos are float32 `(frames, height, width, 3)` with white at 1, and errors are mean squares in that scale.
A frame's parity is its first known row, 0 or 1.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_grey
from quatinpaint.motion.flow import dis_flow, pixel_grid

# The flow from the frame of the first number to that of the second.
FlowBetween = Callable[[int, int], Floats]

_HALFWAY_TAPS = np.array([0.012, -0.085, 0.573, 0.573, -0.085, 0.012])  # interpolate between two rows
_SECOND_DIFFERENCE_TAPS = np.array([1.0, -2, 1])
_SOFTENING_TAPS = np.array([1, 2, 1]) / 4  # hide the difference between known and guessed rows from the flow

# Following edges. Chosen by trial.
_MOST_SLANT = 3  # pixels aside, for each row
_EDGE_WINDOW = (7, 3)  # columns and rows over which a slant's misfit is averaged
_EDGE_MISFIT_FLOOR = np.float32(0.003)  # of white
_SLANT_PENALTY = 0.5  # the share by which each pixel of slant raises the misfit
_EDGE_POWER = 4  # the power of its inverse misfit by which a slant counts

# The errors of the three guesses. Chosen by trial.
_ERROR_FLOOR = 2e-7  # the least for unmoved neighbours
_MOVED_ERROR_FLOOR = 6 * _ERROR_FLOOR
_SPATIAL_ERROR_FLOOR = 20 * _ERROR_FLOOR
_CURVATURE_SHARE = 0.25  # of the field's squared second difference
_BORDER_ERROR = 1e-3  # for the picture's first or last row, which has a neighbour on one side only
_DISAGREEMENT_SHARE = 0.85  # of the squared difference between the frames before and after
_MISFIT_SHARE = 0.35  # of the squared difference from the known rows two frames away
_ONE_SIDED_FACTOR = 6  # on that share, in the first and last frame, where no disagreement can be measured
_ERROR_POWER = 2.3  # the power of its inverse error by which a guess counts


def _for_each_colour(weights: Array) -> Array:
    """A one-channel image repeated in three channels."""
    return cv2.merge([weights] * 3)


def _filter_vertically(image: Array, taps: Array) -> Array:
    """An image with each column filtered by centred taps."""
    return cv2.sepFilter2D(image, -1, np.ones(1), taps)


def _interpolate_rows(field: Floats, parity: int, count: int) -> Floats:
    """The `count` rows that lie between those of a field, by a vertical six-tap filter."""
    margin = len(_HALFWAY_TAPS) // 2
    padded = cv2.copyMakeBorder(field, margin, margin, 0, 0, cv2.BORDER_REPLICATE)
    halfway_down = cv2.sepFilter2D(padded, -1, np.ones(1), _HALFWAY_TAPS, anchor=(0, margin - 1))
    first = margin - parity
    return np.asarray(halfway_down[first : first + count])


def _edge_correction(field: Floats, parity: int, count: int) -> Floats:
    """What following slanted edges adds to the vertical interpolation of the `count` missing rows.

    Each slant pairs a pixel above with one below, and counts by how well the two agree.
    """
    width = field.shape[1]
    padded = cv2.copyMakeBorder(field, 1, 1, _MOST_SLANT, _MOST_SLANT, cv2.BORDER_REPLICATE)
    padded = padded[1 - parity :][: count + 1]
    grey = to_grey(padded)
    total = np.zeros((count, width, 3), np.float32)
    weights = np.zeros((count, width), np.float32)
    # The upright pair comes first, since the others are measured from it.
    for slant in sorted(range(-_MOST_SLANT, _MOST_SLANT + 1), key=abs):
        above = np.s_[:-1, _MOST_SLANT + slant : _MOST_SLANT + slant + width]
        below = np.s_[1:, _MOST_SLANT - slant : _MOST_SLANT - slant + width]
        misfit = cv2.blur(cv2.absdiff(grey[above], grey[below]), _EDGE_WINDOW)
        penalty = np.float32(1 + _SLANT_PENALTY * abs(slant))
        weight = cv2.pow((misfit + _EDGE_MISFIT_FLOOR) * penalty, -_EDGE_POWER)
        pair_sum = cv2.add(padded[above], padded[below])
        if slant == 0:
            upright_sum = pair_sum
        else:
            total += cv2.subtract(pair_sum, upright_sum) * _for_each_colour(weight)
        weights += weight
    return np.asarray(total * _for_each_colour(0.5 / weights))


def within_field(frame: Floats, parity: int) -> None:
    """Overwrite a frame's missing rows with an edge-directed interpolation of its known field."""
    field = np.ascontiguousarray(frame[parity::2])
    missing = frame[1 - parity :: 2]
    count = len(missing)
    missing[:] = _interpolate_rows(field, parity, count) + _edge_correction(field, parity, count)


def _local_mean_square(values: Array) -> Floats:
    """The mean square around each pixel of a field. The window is about round in the full frame."""
    return np.asarray(cv2.GaussianBlur(values * values, (9, 5), 2.5, sigmaY=1.2))


def _resized_to_rows(field: Floats, count: int) -> Floats:
    """One field's values stretched to `count` rows. In a frame of odd height, the fields differ by one."""
    return np.asarray(cv2.resize(field, (field.shape[1], count)))


def _weight_of(error: Floats) -> Array:
    """The weight, at each pixel, of a guess with this mean squared error."""
    return cv2.pow(error / _ERROR_FLOOR, -_ERROR_POWER)


def _spatial_error(grey_field: Floats, parity: int, count: int) -> Floats:
    """The estimated error of `count` rows interpolated within a field: large where it curves vertically."""
    curvature = _filter_vertically(grey_field, _SECOND_DIFFERENCE_TAPS)
    error = _CURVATURE_SHARE * _resized_to_rows(_local_mean_square(curvature), count) + _SPATIAL_ERROR_FLOOR
    border_row = 0 if parity else -1
    error[border_row] += _BORDER_ERROR
    return error


def _blend_with_neighbours(
    video: Floats, greys: list[Floats], t: int, parity: int, flow_between: FlowBetween
) -> Floats:
    """Frame t's missing rows: the weighted mean of its present guess and of the adjacent frames' rows."""
    known = slice(parity, None, 2)
    missing = slice(1 - parity, None, 2)
    own_guess = video[t, missing]
    own_field = greys[t][known]
    count = len(own_guess)
    grid = pixel_grid(*greys[t].shape)
    adjacent = [other for other in (t - 1, t + 1) if 0 <= other < len(video)]
    same_parity = [other for other in (t - 2, t + 2) if 0 <= other < len(video)]
    weights = _weight_of(_spatial_error(own_field, parity, count))
    total = own_guess * _for_each_colour(weights)

    def rows_of(image: Floats, other: int, rows: slice, compensated: bool) -> Floats:
        """These rows of an image of frame `other`: as they lie, or moved on to frame t if `compensated`."""
        if not compensated:
            return image[rows]
        places = grid[rows] + flow_between(t, other)[rows]
        return np.asarray(cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    if adjacent and same_parity:
        one_sided_factor = 1 if len(adjacent) == 2 else _ONE_SIDED_FACTOR
        for compensated in (False, True):
            # With a neighbour on one side only, the first and the last of each list are the same.
            guesses = [rows_of(video[other], other, missing, compensated) for other in adjacent]
            disagreement = _local_mean_square(to_grey(guesses[0]) - to_grey(guesses[-1]))
            # The known rows, two frames away, tell how well this way of moving fits.
            misfits = [
                _local_mean_square(rows_of(greys[other], other, known, compensated) - own_field)
                for other in same_parity
            ]
            misfit = _resized_to_rows((misfits[0] + misfits[-1]) / 2, count)
            floor = _MOVED_ERROR_FLOOR if compensated else _ERROR_FLOOR
            error = _DISAGREEMENT_SHARE * disagreement + _MISFIT_SHARE * misfit * one_sided_factor + floor
            weight = _weight_of(error)
            total += (guesses[0] + guesses[-1]) / 2 * _for_each_colour(weight)
            weights += weight
    return np.asarray(total / _for_each_colour(weights))


def _flow_finder(greys: list[Floats], careful: bool) -> FlowBetween:
    """A function that gives the flow between frames one or two apart. `careful` is denser and slower."""
    softened = [cv2.convertScaleAbs(_filter_vertically(grey, _SOFTENING_TAPS), alpha=255) for grey in greys]

    @functools.lru_cache(maxsize=8)
    def adjacent_flow(t: int, other: int) -> Floats:
        """The flow from frame t to the one before or after."""
        if careful:
            return dis_flow(softened[t], softened[other], finest=1, stride=4, descents=10, refinements=3)
        return dis_flow(softened[t], softened[other], finest=1, stride=7, descents=8, refinements=0)

    def flow_between(t: int, other: int) -> Floats:
        """The flow from frame t to another. Over two frames, the motion is taken to be steady."""
        if abs(other - t) == 2:
            return 2 * adjacent_flow(t, (other + t) // 2)
        return adjacent_flow(t, other)

    return flow_between


def guess_fields(video: Floats, parities: Sequence[int], rounds: int = 1) -> None:
    """Overwrite each frame's missing rows with a guess. Each round finds the motion again."""
    for frame, parity in zip(video, parities, strict=True):
        within_field(frame, parity)
    fields_alternate = all(first != second for first, second in itertools.pairwise(parities))
    if not fields_alternate:  # Adjacent frames may then lack the same rows.
        return
    for _ in range(rounds):
        greys = list(map(to_grey, video))
        flow_between = _flow_finder(greys, careful=rounds > 1)
        guesses = [
            _blend_with_neighbours(video, greys, t, parity, flow_between) for t, parity in enumerate(parities)
        ]
        for frame, parity, rows in zip(video, parities, guesses, strict=True):
            frame[1 - parity :: 2] = rows
