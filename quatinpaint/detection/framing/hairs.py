"""A hair or a speck in the gate: dark, thin and alone, it stays put while the scene moves behind it."""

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
_LEVEL = 8  # of 255
_THICKEST, _FAINTEST = 0.07, 4  # at the edge: a share of the picture's height, and per cent of the light
_CROWDED = 0.03  # of the picture's middle. Where more keeps its place, that is the scene


@dataclass(frozen=True)
class Hairs:
    """Those that stay for the whole reel. They are in the camera's gate, and so slip with the film."""

    places: Array  # flat indices, once the film is locked
    gate: Gate | None
    are_certain: bool  # whether the scene moves behind them

    def at(self, slip: complex, shape: tuple[int, int]) -> Array:
        ys, xs = np.divmod(self.places, shape[1])
        return np.asarray(np.ravel_multi_index((ys + round(slip.imag), xs + round(slip.real)), shape, "clip"))


def _is_hair_or_speck(own: Mask, scale: float) -> bool:
    """One thin stroke, and if long then curved. Letters close up; a straight line is a wire or a border."""
    points = np.argwhere(own).astype(np.float32)
    thickness, length = sorted(cv2.minAreaRect(points)[1])
    filled = np.count_nonzero(closed(own, round(3 * scale)))
    thin = len(points) < 6 * scale * (length + 1) and filled < 1.4 * len(points)
    return bool(thin and length < max(10 * thickness, 20 * scale))


def _keeps_its_shape(darks: list[Array], box: Area, near: Mask, least: float = 0.75) -> bool:
    """To the pixel. A thing that the camera follows never does."""
    views = np.array([dark[box][near] for dark in darks], np.float32)
    return bool(views.std(axis=1).min() > 0 and np.percentile(np.corrcoef(views), 25) > least)


