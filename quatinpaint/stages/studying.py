"""Sampling the whole video, before its first frame is repaired, to learn its overlays."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import cv2
import numpy as np

from quatinpaint.arrays import Array, to_bytes
from quatinpaint.frame import Area, Frame, Payload
from quatinpaint.overlays.learning import learn_overlay
from quatinpaint.overlays.places import Overlay, Place, levels_in
from quatinpaint.overlays.search import logo_boxes
from quatinpaint.streams import with_neighbours

_SAMPLES, _SAMPLE_PIXELS = 32, 6e6  # the fewest that a long video gives; the most pixels held for a box
_LAG = 3  # frames; long enough for a scene to move, and short enough for a subtitle to stay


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


def _crops(frames: Sequence[Frame[Payload]], area: Area) -> Array:
    return np.array([levels_in(frame.rgb, area) for frame in frames], np.float16)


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


def _learned(place: Place, kept: list[Array]) -> Overlay:
    if not kept:
        return Overlay(place, None)
    samples, allowed = np.array(kept, np.float32), np.ascontiguousarray(place.mask[place.area])
    return Overlay(
        place, learn_overlay(samples[:, 0], samples[:, 1:], allowed, place.is_drawn, place.name != "auto")
    )


def learn_overlays(frames: Iterable[Frame[Payload]], places: Sequence[Place]) -> list[Overlay]:
    samplers = [
        _Sampler(2 * int(np.clip(_SAMPLE_PIXELS / 2 / place.mask[place.area].size, 4, _SAMPLES)))
        for place in places
    ]
    for before, frame, after in with_neighbours(frames, _LAG):
        earlier, later = [*before, frame][0], [frame, *after][-1]
        # At an end, the other side stands in.
        near = (
            frame,
            earlier if len(before) >= len(after) else later,
            later if len(after) >= len(before) else earlier,
        )
        for place, sampler in zip(places, samplers, strict=True):
            if place.holds(frame.index):
                sampler.see(partial(_crops, near, place.area))
    return [_learned(place, sampler.kept) for place, sampler in zip(places, samplers, strict=True)]
