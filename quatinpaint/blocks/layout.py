"""Cutting a video into overlapping time windows and tiles, and the weights that blend them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from quatinpaint.arrays import Floats

Item = TypeVar("Item")
ALIGNMENT = 8  # Tiles start on whole chroma cells, in both fields.
NARROW_MARGIN = 40  # pixels of context around a hole


def _ramp(length: int) -> Floats:
    """Rises from 0 to 1, and adds up to 1 with its reverse. A block's weak edge counts little."""
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2


def _fade(length: int, overlap: int, first: bool, last: bool) -> Floats:
    weights = np.ones(length, np.float32)
    if not first:
        weights[:overlap] = _ramp(overlap)
    if not last:
        weights[-overlap:] = _ramp(overlap)[::-1]
    return weights


@dataclass(frozen=True)
class Span:
    """A tile's extent along one axis, and its weight all along that axis."""

    extent: slice
    weights: Floats


@dataclass(frozen=True)
class Window(Generic[Item]):
    number: int
    items: list[Item]
    last: bool
    shared: int

    @property
    def weights(self) -> Floats:
        return _fade(len(self.items), self.shared, self.number == 0, self.last)


@dataclass(frozen=True)
class Layout:
    """Depends on the video and the options alone, never on the number of workers."""

    height: int
    width: int
    tile: int  # the longest side of a tile, before overlap
    overlap: int
    window: int
    shared: int = 4  # frames that consecutive windows have in common

    @property
    def stride(self) -> int:
        return self.window - self.shared

    @property
    def hole_margin(self) -> int:
        """The context around a large marked hole: enough to follow a fast pan, unless memory is short."""
        return NARROW_MARGIN * (2 if self.tile > 256 else 1)

    @property
    def longest_window(self) -> int:
        """The last window takes in a short remainder, which would fare badly alone."""
        return self.window + self.stride // 4

    def _spans(self, length: int) -> list[Span]:
        count = math.ceil(length / self.tile)
        cuts = [round(length * i / count / ALIGNMENT) * ALIGNMENT for i in range(1, count)]
        spans = []
        for start, cut in itertools.pairwise([0, *(c - self.overlap // 2 for c in cuts), length]):
            extent = slice(start, min(cut + self.overlap, length))
            weights = np.zeros(length, np.float32)
            weights[extent] = _fade(extent.stop - start, self.overlap, start == 0, cut == length)
            spans.append(Span(extent, weights))
        return spans

    def tiles(self) -> list[tuple[Span, Span]]:
        return list(itertools.product(self._spans(self.height), self._spans(self.width)))

    def first_needed(self, frame: int) -> int:
        """The window before a frame's own may cover it too."""
        return (frame // self.stride - 1) * self.stride

    def count_windows(self, frames: int) -> int:
        return 1 + max(math.ceil((frames - self.longest_window) / self.stride), 0)

    def count_blocks(self, frames: int) -> int:
        return self.count_windows(frames) * len(self.tiles())

    def windows(self, items: Iterable[Item], first: int = 0) -> Iterator[Window[Item]]:
        """Cut a stream, of unknown length, that starts with window number `first`."""
        stream = iter(items)
        held: list[Item] = []
        for number in itertools.count(first):
            held += itertools.islice(stream, self.longest_window + 1 - len(held))
            if len(held) <= self.longest_window:
                if held:
                    yield Window(number, held, last=True, shared=self.shared)
                return
            yield Window(number, held[: self.window], last=False, shared=self.shared)
            del held[: self.stride]
