"""The one rule for cuts: a picture whose detail the one before does not explain, and that lasts."""

from collections.abc import Callable

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, shrunk
from quatinpaint.motion.flow import best_shift, dis_flow, warp

OTHER_SCENE = 0.7  # of a picture's detail, left unexplained after warping
LONGEST_FLASH = 3  # frames
USUAL, GARBLED, FOREIGN = range(3)  # a frame that fits its neighbours; fits them badly; shows something else
_SUSPICIOUS, _UNRELATED = 0.25, 0.95
_BRIDGE = 2.2  # times better than either fits it, the frames around a garbled one fit each other
_PIXELS = 12_000
_STRONGEST = 3  # times the usual detail: the edge of a border counts for no more
_FLAT = 8  # levels along a line
_BLANK = 0.6  # levels of detail that a flat picture may have


def miniature(grey: Array, unknown: Mask | None) -> Array:
    """The small 8-bit copy on which cuts are judged: of the top field, since a cut may fall between two."""
    shrink = max((grey.size / _PIXELS) ** 0.5, 1)
    size = max(round(grey.shape[1] / shrink), 1), max(round(len(grey) / shrink), 1)
    if len(grey) >= 2 * size[1]:
        grey, unknown = grey[::2], None if unknown is None else unknown[::2]
    if unknown is None:
        return shrunk(grey, size)
    sums, cover = (shrunk(each.astype(np.float32), size) for each in (grey * ~unknown, ~unknown))
    mean = sums.sum() / (cover.sum() + 1e-6)
    filled = (cv2.blur(sums, (2, 2)) + 1e-3 * mean) / (cv2.blur(cover, (2, 2)) + 1e-3)
    return np.asarray(cv2.convertScaleAbs(filled))


def _detail(small: Array) -> Floats:
    """Scaled by its own amount, so that neither flicker nor a fade counts."""
    soft = cv2.GaussianBlur(small.astype(np.float32), (0, 0), 1.2)
    detail = soft - cv2.blur(soft, (15, 15))
    grain = float(np.median(np.abs(small[::3, ::3] - soft[::3, ::3]))) / 3
    limit = _STRONGEST * float(np.median(np.abs(detail[::3, ::3]))) + 4
    np.clip(detail, -limit, limit, out=detail)
    return np.asarray(detail / (cv2.norm(detail, cv2.NORM_L1) + (_BLANK + grain) * detail.size))


def _inside_border(here: Array, there: Array) -> tuple[slice, ...]:
    """Without the flat rows and columns around both pictures. Those are alike across any cut."""
    spans = []
    for axis in (1, 0):
        lively = np.flatnonzero(np.maximum(np.ptp(here, axis), np.ptp(there, axis)) > _FLAT)
        first, last = (lively[0], lively[-1]) if len(lively) else (0, 0)
        spans.append(slice(first + 1, last) if last - first > here.shape[1 - axis] / 4 + 1 else slice(None))
    return tuple(spans)


def _after_flow(here: Array, there: Array) -> float:
    flow: Array = dis_flow(here, there, finest=0, stride=6, descents=8, refinements=0)
    flow = cv2.blur(flow, (9, 9))  # A supple flow would find a likeness in anything.
    return cv2.norm(_detail(here), _detail(warp(there, flow)), cv2.NORM_L1)


def _overlap(here: Array, there: Array) -> tuple[Array, Array]:
    """The parts of two pictures that correlate best."""
    dx, dy = best_shift(_detail(here), _detail(there))

    def part(image: Array, down: int, across: int) -> Array:
        return np.ascontiguousarray(
            image[max(down, 0) : len(image) + min(down, 0), max(across, 0) : image.shape[1] + min(across, 0)]
        )

    return part(here, -dy, -dx), part(there, dy, dx)


def mismatch(here: Array, there: Array) -> float:
    """The share of one miniature's detail that another does not explain."""
    inside = _inside_border(here, there)
    here, there = np.ascontiguousarray(here[inside]), np.ascontiguousarray(there[inside])
    own = _detail(here)
    if (unmoved := cv2.norm(own, _detail(there), cv2.NORM_L1)) < _SUSPICIOUS:
        return unmoved
    least = min(unmoved, _after_flow(here, there))
    # Film can jump in the gate by more than flow can follow.
    return (
        least
        if least < OTHER_SCENE or min(here.shape) < 16
        else min(least, _after_flow(*_overlap(here, there)))
    )


def signature(small: Array) -> Array:
    """A few numbers by which a picture is known again."""
    return cv2.resize(small, (8, 6), interpolation=cv2.INTER_AREA).ravel()


def are_alike(first: Array, second: Array) -> bool:
    """Of two signatures."""
    a, b = first - first.mean(), second - second.mean()
    return bool(a @ b > 0.8 * np.linalg.norm(a) * np.linalg.norm(b))


def find_cuts(between: Callable[[int, int], float], frames: range) -> tuple[Mask, Array]:
    """Where shots start, and which frames only interrupt one. `between` is the mismatch of two frames."""
    steps = np.array([between(t, t - 1) if t > frames.start else 0 for t in frames])
    # In violent motion every step is large, and a cut must stand out from those around it.
    around = np.median([np.pad(steps, 2)[at : at + len(steps)] for at in (0, 1, 3, 4)], axis=0)
    cuts = steps > np.clip(1.5 * around, OTHER_SCENE, _UNRELATED)
    oddness = np.full(len(frames), USUAL, np.uint8)
    for at, t in enumerate(frames):
        if not at or (away := between(t, t - 1)) < _SUSPICIOUS:
            continue
        for length in range(1, min(LONGEST_FLASH + 1, frames.stop - t)):
            least = min(away, between(t + length, t + length - 1))
            if least < _SUSPICIOUS:
                continue
            across = between(t + length, t - 1)
            if _BRIDGE * across < least or across < OTHER_SCENE < away:
                oddness[at : at + length] = FOREIGN if away > OTHER_SCENE else GARBLED
                cuts[at : at + length + 1] = False
                break
    return cuts, oddness
