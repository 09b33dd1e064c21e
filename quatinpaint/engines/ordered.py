"""Running a stream of tasks ahead of need, and handing their results back in order."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Generic, Protocol, TypeVar

from quatinpaint.engines.executors import Executor, Pending

Tag = TypeVar("Tag")
Result = TypeVar("Result")


class Store(Protocol):
    """Keeps results for a job that is interrupted. `frame` is the last that needs the result."""

    def load(self, frame: int, name: str) -> dict[str, Any] | None: ...
    def save(self, frame: int, name: str, arrays: dict[str, Any]) -> None: ...


@dataclass(frozen=True)
class Order(Generic[Tag, Result]):
    tag: Tag  # comes back with the result
    frame: int
    name: str
    task: Callable[[], Callable[[], Result] | None]  # makes the task, or None if there is nothing to do


class InOrder(Generic[Tag, Result]):
    """Results are dataclasses of type `kind` that hold only arrays."""

    def __init__(
        self,
        orders: Iterator[Order[Tag, Result]],
        kind: type[Result],
        executor: Executor,
        store: Store | None,
        ahead: int,
    ) -> None:
        self._orders, self._kind, self._executor, self._store, self._ahead = (
            orders,
            kind,
            executor,
            store,
            ahead,
        )
        self._queue: deque[tuple[Order[Tag, Result], Pending[Result] | None, Result | None]] = deque()

    def top_up(self) -> None:
        """Keep the workers busy. Call it now and then while a result is being used."""
        capacity = self._executor.capacity
        while capacity > 1 and len(self._queue) < max(capacity, self._ahead):
            busy = sum(pending is not None and not pending.done() for _, pending, _ in self._queue)
            if busy >= capacity or not self._start_next():
                return

    def _start_next(self) -> bool:
        if (order := next(self._orders, None)) is None:
            return False
        stored = self._store.load(order.frame, order.name) if self._store else None
        if stored and set(stored) == {field.name for field in fields(self._kind)}:  # type: ignore[arg-type]
            self._queue.append((order, None, self._kind(**stored)))
        else:
            task = order.task()
            self._queue.append((order, self._executor.submit(task) if task else None, None))
        return True

    def __iter__(self) -> Iterator[tuple[Tag, Result | None]]:
        while self._queue or self._start_next():
            self.top_up()
            order, pending, result = self._queue.popleft()
            if pending:
                result = pending.result()
                if self._store:
                    self._store.save(order.frame, order.name, vars(result))
            del pending
            yield order.tag, result
