"""Holes that form a pattern: lost rows or columns, a lattice, a chequerboard, lost blocks.

The first guess starts within each frame, and lets time in only where it agrees with what is known.
"""

import functools

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, to_grey
from quatinpaint.motion.flow import dis_flow, pixel_grid, reversed_flow, warp
from quatinpaint.solvers.fields import guess_fields
from quatinpaint.solvers.holes import depth, scattered_share
from quatinpaint.solvers.reveal import flow_through
from quatinpaint.solvers.smooth import fill_smoothly

_DEEPEST = 24  # pixels from the edge: a few lost blocks side by side
_CELL, _EVERYWHERE = 64, 0.7  # pixels; the share of such cells that a pattern touches
_FLOOR = 2e-6


def _is_random(missing: Mask) -> bool:
    """Whether a hole is as likely beside another, in any direction and at any distance."""
    share = missing.mean()
    pairs = [
        (view[:, lag:] & view[:, :-lag]).mean()
        for view in (missing, missing.swapaxes(1, 2))
        for lag in (1, 2, 3, 4, 8)
    ]
    return bool(scattered_share(missing) and np.ptp(pairs) < 0.25 * share * (1 - share))


def pattern_depth(missing: Mask) -> float:
    """The usual depth of holes that lie all over the picture and are not scattered at random. Else 0."""
    few = missing[:: len(missing) // 4 + 1]
    if not 0.02 < few.mean() < 0.9 or min(few.shape[1:]) < _CELL // 2 or _is_random(few):
        return 0.0
    cells = max(few.shape[2] // _CELL, 4), max(few.shape[1] // _CELL, 4)
    touched = [cv2.resize(mask.astype(np.float32), cells, interpolation=cv2.INTER_AREA) > 0 for mask in few]
    if np.mean(touched) < _EVERYWHERE:
        return 0.0
    depths = np.concatenate([depth(mask)[mask] for mask in few])
    return (
        float(np.percentile(depths, 90))
        if depths.max() <= 2 * _DEEPEST and np.percentile(depths, 90) <= _DEEPEST / 2
        else 0.0
    )


def _parities(missing: Mask) -> list[int] | None:
    """Of the known rows, if in each frame just every other one is missing."""
    parities = [int(mask[0, 0]) for mask in missing]
    exact = all(
        mask[1 - p :: 2].all() and not mask[p::2].any() for mask, p in zip(missing, parities, strict=True)
    )
    return parities if exact else None


def _within_frame(frame: Floats, mask: Mask, deep: float) -> None:
    """Harmonic, and then a few steps towards biharmonic, which keeps slopes."""
    fill_smoothly(frame[None], mask[None], sweeps=6)
    before, holes = frame.copy(), mask.view(np.uint8)
    for _ in range(10 if deep <= 2 else 0):
        stepped = cv2.scaleAdd(cv2.Laplacian(cv2.Laplacian(frame, -1), -1), -1 / 36, frame)
        stepped, before = cv2.addWeighted(stepped, 1, cv2.subtract(frame, before), 0.6, 0), frame.copy()
        cv2.copyTo(stepped, holes, frame)


def _around(values: Array, where: Floats, reach: int) -> Floats:
    """The mean of the values nearby, where they count."""

    def blurred(image: Floats) -> Floats:
        return np.asarray(cv2.blur(cv2.blur(image, (reach, reach)), (reach, reach)))

    return np.asarray(blurred(values * where) / (blurred(where) + 1e-4))


def _with_time(video: Floats, missing: Mask, deep: float, careful: bool) -> Floats:
    greys, result = list(map(to_grey, video)), video.copy()
    soft = [cv2.convertScaleAbs(cv2.GaussianBlur(grey, (3, 3), 0), alpha=255) for grey in greys]
    known, reach = (~missing).astype(np.float32), 2 * round(deep) + 3

    @functools.lru_cache(maxsize=8)
    def forward(t: int, s: int) -> Floats:
        return (
            dis_flow(soft[t], soft[s], 1, 4, 10, 2)
            if deep <= 2
            else flow_through(soft[t], soft[s], missing[t] | missing[s], careful)
        )

    @functools.lru_cache(maxsize=8)
    def step(t: int, s: int) -> Floats:
        return forward(t, s) if t < s else reversed_flow(forward(s, t))

    def flow(t: int, s: int) -> Floats:
        first = step(t, between := t + (1 if s > t else -1))
        return first if between == s else first + warp(step(between, s), first)

    # What a guess within the frame may be off by: more in a deep hole, and where the picture is rough.
    doubts = [
        _around(cv2.Laplacian(grey, -1) ** 2, seen, reach) * (0.03 if deep <= 2 else 0.3 * depth(mask))
        + _FLOOR
        for grey, seen, mask in zip(greys, known, missing, strict=True)
    ]
    for t, frame in enumerate(video):
        weights = 1 / doubts[t]
        total = frame * weights[..., None]
        for s in (s for s in (t - 1, t + 1, t - 2, t + 2) if 0 <= s < len(video)):
            places = pixel_grid(*weights.shape) + flow(t, s)
            other = cv2.remap(video[s], places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            seen = cv2.remap(known[s], places, None, cv2.INTER_LINEAR)
            error = _around((to_grey(other) - greys[t]) ** 2, known[t] * (seen + 0.05), reach)
            weight = seen**2 / (error + _FLOOR + doubts[t] * (1 - seen))
            total += other * weight[..., None]
            weights += weight
        cv2.copyTo(total / weights[..., None], missing[t].view(np.uint8), result[t])
    return result


def guess_pattern(video: Floats, missing: Mask, deep: float, rounds: int) -> None:
    """Overwrite the missing pixels."""
    for view, mask in ((video, missing), (video.swapaxes(1, 2), missing.swapaxes(1, 2))):
        if parities := _parities(mask):
            guess_fields(rows := np.ascontiguousarray(view), parities, rounds)
            view[:] = rows
            return
    for frame, mask in zip(video, missing, strict=True):
        _within_frame(frame, mask, deep)
    for _ in range(rounds * (len(video) > 1)):
        video[:] = _with_time(video, missing, deep, careful=rounds > 1)
