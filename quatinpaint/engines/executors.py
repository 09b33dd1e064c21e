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
    """A task that was submitted, and whose result can be waited for."""

    def result(self, meanwhile: Callable[[], None] = ...) -> Answer:
        """Wait for the task's result, and call `meanwhile` now and then."""


class Executor(Protocol):
    """Something that runs tasks, `workers` of them at once."""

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
        """Run the task now and return its result. There is no wait in which to call `meanwhile`."""
        return self.task()


class Inline:
    """An executor that runs each task in this process, when its result is asked for."""

    workers = capacity = 1

    def submit(self, task: Callable[[], Result]) -> Pending[Result]:
        """Keep a task until its result is asked for."""
        return Deferred(task)


class Engine:
    """Hands executors to the jobs of one command, so that a batch shares its workers."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        """Note the most local workers, by default one a core, and any Dask scheduler's address.

        Nothing starts until an executor is asked for.
        """
        check_range("workers", workers, 1, 1024)
        self.workers = workers or usable_cores()
        self.scheduler = scheduler
        self._pool: Pool | None = None
        self._cluster: Cluster | None = None

    def cluster(self) -> Cluster | None:
        """The cluster, connected on first use, or None if no scheduler was given."""
        if self.scheduler and not self._cluster:
            self._cluster = Cluster(self.scheduler)
        return self._cluster

    def executor(self, workers: int, most_in_flight: int) -> Executor:
        """The cluster with so many tasks in flight if there is one, or else that many local workers."""
        cluster = self.cluster()
        if cluster:
            cluster.most_in_flight = most_in_flight
            return cluster
        if workers == 1:
            return Inline()
        if self._pool is None or self._pool.workers != workers:
            self.close()
            self._pool = Pool(workers)
        return self._pool

    def close(self) -> None:
        """Stop the pool's workers and disconnect from the cluster. A later job starts them again."""
        for executor in (self._pool, self._cluster):
            if executor:
                executor.close()
        self._pool = self._cluster = None
