"""What --film and --tape cost, beside the free tools that do their jobs."""

import cProfile
import os
import pstats
import resource
from functools import partial

import numpy as np

from benchmarks.clips import damaged, ffmpeg, write_video
from benchmarks.film import peer
from benchmarks.footage import grainy, woven
from benchmarks.harness import seconds, start, table
from benchmarks.speed import resized
from quatinpaint import restore_file
from quatinpaint.engines.machine import one_thread_each

_FFV1 = "-c:v", "ffv1", "-pix_fmt", "yuv420p"
_OLD = {
    "dust": 25,
    "dust_style": "film",
    "scratches": 1,
    "scratch_style": "film",
    "shake": 2,
    "flicker": 0.05,
}
# What is restored, and how many frames of 720x576 have as many pixels.
_JOBS = {
    "film": ("A 50-foot reel of Super 8 at 1280×1024", 3600 * 1280 * 1024 / 720 / 576),
    "tape": ("Two hours of PAL", 180_000),
}


def footage(bench, recipe, frames=120, size=(720, 576)):
    """Two brisk shots, worn or interlaced: the frames, and their file."""
    count = frames if recipe == "tape" else frames // 2
    video = np.concatenate([resized(bench, f"hard/{name}.mp4", size, count) for name in ("bmx", "tennis")])
    video = woven(video) if recipe == "tape" else damaged(video, fade=0.45, **_OLD)[0]
    video, fields = grainy(video, 3, np.random.default_rng(0)), ("-vf", "setfield=tff,scale=interl=1")
    return video, write_video(bench.out / f"{recipe}.mkv", video, *fields * (recipe == "tape"), *_FFV1)


def _cpu_seconds(run):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _free_tools(bench, recipe, video, clip):
    """Seconds: in VapourSynth, and then in ffmpeg, which also pays for decoding and encoding."""
    taken = len(video) * peer(bench, {"film": "cleaned", "tape": "qtgmc"}[recipe], video, "420", core=0)[1]
    run = partial(ffmpeg, "-threads", 1, "-i", clip, "-threads", 1, cwd=bench.out)
    graph = (
        "deflicker,vidstabtransform=interpol=bicubic,normalize=smoothing=50" if recipe == "film" else "fps=50"
    )
    if recipe == "film":
        taken += _cpu_seconds(partial(run, "-vf", "vidstabdetect", "-f", "null", os.devnull))
    return taken + _cpu_seconds(partial(run, "-vf", graph, *_FFV1, "theirs.mkv"))


def _survey_share(clip, output, recipe):
    with one_thread_each(), cProfile.Profile() as profile:
        restore_file(clip, output, lossless=True, overwrite=True, workers=1, **{recipe: True})
    spent = pstats.Stats(profile).get_stats_profile().func_profiles
    return spent["survey_video"].cumtime / spent["restore_file"].cumtime


def recipe_costs(bench, recipe):
    """Seconds a frame, the better of two rounds by turns; and the survey's share of ours."""
    (video, clip), output = footage(bench, recipe), bench.out / "timed.mkv"
    ours = partial(seconds, partial(start, clip, output, f"--{recipe}", "--lossless", "--workers", 1, core=0))
    rounds = [[_free_tools(bench, recipe, video, clip), _cpu_seconds(ours)] for _ in range(2)]
    return *(np.min(rounds, axis=0) / len(video)).tolist(), _survey_share(clip, output, recipe)


def recipes(bench):
    rows = []
    for recipe, (job, frames) in _JOBS.items():
        theirs, ours, share = bench.timed(recipe_costs, recipe)
        costs = f"{1000 * theirs:.0f}", f"{1000 * ours:.0f}", f"{ours / theirs:.2f}", f"{share:.0%}"
        rows.append([f"`--{recipe}`", *costs, f"{job}: {ours * frames / 3600:.1f}"])
    return table(
        ["Recipe", "Free tools, ms a frame", "Ours", "Ratio", "The survey's share", "Core-hours"], rows
    )
