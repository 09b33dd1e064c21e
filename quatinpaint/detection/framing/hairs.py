"""Finding hairs and specks in the gate, by a morphological black-hat that lasts through many samples.

Such a mark is dark, thin and alone, and it stays put while the scene moves behind it. Samples are 8-bit
brightness, and `scale` is the size of dirt against standard definition. Thresholds were chosen by trial.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.core.morphology import closed, grow, touching
from quatinpaint.detection.framing.fixed import scene_moves
from quatinpaint.detection.framing.gate import Gate
from quatinpaint.detection.search import Search
from quatinpaint.motion.flow import rough_flow

FEWEST_FRAMES = 8
_SMALLEST_SIDE = 48  # pixels, of a picture that is searched
_FAINTEST = 8  # levels by which a hair is darker than its surroundings
_FEWEST_PIXELS = 8  # of a mark
_MARGIN = 6  # pixels of standard definition at the frame's edge, where a border stays put too
_MARGIN_IN_GATE = 2  # the same, once the border is cropped
_LEAST_TRAVEL = 6  # pixels of standard definition that the scene must move behind a mark
_THICKEST_AT_EDGE = 0.07  # of the picture's height
_FAINTEST_AT_EDGE = 4  # per cent of the light
_CROWDED = 0.03  # of the picture's middle. Where more keeps its place, that is the scene.


@dataclass(frozen=True)
class Hairs:
    """The hairs that stay for the whole reel. They were in the camera's gate, and so weave with the film."""

    places: Array  # flat indices, once the film is locked
    gate: Gate | None
    are_certain: bool  # whether the scene moves behind them

    def at(self, slip: complex, shape: tuple[int, int]) -> Array:
        """Return their flat indices in a frame of this shape, whose film offset in pixels is x + iy."""
        ys, xs = np.divmod(self.places, shape[1])
        moved = ys + round(slip.imag), xs + round(slip.real)
        return np.asarray(np.ravel_multi_index(moved, shape, "clip"))


def _is_hair_or_speck(mark: Mask, scale: float) -> bool:
    """Return whether a mark is one thin stroke, and curved if it is long.

    Letters fill in when they are closed, and a straight line is a wire or a border.
    """
    points = np.argwhere(mark).astype(np.float32)
    breadth, length = sorted(cv2.minAreaRect(points)[1])
    is_thin = len(points) < 6 * scale * (length + 1)
    is_one_stroke = np.count_nonzero(closed(mark, round(3 * scale))) < 1.4 * len(points)
    is_short_or_curved = length < max(10 * breadth, 20 * scale)
    return bool(is_thin and is_one_stroke and is_short_or_curved)


def _keeps_its_shape(images: list[Array], box: Area, near: Mask, least: float = 0.75) -> bool:
    """Return whether most pairs of images correlate by more than `least` at the `near` pixels of a box.

    An object that the camera follows never keeps its shape so exactly.
    """
    views = np.array([image[box][near] for image in images], np.float32)
    return bool(views.std(axis=1).min() > 0 and np.percentile(np.corrcoef(views), 25) > least)


def _scene_passes_behind(
    grey: Callable[[int], Array], shot: range, box: Area, mark: Mask, scale: float
) -> bool:
    """Return whether the picture right beside a mark travels with the scene. `mark` is a mask of `box`."""
    ys, xs = np.nonzero(grow(mark, round(8 * scale)) & ~grow(mark, 2))
    ys, xs = ys + box[0].start, xs + box[1].start
    y, x = int(ys.mean()), int(xs.mean())
    reach = round(64 * scale)
    around = np.s_[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
    travel = np.zeros(2)
    first = before = grey(shot[0])
    for later in map(grey, shot[1:]):
        flow = rough_flow(np.ascontiguousarray(before[around]), np.ascontiguousarray(later[around]))
        travel += np.median(flow[::4, ::4], axis=(0, 1))
        before = later
        if np.hypot(*travel) > _LEAST_TRAVEL * scale:
            dx, dy = np.rint(travel).astype(int)
            seen = first[ys, xs].astype(np.float32)
            moved = later[np.clip(ys + dy, 0, len(later) - 1), np.clip(xs + dx, 0, later.shape[1] - 1)]
            error_if_moving = np.median(np.abs(moved - seen))
            error_if_still = np.median(np.abs(later[ys, xs] - seen))
            return bool(error_if_moving + 0.5 < 0.6 * error_if_still)
    return False


def _second_least(images: list[Array]) -> Array:
    """Return each pixel's second lowest value among two or more images."""
    least = cv2.min(images[0], images[1])
    second = cv2.max(images[0], images[1])
    for image in images[2:]:
        second = cv2.min(second, cv2.max(least, image))
        least = cv2.min(least, image)
    return second


def _lasting_marks(greys: list[Array], search: Search, margin: int) -> Iterator[tuple[Area, Mask]]:
    """Yield a box, and a mask of it, for each hair or speck that all the samples but one have.

    The outermost `margin` pixels are left out.
    """
    faintest = _FAINTEST / search.sensitivity
    scale = search.scale
    side = 2 * round(4 * scale) + 1
    square = np.ones((side, side), np.uint8)
    darks = [cv2.morphologyEx(grey, cv2.MORPH_BLACKHAT, square) for grey in greys]
    lights = [cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, square) for grey in greys]
    dark = _second_least(darks)
    dark[:margin] = dark[-margin:] = dark[:, :margin] = dark[:, -margin:] = 0
    lasting_detail = cv2.max(dark, functools.reduce(cv2.min, lights))
    marked = dark > np.maximum(faintest, 0.4 * cv2.dilate(dark, square))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(marked.view(np.uint8))
    strong = np.unique(labels[marked & (dark > 3 * faintest)]).astype(np.int64)
    reach = round(14 * scale)
    for label in strong[boxes[strong, cv2.CC_STAT_AREA] >= _FEWEST_PIXELS]:
        left, top, across, down, area = boxes[label]
        box = np.s_[max(top - reach, 0) : top + down + reach, max(left - reach, 0) : left + across + reach]
        mark = labels[box] == label
        near = grow(mark, 2)
        # Lettering has other lasting detail close by.
        detail = lasting_detail[box] > max(2 * _FAINTEST, 0.6 * np.median(dark[box][mark]))
        is_alone = np.count_nonzero(detail & ~near) < 0.3 * area
        if is_alone and _is_hair_or_speck(mark, scale) and _keeps_its_shape(darks, box, near):
            yield box, mark


