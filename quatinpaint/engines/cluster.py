"""Sending tasks to a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.engines.machine import glibc, one_thread_each
from quatinpaint.version import VERSION

Result = TypeVar("Result")
CONNECT_SECONDS = 10
WORKER_SECONDS = 60  # to wait when the cluster has no worker
_MOST_IN_FLIGHT = 256  # tasks
_TASKS_PER_THREAD = 2  # one running and one ready, so that no worker waits
_RESULT_POLL_SECONDS = 2
_WORKER_POLL_SECONDS = 0.2
_LONGEST_CAUSE = 200  # characters
# The parameters of mallopt, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MEBIBYTE = 1 << 20


def _version_mismatch(worker: str, theirs: str) -> QuatinpaintError:
    """The error for a worker that has another version of this package."""
    return QuatinpaintError(
        f"{worker} has quatinpaint version {theirs}, and this is {VERSION}: install the same on both"
    )


def _reuse_freed_memory() -> None:
    """Have glibc keep freed arrays for reuse.

    Dask has it hand each one back to the system, which makes our tasks a third slower.
    """
    if library := glibc():
        # Left alone, glibc would go as far as these sizes by itself.
        library.mallopt(_M_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        library.mallopt(_M_TRIM_THRESHOLD, 64 * _MEBIBYTE)


def _run_on_worker(task: Callable[[], Result], version: str) -> tuple[str, Result | None]:
    """The worker's version and the task's result. The task runs only if that is the sender's `version`."""
    if version != VERSION:  # a worker that joined after the check
        return VERSION, None
    one_thread_each()  # and left so: other threads of this worker are solving too
    _reuse_freed_memory()
    return VERSION, task()


@dataclass(frozen=True)
class _Remote(Generic[Result]):
    """A task that was sent to the cluster, with its Dask future."""

    future: Any
    cluster: "Cluster"

    def result(self, meanwhile: Callable[[], None] = lambda: None) -> Result:
        """Wait for the task's result, and call `meanwhile` every few seconds."""
        while True:
            try:
                version, answer = self.future.result(timeout=_RESULT_POLL_SECONDS)
            except TimeoutError:
                if self.future.status == "error":  # The task's own, not the end of our wait.
                    raise self.cluster.failure(self.future.exception()) from None
                self.cluster.await_workers()
                meanwhile()
                continue
            except Exception as error:
                raise self.cluster.failure(error) from None
            if version != VERSION:
                raise _version_mismatch("a worker", version)
            return cast(Result, answer)


class Cluster:
    """An executor that runs tasks on the workers of a Dask scheduler."""

    def __init__(self, address: str) -> None:
        """Connect to the scheduler at `address`, wait for a worker, and check all workers' versions."""
        try:
            from distributed import Client
        except ImportError:
            raise OptionError(
                "--scheduler needs Dask: install quatinpaint with its [cluster] extra"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        self.workers = 1  # threads, in all the workers together
        self.most_in_flight = _MOST_IN_FLIGHT
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, RuntimeError):
            raise QuatinpaintError(
                f"cannot reach a Dask scheduler at {address}: start `dask scheduler`, and give its tcp://HOST:PORT"
            ) from None
        try:
            self.await_workers()
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def failure(self, error: Exception) -> QuatinpaintError:
        """The one-line error to show the user for an exception from Dask or from a task."""
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
        return QuatinpaintError(
            f"the cluster at {self._address} failed ({cause}): check its scheduler and workers"
        )

    def await_workers(self) -> None:
        """Wait until the cluster has a worker, and count its threads. Raises if none comes in time."""
        deadline = time.monotonic() + WORKER_SECONDS
        try:
            while True:
                threads = sum(self._client.nthreads().values())
                if threads or time.monotonic() >= deadline:
                    break
                time.sleep(_WORKER_POLL_SECONDS)
        except Exception as error:
            raise self.failure(error) from None
        if not threads:
            raise QuatinpaintError(
                f"the scheduler at {self._address} has no workers: start `dask worker` for it"
            )
        self.workers = threads

    @property
    def capacity(self) -> int:
        """How many tasks may be in flight."""
        return min(_TASKS_PER_THREAD * self.workers, self.most_in_flight, _MOST_IN_FLIGHT)

    def _check_versions(self) -> None:
        """Raise if a worker has another version of this package, or none."""

        # Nested, so that it travels by value to a worker without the package.
        def version() -> str:
            """The version of this package where the function runs."""
            try:
                return str(__import__("quatinpaint").__version__)
            except ImportError:
                return "none at all"

        for worker, theirs in self._client.run(version, on_error="ignore").items():
            if theirs != VERSION:
                raise _version_mismatch(f"the worker at {worker}", theirs)

    def all_agree(self, question: Callable[[], bool]) -> bool:
        """Whether `question` returns True on every worker. One on which it fails says no."""
        try:
            answers = self._client.run(question, on_error="return")
            return all(answer is True for answer in answers.values())
        except Exception as error:
            raise self.failure(error) from None

    def submit(self, task: Callable[[], Result]) -> _Remote[Result]:
        """Send a task, which must survive pickling, to the cluster."""
        # Passed in the task, not scattered: the scheduler can then resend it if a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                return _Remote(self._client.submit(_run_on_worker, task, VERSION, pure=False), self)
            except Exception as error:
                raise self.failure(error) from None

    def close(self) -> None:
        """Disconnect from the scheduler, which keeps running."""
        self._client.close()
