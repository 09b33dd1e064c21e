"""Frames in, repaired frames out, with only a few windows in memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol

import numpy as np

from quatinpaint.arrays import Array, Mask
from quatinpaint.blocks.blend import Share, blend
from quatinpaint.blocks.cutting import Frame, Payload, cut_block
from quatinpaint.blocks.layout import Layout, Window
from quatinpaint.blocks.work import Recipe, Repair, repair_block
from quatinpaint.engines.executors import Executor, Pending

GUESS_WARNING = (
    "part of the damage is never revealed in any nearby frame: it was filled smoothly, and is a guess"
)


class BlockStore(Protocol):
    def load_block(self, window: int, tile: int) -> Repair | None: ...
    def save_block(self, window: int, tile: int, repair: Repair) -> None: ...


@dataclass(frozen=True)
class Repaired(Generic[Payload]):
    frame: Frame[Payload]
    rgb: Array
    mask: Mask
    guessed: bool = False  # whether its window has a hole that no frame reveals


@dataclass(frozen=True)
class _Task(Generic[Payload]):
    window: Window[Frame[Payload]]
    tile: int
    pending: Pending[Repair] | None  # None if there was nothing to do, or the result was stored
    stored: Repair | None


class _Queue(Generic[Payload]):
    """Keeps the executor fed, and hands tasks back in order."""

    def __init__(self, tasks: Iterator[_Task[Payload]], executor: Executor, ahead: int) -> None:
        self._tasks, self._executor, self._ahead = tasks, executor, ahead
        self._queue: deque[_Task[Payload]] = deque()

    def top_up(self) -> None:
        capacity = self._executor.capacity
        while len(self._queue) < (max(capacity, self._ahead) if capacity > 1 else 1):
            busy = sum(task.pending is not None and not task.pending.done() for task in self._queue)
            if busy >= capacity or (task := next(self._tasks, None)) is None:
                return
            self._queue.append(task)

    def take(self) -> tuple[Window[Frame[Payload]], int, Repair | None, bool] | None:
        """The next window and tile, its repair, and whether that is new."""
        self.top_up()
        if not self._queue:
            return None
        task = self._queue.popleft()
        return (
            task.window,
            task.tile,
            task.pending.result() if task.pending else task.stored,
            bool(task.pending),
        )


def repair_stream(
    frames: Iterable[Frame[Payload]],
    layout: Layout,
    recipe: Recipe,
    executor: Executor,
    first_window: int = 0,
    store: BlockStore | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Repaired[Payload]]:
    """Repair frames that start with window `first_window`.

    After a start in the middle, that window's first frames lack its predecessor's share, and
    the caller drops them.
    """
    tiles = layout.tiles()

    def tasks() -> Iterator[_Task[Payload]]:
        for window in layout.windows(frames, first_window):
            for tile, spans in enumerate(tiles):
                stored = store.load_block(window.number, tile) if store else None
                block = None if stored else cut_block(window.items, spans, layout, recipe)
                yield _Task(
                    window, tile, executor.submit(partial(repair_block, block)) if block else None, stored
                )

    queue = _Queue(tasks(), executor, len(tiles))
    sums = np.zeros((layout.height, layout.width, 5), np.float32)
    shares: dict[int, list[Share]] = {}
    while taken := queue.take():
        window, tile, repair, new = taken
        if repair:
            if store and new:
                store.save_block(window.number, tile, repair)
            for position, (frame, weight) in enumerate(zip(window.items, window.weights, strict=True)):
                shares.setdefault(frame.index, []).append(Share(repair, position, float(weight), tiles[tile]))
        ready = len(window.items) if window.last else layout.stride
        progress(window.number * layout.stride + ready * (tile + 1) / len(tiles))
        for _ in range(ready if tile + 1 == len(tiles) else 0):
            if executor.capacity > 1:  # Workers go on while this window is encoded.
                queue.top_up()
            frame = window.items.pop(0)
            own, rgb = shares.pop(frame.index, []), frame.rgb(None)
            rgb = rgb if rgb.base is None else rgb.copy()
            yield Repaired(frame, rgb, blend(rgb, own, sums), any(share.repair.guessed for share in own))
