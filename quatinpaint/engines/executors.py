"""Where tasks run: in this process, in a pool of workers, or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from quatinpaint.core.errors import check_range
from quatinpaint.engines.cluster import Cluster
from quatinpaint.engines.machine import usable_cores
from quatinpaint.engines.pool import Pool

Result = TypeVar("Result")
Answer = TypeVar("Answer", covariant=True)


class Pending(Protocol[Answer]):
    def result(self, meanwhile: Callable[[], None] = ...) -> Answer:
        """Wait for it, and call `meanwhile` now and then."""


class Executor(Protocol):
    workers: int

    @property
    def capacity(self) -> int:
        """How many tasks may be in flight."""

    def submit(self, task: Callable[[], Result]) -> Pending[Result]:
        """Start a task, which must survive pickling."""


@dataclass(frozen=True)
class Deferred(Generic[Result]):
    """Work that is done by whoever asks for its result."""

    task: Callable[[], Result]

    def result(self, meanwhile: Callable[[], None] = lambda: None) -> Result:
        return self.task()


class Inline:
    workers = capacity = 1

    def submit(self, task: Callable[[], Result]) -> Pending[Result]:
        return Deferred(task)


class Engine:
    """Hands executors to the jobs of one command, so that a batch shares its workers."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_range("workers", workers, 1, 1024)
        self.workers = workers or usable_cores()
        self.scheduler = scheduler
        self._pool: Pool | None = None
        self._cluster: Cluster | None = None

    def cluster(self) -> Cluster | None:
        if self.scheduler and not self._cluster:
            self._cluster = Cluster(self.scheduler)
        return self._cluster

    def executor(self, workers: int, most_in_flight: int) -> Executor:
        """The cluster with so many tasks in flight if there is one, or else that many local workers."""
        if cluster := self.cluster():
            cluster.most_in_flight = most_in_flight
            return cluster
        if workers == 1:
            return Inline()
        if self._pool is None or self._pool.workers != workers:
            self.close()
            self._pool = Pool(workers)
        return self._pool

    def close(self) -> None:
        for executor in (self._pool, self._cluster):
            if executor:
                executor.close()
        self._pool = self._cluster = None
