"""A first guess for holes by flow-guided propagation.

Optical flow between adjacent frames is interpolated through the holes. Each missing pixel is then traced
along it, backwards and forwards, to the nearest frames that show what the hole hides, and takes the mean of
the two colours, weighted by nearness. Videos are float32 `(frames, height, width, 3)` with white at 1. Flow
is (x, y), in pixels.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, grey_bytes
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import grow
from quatinpaint.motion.flow import bilinear, dis_flow, reversed_flow, warp
from quatinpaint.solvers.smooth import fill_smoothly, places_of

_RIM = 4  # pixels around a hole in which flow is disturbed
_STILL_RIM = 16  # the same around a wide fill that stands still: one of the flow's patches
_CUT_ERROR = 24  # grey levels of mean error, beyond which the next frame shows something else; by trial
_FLOW_REDUCTION = 4  # Flow is smooth, so it is completed at a size this many times smaller.
# A place between pixels is in a hole if a pixel nearer than 0.8 is; the others add little to its colour.
_ROUND_DOWN = 0.2
_ROUND_UP = 0.8
# For the change of light between frames.
_LIGHT_RING = 24  # pixels around a hole in which it is judged
_LIGHT_STEP = 3  # One in so many of them is used.
_FEWEST_JUDGED = 60
_DARKEST_JUDGED = 0.06  # of white
_LEAST_CHANGE, _MOST_CHANGE = 0.008, 1.4  # the share from which it counts, and its largest ratio
# For the variance of a guess; chosen by trial.
_POOLING_SIGMA = 4  # pixels over which the disagreement of the two directions is averaged
_MISFIT_PRIOR = 100  # pixels: how much the flow's misfit counts in the video's usual variance
_USUAL_PRIOR = 0.02  # share of the pooled pixels: how much that usual variance counts at each place
_TINY = 1e-6  # keeps divisors and variances above zero


@dataclass(frozen=True)
class Revealed:
    """What following the motion has told about a video's holes."""

    hidden: Mask  # the pixels that no frame shows
    variance: Floats  # of each pixel's guess; infinite where there is none
    path: Array  # for each frame, the whole-pixel (y, x) distance that the holes' surroundings have moved


@dataclass(frozen=True)
class _Motion:
    """The motion from each frame to the next."""

    flows: Floats  # (frames, height, width, 2)
    linked: Mask  # for each frame, whether its flow is valid: false at a cut, and where neither has a hole
    light: Floats  # (frames, 3): each frame's exposure in each colour, as a multiple of the first's
    misfit: float  # the mean squared error of one step, with white at 1


@dataclass(frozen=True)
class _Traces:
    """What each pixel of the holes, in row order, has found in one direction of time."""

    colours: Floats  # (pixels, 3)
    nearness: Floats  # 1 / the distance in frames, or 0 if nothing was found


def flow_through(here: Array, there: Array, unsure: Mask, careful: bool = False) -> Array:
    """The flow between two 8-bit grey pictures, interpolated smoothly through their `unsure` part.

    `careful` gives a denser, refined and slower flow.
    """
    stride = 4 if careful else 6
    refinements = 5 if careful else 0
    flow = dis_flow(here, there, finest=1, stride=stride, descents=12, refinements=refinements)
    if unsure.all():
        return np.zeros_like(flow)
    small_unsure = np.ascontiguousarray(unsure[None, ::_FLOW_REDUCTION, ::_FLOW_REDUCTION])
    # The interpolation takes an RGB video, so the flow poses as one frame with an empty third channel.
    small_flow = np.zeros((*small_unsure.shape, 3), np.float32)
    small_flow[0, ..., :2] = flow[::_FLOW_REDUCTION, ::_FLOW_REDUCTION]
    fill_smoothly(small_flow, small_unsure, sweeps=10)
    height, width = flow.shape[:2]
    interpolated = cv2.resize(small_flow[0, ..., :2], (width, height))
    return cv2.copyTo(interpolated, unsure.view(np.uint8), flow)


