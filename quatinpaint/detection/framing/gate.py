"""Finding the picture inside a film scan or between bars, and measuring gate weave by profile correlation.

The frame line and the sprocket holes move with the film and not with the scene. So each sample is first
*locked*: shifted until the profiles of their edges match a common model. What is then black in most samples
is the border. Samples are 8-bit brightness. Numbers without a stated reason were chosen by trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Area, Array, Floats
from quatinpaint.core.morphology import grow, shrink
from quatinpaint.detection.framing.edges import clean_area
from quatinpaint.detection.framing.joins import Joins, find_joins

_WHOLE = slice(None)
_SMALLEST_SIDE = 48  # pixels, of a frame that is searched
_LIT = 4  # levels above black at which a pixel starts to count as picture
_LIT_RAMP = 12  # levels more, at which it counts in full
_LIGHTEST_BORDER = 48  # levels
_SURELY_BLACK = 28  # levels: a border this dark is believed, whatever the scene holds
_LARGEST_OFFSET = 0.35  # of the frame, by which the film may lie off
_LEAST_WEAVE = 0.35  # pixels, that a fifth of the samples must lie off for locking to be worthwhile
_AGREEMENT = 1.5  # pixels, within which the frame line and the holes tell the same
_HOLE_MARGIN = 16  # pixels beyond the holes' usual reach, in which they are looked for too
_HOLE_GLOW = 3  # pixels
_THIN = 4  # pixels: a black edge this thin is no border, and is left to `clean_area`
_JOIN_ROWS = 2  # on each side of a join, that may be part of it
_SOFTEST = 0.012  # of the frame: the width of a border's edge, at most
_RAGGED = 0.05  # of the picture: how far a ragged border juts in, at most


class EdgeProfiles(NamedTuple):
    """The slopes by which a film is locked. Each is `(2, length)`: of the black lines, and of the holes."""

    down: Floats
    across: Floats


@dataclass(frozen=True)
class Gate:
    """Where the picture lies in the frame, and how to follow the film as it weaves."""

    area: Area  # of the picture, once the film is locked
    black: float = 0  # the level of the border
    clear: Area = field(default_factory=lambda: (_WHOLE, _WHOLE))  # the part that is free of sprocket holes
    edge_profiles: EdgeProfiles | None = None  # the model to lock on to; None if the film does not weave
    is_scan: bool = False  # whether the border is the film's own, and not a pair of bars
    joins: Joins | None = None  # where the pictures meet, if no black frame line parts them

    @property
    def weaves(self) -> bool:
        """Whether the film moves in the frame, so that each frame must be locked."""
        return bool(self.edge_profiles or self.joins)

    @property
    def has_holes(self) -> bool:
        """Whether sprocket holes show in the frame."""
        return self.clear != (_WHOLE, _WHOLE)

    def film_offset(self, grey: Array) -> tuple[float, float]:
        """Return the film's offset in this frame from its locked position, as (x, y) in pixels."""
        x = y = 0.0
        if self.edge_profiles:
            y, x = map(_film_offset, _edge_profiles(grey, self.black, self.clear), self.edge_profiles)
        return x, self.joins.offset(grey) if self.joins else y

    def locked(self, grey: Array) -> Array:
        """Return this frame with the gate weave taken out."""
        if not self.weaves:
            return grey
        return _moved_back(grey, *self.film_offset(grey))


def _ramp(grey: Array, values: Array) -> Array:
    """Return an 8-bit image mapped through 256 values, which are clipped to the range from 0 to 1."""
    return cv2.LUT(grey, np.clip(values, 0, 1).astype(np.float32))


