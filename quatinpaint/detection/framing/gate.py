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
_SLIP = 0.35  # of the frame, at most
_AGREEMENT = 1.5  # pixels, within which the frame line and the holes tell the same
_THIN = 4  # pixels: a black edge this thin is not worth a change of size
_SOFTEST = 0.012  # of the frame: the width of a border's edge, at most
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

    def locked(self, grey: Array) -> Array:
        return grey if self.outlines is None else _moved(grey, *self.slip(grey))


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
        # In every gauge a hole is a tenth of the frame high or more, unless the frame's edge cuts it.
        lowest = 0.04 if top == 0 or top + down == height else 0.08
        boxy = area > 0.8 * across * down and lowest * height < down < 0.4 * height
        if boxy and across > 0.03 * width and inner < 0.3 * width and inner - across < 0.12 * width:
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


def _peak(own: Floats, model: Floats, reach: int) -> float | None:
    """The shift at which two profiles agree best. None for a black frame, or a leader."""
    scores = np.correlate(np.pad(own, reach), model)
    best = int(np.argmax(scores[1:-1] * (1 - np.abs(np.arange(1 - reach, reach)) / (2 * reach)))) + 1
    before, at, after = scores[best - 1 : best + 2]
    if at < 0.2 * (model**2).sum() + 0.01:
        return None
    return float(best - reach + np.clip((after - before) / (2 * (2 * at - before - after) + 1e-9), -0.5, 0.5))


def _shift(own: Floats, model: Floats) -> float:
    """The picture follows its frame line, unless only the holes move: then that is the scanner's gate."""
    reach = max(round(_SLIP * own.shape[1]), 2)
    line, holes = (_peak(*pair, reach) for pair in zip(own, model, strict=True))
    if line is None or holes is None:
        return line or holes or 0.0
    if abs(line - holes) < _AGREEMENT:
        weights = (model**2).sum(axis=1)
        return float(weights @ (line, holes) / weights.sum())
    return holes if abs(line) < 0.5 else line