def _light_change(here: Floats, there: Floats, flow: Floats, around: Mask) -> Floats:
    """The gain in each colour from one frame to the next, judged at the pixels `around` a hole."""
    ys, xs = (each[::_LIGHT_STEP] for each in np.nonzero(around))
    ends = (
        np.rint(flow[ys, xs] + np.column_stack([xs, ys]))
        .astype(int)
        .clip(0, np.array(around.shape[::-1]) - 1)
    )
    before, after = here[ys, xs], there[ends[:, 1], ends[:, 0]]
    is_lit = np.minimum(before, after).min(axis=1) > _DARKEST_JUDGED
    if is_lit.sum() < _FEWEST_JUDGED:
        return np.ones(3)
    gains = np.median(after[is_lit] / before[is_lit], axis=0)
    # Small errors would add up along a steady shot.
    return np.asarray(gains if np.abs(gains - 1).max() > _LEAST_CHANGE else np.ones(3))


def _estimate_motion(video: Floats, holes: Mask, careful: bool) -> _Motion:
    """The flow through the holes from each frame to the next, and how well it predicts that frame."""
    grey = [grey_bytes(frame) for frame in video]
    flows = np.zeros((*holes.shape, 2), np.float32)
    linked = np.zeros(len(video), np.bool_)
    gains = np.ones((len(video), 3), np.float32)
    misfits = []
    for t in range(len(video) - 1):
        unsure = grow(holes[t] | holes[t + 1], _RIM if careful else _STILL_RIM)
        if not unsure.any():
            continue
        flows[t] = flow_through(grey[t], grey[t + 1], unsure, careful)
        gain = _light_change(video[t], video[t + 1], flows[t], grow(unsure, _LIGHT_RING) & ~unsure)
        gain = np.clip(gain, 1 / _MOST_CHANGE, _MOST_CHANGE)
        errors = cv2.absdiff(grey[t], cv2.convertScaleAbs(warp(grey[t + 1], flows[t]), alpha=1 / gain.mean()))
        linked[t] = unsure.all() or errors[~unsure].mean() <= _CUT_ERROR
        if not linked[t]:
            continue
        gains[t + 1] = gain
        ring = grow(unsure, _RIM) & ~unsure
        if ring.any():
            misfits.append(np.mean((errors[ring] / 255) ** 2))
    misfit = float(np.median(misfits)) if misfits else 1.0
    return _Motion(flows, linked, np.cumprod(gains, axis=0), misfit)


@compiled
def _trace(
    video: Floats, holes: Mask, flows: Floats, linked: Mask, direction: int, places: Array
) -> tuple[Floats, Floats]:
    """Follow each (t, y, x) place along the flow until it leaves the holes; return colours and nearness.

    `flows[t]` leads to frame t + `direction`, if `linked[t]`. Nearness is 1 / the frames travelled. Both
    results are zero for a place that first meets a cut or the picture's edge.
    """
    _, height, width = holes.shape
    colours = np.zeros((len(places), 3), np.float32)
    nearness = np.zeros(len(places), np.float32)
    for n in range(len(places)):
        t = places[n, 0]
        y, x = float(places[n, 1]), float(places[n, 2])
        while linked[t]:
            x, y = x + bilinear(flows[t], y, x, 0), y + bilinear(flows[t], y, x, 1)
            t += direction
            if not (-0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5):
                break
            y = min(max(y, 0.0), height - 1.0)
            x = min(max(x, 0.0), width - 1.0)
            top, bottom = int(y + _ROUND_DOWN), int(y + _ROUND_UP)
            left, right = int(x + _ROUND_DOWN), int(x + _ROUND_UP)
            if not (
                holes[t, top, left]
                or holes[t, top, right]
                or holes[t, bottom, left]
                or holes[t, bottom, right]
            ):
                for c in range(3):
                    colours[n, c] = bilinear(video[t], y, x, c)
                nearness[n] = 1 / abs(t - places[n, 0])
                break
    return colours, nearness


