"""What a cluster's coordinator spends, against what its workers spend."""

import os
import pickle
import time
from unittest import mock

import numpy as np

import quatinpaint
from benchmarks.clips import ffmpeg
from benchmarks.harness import table
from benchmarks.speed import dusty_clip, long_foreman
from quatinpaint.engines.executors import Deferred


def _with_children():
    return sum(os.times()[:4])


def stretch_costs(bench):
    """CPU seconds of two real workers on a shared disk, and of the coordinator with their scheduler."""
    from distributed import Client

    clip = bench.out / "reel.mp4"
    ffmpeg("-stream_loop", 170 if bench.quick else 4, "-i", dusty_clip(bench), "-c", "copy", clip)
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(**local) as client, mock.patch("quatinpaint.job.stretches.FEWEST_STRETCHES", 2):
        own, theirs = _with_children(), sum(client.run(_with_children).values())
        quatinpaint.restore_file(
            clip, bench.out / "timed.mp4", overwrite=True, scheduler=client.scheduler.address
        )
        return sum(client.run(_with_children).values()) - theirs, _with_children() - own


def block_costs(bench, job):
    """Bytes each way, and CPU seconds inside and outside a task, for the mean one."""
    clip, options = (
        (dusty_clip(bench, frames=100), {})
        if job == "dust"
        else (long_foreman(bench), {"missing": 0.5, "preset": job})
    )
    costs = []

    def measured(deferred):
        began = time.process_time()
        result = deferred.task()
        costs.append(
            (time.process_time() - began, len(pickle.dumps(deferred.task)), len(pickle.dumps(result)))
        )
        return result

    began = time.process_time()
    with mock.patch.object(Deferred, "result", measured):
        quatinpaint.restore_file(clip, bench.out / "timed.mp4", overwrite=True, workers=1, **options)
    solving, sent, returned = np.mean(costs, axis=0)
    return sent, returned, solving, (time.process_time() - began) / len(costs) - solving


def coordinator(bench):
    rows = []
    for job, name in (
        ("dust", "Dust at 720×576"),
        ("fast", "50% missing, `fast`"),
        ("balanced", "50% missing, `balanced`"),
    ):
        sent, returned, solving, own = bench.timed(block_costs, job)
        limits = f"{solving / own:.0f}", f"{solving / (max(sent, returned) / 110e6):.0f}"
        rows.append([name, sent / 1e6, returned / 1e6, f"{solving:.2f}", f"{own:.2f}", *limits])
    header = [
        "A task of",
        "MB out",
        "MB back",
        "Worker s",
        "Coordinator s",
        "Workers one core feeds",
        "Workers 1 Gbit/s feeds",
    ]
    theirs, own = bench.timed(stretch_costs)
    return table(header, rows) + (
        f"\n\nOn a shared disk, two workers spend {theirs:.0f} s on 1250 dusty frames of 720×576,"
        f"\nand the coordinator and scheduler together {own:.1f} s."
        f" So one core feeds {theirs / own:.0f} workers."
    )