def _hole_reach(grey: Array) -> tuple[int, int]:
    """Return how many columns sprocket holes reach in from the left and from the right, or 0.

    A hole is a plain white box near a side, with black around part of it.
    """
    height, width = grey.shape
    reach = [0, 0]
    white = grey > max(int(grey.max()) - 20, 200)
    opened = cv2.morphologyEx(white.view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5)))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(opened)
    for label, (left, top, across, down, area) in enumerate(boxes.tolist()[1:], 1):
        side = int(left > width / 2)
        inner = width - left if side else left + across
        # In every gauge a hole is a tenth of the frame high or more, unless the frame's edge cuts it.
        is_cut = top == 0 or top + down == height
        least_height = 0.04 if is_cut else 0.08
        is_box = area > 0.8 * across * down
        has_size = least_height * height < down < 0.4 * height and across > 0.03 * width
        is_at_side = inner < 0.3 * width and inner - across < 0.12 * width
        if not (is_box and has_size and is_at_side):
            continue
        near = np.s_[max(top - 8, 0) : top + down + 8, max(left - 8, 0) : left + across + 8]
        own = labels[near] == label
        around = grey[near][grow(own, 7) & ~grow(own, 3)]
        is_beside_black = np.mean(around < 2 * _LIGHTEST_BORDER) > 0.2
        if is_beside_black and grey[near][shrink(own, 2)].std() < 6:
            reach[side] = max(reach[side], inner)
    return reach[0], reach[1]


def _clear_of_holes(greys: Sequence[Array]) -> Area:
    """Return the part of the frame that is free of sprocket holes.

    They lie along the sides or, where the film runs sideways, along the top and bottom.
    """
    for is_sideways in (False, True):
        views = [np.ascontiguousarray(grey.T) if is_sideways else grey for grey in greys]
        reaches = np.percentile([_hole_reach(view) for view in views], 40, axis=0, method="lower")
        left, right = reaches.round().astype(int).tolist()
        if left or right:
            free = slice(left, views[0].shape[1] - right if right else None)
            return (free, _WHOLE) if is_sideways else (_WHOLE, free)
    return _WHOLE, _WHOLE


def _narrowed(span: slice, by: int) -> slice:
    """Return a span with each end moved inwards, unless it is at the frame's edge."""
    start = span.start + by if span.start else span.start
    stop = span.stop - by if span.stop else span.stop
    return slice(start, stop)


def _slope(profile: Array) -> Floats:
    """Return the smoothed derivative of a 1-D profile."""
    return np.asarray(scipy.ndimage.gaussian_filter1d(profile, sigma=1.0, order=1, mode="nearest"))


def _edge_profiles(grey: Array, black: float, clear: Area) -> EdgeProfiles:
    """Return the edges of a frame's black lines and sprocket holes. `clear` is the part without holes."""
    lit = _ramp(grey, (np.arange(256) - black - _LIT) / _LIT_RAMP)
    white = _ramp(grey, (np.arange(256) - _LIGHTEST_BORDER) / 200)
    inside = [_narrowed(span, _HOLE_MARGIN) for span in clear]

    def profiles(part: Array, axis: int) -> Floats:
        """Return the two slopes of the means along `axis`. `part` is `lit` without the holes."""
        # A line counts as picture once a third of it is lit, so that the scene hardly shows.
        lines = np.minimum(cv2.reduce(part, axis, cv2.REDUCE_AVG).ravel() * 3, 1)
        has_strips = inside[axis] != _WHOLE
        strips = np.delete(white, inside[axis], axis) if has_strips else white
        holes = cv2.reduce(strips, axis, cv2.REDUCE_AVG).ravel() if strips.size else np.zeros_like(lines)
        hole_edges = 2 * _slope(holes) / (holes.max() + 0.01)
        if not has_strips:
            # The picture is left out after the slope is taken, or its cut would be an edge that never moves.
            hole_edges[inside[1 - axis]] = 0
        return np.array([_slope(lines), hole_edges])

    return EdgeProfiles(down=profiles(lit[:, clear[1]], 1), across=profiles(lit[clear[0]], 0))


def _best_shift(own: Floats, model: Floats, reach: int) -> float | None:
    """Return the sub-pixel shift, within `reach`, at which a profile correlates best with its model.

    None if they agree at no shift, as in a black frame or a leader.
    """
    scores = np.correlate(np.pad(own, reach), model)
    preference = 1 - np.abs(np.arange(1 - reach, reach)) / (2 * reach)  # for small shifts
    best = int(np.argmax(scores[1:-1] * preference)) + 1
    before, at, after = scores[best - 1 : best + 2]
    if at < 0.2 * (model**2).sum() + 0.01:
        return None
    vertex = (after - before) / (2 * (2 * at - before - after) + 1e-9)  # of the parabola through the three
    return float(best - reach + np.clip(vertex, -0.5, 0.5))


