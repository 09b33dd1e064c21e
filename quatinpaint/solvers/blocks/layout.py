"""Cutting a video into time windows and overlapping tiles, and the weights that blend the tiles."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats

ALIGNMENT = 8  # Tiles start on whole chroma cells, in both fields.
NARROW_MARGIN = 40  # pixels of context around a hole
_SMALL_TILE = 256  # pixels; tiles no larger than this are a sign that memory is short
_REMAINDER_DIVISOR = 3  # A remainder of up to a third of a piece joins the piece before it.


def _ramp(length: int) -> Floats:
    """Weights that rise from 0 to 1 as sin², and add up to 1 with their reverse.

    They start slowly, so that a block's weak edge counts little.
    """
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2


def _fade(length: int, overlap: int, is_first: bool, is_last: bool) -> Floats:
    """A tile's weights along one axis: 1, with a ramp of `overlap` pixels towards each neighbour."""
    weights = np.ones(length, np.float32)
    if not is_first:
        weights[:overlap] = _ramp(overlap)
    if not is_last:
        weights[-overlap:] = _ramp(overlap)[::-1]
    return weights


@dataclass(frozen=True)
class Span:
    """A tile's extent along one axis of the frame, and its weight all along that axis: 0 outside it."""

    extent: slice
    weights: Floats


@dataclass(frozen=True)
class Window:
    """A run of frames that are solved together."""

    own: range  # the frames that it repairs
    seen: range  # those, and their context


@dataclass(frozen=True)
class Layout:
    """How a video is cut into blocks, each of which is one tile of one time window.

    It depends on the video and the options alone, never on the number of workers.
    """

    height: int
    width: int
    tile: int  # the longest side of a tile, before overlap
    overlap: int  # pixels that neighbouring tiles share
    stride: int  # frames that a window repairs
    context: int = 2  # frames on each side that it only looks at

    @property
    def hole_margin(self) -> int:
        """The pixels of context around a large marked hole: enough for a fast pan, if memory allows."""
        return NARROW_MARGIN * (2 if self.tile > _SMALL_TILE else 1)

    @property
    def longest_window(self) -> int:
        """The most frames that a window can hold, with a remainder and its context."""
        return self.stride + self.stride // _REMAINDER_DIVISOR + 2 * self.context

    def _spans(self, length: int) -> list[Span]:
        """Cut an axis of `length` pixels into overlapping spans of about equal size."""
        count = math.ceil(length / self.tile)
        cuts = [round(length * i / count / ALIGNMENT) * ALIGNMENT for i in range(1, count)]
        # Each overlap is centred on its cut.
        starts = [0] + [cut - self.overlap // 2 for cut in cuts]
        spans = []
        for start, next_start in itertools.pairwise([*starts, length]):
            extent = slice(start, min(next_start + self.overlap, length))
            weights = np.zeros(length, np.float32)
            weights[extent] = _fade(extent.stop - start, self.overlap, start == 0, next_start == length)
            spans.append(Span(extent, weights))
        return spans

    def tiles(self) -> list[tuple[Span, Span]]:
        """The row span and the column span of each tile, in reading order."""
        return list(itertools.product(self._spans(self.height), self._spans(self.width)))

    def count_blocks(self, frames: int) -> int:
        """The number of blocks in a video of so many frames."""
        return count_pieces(frames, self.stride) * len(self.tiles())

    def window(self, t: int, frames: int) -> Window:
        """The window that repairs frame t, in a video of so many frames."""
        own = piece_at(t, frames, self.stride)
        seen = range(max(own.start - self.context, 0), min(own.stop + self.context, frames))
        return Window(own, seen)


def count_pieces(frames: int, length: int) -> int:
    """The number of pieces of `length` frames that a video is cut into; at least one.

    The last piece takes in a short remainder, which would fare badly alone.
    """
    return max(math.ceil((frames - length // _REMAINDER_DIVISOR) / length), 1)


def piece_at(t: int, frames: int, length: int) -> range:
    """The frames of the piece that holds frame t, in a video cut as `count_pieces` says."""
    last = count_pieces(frames, length) - 1
    number = min(t // length, last)
    start = number * length
    stop = frames if number == last else start + length
    return range(start, stop)
