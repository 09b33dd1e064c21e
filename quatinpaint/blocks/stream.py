"""Frames in, repaired frames out, with only a few windows in memory."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from quatinpaint.blocks.blend import Share, blend
from quatinpaint.blocks.cutting import cut_block
from quatinpaint.blocks.layout import Layout, Window
from quatinpaint.blocks.work import Recipe, Repair, repair_block
from quatinpaint.engines.executors import Executor
from quatinpaint.engines.ordered import InOrder, Order, Store
from quatinpaint.frame import Frame, Payload, Repaired, own_copy
from quatinpaint.morphology import unpack

GUESS_WARNING = (
    "part of the damage is never revealed in any frame: it was filled from around it, and is a guess"
)


def repair_stream(
    frames: Iterable[Frame[Payload]],
    layout: Layout,
    recipe: Recipe,
    executor: Executor,
    first_window: int = 0,
    store: Store | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Repaired[Payload]]:
    """Repair frames that start with window `first_window`.

    After a start in the middle, that window's first frames lack its predecessor's share, and
    the caller drops them.
    """
    tiles = layout.tiles()

    def task(window: Window[Frame[Payload]], tile: int) -> Callable[[], Repair] | None:
        block = cut_block(window.items, tiles[tile], layout, recipe)
        return partial(repair_block, block) if block else None

    orders = (
        Order(
            (window, tile),
            (window.number + 2) * layout.stride - 1,
            f"tile{tile}",
            partial(task, window, tile),
        )
        for window in layout.windows(frames, first_window)
        for tile in range(len(tiles))
    )
    queue = InOrder(orders, Repair, executor, store, len(tiles))
    sums = np.zeros((layout.height, layout.width, 5), np.float32)
    shares: dict[int, list[Share]] = {}
    for (window, tile), repair in queue:
        if repair:
            for position, (frame, weight) in enumerate(zip(window.items, window.weights, strict=True)):
                shares.setdefault(frame.index, []).append(Share(repair, position, float(weight), tiles[tile]))
        ready = len(window.items) if window.last else layout.stride
        progress(window.number * layout.stride + ready * (tile + 1) / len(tiles))
        for _ in range(ready if tile + 1 == len(tiles) else 0):
            queue.top_up()  # Workers go on while this window is encoded.
            frame = window.items.pop(0)
            own, rgb = shares.pop(frame.index, []), own_copy(frame.rgb)
            mask = blend(rgb, own, sums)
            if frame.mended is not None:
                mask |= unpack(frame.mended, layout.width)
            if not recipe.fill:
                mask |= unpack(frame.mask, layout.width)
            yield Repaired(frame, rgb, mask, frame.guessed or any(share.repair.guessed for share in own))
