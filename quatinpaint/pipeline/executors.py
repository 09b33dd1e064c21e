"""Where blocks are solved: in this process, in a pool of workers, or on a cluster."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import cv2
from threadpoolctl import threadpool_limits

from quatinpaint.errors import check_range
from quatinpaint.pipeline.blocks import Block, Repair, repair_block
from quatinpaint.pipeline.machine import usable_cores


class Pending(Protocol):
    def done(self) -> bool: ...
    def result(self) -> Repair | None: ...


class Executor(Protocol):
    @property
    def capacity(self) -> int:
        """How many blocks may be in flight."""

    def submit(self, block: Block) -> Pending: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Deferred:
    """Work that is done by whoever asks for its result."""

    result: Callable[[], Repair | None]

    def done(self) -> bool:
        return False


def one_thread_each() -> ExitStack:
    """Blocks run side by side, and their sums must not depend on a library's threads."""
    stack = ExitStack()
    stack.callback(cv2.setNumThreads, cv2.getNumThreads())
    cv2.setNumThreads(1)
    stack.enter_context(threadpool_limits(1))
    return stack


class Inline:
    capacity = 1

    def submit(self, block: Block) -> Pending:
        return Deferred(lambda: repair_block(block))

    def close(self) -> None:
        """Nothing was started."""


class Engine:
    """Hands executors to the jobs of one command, so that a batch shares its workers."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_range("workers", workers, 1, 1024)
        self.workers = workers or usable_cores()
        self.scheduler = scheduler
        self._executor: Executor = Inline()
        self._size = 0

    def executor(self, workers: int, blocks: int | None) -> Executor:
        """An executor with that many workers, if `blocks` blocks are worth starting them for."""
        if not self.scheduler and (workers == 1 or blocks == 1):
            return Inline()
        if self.scheduler and not self._size:
            from quatinpaint.pipeline.cluster import Cluster

            self._executor, self._size = Cluster(self.scheduler), workers
        elif not self.scheduler and self._size != workers:
            from quatinpaint.pipeline.pool import Pool

            self.close()
            self._executor, self._size = Pool(workers), workers
        return self._executor

    def close(self) -> None:
        self._executor.close()
        self._executor, self._size = Inline(), 0
