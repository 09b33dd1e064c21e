"""What a previewed frame costs, against a frame of the whole job."""

import json
import signal
import subprocess
import time
from contextlib import contextmanager
from functools import partial
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil

from benchmarks.clips import COMMAND, ffmpeg
from benchmarks.harness import seconds, start, table
from benchmarks.speed import dusty_clip


@contextmanager
def previewing(clip, *options):
    """The running command, and the address that it printed."""
    command = [*COMMAND, "preview", clip, "--no-browser", *map(str, options)]
    # A shell's background job inherits deafness to Ctrl-C.
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=hearing) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.send_signal(signal.SIGINT)


def preview_costs(bench):
    short, reel, count = dusty_clip(bench), bench.out / "reel.mp4", 120 if bench.quick else 5000
    ffmpeg("-stream_loop", 19, "-i", short, "-c", "copy", reel)
    frame = seconds(partial(start, short, bench.out / "timed.mp4", "--workers", 1)) / (count / 20)
    with previewing(reel) as (process, address):

        def wait_for(t):
            began, body = time.perf_counter(), json.dumps({"options": {}, "frame": int(t)}).encode()
            request = Request(address + "repair", body, {"Content-Type": "application/json"})
            assert json.load(build_opener(ProxyHandler({})).open(request))["pictures"]
            return time.perf_counter() - began

        survey, waits, memory = wait_for(0), [], []
        for t in np.random.default_rng(0).integers(count - 1, size=20):
            waits.append([wait_for(t), wait_for(t + 1)])
            memory.append(psutil.Process(process.pid).memory_info().rss / 1e9)
    return (
        survey,
        frame,
        np.mean(waits, axis=0).tolist(),
        np.max(waits, axis=0).tolist(),
        memory[4],
        memory[-1],
    )


def preview(bench):
    survey, frame, usual, worst, *memory = bench.timed(preview_costs)
    rows = [
        [name, f"{mean:.2f}", mean / frame, most / frame]
        for name, mean, most in zip(("A frame anywhere", "The next frame"), usual, worst, strict=True)
    ]
    return table(["Wait for", "Mean seconds", "In frames of the whole job", "The worst of 20"], rows) + (
        "\n\nThe survey takes {:.0f} s. Memory is {:.2f} GB after five leaps, and {:.2f} GB after twenty."
    ).format(survey, *memory)
