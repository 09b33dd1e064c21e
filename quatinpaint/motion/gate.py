"""The picture inside a scan, and how far the film has slipped in the gate.

The frame line and the sprocket holes move with the film and not with the scene, so they are locked on to
first. What is then black in every sample is the border.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.core.frame import Area
from quatinpaint.core.morphology import grow, shrink

_LIT, _SOFT = 4, 12  # levels above black at which a pixel starts to count as picture, and counts in full
_BLACKEST = 48  # levels: no border is lighter
_SLIP = 0.12  # of the frame, at most
_THIN = 4  # pixels: a black edge this thin is not worth a change of size
_RAGGED = 0.05  # of the picture, at most


@dataclass(frozen=True)
class Gate:
    area: Area  # of the picture, once the film is locked
    black: float
    clear: Area  # the part that is free of sprocket holes
    outlines: tuple[Floats, Floats] | None  # to lock on to, down and across; None if nothing slips

    @property
    def has_holes(self) -> bool:
        return self.clear != (slice(None), slice(None))

    def slip(self, grey: Array) -> tuple[float, float]:
        """Where the film lies, as (x, y) from where it is locked."""
        if self.outlines is None:
            return 0, 0
        down, across = map(_shift, _outlines(grey, self.black, self.clear), self.outlines)
        return across, down


def _lit(grey: Array, black: float) -> Array:
    return cv2.LUT(grey, np.clip((np.arange(256) - black - _LIT) / _SOFT, 0, 1).astype(np.float32))


def _hole_reach(grey: Array) -> tuple[int, int]:
    """How far sprocket holes reach in from the left and from the right: plain white boxes beside black."""
    (height, width), reach = grey.shape, [0, 0]
    white = cv2.morphologyEx(
        (grey > max(int(grey.max()) - 20, 200)).view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5))
    )
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(white)
    for label, (left, top, across, down, area) in enumerate(boxes.tolist()[1:], 1):
        side = int(left > width / 2)
        inner = width - left if side else left + across
        boxy = area > 0.88 * across * down and 0.04 * height < down < 0.4 * height
        if boxy and 0.03 * width < inner < 0.3 * width:
            near = np.s_[max(top - 8, 0) : top + down + 8, max(left - 8, 0) : left + across + 8]
            own = labels[near] == label
            around = grey[near][grow(own, 7) & ~grow(own, 3)]
            if np.mean(around < _BLACKEST + 20) > 0.3 and grey[near][shrink(own, 2)].std() < 6:
                reach[side] = max(reach[side], inner)
    return reach[0], reach[1]


def _clear_of_holes(greys: Sequence[Array]) -> Area:
    """Holes lie along the sides or, where the film runs sideways, along the top and bottom."""
    for turned in (False, True):
        views = [np.ascontiguousarray(grey.T) if turned else grey for grey in greys]
        near, far = (
            np.percentile([_hole_reach(view) for view in views], 40, axis=0).round().astype(int).tolist()
        )
        if near or far:
            free = slice(near, views[0].shape[1] - far)
            return (free, slice(None)) if turned else (slice(None), free)
    return slice(None), slice(None)


def _outlines(grey: Array, black: float, clear: Area) -> tuple[Floats, Floats]:
    """Down and across the frame: the edges of the black lines, and those of the holes."""
    lit, found = _lit(grey, black), []
    white = cv2.LUT(grey, np.clip((np.arange(256) - 150) / 80, 0, 1).astype(np.float32))
    white[tuple(slice(s.start and s.start + 16, s.stop and s.stop - 16) for s in clear)] = 0
    for axis, part in ((1, lit[:, clear[1]]), (0, lit[clear[0]])):
        holes = cv2.reduce(white, axis, cv2.REDUCE_AVG).ravel()
        lines = np.minimum(cv2.reduce(part, axis, cv2.REDUCE_AVG).ravel() * 3, 1)
        profiles = np.array([lines, 2 * holes / (holes.max() + 0.01)])
        found.append(scipy.ndimage.gaussian_filter1d(profiles, 1.0, axis=1, order=1, mode="nearest"))
    return found[0], found[1]


def _shift(own: Floats, model: Floats) -> float:
    reach = max(round(_SLIP * own.shape[1]), 2)
    scores = sum(np.correlate(np.pad(a, reach), b) for a, b in zip(own, model, strict=True))
    best = int(np.argmax(scores[1:-1])) + 1  # type: ignore[index]
    before, at, after = scores[best - 1 : best + 2]  # type: ignore[index]
    if at < 0.2 * (model**2).sum() + 0.01:  # a black frame, or a leader
        return 0.0
    return float(best - reach + np.clip((after - before) / (2 * (2 * at - before - after) + 1e-9), -0.5, 0.5))


def _moved(image: Array, x: float, y: float) -> Array:
    move = np.array([[1, 0, -x], [0, 1, -y]], np.float64)
    return cv2.warpAffine(image, move, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def _span(shares: Floats, free: slice) -> slice:
    """The lines of the picture, from the share of each that is lit."""
    first, stop, _ = free.indices(len(shares))
    middle, ends, inward = (first + stop) // 2, [], max(round(_RAGGED * len(shares)), 4)
    for way in (np.arange(middle, first - 1, -1), np.arange(middle, stop)):
        own, length = shares[way], len(way)
        # A border starts abruptly, all along a line. A night scene fades, or ends unevenly.
        for at in np.flatnonzero((own[1:] < 0.08) & (own[:-1] >= 0.08)) + 1:
            if at > length / 4 and own[max(at - inward // 2 - 2, 0) : at].max() > 0.35:
                inside = np.maximum(own[max(at - 2 * inward, 0) : max(at - inward, 1)].min(), 0.1)
                clean = np.flatnonzero(own[max(at - inward, 0) : at] >= 0.97 * inside)
                length = max(at - inward, 0) + (clean[-1] if len(clean) else 0)
                break
        else:
            length -= 3 * (way[-1] not in (0, len(shares) - 1))  # A hole glows.
        ends.append(int(way[max(length - 1, 0)]))
    return slice(ends[0], ends[1] + 1)


def _above_head_switch(greys: Sequence[Array], rows: slice, columns: slice) -> slice:
    """A tape's last rows are torn sideways where its heads change over."""
    most = (rows.stop - rows.start) // 30
    if most < 4:
        return rows
    bottoms = np.array([grey[rows.stop - 4 * most : rows.stop, columns] for grey in greys], np.float32)
    steps = np.median(np.abs(bottoms[:, 2:] - bottoms[:, :-2]).mean(axis=2), axis=0)
    torn = np.flatnonzero(steps[-most:-1] > 1.8 * steps[:-most].max() + 1)
    return slice(rows.start, rows.stop - most + int(torn[0])) if len(torn) else rows


