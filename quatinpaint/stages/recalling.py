"""Filling deep holes from anywhere in the shot, and with steady texture where no frame shows anything.

A scout reads ahead, follows the camera, and keeps a few key frames. What nearby frames reveal is
left to the solver, whose flow is finer.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, Mask, from_unit, to_unit
from quatinpaint.frame import Area, Frame, Payload, Pixels, part_of
from quatinpaint.morphology import grow, pack, unpack
from quatinpaint.motion.camera import camera_step, trackable
from quatinpaint.solvers.pasting import Source, is_aligned, paste
from quatinpaint.solvers.survey import depth
from quatinpaint.solvers.texture import with_texture

_DEEP = 7  # pixels from the edge; the solver bridges less
_NEAR, _REACH = 10, 300  # frames each way
_KEY_PIXELS = 3e7  # held in key frames


@dataclass(frozen=True)
class _View:
    index: int
    shot: int
    place: Floats  # from its pixels to those of the shot's first frame
    holes: Array  # packed
    rgb: Pixels | None  # only of key frames


class _Scout(Generic[Payload]):
    def __init__(self, frames: Iterator[Frame[Payload]], height: int, width: int) -> None:
        self._frames, self._width = frames, width
        self._every = max(round(2 * _REACH * height * width / _KEY_PIXELS), 4)
        self._before: tuple[Array, Array] | None = None
        self.views: deque[_View] = deque()

    def reach(self, index: int) -> None:
        while (not self.views or self.views[-1].index < index + _REACH) and (
            frame := next(self._frames, None)
        ):
            now = trackable(frame.rgb(None), unpack(frame.mask, self._width))
            step = self._before and camera_step(self._before, now, self._width)
            shot, place = (
                (frame.index, np.eye(3))
                if step is None
                else (self.views[-1].shot, self.views[-1].place @ step)
            )
            key = (frame.index - shot) % self._every == 0
            self.views.append(
                _View(frame.index, shot, place / place[2, 2], frame.mask, frame.rgb if key else None)
            )
            self._before = now
            if self.views[0].index < index - _REACH:
                self.views.popleft()


def _deep_holes(holes: Mask) -> list[tuple[Area, Mask]]:
    """Each in a box with room around it."""
    if not holes.any() or holes.mean() > 0.4:
        return []
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(holes.view(np.uint8))
    found = []
    for label in np.unique(labels[depth(holes) > _DEEP]).tolist():
        left, top, across, down, _ = boxes[label].tolist()
        area = (
            slice(max(top - 48, 0), min(top + down + 48, len(holes))),
            slice(max(left - 48, 0), min(left + across + 48, holes.shape[1])),
        )
        found.append((area, labels[area] == label))
    return found


def _seen_from(image: Array, view: _View, own: _View, area: Area, outside: float = 0) -> Array:
    """An image of `view`, moved into `area` of the own frame."""
    shift = np.array([[1, 0, area[1].start], [0, 1, area[0].start], [0, 0, 1]])
    size = area[1].stop - area[1].start, area[0].stop - area[0].start
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_NEAREST if outside else cv2.INTER_CUBIC)
    move = np.linalg.solve(view.place, own.place @ shift)
    return cv2.warpPerspective(
        image,
        move,
        size,
        flags=flags,
        borderMode=cv2.BORDER_CONSTANT if outside else cv2.BORDER_REPLICATE,
        borderValue=(outside,),
    )


def _pixels(rgb: Pixels, view: _View, own: _View, area: Area) -> Floats:
    return to_unit(_seen_from(rgb(None), view, own, area))


def _shown(view: _View, own: _View, area: Area, width: int) -> Mask:
    return ~grow(_seen_from(unpack(view.holes, width).view(np.uint8), view, own, area, outside=1) > 0, 2)


@dataclass
class _Recall(Generic[Payload]):
    scout: _Scout[Payload]
    width: int
    invented: list[_View]  # the latest pictures with made-up texture

    def _sources(self, views: Iterable[_View], own: _View, area: Area, apart: int = 0) -> Iterator[Source]:
        """The key frames among these, first those that are nearest to being so many frames `apart`."""
        for view in sorted(views, key=lambda view: abs(abs(view.index - own.index) - apart)):
            if view.rgb:
                yield _shown(view, own, area, self.width), partial(_pixels, view.rgb, view, own, area)

    def _is_rigid(self, views: list[_View], own: _View, area: Area, picture: Floats, unknown: Mask) -> bool:
        """Whether the hole's surroundings move with the camera alone, going by a key frame on each side."""
        sides = [v for v in views if v.index < own.index - 2], [v for v in views if v.index > own.index + 2]
        keys = [key for side in sides for key in itertools.islice(self._sources(side, own, area, _NEAR), 1)]
        return bool(keys) and all(is_aligned(picture, unknown, key) for key in keys)

    def fill(self, frame: Frame[Payload], area: Area, hole: Mask) -> Frame[Payload]:
        own = next((view for view in self.scout.views if view.index == frame.index), None)
        if own is None:
            return frame
        views = [view for view in self.scout.views if view.shot == own.shot and view is not own]
        holes, wanted = unpack(frame.mask, self.width), hole.copy()
        for view in (
            v for v in views if abs(v.index - own.index) <= _NEAR and (v.index - own.index) % 2 == 0
        ):
            wanted &= ~_shown(view, own, area, self.width)
        picture, unknown, missing = to_unit(frame.rgb(area)), holes[area].copy(), wanted.copy()
        picture[unknown] = 0
        if wanted.sum() < 30 or not self._is_rigid(views, own, area, picture, unknown):
            return frame
        unknown &= ~paste(picture, unknown, wanted, self._sources(views, own, area))
        wanted &= unknown
        guessed = bool(depth(wanted).max() > _DEEP / 2)
        if guessed:
            earlier = (view for view in self.invented if view.shot == own.shot)
            # An old guess that fits loosely is better than a new one, which would jump.
            unknown &= ~paste(picture, unknown, wanted, self._sources(earlier, own, area), slack=2)
            wanted &= unknown
        is_new = guessed and depth(wanted).max() > _DEEP / 2
        if is_new:
            picture, wanted = with_texture(picture, unknown), np.zeros_like(wanted)
        ys, xs = np.nonzero(missing & ~wanted)
        dtype, values = frame.rgb(area).dtype, np.clip(picture[ys, xs], 0, 1)
        ys, xs = ys + area[0].start, xs + area[1].start
        holes[ys, xs] = False
        frame = frame.with_values(ys * self.width + xs, from_unit(values, dtype), self.width)
        frame = replace(frame, mask=pack(holes), guessed=frame.guessed or guessed)
        if is_new:
            self.invented = [
                *self.invented[-7:],
                replace(own, holes=frame.mask, rgb=partial(part_of, frame.rgb(None))),
            ]
        return frame


def recall(
    frames: Iterable[Frame[Payload]], ahead: Callable[[], Iterator[Frame[Payload]]], height: int, width: int
) -> Iterator[Frame[Payload]]:
    """`ahead` gives the same frames again, from the first. It is called once a deep hole turns up."""
    memory = None
    for frame in frames:
        for area, hole in _deep_holes(unpack(frame.mask, width)):
            memory = memory or _Recall(_Scout(ahead(), height, width), width, [])
            memory.scout.reach(frame.index)
            frame = memory.fill(frame, area, hole)
        yield frame
