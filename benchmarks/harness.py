"""What all benchmarks share: footage, remembered results, and tables."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.clips import COMMAND, read_video
from quatinpaint.engines.machine import one_thread_each

CLIPS = {"foreman": "foreman_cif.mkv", "news": "news_cif.mkv", "suzie": "suzie_qcif.mkv"}
RATES = {"50% missing": (0.5, 0), "80% missing": (0.8, 0), "10% + 10% noise": (0.1, 0.1)}


def _call(function, bench, arguments):
    with one_thread_each():
        return function(bench, *arguments)


@dataclass
class Bench:
    data: Path
    out: Path  # results, and files made on the way
    pictures: Path
    quick: bool
    peers_python: str
    results: dict = field(default_factory=dict)

    def path(self, name):
        return self.data / (name if "/" in name else f"clips/{CLIPS.get(name, name)}")

    def load(self, name):
        """A clip or still as RGB; in quick mode only a small part of it."""
        video = read_video(self.path(name), limit=6 if self.quick else None)
        return centre(video, 96, 128) if self.quick else video

    def _remember(self, key, value):
        self.results[key] = value
        (self.out / "results.tmp").write_text(json.dumps(self.results, indent=1))
        os.replace(self.out / "results.tmp", self.out / "results.json")
        print(key, value, file=sys.stderr, flush=True)

    def timed(self, function, *arguments):
        """`function(bench, *arguments)`, run alone, unless its result is remembered."""
        if (key := f"{function.__name__}{arguments}") not in self.results:
            self._remember(key, _call(function, self, arguments))
        return self.results[key]

    def each(self, function, cases):
        """The same for many cases on all cores, so not for times. Returns results by case."""
        keys = {case: f"{function.__name__}{case}" for case in cases}
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            running = {
                k: pool.submit(_call, function, self, c) for c, k in keys.items() if k not in self.results
            }
            for key, future in running.items():
                self._remember(key, future.result())
        return {case: self.results[key] for case, key in keys.items()}


def centre(video, height, width):
    top, left = (
        max(have - want, 0) // 2 for have, want in zip(video.shape[1:3], (height, width), strict=True)
    )
    return np.ascontiguousarray(video[:, top : top + height, left : left + width])


def lengthened(video, frames):
    """Played forwards and backwards until it has that many frames."""
    return video[np.pad(np.arange(len(video)), (0, max(frames - len(video), 0)), "reflect")[:frames]]


def pinned_to(core):
    """What a child process calls to keep to one of the usable cores."""
    cores = sorted(os.sched_getaffinity(0))
    return lambda: os.sched_setaffinity(0, {cores[core % len(cores)]})


def start(clip, output, *options, core=None, cwd=None):
    """Start `quatinpaint restore`, pinned to one of the usable cores if `core` says which."""
    command = [*COMMAND, "restore", clip, "-o", output, "--overwrite", "--quiet", *options]
    named = Path(output).parent if "%" in str(output) else Path(output)
    command += ["--report", named.with_suffix(".json")]  # The default name can vary.
    return subprocess.Popen(
        list(map(str, command)), cwd=cwd, preexec_fn=None if core is None else pinned_to(core)
    )


def seconds(*launchers, repeats=1):
    """The least wall time for the processes that these functions start, side by side."""
    found = []
    for _ in range(repeats):
        began = time.perf_counter()
        if any([process.wait() for process in [launch() for launch in launchers]]):  # noqa: C419 (wait for all)
            raise RuntimeError("a benchmarked command failed")
        found.append(time.perf_counter() - began)
    return min(found)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def with_section(page, name, text):
    """The page with `text` between `<!-- name -->` and the next `<!-- end -->`."""
    opening = f"<!-- {name} -->\n"
    before, after = page.split(opening)
    return f"{before}{opening}{text}\n{after[after.index('<!-- end -->') :]}"
