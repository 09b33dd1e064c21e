"""Where blocks are solved: in this process, in a pool of workers, or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from quatinpaint.errors import check_range
from quatinpaint.pipeline.blocks import Block, Repair, repair_block
from quatinpaint.pipeline.budget import Footprint, blocks_that_fit, workers_that_fit
from quatinpaint.pipeline.cluster import Cluster
from quatinpaint.pipeline.layout import Layout
from quatinpaint.pipeline.machine import usable_cores
from quatinpaint.pipeline.pool import Pool


class Pending(Protocol):
    def done(self) -> bool: ...
    def result(self) -> Repair | None: ...


class Executor(Protocol):
    @property
    def capacity(self) -> int:
        """How many blocks may be in flight."""

    def submit(self, block: Block) -> Pending: ...


@dataclass(frozen=True)
class Deferred:
    """Work that is done by whoever asks for its result."""

    result: Callable[[], Repair | None]

    def done(self) -> bool:
        return False


class Inline:
    capacity = 1

    def submit(self, block: Block) -> Pending:
        return Deferred(lambda: repair_block(block))


class Engine:
    """Hands executors to the jobs of one command, so that a batch shares its workers."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_range("workers", workers, 1, 1024)
        self.workers = workers or usable_cores()
        self.scheduler = scheduler
        self._pool: Pool | None = None
        self._cluster: Cluster | None = None

    def executor(
        self, layout: Layout, footprint: Footprint, frames: int | None, max_memory: int | None
    ) -> Executor:
        """The executor for a job: with as many workers as fit, if it has more than one block."""
        if self.scheduler:
            self._cluster = self._cluster or Cluster(self.scheduler)
            self._cluster.most_in_flight = blocks_that_fit(layout, footprint, max_memory)
            return self._cluster
        workers = workers_that_fit(layout, footprint, self.workers, max_memory)
        if workers == 1 or (frames and layout.count_blocks(frames) == 1):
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
