"""The cores and memory that this process may use, a container's limits included."""

import ctypes
import functools
import math
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import cv2
import psutil
from threadpoolctl import threadpool_limits

# The files that hold each limit, in version 2 of Linux's control groups and then in version 1.
_CPU_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
_MEMORY_LIMIT_FILES = ("memory.max", "memory.limit_in_bytes")


def _cgroup_limits(root: Path, controller: str, names: tuple[str, ...]) -> Iterator[list[str]]:
    """Yield the words of the files `names`, for this process's control group and each one above it.

    A group that lacks one of the files is skipped. Outside Linux there are none.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        # Version 2 names no controllers, and has one tree for all.
        tree = root / "sys/fs/cgroup" / (controller if controllers else "")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            files = [tree / folder / name for name in names]
            if all(os.access(file, os.R_OK) for file in files):
                yield [word for file in files for word in file.read_text().split()]


def usable_cores(root: Path = Path("/")) -> int:
    """The number of cores that this process may use. `root` is where /proc and /sys are looked for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _CPU_QUOTA_FILES:
        for quota, period in _cgroup_limits(root, "cpu", names):
            if quota.isdecimal():  # "max" and "-1" mean no limit.
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return max(cores, 1)


def usable_memory(root: Path = Path("/")) -> int:
    """The bytes of memory that this process may use. `root` is where /proc and /sys are looked for.

    This is the limit, not what is free now: a job's plan must be the same when it resumes.
    """
    memory = int(psutil.virtual_memory().total)
    for name in _MEMORY_LIMIT_FILES:
        for limit, *_ in _cgroup_limits(root, "memory", (name,)):
            if limit.isdecimal():  # "max" means no limit.
                memory = min(memory, int(limit))
    return memory


@functools.cache
def glibc() -> ctypes.CDLL | None:
    """The C library of this process, or None if it is not glibc."""
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def release_freed_memory() -> None:
    """Have glibc hand its free pages back. Decoders' aligned buffers leave gaps that it seldom uses again."""
    if library := glibc():
        library.malloc_trim(0)


def one_thread_each() -> ExitStack:
    """Limit OpenCV, BLAS and OpenMP to one thread each, from now until the returned context is left.

    Blocks run side by side, and their sums must not depend on a library's threads.
    """
    stack = ExitStack()
    stack.callback(cv2.setNumThreads, cv2.getNumThreads())
    cv2.setNumThreads(1)
    stack.enter_context(threadpool_limits(1))
    return stack