def hairs_in_shot(greys: list[Array], grey: Callable[[int], Array], shot: range, search: Search) -> Mask:
    """Return a mask of the hairs that stay through one shot while its scene moves behind them.

    `greys` are a few samples of the shot, and `grey(t)` is any frame's 8-bit brightness.
    """
    hairs = np.zeros(greys[0].shape, np.bool_)
    for box, mark in _lasting_marks(greys, search, round(_MARGIN * search.scale)):
        if _scene_passes_behind(grey, shot, box, mark, search.scale):
            hairs[box] |= grow(mark, 1)
    return hairs


def _shadow(grey: Array, side: int, scale: float) -> Array:
    """Return the per cent of the light around it that each pixel lacks, in shapes narrower than `side`."""
    soft: Array = cv2.GaussianBlur(grey, (0, 0), 0.8 * scale)
    padded = cv2.morphologyEx(np.pad(soft, side), cv2.MORPH_CLOSE, np.ones((side, side)))
    background: Array = padded[side:-side, side:-side]
    return cv2.divide(background - soft, np.maximum(background, 30), scale=100)


def _dirt_at_the_edge(greys: list[Array], search: Search) -> Mask | None:
    """Return a mask of lasting shadows that reach in from the picture's edge, where a gate gathers dirt.

    They may be soft, thick or in a row. None if the scene only sways, so that its own detail lasts too.
    """
    height, width = greys[0].shape
    side = round(_THICKEST_AT_EDGE * height) | 1
    faintest = _FAINTEST_AT_EDGE / search.sensitivity
    shadows = [_shadow(grey, side, search.scale) for grey in greys]
    # The scene's own detail comes and goes, so its quartiles lie far apart.
    lower, upper = np.sort(shadows, axis=0)[[len(shadows) // 4, len(shadows) * 3 // 4]]
    marked = (lower > faintest) & (lower > upper // 2)
    cores = marked & (lower > 3 * faintest)
    if cores[side:-side, side:-side].mean() > _CROWDED:
        return None
    dirt = np.zeros(marked.shape, np.bool_)
    wider = grow(marked, round(2 * search.scale))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(wider.view(np.uint8))
    for label in np.unique(labels[cores]):
        left, top, across, down, _ = boxes[label]
        box = np.s_[top : top + down, left : left + across]
        mark = labels[box] == label
        touches_edge = min(left, top, width - left - across, height - top - down) == 0
        has_size = max(across, down) < height / 2 and np.count_nonzero(mark & marked[box]) >= _FEWEST_PIXELS
        if touches_edge and has_size and _keeps_its_shape(shadows, box, mark, 0.5):
            dirt[box] |= mark
    return dirt


def hairs_in_reel(greys: list[Array], gate: Gate | None, search: Search) -> Hairs | None:
    """Return the hairs that stay for the whole reel, from 8-bit samples of all of it. None if it has none."""
    if len(greys) < FEWEST_FRAMES or min(greys[0].shape) < _SMALLEST_SIDE:
        return None
    in_frame = np.zeros(greys[0].shape, np.bool_)
    area = gate.area if gate else np.s_[:, :]
    in_picture = in_frame[area]  # a view
    locked = map(gate.locked, greys) if gate else greys
    pictures = [np.ascontiguousarray(grey[area]) for grey in locked]
    margin = _MARGIN_IN_GATE if gate else _MARGIN
    for box, mark in _lasting_marks(pictures, search, round(margin * search.scale)):
        in_picture[box] |= grow(mark, 1)
    moves = scene_moves(pictures)
    is_scan = bool(gate and gate.is_scan)
    if moves and (is_scan or in_picture.any()):
        at_the_edge = _dirt_at_the_edge(pictures, search)
        if at_the_edge is None:
            moves = False
        elif is_scan:
            in_picture |= at_the_edge
    if not moves:
        # Most such marks are then the scene's own. One at the edge is worth reporting.
        reach = round(8 * search.scale)
        rim = np.ones_like(in_picture)
        rim[reach:-reach, reach:-reach] = False
        in_picture[:] = touching(in_picture, rim)
    return Hairs(np.flatnonzero(in_frame), gate, moves) if in_frame.any() else None
