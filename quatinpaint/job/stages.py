"""The stages that repair frames, in order. Arrays and files both come through here."""

import itertools
from collections.abc import Callable, Iterator

from quatinpaint.blocks.cutting import Frame, Payload
from quatinpaint.blocks.stream import BlockStore, Repaired, repair_stream
from quatinpaint.engines.executors import Executor
from quatinpaint.planning.work import Work


def restore_frames(
    read: Callable[[int], Iterator[Frame[Payload]]],
    work: Work,
    executor: Executor,
    done: int = 0,
    store: BlockStore | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Repaired[Payload]]:
    """The repaired frames after the first `done`. `read(n)` gives the damaged ones after the first n."""
    # The window before a part also covers that part's first frames.
    window = max(done // work.layout.stride - 1, 0)
    first = window * work.layout.stride
    repaired = repair_stream(read(first), work.layout, work.recipe, executor, window, store, progress)
    return itertools.islice(repaired, done - first, None)
