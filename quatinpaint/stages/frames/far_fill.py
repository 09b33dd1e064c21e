"""Filling deep holes from anywhere in the shot, and with steady texture where no frame shows anything.

Key frames are moved into place along the camera's path. What nearby frames reveal is left to the
solver, whose flow is finer.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask, from_unit, to_unit
from quatinpaint.core.frame import Frame, Pixels, part_of
from quatinpaint.core.memo import remembered
from quatinpaint.core.morphology import grow, pack, unpack
from quatinpaint.planning.work import Work
from quatinpaint.solvers.holes import DEEP, depth, has_deep_holes
from quatinpaint.solvers.pasting import Donor, is_aligned, paste
from quatinpaint.solvers.texture import with_texture
from quatinpaint.stages.stage import Context, Frames, Stage, around
from quatinpaint.survey.camera import camera_places, observe_camera

_NEAR, _REACH = 10, 300  # frames each way
_KEY_PIXELS = 3e7  # held in key frames
_ANCHORS = (960, 120, 15)  # Texture is made up at a shot's start and at these steps, and then handed on.
_AROUND = 48  # pixels of picture that are kept around a hole
_FEWEST_WANTED = 30  # pixels; fewer are left to the solver


@dataclass(frozen=True)
class _Placed:
    """A frame, and where the camera was."""

    index: int
    place: Floats  # from its pixels to those of the shot's first frame
    holes: Array  # packed
    rgb: Pixels


def _deep_holes(holes: Mask) -> list[tuple[Area, Mask]]:
    """The deep ones among these holes, each as a mask in a box with room around it."""
    if not has_deep_holes(holes):
        return []
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(holes.view(np.uint8))
    found = []
    for label in np.unique(labels[depth(holes) > DEEP]).tolist():
        left, top, across, down, _ = boxes[label].tolist()
        area = (
            slice(max(top - _AROUND, 0), min(top + down + _AROUND, len(holes))),
            slice(max(left - _AROUND, 0), min(left + across + _AROUND, holes.shape[1])),
        )
        found.append((area, labels[area] == label))
    return found


def _seen_from(image: Array, other: _Placed, own: _Placed, area: Area, outside: float = 0) -> Array:
    """An image of `other`, moved into `area` of the own frame."""
    shift = np.array([[1, 0, area[1].start], [0, 1, area[0].start], [0, 0, 1]])
    size = area[1].stop - area[1].start, area[0].stop - area[0].start
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_NEAREST if outside else cv2.INTER_CUBIC)
    move = np.linalg.solve(other.place, own.place @ shift)
    return cv2.warpPerspective(
        image,
        move,
        size,
        flags=flags,
        borderMode=cv2.BORDER_CONSTANT if outside else cv2.BORDER_REPLICATE,
        borderValue=(outside,),
    )


def _pixels(rgb: Pixels, other: _Placed, own: _Placed, area: Area) -> Floats:
    """Another frame's unit-range RGB, moved into an area of the own frame."""
    return to_unit(_seen_from(rgb(None), other, own, area))


def _shown(other: _Placed, own: _Placed, area: Area, width: int) -> Mask:
    """Where in an area of the own frame another frame shows the scene."""
    return ~grow(_seen_from(unpack(other.holes, width).view(np.uint8), other, own, area, outside=1) > 0, 2)


