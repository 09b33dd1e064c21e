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
    """Each tag with its task's result. A task may be None, if there is nothing to do."""
    started = ((tag, executor.submit(task) if task else None) for tag, task in tasks)
    queue: deque[tuple[Tag, Pending[Result] | None]] = deque()
    while True:
        queue.extend(itertools.islice(started, executor.capacity - len(queue)))
        if not queue:
            return
        tag, pending = queue.popleft()
        yield tag, pending.result() if pending else None