def _trace_both_ways(video: Floats, holes: Mask, motion: _Motion) -> tuple[_Traces, _Traces]:
    """What the holes' pixels find in earlier frames, and in later ones, in their own frame's light."""
    places = places_of(holes)
    backward_flows = np.zeros_like(motion.flows)
    for t in np.flatnonzero(motion.linked):
        backward_flows[t + 1] = reversed_flow(motion.flows[t])
    linked_backward = np.roll(motion.linked, 1)
    earlier = _Traces(*_trace(video, holes, backward_flows, linked_backward, -1, places))
    later = _Traces(*_trace(video, holes, motion.flows, motion.linked, 1, places))
    own = places[:, 0].astype(int)
    for traces, direction in ((earlier, -1), (later, 1)):
        found = np.flatnonzero(traces.nearness)
        sources = own[found] + direction * np.rint(1 / traces.nearness[found]).astype(int)
        traces.colours[found] *= motion.light[own[found]] / motion.light[sources]
    return earlier, later


def _guess_variance(holes: Mask, earlier: _Traces, later: _Traces, misfit: float) -> Floats:
    """The variance of each pixel's guess, shaped like `holes`; infinite where there is no guess.

    Variance grows with each frame travelled. Where both directions found a colour, their difference tells
    how fast. That rate is pooled over nearby pixels, and falls back on `misfit`, the flow's own.
    """
    product = earlier.nearness * later.nearness
    nearness = earlier.nearness + later.nearness
    disagreement = np.square(earlier.colours - later.colours).mean(axis=1)
    counts = np.zeros(holes.shape, np.float32)
    counts[holes] = product > 0
    rates = np.zeros(holes.shape, np.float32)
    # This divides by the sum of the two distances.
    rates[holes] = disagreement * product / np.maximum(nearness, _TINY)
    for image in (*counts, *rates):
        cv2.GaussianBlur(image, (0, 0), _POOLING_SIGMA, image)
    usual_rate = (rates.sum() + _MISFIT_PRIOR * misfit) / (counts.sum() + _MISFIT_PRIOR)
    local_rate = (rates[holes] + _USUAL_PRIOR * usual_rate) / (counts[holes] + _USUAL_PRIOR)
    variance = np.full(holes.shape, np.inf, np.float32)
    with np.errstate(divide="ignore"):
        variance[holes] = (local_rate + _TINY) / nearness
    return variance


def _path_of_surroundings(holes: Mask, motion: _Motion) -> Array:
    """For each frame, the whole-pixel (y, x) distance that the scene in the holes has moved from frame 0."""
    steps = np.zeros((len(holes), 2))
    for t in np.flatnonzero(motion.linked):
        across, down = np.median(motion.flows[t][holes[t] | holes[t + 1]], axis=0)
        steps[t + 1] = down, across
    return np.rint(np.cumsum(steps, axis=0)).astype(np.int64)


def reveal(video: Floats, holes: Mask, rounds: int) -> Revealed:
    """Replace the smooth fill in a video's holes, in place, by what other frames show there.

    A wide, smooth fill stands still and holds back the flow around it, which a second round mends.
    """
    hidden = np.zeros_like(holes)
    for round_number in range(1, rounds + 1):
        motion = _estimate_motion(video, holes, careful=round_number == rounds)
        earlier, later = _trace_both_ways(video, holes, motion)
        nearness = earlier.nearness + later.nearness
        seen = nearness > 0
        hidden[holes] = ~seen
        weighted = earlier.colours * earlier.nearness[:, None] + later.colours * later.nearness[:, None]
        video[holes & ~hidden] = weighted[seen] / nearness[seen, None]
        if not seen.any():
            break
        if not seen.all():
            fill_smoothly(video, hidden)
    variance = _guess_variance(holes, earlier, later, motion.misfit)
    return Revealed(hidden, variance, _path_of_surroundings(holes, motion))
