"""A multiprocessing pool whose workers may die, and never outlive their parent.

The standard pools share one queue, so a worker killed while writing to it hangs or breaks them
all. Here each worker has a pipe and a thread of its own.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import types
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Generic, TypeVar

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.engines.machine import one_thread_each

Result = TypeVar("Result")
_ATTEMPTS = 3  # at one task, each with a new worker
_TASKS_PER_WORKER = 2  # one running and one ready, so that no worker waits
_POLL_SECONDS = 0.5
# A forked worker would inherit the encoder's pipes and the job's lock.
_CONTEXT = multiprocessing.get_context("spawn")


def _exit_with_parent() -> None:
    """Wait for the parent process to end, and then end this worker at once."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _send(pipe: Connection, value: object) -> None:
    """Send a value through a pipe: first its pickle without the arrays, and then each array as it is.

    A single pickle of them would double the memory at each end.
    """
    buffers: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    pipe.send((outline, len(buffers)))
    for buffer in buffers:
        pipe.send_bytes(buffer.raw())


def _receive(pipe: Connection) -> Any:
    """Read one value that `_send` has sent. Its arrays are writable."""
    outline, count = pipe.recv()
    buffers = [bytearray(pipe.recv_bytes()) for _ in range(count)]
    return pickle.loads(outline, buffers=buffers)


def _answer_one_task(pipe: Connection) -> None:
    """Receive a task, run it and send its result. Neither stays in memory afterwards."""
    task = _receive(pipe)
    try:
        result = task()
    except Exception as error:  # Even an EOFError is the task's own here, and no sign of a closed pipe.
        result = error
    del task
    _send(pipe, result)


def _serve(pipe: Connection) -> None:
    """Run tasks in a worker until the pipe closes. A task's exception is sent back as its result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with one_thread_each():
        while True:
            try:
                _answer_one_task(pipe)
            except (EOFError, ConnectionError):
                return
            except Exception as error:
                _send(pipe, error)


def _cause_of_death(status: int | None) -> str:
    """How a worker with this exit status ended, as words to follow "it". Below zero, it is a signal."""
    if status == -getattr(signal, "SIGKILL", 9):
        return "was killed (SIGKILL), probably for lack of memory: lower --max-memory or --workers"
    if status is not None and status < 0:
        return f"was killed by {signal.Signals(-status).name}"
    return f"ended with status {status}"


@dataclass(frozen=True)
class _Worker:
    """A worker process, and the parent's end of the pipe to it."""

    process: BaseProcess
    pipe: Connection


@dataclass(frozen=True)
class _Running(Generic[Result]):
    """A task that was handed to the pool."""

    future: Future[Result]

    def result(self, meanwhile: Callable[[], None] = lambda: None) -> Result:
        """Wait for the task's result, and call `meanwhile` about twice a second."""
        while not wait([self.future], timeout=_POLL_SECONDS).done:
            meanwhile()
        return self.future.result()


class Pool:
    """An executor that runs tasks in local processes, and replaces any that dies."""

    def __init__(self, workers: int) -> None:
        """Prepare for so many workers. Each starts when its thread gets a first task."""
        self.workers = workers
        self.capacity = _TASKS_PER_WORKER * workers
        self._threads = ThreadPoolExecutor(workers)
        self._per_thread = threading.local()
        self._lock = threading.Lock()
        self._processes: list[BaseProcess] = []
        self._closed = False

    def _start_worker(self) -> _Worker:
        """Start a worker process for the calling thread. Raises if the pool was closed."""
        if hasattr(signal, "pthread_sigmask"):
            from multiprocessing import resource_tracker

            # The worker inherits this thread's mask, so Ctrl-C cannot catch it while it imports.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        with self._lock, theirs:
            if self._closed:
                raise QuatinpaintError("the pool was closed")
            # Spawn would run the caller's script again, and workers need nothing from it.
            main = sys.modules["__main__"]
            sys.modules["__main__"] = types.ModuleType("__main__")
            try:
                process.start()
            finally:
                sys.modules["__main__"] = main
            self._processes.append(process)
        return _Worker(process, ours)

    def _run(self, task: Callable[[], Result]) -> Result:
        """Run a task in the calling thread's worker, and again in a new one if that dies."""
        for _ in range(_ATTEMPTS):
            worker = getattr(self._per_thread, "worker", None) or self._start_worker()
            self._per_thread.worker = worker
            try:
                _send(worker.pipe, task)
                answer: Result | Exception = _receive(worker.pipe)
            except (EOFError, OSError):
                self._per_thread.worker = None
                worker.pipe.close()
                worker.process.join()
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        cause = _cause_of_death(worker.process.exitcode)
        raise QuatinpaintError(f"a worker died {_ATTEMPTS} times on one task; it {cause}")

    def submit(self, task: Callable[[], Result]) -> _Running[Result]:
        """Queue a task, which must survive pickling, for the next free worker."""
        return _Running(self._threads.submit(self._run, task))

    def close(self) -> None:
        """Kill the workers, drop the tasks that have not started, and wait until all have ended."""
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()
