"""Peak memory of all of a job's processes together, with two workers."""

import contextlib
import time

import numpy as np
import psutil

from benchmarks.clips import ffmpeg
from benchmarks.harness import start, table
from benchmarks.speed import dusty_scan

_HALF = ("--missing", 0.5)
_FAST = (*_HALF, "--preset", "fast")
_JOBS = {
    "352×288, 80 frames, 50% missing, `fast`": ("352x288", 80, _FAST),
    "The same, 800 frames": ("352x288", 800, _FAST),
    "The flower clip, 50% missing, `balanced`": (None, 150, _HALF),
    "1080p, 150 frames, default options": ("1920x1080", 150, ()),
    "1080p, 150 frames, `--film`": ("1920x1080", 150, ("--film",)),
    "1080i, 150 frames, `--tape`": ("1920x1080", 150, ("--tape", "--scan", "interlaced")),
    "2K DPX, 64 dusty frames, default options": ("scan", 64, ()),
    "The same with `--max-memory 3G`": ("scan", 64, ("--max-memory", "3G")),
    "1080p, 60 frames, 50% missing, 2 iterations": ("1920x1080", 60, (*_HALF, "--iterations", 2)),
    "The same with `--max-memory 1G`": ("1920x1080", 60, (*_HALF, "--iterations", 2, "--max-memory", "1G")),
    "1080p, 60 frames, half masked, 1 iteration": ("1920x1080", 60, ("--iterations", 1, "--mask")),
    "4K, 48 frames, 50% missing, 2 iterations": ("3840x2160", 48, (*_HALF, "--iterations", 2)),
}


def peak(bench, job):
    size, frames, options = _JOBS[job]
    clip, output = bench.path("flower_540p.mp4"), bench.out / "measured.mp4"
    if size == "scan":
        clip, output = dusty_scan(bench), bench.out / "timed/%04d.dpx"
    elif size or bench.quick:
        size, frames = ("128x96", 6) if bench.quick else (size, frames)
        looped, clip = ("-stream_loop", -1, "-i", clip), bench.out / "sized.mp4"
        ffmpeg(*looped, "-an", "-s", size, "-frames:v", frames, "-preset", "veryfast", "-crf", 16, clip)
    if "--mask" in options:
        shape = [int(side) for side in reversed(size.split("x"))]
        np.save(mask := bench.out / "half.npy", np.random.default_rng(0).random(shape) < 0.5)
        options = (*options, mask)
    began, most = time.perf_counter(), 0
    process = start(clip, output, *options, "--workers", 2)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            most = max(most, sum(p.memory_info().rss for p in (parent, *parent.children(recursive=True))))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{job} failed")
    return f"{most / 1e9:.2f}", time.perf_counter() - began


def peaks(bench):
    return table(["Job", "Peak GB", "Seconds"], [[job, *bench.timed(peak, job)] for job in _JOBS])