class _FarFill:
    """Gives each frame with its deep holes filled from far away."""

    def __init__(self, frames: Frames, context: Context) -> None:
        self._frames, self._context, self._width = frames, context, context.work.footage.width
        self._every = max(round(2 * _REACH * context.work.footage.height * self._width / _KEY_PIXELS), 4)
        self._keys: dict[int, _Placed] = {}

    @cached_property
    def _path(self) -> tuple[Array, Floats]:
        """For each frame, the first to which the camera can be followed back, and the homography to that."""
        return camera_places(self._context.survey)

    @cached_property
    def _far(self) -> Frames:
        """A second reading of the frames, which may reach anywhere."""
        assert self._context.second_reading
        return self._context.second_reading()

    def _placed(self, t: int, frame: Frame[Any]) -> _Placed:
        """Frame t with its place."""
        return _Placed(t, self._path[1][t], frame.mask, frame.rgb)

    def _followed(self, t: int, reach: int) -> list[int]:
        """The other frames to which the camera can be followed."""
        origins = self._path[0]
        return [
            s
            for s in self._context.survey.within(range(t, t + 1), reach)
            if origins[s] == origins[t] and s != t
        ]

    def _key_frames(self, t: int) -> list[_Placed]:
        """Evenly spaced frames within reach of frame t. They are kept for the next frame."""
        wanted = (s for s in self._followed(t, _REACH) if (s - self._path[0][t]) % self._every == 0)
        own = {t: self._keys[t]} if t in self._keys else {}
        self._keys = {s: self._keys.get(s) or self._placed(s, self._far(s)) for s in wanted}
        others = list(self._keys.values())
        self._keys |= own
        return others

    def _donors(self, others: Iterable[_Placed], own: _Placed, area: Area, apart: int = 0) -> Iterator[Donor]:
        """Other frames as donors, first those that are nearest to being so many frames `apart`."""
        for other in sorted(others, key=lambda other: abs(abs(other.index - own.index) - apart)):
            yield _shown(other, own, area, self._width), partial(_pixels, other.rgb, other, own, area)

    def _is_rigid(
        self, others: list[_Placed], own: _Placed, area: Area, picture: Floats, unknown: Mask
    ) -> bool:
        """Whether the hole's surroundings move with the camera alone, going by a key frame on each side."""
        sides = [v for v in others if v.index < own.index - 2], [v for v in others if v.index > own.index + 2]
        keys = [key for side in sides for key in itertools.islice(self._donors(side, own, area, _NEAR), 1)]
        return bool(keys) and all(is_aligned(picture, unknown, key) for key in keys)

    def _anchors(self, t: int) -> list[int]:
        """The earlier frames whose made-up texture frame t takes over."""
        origin = int(self._path[0][t])
        return sorted({origin, *(max(t // step * step, origin) for step in _ANCHORS)} - {t})

    def _guess(self, own: _Placed, area: Area, picture: Floats, unknown: Mask, wanted: Mask) -> Floats:
        """The picture with what is `wanted` made up, which is cleared from that mask."""
        # An old guess that fits loosely is better than a new one, which would jump.
        earlier = map(self._made_up, self._anchors(own.index))
        unknown &= ~paste(picture, unknown, wanted, self._donors(earlier, own, area), slack=2)
        wanted &= unknown
        if depth(wanted).max() <= DEEP / 2:
            return picture
        wanted[:] = False
        return with_texture(picture, unknown)

    @remembered(len(_ANCHORS) + 2)
    def _made_up(self, t: int) -> _Placed:
        """An anchor, with texture in all its deep holes."""
        own = self._placed(t, self._far(t))
        rgb, holes = to_unit(own.rgb(None)), unpack(own.holes, self._width)
        for area, hole in _deep_holes(holes):
            left = hole.copy()
            rgb[area] = self._guess(own, area, rgb[area] * ~holes[area][..., None], holes[area].copy(), left)
            holes[area] &= ~hole | left
        return replace(own, holes=pack(holes), rgb=partial(part_of, rgb))

    def _fill(self, t: int, frame: Frame[Any], area: Area, hole: Mask) -> Frame[Any]:
        """The frame with one deep hole filled, as far as the frames close by do not reveal it."""
        own = self._placed(t, frame)
        holes = unpack(frame.mask, self._width)
        wanted = hole.copy()
        for s in self._followed(t, _NEAR):
            if (s - t) % 2 == 0:
                wanted &= ~_shown(self._placed(s, self._frames(s)), own, area, self._width)
        if wanted.sum() < _FEWEST_WANTED:
            return frame
        missing = wanted.copy()
        unknown = holes[area].copy()
        picture = to_unit(frame.rgb(area))
        picture[unknown] = 0
        others = self._key_frames(t)
        if not self._is_rigid(others, own, area, picture, unknown):
            return frame
        unknown &= ~paste(picture, unknown, wanted, self._donors(others, own, area))
        wanted &= unknown
        guessed = bool(depth(wanted).max() > DEEP / 2)
        if guessed:
            picture = self._guess(own, area, picture, unknown, wanted)
        ys, xs = np.nonzero(missing & ~wanted)
        values = from_unit(np.clip(picture[ys, xs], 0, 1), frame.rgb(area).dtype)
        ys, xs = ys + area[0].start, xs + area[1].start
        holes[ys, xs] = False
        frame = frame.with_values(ys * self._width + xs, values, self._width)
        return replace(frame, mask=pack(holes), guessed=frame.guessed or guessed)

    def __call__(self, t: int) -> Frame[Any]:
        frame = self._frames(t)
        for area, hole in (
            _deep_holes(unpack(frame.mask, self._width)) if self._context.second_reading else ()
        ):
            frame = self._fill(t, frame, area, hole)
        return frame


def _is_wanted(work: Work) -> bool:
    """Whether the tuned solver fills marked holes in progressive frames."""
    recipe = work.recipe
    return recipe.marked and recipe.fill and recipe.settings.is_tuned and not recipe.fields


STAGE = Stage(_FarFill, around(_NEAR), lambda _: (observe_camera,), _is_wanted)