def _scene_passes_behind(
    grey: Callable[[int], Array], shot: range, box: Area, own: Mask, scale: float
) -> bool:
    """Whether the picture right beside it travels with the scene, and it does not."""
    ys, xs = np.nonzero(grow(own, round(8 * scale)) & ~grow(own, 2))
    ys, xs = ys + box[0].start, xs + box[1].start
    y, x, reach, shift = int(ys.mean()), int(xs.mean()), round(64 * scale), np.zeros(2)
    around = np.s_[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
    first = before = grey(shot[0])
    for later in map(grey, shot[1:]):
        flow = rough_flow(*(np.ascontiguousarray(each[around]) for each in (before, later)))
        shift, before = shift + np.median(flow[::4, ::4], axis=(0, 1)), later
        if np.hypot(*shift) > 6 * scale:
            (dx, dy), seen = np.rint(shift).astype(int), first[ys, xs].astype(np.float32)
            moved = later[np.clip(ys + dy, 0, len(later) - 1), np.clip(xs + dx, 0, later.shape[1] - 1)]
            return bool(np.median(np.abs(moved - seen)) + 0.5 < 0.6 * np.median(np.abs(later[ys, xs] - seen)))
    return False


def _second_least(images: list[Array]) -> Array:
    least, second = cv2.min(images[0], images[1]), cv2.max(images[0], images[1])
    for image in images[2:]:
        least, second = cv2.min(least, image), cv2.min(second, cv2.max(least, image))
    return second


def _lasting_marks(greys: list[Array], search: Search, margin: int) -> Iterator[tuple[Area, Mask]]:
    """The hairs and specks that all these samples have, each in a box, further in than the margin."""
    level, scale = _LEVEL / search.sensitivity, search.scale
    square = np.ones((2 * round(4 * scale) + 1,) * 2, np.uint8)
    darks, lights = (
        [cv2.morphologyEx(g, kind, square) for g in greys] for kind in (cv2.MORPH_BLACKHAT, cv2.MORPH_TOPHAT)
    )
    dark, light = _second_least(darks), functools.reduce(cv2.min, lights)
    dark[:margin] = dark[-margin:] = dark[:, :margin] = dark[:, -margin:] = 0
    fixed = cv2.max(dark, light)
    marked = dark > np.maximum(level, 0.4 * cv2.dilate(dark, square))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(marked.view(np.uint8))
    reach, strong = round(14 * scale), np.unique(labels[marked & (dark > 3 * level)]).astype(np.int64)
    for label in strong[boxes[strong, 4] >= 8]:
        left, top, across, down, area = boxes[label]
        box = np.s_[max(top - reach, 0) : top + down + reach, max(left - reach, 0) : left + across + reach]
        near = grow(own := labels[box] == label, 2)
        others = fixed[box] > max(2 * _LEVEL, 0.6 * np.median(dark[box][own]))  # as lettering has
        alone = np.count_nonzero(others & ~near) < 0.3 * area
        if alone and _is_hair_or_speck(own, scale) and _keeps_its_shape(darks, box, near):
            yield box, own


def hairs_in_shot(greys: list[Array], grey: Callable[[int], Array], shot: range, search: Search) -> Mask:
    """Those that come and go: one mask for a shot, from a few samples of its 8-bit brightness."""
    found = np.zeros(greys[0].shape, np.bool_)
    for box, own in _lasting_marks(greys, search, round(6 * search.scale)):  # A border stays put too.
        if _scene_passes_behind(grey, shot, box, own, search.scale):
            found[box] |= grow(own, 1)
    return found


def _shade(grey: Array, side: int, scale: float) -> Array:
    """The per cent of the light around it that each pixel lacks."""
    soft: Array = cv2.GaussianBlur(grey, (0, 0), 0.8 * scale)
    padded = cv2.morphologyEx(np.pad(soft, side), cv2.MORPH_CLOSE, np.ones((side, side)))
    ground: Array = padded[side:-side, side:-side]
    return cv2.divide(ground - soft, np.maximum(ground, 30), scale=100)


def _at_the_edge(greys: list[Array], search: Search) -> Mask | None:
    """What reaches in from the picture's edge, where a gate gathers its dirt: soft, thick or in a row.

    None if the scene only sways, so that its own detail lasts too.
    """
    side, faintest = round(_THICKEST * len(greys[0])) | 1, _FAINTEST / search.sensitivity
    shades = [_shade(grey, side, search.scale) for grey in greys]
    # The scene's own detail comes and goes.
    least, usual = np.sort(shades, axis=0)[[len(shades) // 4, len(shades) * 3 // 4]]
    marked = (least > faintest) & (least > usual // 2)
    cores, found = marked & (least > 3 * faintest), np.zeros(marked.shape, np.bool_)
    if cores[side:-side, side:-side].mean() > _CROWDED:
        return None
    wider = grow(marked, round(2 * search.scale))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(wider.view(np.uint8))
    for label in np.unique(labels[cores]):
        left, top, across, down, _ = boxes[label]
        gap = min(left, top, found.shape[1] - left - across, len(found) - top - down)
        own = labels[box := np.s_[top : top + down, left : left + across]] == label
        fits = gap == 0 and max(across, down) < len(found) / 2 and np.count_nonzero(own & marked[box]) >= 8
        if fits and _keeps_its_shape(shades, box, own, 0.5):
            found[box] |= own
    return found


def hairs_in_reel(greys: list[Array], gate: Gate | None, search: Search) -> Hairs | None:
    """From 8-bit samples of all of it."""
    if len(greys) < FEWEST_FRAMES or min(greys[0].shape) < 48:
        return None
    mask, area = np.zeros(greys[0].shape, np.bool_), gate.area if gate else np.s_[:, :]
    pictures = [np.ascontiguousarray((gate.locked(grey) if gate else grey)[area]) for grey in greys]
    moves, found = scene_moves(pictures), mask[area]
    for box, own in _lasting_marks(pictures, search, round((2 if gate else 6) * search.scale)):
        found[box] |= grow(own, 1)
    is_scan = bool(gate and gate.is_scan)
    if moves and (is_scan or found.any()):
        moves = (at_the_edge := _at_the_edge(pictures, search)) is not None
        found |= at_the_edge if at_the_edge is not None and is_scan else False
    if not moves:  # Most such marks are then the scene's own. One at the edge is worth a word.
        rim = np.ones_like(found)
        rim[(reach := round(8 * search.scale)) : -reach, reach:-reach] = False
        found[:] = touching(found, rim)
    return Hairs(np.flatnonzero(mask), gate, moves) if mask.any() else None
