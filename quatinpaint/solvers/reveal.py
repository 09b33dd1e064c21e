"""A first guess for holes: follow the motion to the nearest frame that shows what they hide."""

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, Mask
from quatinpaint.jit import compiled
from quatinpaint.motion.flow import bilinear, dis_flow, grey_bytes, warp
from quatinpaint.solvers.smooth import fill_smoothly, places_of

_RIM = 9  # side of the square around a hole's pixel in which flow is disturbed
_MISMATCH = 24  # grey levels around a hole, beyond which the other frame shows something else
_MASK_STEP = 4  # Flow is smooth, so it is completed at a smaller size.


def _hole_flow(grey: Array, holes: Mask, t: int, s: int) -> Array | None:
    """Flow from frame t to s, continued smoothly through their holes; None across a cut."""
    flow = dis_flow(grey[t], grey[s], finest=1, stride=4, descents=16, refinements=5)
    either = (holes[t] | holes[s]).view(np.uint8)
    unsure = cv2.dilate(either, np.ones((_RIM, _RIM), np.uint8)).view(np.bool_)
    if unsure.all():
        return np.zeros_like(flow)
    if np.mean(cv2.absdiff(grey[t], warp(grey[s], flow))[~unsure]) > _MISMATCH:
        return None
    small = np.zeros((1, *unsure[::_MASK_STEP, ::_MASK_STEP].shape, 3), np.float32)
    small[0, ..., :2] = flow[::_MASK_STEP, ::_MASK_STEP]
    fill_smoothly(small, np.ascontiguousarray(unsure[None, ::_MASK_STEP, ::_MASK_STEP]), sweeps=10)
    return cv2.copyTo(cv2.resize(small[0, ..., :2], flow.shape[1::-1]), unsure.view(np.uint8), flow)


@compiled
def _trace(
    video: Floats, holes: Mask, flows: Floats, linked: Mask, direction: int, places: Array, sums: Floats
) -> None:
    """Follow each place until it leaves the holes; add the colour there, weighted, to `sums`."""
    _, height, width = holes.shape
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
                weight = 1 / (t - places[n, 0]) ** 2
                for c in range(3):
                    sums[n, c] += weight * bilinear(video[t], y, x, c)
                sums[n, 3] += weight
                break


def reveal(video: Floats, holes: Mask) -> Mask:
    """Improve smoothly filled holes in place. Returns the pixels that no frame reveals."""
    grey = np.stack([grey_bytes(frame) for frame in video])
    places = places_of(holes)
    sums = np.zeros((len(places), 4), np.float32)
    flows = np.zeros((*holes.shape, 2), np.float32)
    for direction in (-1, 1):
        linked = np.zeros(len(video), np.bool_)
        for t in np.flatnonzero(holes.any(axis=(1, 2))).tolist():
            if (
                0 <= t + direction < len(video)
                and (flow := _hole_flow(grey, holes, t, t + direction)) is not None
            ):
                flows[t], linked[t] = flow, True
        _trace(video, holes, flows, linked, direction, places, sums)
    seen = sums[:, 3] > 0
    video[tuple(places[seen].T)] = sums[seen, :3] / sums[seen, 3:]
    hidden = np.zeros_like(holes)
    hidden[tuple(places[~seen].T)] = True
    if seen.any() and not seen.all():
        fill_smoothly(video, hidden)
    return hidden
