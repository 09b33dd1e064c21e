"""Running a stream of tasks ahead of need, and handing their results back in order."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from quatinpaint.engines.executors import Executor, Pending

Tag = TypeVar("Tag")
Result = TypeVar("Result")


def in_order(
    executor: Executor, tasks: Iterable[tuple[Tag, Callable[[], Result] | None]]
) -> Iterator[tuple[Tag, Result | None]]:
    """Yield each tag with its task's result, in order, with as many tasks in flight as the executor allows.

    A task may be None, if there is nothing to do. So is its result then.
    """
    # A generator, so that a task is submitted only when it is drawn.
    started = ((tag, executor.submit(task) if task else None) for tag, task in tasks)
    queue: deque[tuple[Tag, Pending[Result] | None]] = deque()
    while True:
        room = max(executor.capacity - len(queue), 0)  # A cluster may lose workers.
        queue.extend(itertools.islice(started, room))
        if not queue:
            return
        tag, pending = queue.popleft()
        result = pending.result() if pending else None
        yield tag, result
