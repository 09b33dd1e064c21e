"""Frames or pictures by their number, made when first asked for and held until forgotten."""

import math
import weakref
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from quatinpaint.core.errors import InputError
from quatinpaint.core.frame import Frame, Payload

Item = TypeVar("Item")
Read = Callable[[int], Iterator[Frame[Payload]]]  # the job's frames from a position on

_REOPENING = 4  # frames that could be decoded in the time that it takes to open a file again


class Clip(Generic[Item]):
    """The items that a function makes, each made once.

    With `in_turn_from`, every item from that number on is made in order, even those that nobody asks for.
    That is for a function that carries something from one item to the next, such as the motion between them.
    """

    def __init__(self, make: Callable[[int], Item], in_turn_from: int | None = None) -> None:
        self._make = make
        self._held: dict[int, Item] = {}
        self._first = in_turn_from or 0
        self._next = in_turn_from

    def __getitem__(self, n: int) -> Item:
        if self._next is None and n not in self._held:
            self._held[n] = self._make(n)
        while self._next is not None and self._next <= n:
            item = self._make(self._next)
            if self._next >= self._first:
                self._held[self._next] = item
            self._next += 1
        return self._held[n]

    def forget_before(self, first: int) -> None:
        """Let go of the items before this number."""
        self._first = first
        self._held = {n: item for n, item in self._held.items() if n >= first}


class Decoded(Clip[Frame[Payload]]):
    """A video's stored frames. It reads on from where it is, and starts again only to go back or to leap.

    `group` is the frames from one key frame to the next, which is infinite where there is no seeking.
    """

    def __init__(self, read: Read[Payload], group: float = math.inf) -> None:
        own = weakref.proxy(self)  # A cycle would keep the frames until the collector next runs.
        super().__init__(lambda t: own._decode(t))
        self._read = read
        self._worth_seeking = group / 2 + _REOPENING  # A seek decodes half a group, on average.
        self._stream: Iterator[Frame[Payload]] | None = None
        self._position = 0

    def _decode(self, t: int) -> Frame[Payload]:
        """Read up to frame t, and hold those on the way that are not forgotten."""
        first = min(t, self._first)
        if self._stream is None or t < self._position or first > self._position + self._worth_seeking:
            self._stream = self._read(first)
            self._position = first
        while self._position <= t:
            frame = next(self._stream, None)
            if frame is None:
                raise InputError(f"frame {t} of the input could be read once, but not again: was it changed?")
            if self._position >= first:
                self._held[self._position] = frame
            self._position += 1
        return self._held[t]

    def alone(self, t: int) -> Frame[Payload]:
        """Frame t, with all before it forgotten: for those who want a frame here and there."""
        self.forget_before(t)
        return self[t]
