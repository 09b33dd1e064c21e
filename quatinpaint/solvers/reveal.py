"""A first guess for holes: follow the motion to the nearest frames that show what they hide."""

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
_MISMATCH = 24  # grey levels around a hole, beyond which the other frame shows something else
_MASK_STEP = 4  # Flow is smooth, so it is completed at a smaller size.


@dataclass(frozen=True)
class Revealed:
    hidden: Mask  # the pixels that no frame shows
    doubt: Floats  # the variance of each pixel's guess; infinite where there is none
    path: Array  # for each frame, the whole-pixel (y, x) distance that the holes' surroundings have moved


@dataclass(frozen=True)
class _Motion:
    """From each frame to the next."""

    flows: Floats
    linked: Mask  # false across a cut
    misfit: float  # the mean squared error of one step


def flow_through(here: Array, there: Array, unsure: Mask, careful: bool = False) -> Array:
    """Flow between 8-bit grey pictures, continued smoothly through their `unsure` part."""
    flow = dis_flow(here, there, finest=1, stride=4 if careful else 6, descents=12, refinements=5 * careful)
    if unsure.all():
        return np.zeros_like(flow)
    small = np.zeros((1, *unsure[::_MASK_STEP, ::_MASK_STEP].shape, 3), np.float32)
    small[0, ..., :2] = flow[::_MASK_STEP, ::_MASK_STEP]
    fill_smoothly(small, np.ascontiguousarray(unsure[None, ::_MASK_STEP, ::_MASK_STEP]), sweeps=10)
    return cv2.copyTo(cv2.resize(small[0, ..., :2], flow.shape[1::-1]), unsure.view(np.uint8), flow)


def _motion(video: Floats, holes: Mask, careful: bool) -> _Motion:
    grey = [grey_bytes(frame) for frame in video]
    flows, linked = np.zeros((*holes.shape, 2), np.float32), np.zeros(len(video), np.bool_)
    misfits = []
    for t in range(len(video) - 1):
        unsure = grow(holes[t] | holes[t + 1], _RIM if careful else _STILL_RIM)
        if not unsure.any():
            continue
        flows[t] = flow_through(grey[t], grey[t + 1], unsure, careful)
        errors = cv2.absdiff(grey[t], warp(grey[t + 1], flows[t]))
        linked[t] = unsure.all() or errors[~unsure].mean() <= _MISMATCH
        if linked[t] and (ring := grow(unsure, _RIM) & ~unsure).any():
            misfits.append(np.mean((errors[ring] / 255) ** 2))
    return _Motion(flows, linked, float(np.median(misfits)) if misfits else 1.0)


@compiled
def _trace(video: Floats, holes: Mask, flows: Floats, linked: Mask, direction: int, places: Array) -> Floats:
    """Follow each place until it leaves the holes. A row for each: the colour there, and 1 / the steps."""
    _, height, width = holes.shape
    found = np.zeros((len(places), 4), np.float32)
    for n in range(len(places)):
        t, y, x = places[n, 0], float(places[n, 1]), float(places[n, 2])
        while linked[t]:
            x, y = x + bilinear(flows[t], y, x, 0), y + bilinear(flows[t], y, x, 1)
            t += direction
            if not (-0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5):
                break
            y, x = min(max(y, 0.0), height - 1.0), min(max(x, 0.0), width - 1.0)
            top, bottom, left, right = int(y + 0.2), int(y + 0.8), int(x + 0.2), int(x + 0.8)
            if not (
                holes[t, top, left]
                or holes[t, top, right]
                or holes[t, bottom, left]
                or holes[t, bottom, right]
            ):
                for c in range(3):
                    found[n, c] = bilinear(video[t], y, x, c)
                found[n, 3] = 1 / abs(t - places[n, 0])
                break
    return found


def _both_ways(video: Floats, holes: Mask, motion: _Motion) -> tuple[Floats, Floats]:
    places, back = places_of(holes), np.zeros_like(motion.flows)
    for t in np.flatnonzero(motion.linked):
        back[t + 1] = reversed_flow(motion.flows[t])
    return (
        _trace(video, holes, back, np.roll(motion.linked, 1), -1, places),
        _trace(video, holes, motion.flows, motion.linked, 1, places),
    )


def _doubt(holes: Mask, earlier: Floats, later: Floats, misfit: float) -> Floats:
    """Errors add up step by step. Where both ways lead out, their difference tells how fast."""
    both, nearness = earlier[:, 3] * later[:, 3], earlier[:, 3] + later[:, 3]
    counts, sums = np.zeros((2, *holes.shape), np.float32)
    counts[holes] = both > 0
    sums[holes] = np.square(earlier[:, :3] - later[:, :3]).mean(axis=1) * both / np.maximum(nearness, 1e-6)
    for image in (*counts, *sums):
        cv2.GaussianBlur(image, (0, 0), 4, image)
    usual = (sums.sum() + 100 * misfit) / (counts.sum() + 100)
    doubt = np.full(holes.shape, np.inf, np.float32)
    with np.errstate(divide="ignore"):
        doubt[holes] = ((sums[holes] + 0.02 * usual) / (counts[holes] + 0.02) + 1e-6) / nearness
    return doubt


def _path(holes: Mask, motion: _Motion) -> Array:
    steps = np.zeros((len(holes), 2))
    for t in np.flatnonzero(motion.linked):
        steps[t + 1] = np.median(motion.flows[t][holes[t] | holes[t + 1]], axis=0)[::-1]
    return np.rint(np.cumsum(steps, axis=0)).astype(np.int64)


def reveal(video: Floats, holes: Mask, rounds: int) -> Revealed:
    """Improve smoothly filled holes in place.

    A wide, smooth fill stands still and holds back the flow around it, which a second round mends.
    """
    hidden = np.zeros_like(holes)
    for turn in range(1, rounds + 1):
        motion = _motion(video, holes, careful=turn == rounds)
        earlier, later = _both_ways(video, holes, motion)
        nearness = earlier[:, 3:] + later[:, 3:]
        seen = nearness[:, 0] > 0
        hidden[holes] = ~seen
        colours = earlier[:, :3] * earlier[:, 3:] + later[:, :3] * later[:, 3:]
        video[holes & ~hidden] = colours[seen] / nearness[seen]
        if not seen.any():
            break
        if not seen.all():
            fill_smoothly(video, hidden)
    return Revealed(hidden, _doubt(holes, earlier, later, motion.misfit), _path(holes, motion))
