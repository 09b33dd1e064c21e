"""Sending tasks to a Dask cluster."""

import ctypes
import logging
import platform
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from quatinpaint.core.errors import OptionError, QuatinpaintError
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.version import VERSION

Result = TypeVar("Result")
CONNECT_SECONDS = 10
WORKER_SECONDS = 60  # to wait when the cluster has no worker
_MOST_IN_FLIGHT = 256


def _other_version(worker: str, theirs: str) -> QuatinpaintError:
    return QuatinpaintError(
        f"{worker} has quatinpaint version {theirs}, and this is {VERSION}: install the same on both"
    )


def _reuse_freed_memory() -> None:
    """Dask has glibc hand every freed array back to the system, which makes our tasks a third slower."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, mallopt = -1, -3, ctypes.CDLL(None).mallopt
        # Left alone, glibc would go as far as these sizes by itself.
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)


def _run(task: Callable[[], Result], version: str) -> tuple[str, Result | None]:
    if version != VERSION:  # a worker that joined after the check
        return VERSION, None
    one_thread_each()  # and left so: other threads of this worker are solving too
    _reuse_freed_memory()
    return VERSION, task()


@dataclass(frozen=True)
class _Remote(Generic[Result]):
    future: Any
    cluster: "Cluster"

    def result(self, meanwhile: Callable[[], None] = lambda: None) -> Result:
        while True:
            try:
                version, answer = self.future.result(timeout=2)
            except TimeoutError:
                if self.future.status == "error":  # The task's own, not the end of our wait.
                    raise self.cluster.failure(self.future.exception()) from None
                self.cluster.await_workers()
                meanwhile()
                continue
            except Exception as error:
                raise self.cluster.failure(error) from None
            if version != VERSION:
                raise _other_version("a worker", version)
            return cast(Result, answer)


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise OptionError(
                "--scheduler needs Dask: install quatinpaint with its [cluster] extra"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self.workers = address, 1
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
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        return QuatinpaintError(
            f"the cluster at {self._address} failed ({cause}): check its scheduler and workers"
        )

    def await_workers(self) -> None:
        deadline = time.monotonic() + WORKER_SECONDS
        try:
            while not (threads := sum(self._client.nthreads().values())) and time.monotonic() < deadline:
                time.sleep(0.2)
        except Exception as error:
            raise self.failure(error) from None
        if not threads:
            raise QuatinpaintError(
                f"the scheduler at {self._address} has no workers: start `dask worker` for it"
            )
        self.workers = threads

    @property
    def capacity(self) -> int:
        return min(2 * self.workers, self.most_in_flight, _MOST_IN_FLIGHT)

    def _check_versions(self) -> None:
        def version() -> str:  # Nested, so that it travels by value to a worker without the package.
            try:
                return str(__import__("quatinpaint").__version__)
            except ImportError:
                return "none at all"

        for worker, theirs in self._client.run(version, on_error="ignore").items():
            if theirs != VERSION:
                raise _other_version(f"the worker at {worker}", theirs)

    def all_agree(self, question: Callable[[], bool]) -> bool:
        """Ask every worker. One that fails says no."""
        try:
            return all(answer is True for answer in self._client.run(question, on_error="return").values())
        except Exception as error:
            raise self.failure(error) from None

    def submit(self, task: Callable[[], Result]) -> _Remote[Result]:
        # Passed in the task, not scattered: the scheduler can then resend it if a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                return _Remote(self._client.submit(_run, task, VERSION, pure=False), self)
            except Exception as error:
                raise self.failure(error) from None

    def close(self) -> None:
        self._client.close()