def find_gate(greys: Sequence[Array]) -> Gate | None:
    """From 8-bit samples of the whole reel. None if the picture fills the frame."""
    height, width = greys[0].shape
    if min(height, width) < 48:
        return None
    greys = [cv2.medianBlur(grey, 3) for grey in greys]
    clear = _clear_of_holes(greys)
    darkest = [
        min(np.percentile(grey[clear][::step], 75, axis=axis).min() for axis, step in ((1, 1), (0, 4)))
        for grey in greys
    ]
    black = min(float(np.median(darkest)), _BLACKEST)
    each = [_outlines(grey, black, clear) for grey in greys]
    models = each[len(each) // 2]
    for _ in range(2):
        slips = np.array([list(map(_shift, own, models)) for own in each])
        slips -= np.median(slips, axis=0)
        down, across = (
            np.median(
                [_moved(own[axis], slip[axis], 0) for own, slip in zip(each, slips, strict=True)], axis=0
            )
            for axis in (0, 1)
        )
        models = down, across
    is_slipping = np.median(np.abs(slips), axis=0).max() > 0.2
    locked = [_moved(grey, x, y) for grey, (y, x) in zip(greys, slips, strict=True)] if is_slipping else greys
    lit = np.sort([_lit(grey, black) > 0.5 for grey in locked], axis=0)[len(locked) * 3 // 4]
    rows = _span(lit[:, clear[1]].mean(axis=1), clear[0])
    columns = _span(lit[rows].mean(axis=0), clear[1])
    rows = _above_head_switch(locked, _span(lit[:, columns].mean(axis=1), clear[0]), columns)
    if max(rows.start, height - rows.stop, columns.start, width - columns.stop) <= _THIN + 1:
        return None
    return Gate((rows, columns), black, clear, models if is_slipping else None)
