"""Taking overlays off each frame, and marking what they truly hide."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from quatinpaint.arrays import Array, Floats, Mask, from_unit, to_bytes, to_unit
from quatinpaint.frame import Area, Frame, Payload
from quatinpaint.morphology import pack, unpack
from quatinpaint.overlays.logo import Logo, as_hole, learn_logo
from quatinpaint.overlays.search import logo_boxes
from quatinpaint.overlays.text import Lettering, held_between, learn_lettering

_SAMPLES, _SAMPLE_PIXELS = 24, 8e6  # the fewest that a long video gives; the most pixels held for a box
_MARGIN = 8


@dataclass(frozen=True)
class Place:
    """Where the user says an overlay is, as the frames are stored."""

    name: str
    mask: Mask
    is_drawn: bool = False  # and so perhaps the very outline
    first: int = 0
    last: int | None = None

    def holds(self, index: int) -> bool:
        return index >= self.first and (self.last is None or index <= self.last)

    @property
    def area(self) -> Area:
        left, top, across, down = cv2.boundingRect(self.mask.view(np.uint8))
        height, width = self.mask.shape
        rows = slice(max(top - _MARGIN, 0), min(top + down + _MARGIN, height))
        return rows, slice(max(left - _MARGIN, 0), min(left + across + _MARGIN, width))


@dataclass(frozen=True)
class Overlay:
    place: Place
    area: Area
    model: Logo | Lettering | None  # None if nothing was found there


class _Sampler:
    """Keeps evenly spaced samples of a stream of any length."""

    def __init__(self, most: int) -> None:
        self.kept: list[Array] = []
        self._most, self._step, self._seen = most, 1, 0

    def see(self, sample: Callable[[], Array]) -> None:
        if self._seen % self._step == 0:
            self.kept.append(sample())
            if len(self.kept) == self._most:
                self.kept, self._step = self.kept[::2], 2 * self._step
        self._seen += 1


def _levels(frame: Frame[Payload], area: Area) -> Floats:
    return to_unit(frame.rgb(area)) * np.float32(255)


def _pair(frame: Frame[Payload], other: Frame[Payload], area: Area) -> Floats:
    return np.stack([_levels(frame, area), _levels(other, area)])


def _with_neighbours(frames: Iterable[Frame[Payload]]) -> Iterator[tuple[Frame[Payload], ...]]:
    """The frame before, the frame, and the one after. At an end, the other neighbour stands in."""
    stream = iter(frames)
    before, frame = None, next(stream, None)
    while frame:
        after = next(stream, None)
        yield before or after or frame, frame, after or before or frame
        before, frame = frame, after


def find_places(frames: Iterable[Frame[Payload]], height: int, width: int) -> list[Place]:
    """The fixed logos that can be told from the scene."""
    sampler, by = _Sampler(2 * _SAMPLES), max(round(height / 400), 1)

    def grey(frame: Frame[Payload]) -> Array:
        levels = cv2.cvtColor(to_bytes(frame.rgb(None)), cv2.COLOR_RGB2GRAY)
        return cv2.resize(levels, (max(width // by, 1), height // by), interpolation=cv2.INTER_AREA)

    for frame in frames:
        sampler.see(partial(grey, frame))
    places = []
    for left, top, across, down in logo_boxes(np.array(sampler.kept)) if sampler.kept else ():
        mask = np.zeros((height, width), np.bool_)
        mask[top * by : (top + down) * by, left * by : (left + across) * by] = True
        places.append(Place("auto", mask))
    return places


def _is_sparse(lettering: Lettering, samples: Floats) -> bool:
    """Foliage and the like pass for strokes, but fill a box as no text does."""
    everywhere = np.ones_like(lettering.allowed)
    return bool(np.median([lettering.find(each, everywhere).mean() for each in samples[::3]]) < 0.3)


def _learn(place: Place, pairs: Floats) -> Logo | Lettering | None:
    """Each sample comes with the frame before it."""
    samples = pairs[:, 0]
    allowed = np.ascontiguousarray(place.mask[place.area])
    if min(allowed.shape) < _MARGIN:
        return as_hole(samples, allowed) if min(allowed.shape) > 1 else None
    lettering, changes = (
        learn_lettering(samples, pairs[:, 1], allowed) if place.name != "auto" else (None, False)
    )
    if lettering and not _is_sparse(lettering, samples):
        lettering, changes = None, False
    logo = learn_logo(samples, allowed, place.is_drawn)
    if logo and (not changes or (logo.is_translucent and np.mean(list(map(logo.shows_in, samples))) > 0.7)):
        return logo
    return lettering or logo or (as_hole(samples, allowed) if place.is_drawn else None)


def learn_overlays(frames: Iterable[Frame[Payload]], places: Sequence[Place]) -> list[Overlay]:
    """From samples across the whole video."""
    areas = [place.area for place in places]
    samplers = [
        _Sampler(2 * int(np.clip(_SAMPLE_PIXELS / 2 / place.mask[place.area].size, 4, _SAMPLES)))
        for place in places
    ]
    for before, frame, _ in _with_neighbours(frames):
        for place, area, sampler in zip(places, areas, samplers, strict=True):
            if place.holds(frame.index):
                sampler.see(partial(_pair, frame, before, area))
    models = (
        _learn(place, np.array(each.kept)) if each.kept else None
        for place, each in zip(places, samplers, strict=True)
    )
    return list(map(Overlay, places, areas, models))


def _lift(
    frame: Frame[Payload], others: Sequence[Frame[Payload]], overlay: Overlay, width: int
) -> Frame[Payload]:
    model, area = overlay.model, overlay.area
    if model is None or not overlay.place.holds(frame.index):
        return frame
    picture, holes = _levels(frame, area), unpack(frame.mask, width)
    if isinstance(model, Lettering):
        holes[area] |= model.find(
            picture, np.any([held_between(picture, _levels(f, area)) for f in others], axis=0)
        )
    elif model.shows_in(picture):
        holes[area] |= model.hidden
        ys, xs = np.nonzero(model.covered & ~model.hidden)
        values, dtype = model.lifted(picture)[ys, xs] / np.float32(255), frame.rgb(area).dtype
        values = np.clip(values, 0, 1)
        places = (ys + area[0].start) * width + xs + area[1].start
        frame = frame.with_values(places, values if dtype.kind == "f" else from_unit(values, dtype), width)
    return replace(frame, mask=pack(holes))


def lift_overlays(
    frames: Iterable[Frame[Payload]], overlays: Sequence[Overlay], width: int
) -> Iterator[Frame[Payload]]:
    for before, frame, after in _with_neighbours(frames):
        for overlay in overlays:
            frame = _lift(frame, (before, after), overlay, width)
        yield frame
