"""The picture inside a scan, and how far the film has slipped in the gate.

The frame line and the sprocket holes move with the film and not with the scene, so they are locked on to
first. What is then black in every sample is the border.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Area, Array, Floats
from quatinpaint.core.morphology import grow, shrink

_ALL = slice(None), slice(None)
_LIT, _SOFT = 4, 12  # levels above black at which a pixel starts to count as picture, and counts in full
_BLACKEST = 48  # levels: no border is lighter
_SLIP = 0.12  # of the frame, at most
_THIN = 4  # pixels: a black edge this thin is not worth a change of size
_RAGGED = 0.05  # of the picture, at most


@dataclass(frozen=True)
class Gate:
    area: Area  # of the picture, once the film is locked
    black: float = 0  # the level of the border
    clear: Area = field(default_factory=lambda: _ALL)  # the part that is free of sprocket holes
    outlines: tuple[Floats, Floats] | None = None  # to lock on to, down and across; None if nothing slips
    is_scan: bool = False  # whether the border is the film's own, and not a pair of bars
    data_rows: int = 0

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
        boxy = area > 0.8 * across * down and 0.04 * height < down < 0.4 * height
        if boxy and 0.03 * width < inner < 0.3 * width and inner - across < 0.12 * width:
            near = np.s_[max(top - 8, 0) : top + down + 8, max(left - 8, 0) : left + across + 8]
            own = labels[near] == label
            around = grey[near][grow(own, 7) & ~grow(own, 3)]
            if np.mean(around < 2 * _BLACKEST) > 0.2 and grey[near][shrink(own, 2)].std() < 6:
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
            free = slice(near, views[0].shape[1] - far if far else None)
            return (free, slice(None)) if turned else (slice(None), free)
    return slice(None), slice(None)


def _outlines(grey: Array, black: float, clear: Area) -> tuple[Floats, Floats]:
    """Down and across the frame: the edges of the black lines, and those of the holes."""
    lit, found = _lit(grey, black), []
    white = cv2.LUT(grey, np.clip((np.arange(256) - _BLACKEST) / 200, 0, 1).astype(np.float32))
    inside = tuple(slice(s.start and s.start + 16, s.stop and s.stop - 16) for s in clear)
    slope = partial(scipy.ndimage.gaussian_filter1d, sigma=1.0, order=1, mode="nearest")
    for axis, part in ((1, lit[:, clear[1]]), (0, lit[clear[0]])):
        lines = np.minimum(cv2.reduce(part, axis, cv2.REDUCE_AVG).ravel() * 3, 1)
        holes = np.delete(white, inside[axis], axis) if inside[axis] != slice(None) else white
        holes = cv2.reduce(holes, axis, cv2.REDUCE_AVG).ravel() if holes.size else np.zeros_like(lines)
        edges = 2 * slope(holes) / (holes.max() + 0.01)
        # The picture is left out after the slope is taken, or its cut would be an edge that never moves.
        edges[inside[1 - axis]] *= inside[axis] != slice(None)
        found.append(np.array([slope(lines), edges]))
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


def _edge(level: Floats, start: int, in_scan: bool) -> tuple[int, bool] | None:
    """Going down these lines from the middle of the picture: where a border starts, and whether it is stark.

    A border starts abruptly, all along a straight line, and is flat. A night scene fades, or ends unevenly.
    """
    profile = np.percentile(level, 80, axis=1)
    if in_scan:  # Light leaks into a real frame line, so there it need only be the darkest valley.
        level = level - np.clip(profile[start:].min(), 0, _BLACKEST)
        profile = np.percentile(level, 80, axis=1)
    lit = level > _LIT + _SOFT / 3
    shares, inward = lit.mean(axis=1), max(round(2 * _RAGGED * len(lit)), 4)
    dark = profile < _LIT + _SOFT / 3
    for at in np.flatnonzero(dark[1:] & ~dark[:-1]) + 1:
        stop = at + (np.append(~dark[at:], True)).argmax()
        before, heart = (
            shares[max(at - inward, 0) : at],
            level[min(at + 2, (at + stop) // 2) : max(stop - 2, (at + stop) // 2 + 1)],
        )
        unevenness = np.ptp(np.percentile(heart, [5, 95]))
        if at > start and before[-inward // 2 - 2 :].max() > 0.35 and unevenness < _SOFT * (1 + 3 * in_scan):
            clean = np.flatnonzero(
                before >= 0.97 * max(shares[max(at - 2 * inward, 0) : at - len(before) + 1].min(), 0.1)
            )
            stark = unevenness < 3 and before[-3:].max() > 0.8 and stop == len(lit)
            exact = stark and before[-1] > 0.97
            return int(at - len(before) + (clean[-1] if len(clean) else 0) + exact), bool(stark)
    return None


def _span(level: Floats, free: slice, in_scan: bool) -> slice:
    """The rows of the picture. Outside a scan, a border has a twin on the other side unless it is stark."""
    first, stop, _ = free.indices(len(level))
    middle = (first + stop) // 2
    ways = np.arange(middle, first - 1, -1), np.arange(middle, stop)
    edges, ends = [_edge(level[way], len(way) // 4, in_scan) for way in ways], []
    for way, edge in zip(ways, edges, strict=True):
        glow = 3 * (way[-1] not in (0, len(level) - 1))  # of a hole
        counts = edge and (in_scan or edge[1] or all(edges))
        ends.append(int(way[max(edge[0] if edge and counts else len(way) - glow, 1) - 1]))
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
        min(np.percentile(grey[clear][::step], 60, axis=axis).min() for axis, step in ((1, 1), (0, 4)))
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
    in_scan = clear != (slice(None), slice(None))
    locked = [_moved(grey, x, y) for grey, (y, x) in zip(greys, slips, strict=True)] if is_slipping else greys
    level = np.sort(locked, axis=0)[len(locked) * 3 // 4] - np.float32(black)
    rows = _span(level[:, clear[1]], clear[0], in_scan)
    columns = _span(level[rows].T, clear[1], in_scan)
    rows = _above_head_switch(locked, _span(level[:, columns], clear[0], in_scan), columns)
    # A white window is no sprocket hole: a film has a black line beside its picture too.
    if in_scan and level[clear].size - level[rows, columns].size < 8 * max(height, width):
        return None
    if max(rows.start, height - rows.stop, columns.start, width - columns.stop) <= _THIN + 1:
        return None
    return Gate((rows, columns), black, clear, models if is_slipping else None, in_scan or is_slipping)
