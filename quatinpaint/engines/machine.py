"""The cores and memory that this process may use, a container's limits included."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import cv2
import psutil
from threadpoolctl import threadpool_limits


def _limits(root: Path, controller: str, names: tuple[str, ...]) -> Iterator[list[str]]:
    """The words of these cgroup files, in this process's group and in each one above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and controller not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            files = [root / "sys/fs/cgroup" / (controller if controllers else "") / folder / n for n in names]
            if all(os.access(file, os.R_OK) for file in files):
                yield [word for file in files for word in file.read_text().split()]


def usable_cores(root: Path = Path("/")) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        for quota, period in _limits(root, "cpu", names):
            if quota.isdecimal():
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return max(cores, 1)


def usable_memory(root: Path = Path("/")) -> int:
    """The limit, not what is free now: a job's plan must be the same when it resumes."""
    found = [
        words[0]
        for name in ("memory.max", "memory.limit_in_bytes")
        for words in _limits(root, "memory", (name,))
    ]
    return int(min([psutil.virtual_memory().total, *(int(word) for word in found if word.isdecimal())]))


def one_thread_each() -> ExitStack:
    """Blocks run side by side, and their sums must not depend on a library's threads."""
    stack = ExitStack()
    stack.callback(cv2.setNumThreads, cv2.getNumThreads())
    cv2.setNumThreads(1)
    stack.enter_context(threadpool_limits(1))
    return stack
