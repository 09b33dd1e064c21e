"""Frames by their position in the job, made when they are first asked for."""

import weakref
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from quatinpaint.core.errors import InputError
from quatinpaint.core.frame import Frame, Payload

Item = TypeVar("Item")
_WORTH_SEEKING = 60  # frames

Read = Callable[[int], Iterator[Frame[Payload]]]  # the job's frames from a position on


class Clip(Generic[Payload]):
    def __init__(self, make: Callable[[int], Frame[Payload]]) -> None:
        self._make = make
        self._held: dict[int, Frame[Payload]] = {}
        self._first = 0

    def __getitem__(self, t: int) -> Frame[Payload]:
        if t not in self._held:
            self._held[t] = self._make(t)
        return self._held[t]

    def forget_before(self, first: int) -> None:
        self._first, self._held = first, {t: frame for t, frame in self._held.items() if t >= first}


class Decoded(Clip[Payload]):
    """Reads on from where it is, and starts again only to go back or to leap."""

    def __init__(self, read: Read[Payload]) -> None:
        own = weakref.proxy(self)  # A cycle would keep the frames until the collector next runs.
        super().__init__(lambda t: own._decode(t))
        self._read = read
        self._stream: Iterator[Frame[Payload]] | None = None
        self._next = 0

    def _decode(self, t: int) -> Frame[Payload]:
        first = min(t, self._first)
        if self._stream is None or t < self._next or first > self._next + _WORTH_SEEKING:
            self._stream, self._next = self._read(first), first
        while self._next <= t:
            if (frame := next(self._stream, None)) is None:
                raise InputError(f"frame {t} of the input could be read once, but not again: was it changed?")
            if self._next >= first:
                self._held[self._next] = frame
            self._next += 1
        return self._held[t]

    def alone(self, t: int) -> Frame[Payload]:
        """For those who want a frame here and there."""
        self.forget_before(t)
        return self[t]


class Window(Generic[Item]):
    """Makes every item in turn, from `first` on, and holds each until it is told to forget it."""

    def __init__(self, make: Callable[[int], Item], first: int) -> None:
        self._make, self._next, self._first = make, first, first
        self._held: dict[int, Item] = {}

    def __getitem__(self, n: int) -> Item:
        while self._next <= n:
            item = self._make(self._next)
            if self._next >= self._first:
                self._held[self._next] = item
            self._next += 1
        return self._held[n]

    def forget_before(self, first: int) -> None:
        self._first, self._held = first, {n: item for n, item in self._held.items() if n >= first}
