"""For each frame, two others that show the same scene, warped to match it."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.motion.flow import find_flow, warp

_MOST_REPEATS = 3
_OTHER_SCENE = 0.45  # of the frame's own contrast, left unexplained after warping


@dataclass(frozen=True)
class Neighbour:
    index: int
    later: bool
    warped: Array  # 8-bit RGB, moved and brightened to match the frame
    flow: Array


def _repeats(small: list[Array]) -> list[bool]:
    """Whether each frame copies the one before, dust and all, as frame-rate conversion makes it."""
    changes = [cv2.absdiff(a, b) for a, b in itertools.pairwise(small)]
    means = [cv2.mean(change)[0] for change in changes]
    return [False] + [
        int(change.max()) <= 8
        or means[t] < 0.25 * min(means[max(t - 1, 0) : t] + means[t + 1 : t + 2], default=0)
        for t, change in enumerate(changes)
    ]


def _others(t: int, direction: int, repeats: list[bool]) -> Iterator[int]:
    """The frames beyond t in one direction, without the repeats."""
    skipped = 0
    for s in range(t + direction, len(repeats) if direction > 0 else -1, direction):
        skipped = skipped + 1 if repeats[max(s, s - direction)] else 0
        if not 0 < skipped <= _MOST_REPEATS:
            yield s


def _coarse_flow(here: Array, there: Array) -> Array:
    """From frames at half size: flow in full-size pixels, at an eighth of the size."""
    small = max(here.shape[1] // 4, 1), max(here.shape[0] // 4, 1)
    # Without the median, flow would pull one frame's speck onto another's.
    return cv2.medianBlur(cv2.resize(find_flow(here, there), small), 5) * 2


def _aligned(frames: Array, coarse: Array, t: int, s: int) -> Neighbour | None:
    height, width, _ = frames[t].shape
    small = coarse.shape[1::-1]
    flow = cv2.resize(coarse, (width, height))
    warped = warp(frames[s], flow)
    here, there = cv2.resize(frames[t], small), cv2.resize(warped, small)
    # Flicker and flashes change brightness over large areas; a median of the difference ignores dust.
    difference = cv2.addWeighted(here, 0.5, there, -0.5, 128)
    offset = cv2.medianBlur(difference, 7)
    contrast = cv2.norm(here, cv2.medianBlur(here, 7), cv2.NORM_L1) + 4 * here.size
    if 2 * cv2.norm(difference, offset, cv2.NORM_L1) > 2 * _OTHER_SCENE * contrast:
        return None
    if cv2.norm(offset, np.full_like(offset, 128), cv2.NORM_INF) > 1:
        warped = cv2.addWeighted(warped, 1, cv2.resize(offset, (width, height)), 2, -256)
    return Neighbour(s, s > t, warped, flow)


def neighbours(frames: Array, grey: Array) -> Iterator[list[Neighbour]]:
    """One from each side where possible; at a cut or an end, two from one side; or fewer."""
    halves = [cv2.resize(g, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for g in grey]
    repeats = _repeats(halves)
    smooth = [cv2.medianBlur(half, 3) for half in halves]  # Flow should not follow the damage.

    @functools.cache
    def flow(t: int, s: int) -> Array:
        if t < s:
            return _coarse_flow(smooth[t], smooth[s])
        # The way back is the way there, reversed, as seen from where it ends.
        return -warp(flow(s, t), flow(s, t) / -8)

    for t in range(len(frames)):
        sides = [_others(t, -1, repeats), _others(t, 1, repeats)]
        found: list[Neighbour] = []
        while sides and len(found) < 2:
            side = sides.pop(0)
            s = next(side, None)
            if s is not None and (neighbour := _aligned(frames, flow(t, s), t, s)):
                found.append(neighbour)
                sides.append(side)
        yield found
