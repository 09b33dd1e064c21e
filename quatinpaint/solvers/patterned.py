"""A first guess for holes that form a pattern: lost rows or columns, a lattice, a chequerboard, lost blocks.

Each frame is first interpolated alone. Its neighbours, moved by optical flow, are then blended in, each
weighted by its inverse error on the known pixels nearby. Videos are float32 `(frames, height, width, 3)` with
white at 1, and errors are mean squares in that scale. Depth is the distance, in pixels, to a known pixel.
"""

import functools

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, to_grey
from quatinpaint.motion.flow import dis_flow, pixel_grid, reversed_flow, warp
from quatinpaint.solvers.fields import FlowBetween, guess_fields
from quatinpaint.solvers.holes import SHALLOW, depth, scattered_share
from quatinpaint.solvers.reveal import flow_through
from quatinpaint.solvers.smooth import fill_smoothly

# What counts as a pattern. Chosen by trial.
_SAMPLED_FRAMES = 4  # at most
_LEAST_SHARE = 0.02  # of the pixels that are missing
_MOST_SHARE = 0.9
_MOST_USUAL_DEPTH = 12  # pixels: a few lost blocks side by side
_MOST_DEPTH = 48
_USUAL_PERCENTILE = 90
_CELL = 64  # pixels each way
_LEAST_CELLS = 4  # each way
_LEAST_TOUCHED = 0.7  # the share of the cells that a pattern touches
_LAGS = (1, 2, 3, 4, 8)  # pixels
_MOST_RANDOM_SPREAD = 0.25  # of a random mask's autocorrelation over those lags

# The guess within a frame. Chosen by trial.
_HARMONIC_SWEEPS = 6
_BIHARMONIC_STEPS = 10
_BIHARMONIC_RATE = 1 / 36
_BIHARMONIC_MOMENTUM = 0.6

# The errors of the guesses. Chosen by trial.
_ERROR_FLOOR = 2e-6
_SHALLOW_ERROR = 0.03  # times the mean squared Laplacian
_ERROR_PER_DEPTH = 0.3  # the same, for each pixel of depth
_GUESSED_WEIGHT = 0.05  # of a neighbour's guessed pixels in measuring its error; known ones have 1 more


def _is_random(missing: Mask) -> bool:
    """Whether a missing pixel is as likely beside another, along both axes and at several distances."""
    if not scattered_share(missing):
        return False
    share = missing.mean()
    both_missing = [
        (view[:, lag:] & view[:, :-lag]).mean() for view in (missing, missing.swapaxes(1, 2)) for lag in _LAGS
    ]
    return bool(np.ptp(both_missing) < _MOST_RANDOM_SPREAD * share * (1 - share))


