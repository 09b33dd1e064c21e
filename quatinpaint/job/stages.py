"""The stages that repair frames, in order. Arrays and files both come through here."""

import itertools
from collections.abc import Callable, Iterator

from quatinpaint.blocks.stream import repair_stream
from quatinpaint.engines.executors import Executor
from quatinpaint.engines.ordered import Store
from quatinpaint.frame import Frame, Payload, Repaired
from quatinpaint.planning.work import Work
from quatinpaint.stages.cleaning import clean
from quatinpaint.stages.protecting import keep_protected


def restore_frames(
    read: Callable[[int], Iterator[Frame[Payload]]],
    work: Work,
    executor: Executor,
    done: int = 0,
    store: Store | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Repaired[Payload]]:
    """The repaired frames after the first `done`. `read(n)` gives the damaged ones after the first n.

    Each stage starts as far before the next as it needs to, so a job that resumes gives the same pixels.
    """

    def cleaned(start: int) -> Iterator[Frame[Payload]]:
        if work.cleaning is None:
            return read(start)
        first = work.cleaning.first_needed(start)
        return itertools.islice(
            clean(read(first), first, work.cleaning, executor, store), start - first, None
        )

    def solved(start: int) -> Iterator[Repaired[Payload]]:
        window = max(start // work.layout.stride - 1, 0)
        first = window * work.layout.stride
        repaired = repair_stream(cleaned(first), work.layout, work.recipe, executor, window, store, progress)
        return itertools.islice(repaired, start - first, None)

    return map(keep_protected, solved(done))