def _moved(image: Array, x: float, y: float) -> Array:
    move = np.array([[1, 0, -x], [0, 1, -y]], np.float64)
    return cv2.warpAffine(image, move, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


@dataclass(frozen=True)
class _Edge:
    at: int  # the first line that is not all picture
    is_flat: bool  # whether the border beyond it is plain black, as a bar is
    black: float  # the border's level


def _clean_end(level: Floats, at: int, black: float, soft: int, moves: bool) -> int:
    """Back from a border that starts at line `at`, past its soft edge and whatever is ragged or juts in."""
    first = max(at - round(2 * _RAGGED * len(level)) - soft, 0)
    lines = level[first:at, level[first] > black + 2 * _SOFT]
    if not lines.size:
        return at
    inward = lines[np.maximum(np.arange(len(lines)) - soft, 0)]
    shares = (lines - black > 0.7 * (inward - black)).mean(axis=1)
    # What stays dark up to the border belongs to it. The scene's own shadows come and go.
    jutting = (np.maximum.accumulate(lines[::-1], axis=0)[::-1] < black + _SOFT).mean(axis=1)
    clean = np.flatnonzero((jutting * moves < 0.04) & (shares > 0.6))
    return first + int(clean[-1]) + 1 if len(clean) else at


def _edge(level: Floats, in_scan: bool, moves: bool) -> _Edge | None:
    """Going down these lines from the middle of the picture: where a border starts.

    A border starts abruptly, all along a straight line. A night scene fades, or ends unevenly.
    """
    profile, start, soft = (
        np.percentile(level, 80, axis=1),
        len(level) // 4,
        max(round(2 * _SOFTEST * len(level)), 3),
    )
    # Light leaks into a real frame line, so it need only be the darkest valley.
    black = float(profile[start:].min())
    dark = profile < black + _LIT + _SOFT / 2
    for at in (
        (np.flatnonzero(dark[start + 1 :] & ~dark[start:-1]) + start + 1).tolist()
        if black < _BLACKEST
        else ()
    ):
        near, middle, far, further = (
            np.median(level[max(at - back * soft - 1, 0) : max(at - back * soft + 2, 1)], axis=0) - black
            for back in (1, 2, 3, 4)
        )
        lit = far > _SOFT
        if lit.mean() < 0.3:
            continue
        is_flat = np.ptp(np.percentile(level[min(at + 2, len(level) - 1) :], [10, 80])) < _SOFT
        # A scanner's gate is out of focus, so its edge is twice as wide. A dark door is not plain black.
        abrupt = (near > 0.55 * far) | (is_flat & (middle > 0.72 * further))
        if in_scan or np.mean(abrupt & lit) > max(0.75 * lit.mean(), 0.4 if is_flat else 0.65):
            # A bar that an editor drew ends exactly.
            is_exact = is_flat and np.mean(level[at - 1, lit] - black > 0.8 * near[lit]) > 0.6
            return _Edge(at if is_exact else _clean_end(level, at, black, soft, moves), bool(is_flat), black)
    return None


def _span(level: Floats, free: slice, in_scan: bool, moves: bool) -> tuple[slice, bool]:
    """The rows of the picture, and whether the borders around them are plain bars.

    In a still scene, a border that is not plain black needs a twin on the other side: it may be a door.
    """
    first, stop, _ = free.indices(len(level))
    middle = (first + stop) // 2
    ways = np.arange(middle, first - 1, -1), np.arange(middle, stop)
    edges, ends = [_edge(level[way], in_scan, moves) for way in ways], []
    # Where the scene has things that are far darker, a plain dark area is a wall.
    within = [level[way[: edge.at + 3 if edge else None]] for way, edge in zip(ways, edges, strict=True)]
    darkest = min(np.percentile(np.vstack(within)[::2, ::4], 2), *(np.median(each[-1]) for each in within))
    edges = [edge if edge and (in_scan or edge.black < darkest + _SOFT) else None for edge in edges]
    has_twins = all(edge and len(way) - edge.at > _THIN for way, edge in zip(ways, edges, strict=True))
    edges = [edge if edge and (in_scan or moves or edge.is_flat or has_twins) else None for edge in edges]
    for way, edge in zip(ways, edges, strict=True):
        glow = 3 * (way[-1] not in (0, len(level) - 1))  # of a hole
        ends.append(int(way[max(edge.at if edge else len(way) - glow, 1) - 1]))
    return slice(ends[0], ends[1] + 1), all(edge.is_flat for edge in edges if edge)


def _above_head_switch(greys: Sequence[Array], rows: slice, columns: slice) -> slice:
    """A tape's last rows are torn sideways where its heads change over."""
    most = (rows.stop - rows.start) // 30
    if most < 4:
        return rows
    bottoms = np.array([grey[rows.stop - 4 * most : rows.stop, columns] for grey in greys], np.float32)
    steps = np.median(np.abs(bottoms[:, 2:] - bottoms[:, :-2]).mean(axis=2), axis=0)
    torn = np.flatnonzero(steps[-most:-1] > 1.8 * steps[:-most].max() + 1)
    return slice(rows.start, rows.stop - most + int(torn[0])) if len(torn) else rows


def _black_of(grey: Array, clear: Area) -> float:
    """The level of the darkest line. Where a scanner's mask is darker than the film, the film's counts."""
    lines = [np.percentile(grey[clear][::step], 60, axis=axis).min() for axis, step in ((1, 1), (0, 4))]
    for axis, free in enumerate(clear):
        if free != slice(None):
            beside_holes = np.percentile(np.delete(grey, free, axis), 60)
            if abs(beside_holes - (frame_line := lines[1 - axis])) < _SOFT:
                return float(frame_line)
    return float(min(lines))


def find_gate(greys: Sequence[Array]) -> Gate | None:
    """From 8-bit samples of the whole reel. None if the picture fills the frame."""
    height, width = greys[0].shape
    if min(height, width) < 48:
        return None
    greys = [cv2.medianBlur(grey, 3) for grey in greys]
    clear = _clear_of_holes(greys)
    black = min(float(np.median([_black_of(grey, clear) for grey in greys])), _BLACKEST)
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
    is_slipping = bool(np.percentile(np.abs(slips), 80, axis=0).max() > 0.35)
    in_scan = clear != (slice(None), slice(None))
    locked = [_moved(grey, x, y) for grey, (y, x) in zip(greys, slips, strict=True)] if is_slipping else greys
    ranked = np.sort(locked, axis=0)
    level = np.maximum(ranked[len(locked) * 3 // 4], black * in_scan, dtype=np.float32)
    moves = bool(np.mean(level - ranked[len(locked) // 4] > _SOFT) > 0.3)
    rows, _ = _span(level[:, clear[1]], clear[0], in_scan, moves)
    columns, plain_sides = _span(level[rows].T, clear[1], in_scan, moves)
    rows, plain_ends = _span(level[:, columns], clear[0], in_scan, moves)
    rows = _above_head_switch(locked, rows, columns)
    # A white window is no sprocket hole: a film has a black line beside its picture too.
    if in_scan and level[clear].size - level[rows, columns].size < 8 * max(height, width):
        return None
    if max(rows.start, height - rows.stop, columns.start, width - columns.stop) <= _THIN + 1:
        return None
    return Gate(
        (rows, columns),
        black,
        clear,
        models if is_slipping else None,
        in_scan or is_slipping or not (plain_sides and plain_ends),
    )