def _is_everywhere(missing: Mask) -> bool:
    """Whether most cells of a coarse grid hold a missing pixel."""
    _, height, width = missing.shape
    grid = max(width // _CELL, _LEAST_CELLS), max(height // _CELL, _LEAST_CELLS)
    shares = [cv2.resize(mask.astype(np.float32), grid, interpolation=cv2.INTER_AREA) for mask in missing]
    return bool(np.mean(np.stack(shares) > 0) >= _LEAST_TOUCHED)


def pattern_depth(missing: Mask) -> float:
    """The usual depth of holes that lie all over the picture and are not random; 0 for any other damage."""
    sample = missing[:: len(missing) // _SAMPLED_FRAMES + 1]
    if not _LEAST_SHARE < sample.mean() < _MOST_SHARE or min(sample.shape[1:]) < _CELL // 2:
        return 0.0
    if _is_random(sample) or not _is_everywhere(sample):
        return 0.0
    depths = np.concatenate([depth(mask)[mask] for mask in sample])
    usual_depth = float(np.percentile(depths, _USUAL_PERCENTILE))
    if depths.max() > _MOST_DEPTH or usual_depth > _MOST_USUAL_DEPTH:
        return 0.0
    return usual_depth


def _field_parities(missing: Mask) -> list[int] | None:
    """Each frame's first known row, 0 or 1, if all frames lack exactly every other row; otherwise None."""
    parities = []
    for mask in missing:
        parity = int(mask[0, 0])
        if mask[parity::2].any() or not mask[1 - parity :: 2].all():
            return None
        parities.append(parity)
    return parities


def _fill_within_frame(frame: Floats, mask: Mask, usual_depth: float) -> None:
    """Fill a frame's holes harmonically, in place, and move shallow ones towards a biharmonic fill.

    The latter keeps slopes. It is approached by gradient descent with momentum.
    """
    fill_smoothly(frame[None], mask[None], sweeps=_HARMONIC_SWEEPS)
    if usual_depth > SHALLOW:
        return
    previous = frame.copy()
    for _ in range(_BIHARMONIC_STEPS):
        gradient = cv2.Laplacian(cv2.Laplacian(frame, -1), -1)
        stepped = cv2.scaleAdd(gradient, -_BIHARMONIC_RATE, frame)
        stepped = cv2.addWeighted(stepped, 1, cv2.subtract(frame, previous), _BIHARMONIC_MOMENTUM, 0)
        previous = frame.copy()
        cv2.copyTo(stepped, mask.view(np.uint8), frame)


def _local_mean(values: Array, weights: Floats, window: int) -> Floats:
    """The weighted mean of the values around each pixel, up to `window` pixels away."""

    def blurred(image: Floats) -> Floats:
        """The image after two box filters, which make a triangular one."""
        return np.asarray(cv2.blur(cv2.blur(image, (window, window)), (window, window)))

    return np.asarray(blurred(values * weights) / (blurred(weights) + 1e-4))


def _flow_finder(greys: list[Floats], missing: Mask, usual_depth: float, careful: bool) -> FlowBetween:
    """A function that gives the flow between frames one or two apart."""
    softened = [cv2.convertScaleAbs(cv2.GaussianBlur(grey, (3, 3), 0), alpha=255) for grey in greys]

    @functools.lru_cache(maxsize=8)
    def forward_flow(t: int, later: int) -> Floats:
        """The flow from frame t to the next. In deep holes it is interpolated, not measured."""
        if usual_depth <= SHALLOW:
            return dis_flow(softened[t], softened[later], finest=1, stride=4, descents=10, refinements=2)
        return flow_through(softened[t], softened[later], missing[t] | missing[later], careful)

    @functools.lru_cache(maxsize=8)
    def adjacent_flow(t: int, other: int) -> Floats:
        """The flow from frame t to the one before or after."""
        return forward_flow(t, other) if t < other else reversed_flow(forward_flow(other, t))

    def flow_between(t: int, other: int) -> Floats:
        """The flow from frame t to another, chained through the frame between them if there is one."""
        adjacent = t + 1 if other > t else t - 1
        first_step = adjacent_flow(t, adjacent)
        if adjacent == other:
            return first_step
        return first_step + warp(adjacent_flow(adjacent, other), first_step)

    return flow_between


def _spatial_error(grey: Floats, mask: Mask, known: Floats, usual_depth: float, window: int) -> Floats:
    """The estimated error of a fill within one frame: more where the picture is rough or the hole deep.

    `known` is 0 in the holes of `mask`, and 1 elsewhere.
    """
    roughness = _local_mean(cv2.Laplacian(grey, -1) ** 2, known, window)
    if usual_depth <= SHALLOW:
        return roughness * _SHALLOW_ERROR + _ERROR_FLOOR
    return roughness * (_ERROR_PER_DEPTH * depth(mask)) + _ERROR_FLOOR


def _blend_with_neighbours(video: Floats, missing: Mask, usual_depth: float, careful: bool) -> Floats:
    """A copy of the video, its guesses blended with what up to two frames on each side show there."""
    result = video.copy()
    greys = list(map(to_grey, video))
    known = (~missing).astype(np.float32)
    window = 2 * round(usual_depth) + 3  # reaches known pixels from the middle of a hole
    flow_between = _flow_finder(greys, missing, usual_depth, careful)
    for t, frame in enumerate(video):
        own_error = _spatial_error(greys[t], missing[t], known[t], usual_depth, window)
        weights = 1 / own_error
        total = frame * weights[..., None]
        for other in (t - 1, t + 1, t - 2, t + 2):
            if not 0 <= other < len(video):
                continue
            places = pixel_grid(*weights.shape) + flow_between(t, other)
            moved = cv2.remap(video[other], places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            seen = cv2.remap(known[other], places, None, cv2.INTER_LINEAR)
            error = _local_mean((to_grey(moved) - greys[t]) ** 2, known[t] * (seen + _GUESSED_WEIGHT), window)
            # Where the neighbour has only a guess itself, it is no better than this frame's own.
            weight = seen**2 / (error + _ERROR_FLOOR + own_error * (1 - seen))
            total += moved * weight[..., None]
            weights += weight
        cv2.copyTo(total / weights[..., None], missing[t].view(np.uint8), result[t])
    return result


def guess_pattern(video: Floats, missing: Mask, usual_depth: float, rounds: int) -> None:
    """Overwrite the missing pixels with a guess. Each round finds the motion again.

    `usual_depth` is what `pattern_depth` gives. Alternate rows or columns are treated as interlaced fields.
    """
    upright = (video, missing)
    transposed = (video.swapaxes(1, 2), missing.swapaxes(1, 2))
    for view, masks in (upright, transposed):
        parities = _field_parities(masks)
        if parities:
            contiguous = np.ascontiguousarray(view)
            guess_fields(contiguous, parities, rounds)
            view[:] = contiguous
            return
    for frame, mask in zip(video, missing, strict=True):
        _fill_within_frame(frame, mask, usual_depth)
    if len(video) > 1:
        for _ in range(rounds):
            video[:] = _blend_with_neighbours(video, missing, usual_depth, careful=rounds > 1)
