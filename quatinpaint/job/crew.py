"""Who does a job's tasks, and how they tell of their progress."""

import functools
import io
import itertools
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.engines.cluster import Cluster
from quatinpaint.engines.executors import Executor, Inline, Pending
from quatinpaint.media.source import PIPE

Result = TypeVar("Result")
Tell = Callable[[float], None]  # takes the frames that a task has done so far
_REPORT_SECONDS = 0.3


class _Anchoring(pickle.Pickler):
    """Makes every path absolute, because a cluster's worker has its own working folder."""

    def reducer_override(self, value: Any) -> Any:
        return (
            (Path, (str(value.absolute()),)) if isinstance(value, Path) and value != PIPE else NotImplemented
        )


def _packed(value: object) -> bytes:
    _Anchoring(packed := io.BytesIO()).dump(value)
    return packed.getvalue()


@functools.lru_cache(maxsize=1)
def _loaded(file: Path) -> Any:
    return pickle.loads(file.read_bytes())


def _work_on(packed: bytes, file: Path) -> Any:
    """An error is returned, so that it reaches the user as it is and not as the cluster's failure."""
    due = 0.0

    def report(done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_SECONDS
            # This fails once the job is stopped. Dask cannot stop a task, so the task must notice.
            file.write_text(str(done))

    try:
        return pickle.loads(packed)(report)
    except (QuatinpaintError, OSError) as error:
        return error


def _stamps(files: list[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, int(status.st_mtime)) for status in map(os.stat, files)]


def _shares_disk(files: list[Path], stamps: list[tuple[int, int]], room: Path) -> bool:
    return os.access(room, os.W_OK) and _stamps(files) == stamps


class Crew:
    def __init__(self, executor: Executor, folder: Path, inputs: list[Path]) -> None:
        self.executor, self.room = executor, folder.absolute() / f"wanted-{os.urandom(8).hex()}"
        self.room.mkdir()
        files = [file.absolute() for file in inputs[:: len(inputs) // 50 + 1] if file != PIPE]
        self.shares_disk = not isinstance(executor, Cluster) or executor.all_agree(
            partial(_shares_disk, files, _stamps(files), self.room)
        )
        # Those who can read the input themselves. With none, that is left to this process.
        self.readers = executor.workers if self.shares_disk and not isinstance(executor, Inline) else 0

    def _done_so_far(self) -> float:
        total = 0.0
        for file in self.room.glob("progress-*"):
            with suppress(OSError, ValueError):  # It is being written.
                total += float(file.read_text())
        return total

    def shared(self, value: Result) -> Callable[[], Result]:
        """A small stand-in for a large value, which each worker then reads from the disk once."""
        for earlier in self.room.glob("shared-*"):
            earlier.unlink()
        (file := self.room / f"shared-{os.urandom(8).hex()}").write_bytes(_packed(value))
        return partial(_loaded, file)

    def each(self, tasks: Sequence[Callable[[Tell], Result]], progress: Tell, here: bool) -> Iterator[Result]:
        """The results in order. `progress` gets the frames done since the last of them."""
        if here:
            yield from (task(progress) for task in tasks)
            return

        def submit(task: Callable[[Tell], Result]) -> tuple[Pending[Any], Path]:
            file = self.room / f"progress-{os.urandom(8).hex()}"
            return self.executor.submit(partial(_work_on, _packed(task), file)), file

        started = map(submit, tasks)
        queue = deque(itertools.islice(started, 2 * self.readers))
        while queue:
            pending, file = queue.popleft()
            if isinstance(result := pending.result(lambda: progress(self._done_so_far())), Exception):
                raise result
            queue.extend(itertools.islice(started, 1))
            file.unlink(missing_ok=True)
            yield result


def shared_out(count: int, workers: int, most: int) -> list[range]:
    """So many pieces in runs of at most `most`, as equal as can be, and equally many for each worker."""
    runs = min(-(-count // (most * max(workers, 1))) * max(workers, 1), count)
    return [range(count * n // runs, count * (n + 1) // runs) for n in range(runs)]
