"""Running a job's tasks in this process or on workers, and gathering their progress.

Workers report through small files in a folder that they share with this process.
"""

import functools
import io
import itertools
import math
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.engines.cluster import Cluster
from quatinpaint.engines.executors import Executor, Inline, Pending
from quatinpaint.media.source import PIPE

Result = TypeVar("Result")
Tell = Callable[[float], None]  # takes the frames that a task has done so far
_REPORT_SECONDS = 0.3  # between a task's reports, at least
_CHECKED_INPUTS = 50  # files that are compared, at most, to see whether a cluster shares this disk
_TASKS_PER_WORKER = 2  # submitted at a time


class _AbsolutePathPickler(pickle.Pickler):
    """Pickles every path as an absolute one, because a cluster's worker has its own working folder."""

    def reducer_override(self, value: Any) -> Any:
        """Return how to rebuild a path as an absolute one. Anything else is pickled as usual."""
        if isinstance(value, Path) and value != PIPE:
            return Path, (str(value.absolute()),)
        return NotImplemented


def _pickled(value: object) -> bytes:
    """Return the value pickled, with its paths made absolute."""
    buffer = io.BytesIO()
    _AbsolutePathPickler(buffer).dump(value)
    return buffer.getvalue()


@functools.lru_cache(maxsize=1)
def _loaded(file: Path) -> Any:
    """Return the value that is pickled in a file. Each process keeps the latest one."""
    return pickle.loads(file.read_bytes())


def _run_task(pickled_task: bytes, progress_file: Path) -> Any:
    """Run a pickled task on a worker and return its result, writing its progress to a file meanwhile.

    An expected error is returned and not raised, so that it reaches the user as it is and not as the
    cluster's failure.
    """
    next_report = 0.0

    def report(done: float) -> None:
        """Write how many frames are done, unless the last report was only a moment ago."""
        nonlocal next_report
        if time.monotonic() >= next_report:
            next_report = time.monotonic() + _REPORT_SECONDS
            # This fails once the job is stopped. Dask cannot stop a task, so the task must notice.
            progress_file.write_text(str(done))

    try:
        return pickle.loads(pickled_task)(report)
    except (QuatinpaintError, OSError) as error:
        return error


class _FileStamp(NamedTuple):
    """What tells whether two machines see the same file."""

    size: int  # bytes
    modified: int  # whole seconds


def _stamps(files: list[Path]) -> list[_FileStamp]:
    """Return the size and modification time of each file."""
    return [_FileStamp(status.st_size, int(status.st_mtime)) for status in map(os.stat, files)]


def _shares_disk(files: list[Path], stamps: list[_FileStamp], room: Path) -> bool:
    """Return whether this worker can write to the folder `room`, and sees the files with these stamps."""
    return os.access(room, os.W_OK) and _stamps(files) == stamps


class Crew:
    """The workers of one job, and the folder `room` through which they get values and report progress."""

    def __init__(self, executor: Executor, folder: Path, inputs: list[Path]) -> None:
        """Create the room inside `folder`, and find out whether the workers can reach it and the inputs."""
        self.executor = executor
        self.room = folder.absolute() / f"wanted-{os.urandom(8).hex()}"
        self.room.mkdir()
        sampled = inputs[:: len(inputs) // _CHECKED_INPUTS + 1]
        files = [file.absolute() for file in sampled if file != PIPE]
        self.shares_disk = not isinstance(executor, Cluster) or executor.all_agree(
            partial(_shares_disk, files, _stamps(files), self.room)
        )
        # How many workers can read the input themselves. With none, that is left to this process.
        self.readers = executor.workers if self.shares_disk and not isinstance(executor, Inline) else 0

    def _done_so_far(self) -> float:
        """Return the frames done, in total, by the tasks whose results are not yet handed on."""
        total = 0.0
        for file in self.room.glob("progress-*"):
            with suppress(OSError, ValueError):  # It is being written.
                total += float(file.read_text())
        return total

    def shared(self, value: Result) -> Callable[[], Result]:
        """Write a large value to the disk, and return a small function by which a worker reads it once.

        Any value that was shared before is deleted.
        """
        for earlier in self.room.glob("shared-*"):
            earlier.unlink()
        file = self.room / f"shared-{os.urandom(8).hex()}"
        file.write_bytes(_pickled(value))
        return partial(_loaded, file)

    def each(self, tasks: Sequence[Callable[[Tell], Result]], progress: Tell, here: bool) -> Iterator[Result]:
        """Run the tasks, in this process if `here` and otherwise on the workers, and yield results in order.

        `progress` is called with the frames done since the last result that was yielded.
        """
        if here:
            yield from (task(progress) for task in tasks)
            return

        def submit(task: Callable[[Tell], Result]) -> tuple[Pending[Any], Path]:
            """Start a task, and return its pending result and the file that it reports to."""
            file = self.room / f"progress-{os.urandom(8).hex()}"
            return self.executor.submit(partial(_run_task, _pickled(task), file)), file

        started = map(submit, tasks)
        queue = deque(itertools.islice(started, _TASKS_PER_WORKER * self.readers))
        while queue:
            pending, file = queue.popleft()
            result = pending.result(lambda: progress(self._done_so_far()))
            if isinstance(result, Exception):
                raise result
            queue.extend(itertools.islice(started, 1))
            file.unlink(missing_ok=True)
            yield result


def shared_out(count: int, workers: int, most: int) -> list[range]:
    """Split `range(count)` into nearly equal runs of at most `most`, equally many for each worker.

    With too few items for that, each run has one.
    """
    workers = max(workers, 1)
    runs_per_worker = math.ceil(count / (most * workers))
    runs = min(runs_per_worker * workers, count)
    return [range(count * n // runs, count * (n + 1) // runs) for n in range(runs)]
