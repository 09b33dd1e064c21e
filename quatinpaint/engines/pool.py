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
_ATTEMPTS = 3
# A forked worker would inherit the encoder's pipes and the job's lock.
_CONTEXT = multiprocessing.get_context("spawn")


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _send(pipe: Connection, value: object) -> None:
    """Arrays go one by one, as they are. A single pickle of them would double the memory at each end."""
    buffers: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, 5, buffer_callback=buffers.append)
    pipe.send((outline, len(buffers)))
    for buffer in buffers:
        pipe.send_bytes(buffer.raw())


def _receive(pipe: Connection) -> Any:
    outline, count = pipe.recv()
    return pickle.loads(outline, buffers=[bytearray(pipe.recv_bytes()) for _ in range(count)])


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with one_thread_each():
        while True:
            try:
                _send(pipe, _receive(pipe)())
            except (EOFError, ConnectionError):
                return
            except Exception as error:
                _send(pipe, error)


def _cause(status: int | None) -> str:
    if status == -getattr(signal, "SIGKILL", 9):
        return "was killed (SIGKILL), probably for lack of memory: lower --max-memory or --workers"
    return (
        f"was killed by {signal.Signals(-status).name}"
        if status and status < 0
        else f"ended with status {status}"
    )


@dataclass(frozen=True)
class _Running(Generic[Result]):
    future: Future[Result]

    def result(self, meanwhile: Callable[[], None] = lambda: None) -> Result:
        while not wait([self.future], timeout=0.5).done:
            meanwhile()
        return self.future.result()


class Pool:
    def __init__(self, workers: int) -> None:
        self.workers, self.capacity = workers, 2 * workers
        self._threads = ThreadPoolExecutor(workers)
        self._own = threading.local()
        self._lock = threading.Lock()
        self._processes: list[BaseProcess] = []
        self._closed = False

    def _start(self) -> tuple[BaseProcess, Connection]:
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
            main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
            try:
                process.start()
            finally:
                sys.modules["__main__"] = main
            self._processes.append(process)
        return process, ours

    def _run(self, task: Callable[[], Result]) -> Result:
        for _ in range(_ATTEMPTS):
            process, pipe = self._own.worker = getattr(self._own, "worker", None) or self._start()
            try:
                _send(pipe, task)
                answer: Result | Exception = _receive(pipe)
            except (EOFError, OSError):
                self._own.worker = None
                pipe.close()
                process.join()
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        raise QuatinpaintError(f"a worker died {_ATTEMPTS} times on one task; it {_cause(process.exitcode)}")

    def submit(self, task: Callable[[], Result]) -> _Running[Result]:
        return _Running(self._threads.submit(self._run, task))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()
