"""What more workers gain, what a crash loses, and what a cluster's coordinator spends."""

import os
import time
from functools import partial

import psutil

import quatinpaint
from benchmarks.clips import ffmpeg
from benchmarks.harness import seconds, start, table
from benchmarks.recipes import footage
from benchmarks.speed import dusty_clip


def _long_footage(bench, recipe):
    """The recipe's clip six times over. Simulating all 720 frames at once would take over 24 GB."""
    clip = bench.out / f"long_{recipe}.mkv"
    ffmpeg("-stream_loop", 5, "-i", footage(bench, recipe, 120)[1], "-c", "copy", clip)
    return clip


def _gain(bench, clip, *options):
    """The speed of two workers, as a multiple of that of one worker on one core."""
    launch = partial(start, clip, bench.out / "timed.mp4", *options, "--workers")
    return f"{seconds(partial(launch, 1, core=0)) / seconds(partial(launch, 2)):.2f}×"


def gain_by_default(bench):
    return _gain(bench, dusty_clip(bench, frames=720))


def gain_with_recipe(bench, recipe):
    return _gain(bench, _long_footage(bench, recipe), f"--{recipe}")


def gain_on_a_short_clip(bench):
    return _gain(bench, dusty_clip(bench, frames=240), "--deflicker", "--denoise", "auto", "--preset", "fast")


def after_a_crash(bench):
    launch = partial(start, dusty_clip(bench, frames=400), bench.out / "timed.mp4")
    whole, job = seconds(launch), launch()
    time.sleep(0.75 * whole)
    for process in (job, *psutil.Process(job.pid).children(recursive=True)):
        process.kill()
    job.wait()
    return f"{seconds(launch) / whole:.2f}"


def _with_children():
    return sum(os.times()[:4])


def workers_fed(bench):
    """The CPU time of two real workers on a shared disk, over that of the coordinator and their scheduler."""
    from distributed import Client

    clip = bench.out / "reel.mp4"
    ffmpeg("-stream_loop", 170 if bench.quick else 4, "-i", dusty_clip(bench), "-c", "copy", clip)
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        own, theirs = _with_children(), sum(client.run(_with_children).values())
        quatinpaint.restore_file(
            clip, bench.out / "timed.mp4", overwrite=True, scheduler=client.scheduler.address
        )
        return f"{(sum(client.run(_with_children).values()) - theirs) / (_with_children() - own):.0f}"


def scaling(bench):
    measures = {
        "Speed of two workers against one, on 720 frames": (gain_by_default,),
        "The same with `--film`": (gain_with_recipe, "film"),
        "The same with `--tape`": (gain_with_recipe, "tape"),
        "The same on 240 frames, with `--deflicker --denoise auto --preset fast`": (gain_on_a_short_clip,),
        "Time to finish after `kill -9` at 75% of 400 frames, as a share of the whole": (after_a_crash,),
        "Workers that one coordinator can feed, from 1250 frames on a Dask cluster": (workers_fed,),
    }
    return table(["Measure", "Result"], [[name, bench.timed(*measure)] for name, measure in measures.items()])