def _film_offset(own: Floats, model: Floats) -> float:
    """Return the film's offset in pixels along one axis, from that axis's edge profiles and their model.

    The picture follows its frame line, unless only the holes move: then that line is the scanner's gate.
    """
    reach = max(round(_LARGEST_OFFSET * own.shape[1]), 2)
    by_line = _best_shift(own[0], model[0], reach)
    by_holes = _best_shift(own[1], model[1], reach)
    if by_line is None or by_holes is None:
        return by_line or by_holes or 0.0
    if abs(by_line - by_holes) < _AGREEMENT:
        weights = (model**2).sum(axis=1)
        return float(weights @ (by_line, by_holes) / weights.sum())
    return by_holes if abs(by_line) < 0.5 else by_line


def _moved_back(image: Array, x: float, y: float) -> Array:
    """Return an image moved x pixels to the left and y up, with its edges repeated."""
    move = np.array([[1, 0, -x], [0, 1, -y]], np.float64)
    return cv2.warpAffine(image, move, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def _median_profile(profiles: list[Floats], offsets: Floats) -> Floats:
    """Return the median of the samples' profiles along one axis, once each is moved back by its offset."""
    locked = [_moved_back(profile, offset, 0) for profile, offset in zip(profiles, offsets, strict=True)]
    return np.asarray(np.median(locked, axis=0))


def _register(profiles: list[EdgeProfiles]) -> tuple[EdgeProfiles, Floats]:
    """Return a model of the locked film's edge profiles, and each sample's (y, x) offset from it."""
    model = profiles[len(profiles) // 2]
    for _ in range(2):
        offsets = np.array([list(map(_film_offset, own, model)) for own in profiles])
        offsets -= np.median(offsets, axis=0)
        model = EdgeProfiles(
            down=_median_profile([own.down for own in profiles], offsets[:, 0]),
            across=_median_profile([own.across for own in profiles], offsets[:, 1]),
        )
    return model, offsets


@dataclass(frozen=True)
class _Border:
    """The border on one side of the picture."""

    start: int  # the first line, counted from the middle, that is not all picture
    is_flat: bool  # whether it is plain black, as a bar is
    black: float  # its level


def _clean_end(level: Floats, at: int, black: float, soft: int, moves: bool) -> int:
    """Return where the clean picture ends, before a border's soft edge and whatever is ragged or juts in.

    `level` has lines from the picture's middle outwards. The border starts at line `at`, and its edge is up
    to `soft` lines wide. `moves` says whether the scene does.
    """
    first = max(at - round(2 * _RAGGED * len(level)) - soft, 0)
    lines = level[first:at, level[first] > black + 2 * _LIT_RAMP]
    if not lines.size:
        return at
    inward = lines[np.maximum(np.arange(len(lines)) - soft, 0)]
    undimmed_share = (lines - black > 0.7 * (inward - black)).mean(axis=1)
    is_clean = undimmed_share > 0.6
    if moves:
        # What stays dark up to the border belongs to it. The scene's own shadows come and go.
        lightest_beyond = np.maximum.accumulate(lines[::-1], axis=0)[::-1]
        jutting_share = (lightest_beyond < black + _LIT_RAMP).mean(axis=1)
        is_clean &= jutting_share < 0.04
    clean = np.flatnonzero(is_clean)
    return first + int(clean[-1]) + 1 if len(clean) else at


def _three_line_median(level: Floats, line: int) -> Floats:
    """Return the median of a line and the two beside it, or the first line if they lie before the start."""
    return np.asarray(np.median(level[max(line - 1, 0) : max(line + 2, 1)], axis=0))


def _find_border(level: Floats, has_holes: bool, moves: bool) -> _Border | None:
    """Return the first border in these lines, which run from the picture's middle outwards, if there is one.

    A border starts abruptly, all along a straight line. A night scene fades, or ends unevenly. On a film
    that `has_holes`, any dark line will do. `moves` says whether the scene does.
    """
    profile = np.percentile(level, 80, axis=1)
    start = len(level) // 4
    soft = max(round(2 * _SOFTEST * len(level)), 3)
    # Light leaks into a real frame line, so it need only be the darkest valley.
    black = float(profile[start:].min())
    if black >= _LIGHTEST_BORDER:
        return None
    dark = profile < black + _LIT + _LIT_RAMP / 2
    turns_dark = np.flatnonzero(dark[start + 1 :] & ~dark[start:-1]) + start + 1
    for at in turns_dark.tolist():
        near, middle, far, further = (
            _three_line_median(level, at - back * soft) - black for back in (1, 2, 3, 4)
        )
        lit = far > _LIT_RAMP
        if lit.mean() < 0.3:
            continue
        beyond = level[min(at + 2, len(level) - 1) :]
        is_flat = bool(np.ptp(np.percentile(beyond, [10, 80])) < _LIT_RAMP)
        abrupt = near > 0.55 * far
        if is_flat:
            # A scanner's gate is out of focus, so its edge is twice as wide. A dark door is not plain black.
            abrupt |= middle > 0.72 * further
        share_needed = max(0.75 * lit.mean(), 0.4 if is_flat else 0.65)
        if has_holes or np.mean(abrupt & lit) > share_needed:
            # A bar that an editor drew ends exactly.
            is_exact = is_flat and np.mean(level[at - 1, lit] - black > 0.8 * near[lit]) > 0.6
            end = at if is_exact else _clean_end(level, at, black, soft, moves)
            return _Border(end, is_flat, black)
    return None


def _believable(borders: list[_Border | None], halves: list[Floats], moves: bool) -> list[_Border | None]:
    """Return the borders of a picture's two halves, with None for any that may be part of the scene.

    Each half's lines run outwards from the middle. A true border is about as dark as anything in the frame.
    """
    # Each half ends a little way into its border, so that its last line has the border's own level.
    pictures = [
        half[: border.start + 3] if border else half for half, border in zip(halves, borders, strict=True)
    ]
    # Where the scene has things that are far darker, a plain dark area is a wall.
    darkest_in_scene = np.percentile(np.vstack(pictures)[::2, ::4], 2)
    darkest = min(darkest_in_scene, *(np.median(picture[-1]) for picture in pictures))
    borders = [border if border and border.black < darkest + _LIT_RAMP else None for border in borders]
    are_twins = all(
        border and len(half) - border.start > _THIN for half, border in zip(halves, borders, strict=True)
    )
    if moves or are_twins:
        return borders
    # In a still scene, a lone border that is not plain black may be a door.
    return [border if border and border.is_flat else None for border in borders]


def _picture_rows(level: Floats, free: slice, has_holes: bool, moves: bool) -> tuple[slice, bool]:
    """Return the rows of `level` that hold the picture, and whether any borders around them are plain bars.

    Only the `free` rows are searched. `moves` says whether the scene does.
    """
    first, stop, _ = free.indices(len(level))
    middle = (first + stop) // 2
    outwards = np.arange(middle, first - 1, -1), np.arange(middle, stop)
    halves = [level[rows] for rows in outwards]
    borders = [_find_border(half, has_holes, moves) for half in halves]
    if not has_holes:
        borders = _believable(borders, halves, moves)
    ends = []
    for rows, border in zip(outwards, borders, strict=True):
        if border:
            count = border.start
        elif rows[-1] in (0, len(level) - 1):
            count = len(rows)
        else:
            count = len(rows) - _HOLE_GLOW
        ends.append(int(rows[max(count, 1) - 1]))
    top, bottom = ends
    return slice(top, bottom + 1), all(border.is_flat for border in borders if border)


def _black_level(grey: Array, clear: Area) -> float:
    """Return the level of the darkest row or column in the part that is `clear` of holes.

    Where a scanner's mask is darker than the film, the film's frame line counts.
    """
    darkest_row = np.percentile(grey[clear], 60, axis=1).min()
    darkest_column = np.percentile(grey[clear][::4], 60, axis=0).min()
    for axis, frame_line in enumerate((darkest_column, darkest_row)):
        if clear[axis] != _WHOLE:
            beside_holes = np.percentile(np.delete(grey, clear[axis], axis), 60)
            if abs(beside_holes - frame_line) < _LIT_RAMP:
                return float(frame_line)
    return float(min(darkest_row, darkest_column))


def _inside_border(greys: Sequence[Array]) -> Gate | None:
    """Return the picture inside a black border, from 8-bit samples of the whole reel. None if it has none."""
    height, width = greys[0].shape
    greys = [cv2.medianBlur(grey, 3) for grey in greys]
    clear = _clear_of_holes(greys)
    has_holes = clear != (_WHOLE, _WHOLE)
    black = min(float(np.median([_black_level(grey, clear) for grey in greys])), _LIGHTEST_BORDER)
    # If the scene is far darker than `black`, even in its sharper samples, a dark edge is a wall.
    middle = np.s_[height // 8 : -height // 8 : 2, width // 8 : -width // 8 : 2]
    darkest = np.percentile([np.percentile(grey[middle], 1) for grey in greys], 10)
    if not has_holes and black > max(darkest + _LIT_RAMP, _SURELY_BLACK):
        return None

    model, offsets = _register([_edge_profiles(grey, black, clear) for grey in greys])
    weaves = bool(np.percentile(np.abs(offsets), 80, axis=0).max() > _LEAST_WEAVE)
    if weaves:
        greys = [_moved_back(grey, x, y) for grey, (y, x) in zip(greys, offsets, strict=True)]

    # Each pixel's upper quartile is dark in the border alone. Beside sprocket holes there may be a
    # scanner's mask too, which is raised to the film's black so that the two count as one border.
    ranked = np.sort(greys, axis=0)
    level = np.maximum(ranked[len(greys) * 3 // 4], black if has_holes else 0.0, dtype=np.float32)
    moves = bool(np.mean(level - ranked[len(greys) // 4] > _LIT_RAMP) > 0.3)
    # The rows are found twice, because the side borders dim them until those are known.
    rows, _ = _picture_rows(level[:, clear[1]], clear[0], has_holes, moves)
    columns, plain_sides = _picture_rows(level[rows].T, clear[1], has_holes, moves)
    rows, plain_ends = _picture_rows(level[:, columns], clear[0], has_holes, moves)

    # A white window is no sprocket hole: a film has a black line beside its picture too.
    if has_holes and level[clear].size - level[rows, columns].size < 8 * max(height, width):
        return None
    if max(rows.start, height - rows.stop, columns.start, width - columns.stop) <= _THIN + 1:
        return None
    is_scan = has_holes or weaves or not (plain_sides and plain_ends)
    return Gate((rows, columns), black, clear, model if weaves else None, is_scan)


def find_gate(greys: Sequence[Array], data_rows: int = 0) -> Gate | None:
    """Return where the picture lies, from 8-bit samples of the whole reel. None if it fills the frame.

    The top `data_rows` are known to hold no picture.
    """
    height, width = greys[0].shape
    whole = slice(0, height), slice(0, width)
    if min(height, width) < _SMALLEST_SIDE:
        return None
    gate = _inside_border(greys) or Gate(whole)
    rows, columns = gate.area
    has_frame_lines = rows.start > 0 and rows.stop < height
    joins = None if has_frame_lines else find_joins(greys, columns)
    if joins:
        rows = slice(joins.top + _JOIN_ROWS, joins.top + joins.pitch - _JOIN_ROWS)
        gate = replace(gate, joins=joins, is_scan=True)
    rows = slice(max(rows.start, data_rows), rows.stop)
    area = clean_area([gate.locked(grey) for grey in greys], (rows, columns))
    return None if area == whole else replace(gate, area=area)
