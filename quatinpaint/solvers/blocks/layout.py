"""Cutting a video into time windows and overlapping tiles, and the weights that blend the tiles."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats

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
class Window:
    own: range  # the frames that it repairs
    seen: range  # those, and their context


@dataclass(frozen=True)
class Layout:
    """Depends on the video and the options alone, never on the number of workers."""

    height: int
    width: int
    tile: int  # the longest side of a tile, before overlap
    overlap: int
    stride: int  # frames that a window repairs
    context: int = 2  # frames on each side that it only looks at

    @property
    def hole_margin(self) -> int:
        """The context around a large marked hole: enough to follow a fast pan, unless memory is short."""
        return NARROW_MARGIN * (2 if self.tile > 256 else 1)

    @property
    def longest_window(self) -> int:
        return self.stride + self.stride // 3 + 2 * self.context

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

    def count_blocks(self, frames: int) -> int:
        return count_pieces(frames, self.stride) * len(self.tiles())

    def window(self, t: int, frames: int) -> Window:
        """The one that repairs frame t of so many."""
        own = piece_at(t, frames, self.stride)
        return Window(own, range(max(own.start - self.context, 0), min(own.stop + self.context, frames)))


def count_pieces(frames: int, length: int) -> int:
    """The last piece takes in a short remainder, which would fare badly alone."""
    return max(math.ceil((frames - length // 3) / length), 1)


def piece_at(t: int, frames: int, length: int) -> range:
    last = count_pieces(frames, length) - 1
    number = min(t // length, last)
    return range(number * length, frames if number == last else (number + 1) * length)
