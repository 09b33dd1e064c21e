"""The parts of --film that move, crop or recolour the picture, beside ffmpeg's filters."""

import os
import tempfile
import time
from functools import partial

import numpy as np

from benchmarks.clips import damaged, ffmpeg, filtered, read_video, write_video
from benchmarks.film import restore
from benchmarks.footage import faded, shaken
from benchmarks.harness import seconds, start, table
from benchmarks.measures import colour_error, jolt, kept_share, rim_psnr
from benchmarks.speed import coding_for, resized

_CLIPS = {"news": "news", "boats": "hard/boats.mp4", "tennis": "hard/tennis.mp4", "bmx": "hard/bmx.mp4"}
_VID_STAB = "vidstabdetect=result=moves", "vidstabtransform=input=moves:interpol=bicubic"


def shake_scores(bench, name):
    scene = bench.load(_CLIPS[name])[:40]
    video = shaken(scene, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        theirs = [filtered(video, graph, "yuv444p", folder) for graph in _VID_STAB][-1]
    return [jolt(video)] + [
        f"{jolt(each):.2f}, {kept_share(each, scene):.0f}%, {rim_psnr(each, scene):.1f}"
        for each in (theirs, restore(video, stabilize=True, detect="none"))
    ]


def picture_times(bench):
    """Seconds on all cores, the better of two rounds by turns."""
    old = damaged(resized(bench, "foreman", (720, 576), 250), shake=3, fade=0.45, overscan=0.2)[0]
    clip = write_video(bench.out / "reel.mp4", old, "-crf", 16, "-pix_fmt", "yuv420p")
    output = bench.out / "timed.mp4"

    def theirs():
        began = time.perf_counter()
        ffmpeg("-i", clip, "-vf", _VID_STAB[0], "-f", "null", os.devnull, cwd=bench.out)
        ffmpeg("-i", clip, "-vf", _VID_STAB[1], *coding_for(clip), output, cwd=bench.out)
        return time.perf_counter() - began

    ours = partial(start, clip, output, "--stabilize", "--crop", "auto", "--fix-color", "--detect", "none")
    return np.min([[theirs(), seconds(ours)] for _ in range(2)], axis=0).tolist()


def shake(bench):
    found = bench.each(shake_scores, [(name,) for name in _CLIPS])
    header = ["Clip", "Jolt before", "vid.stab: jolt, kept, rim", "`--stabilize`"]
    return table(header, [[*name, *row] for name, row in found.items()]) + (
        "\n\nOn 250 frames of 720×576 and two cores, vid.stab's two passes take {:.1f} s."
        "\n`--stabilize --crop auto --fix-color --detect none` takes {:.1f} s with the same encoder."
    ).format(*bench.timed(picture_times))


def fading_scores(bench, name, kind):
    if kind == "real":
        video, truth = (read_video(bench.path(f"faded/{name}_{each}.png")) for each in ("faded", "graded"))
    else:
        truth = bench.load(_CLIPS[name])[:9:4]
        video = faded(truth, (0.5, 0.9, 0.7)) if kind == "simulated" else truth
    theirs = (filtered(video, graph) for graph in ("grayworld", "normalize"))
    return [
        colour_error(each, truth) for each in (video, *theirs, restore(video, fix_color=True, detect="none"))
    ]


def fading(bench):
    cases = [
        (path.stem.removesuffix("_faded"), "real") for path in sorted(bench.data.glob("faded/*_faded.png"))
    ]
    cases += [(name, kind) for kind in ("simulated", "not faded") for name in ("news", "bmx")]
    return table(
        ["Picture", "Fading", "Untouched", "`grayworld`", "`normalize`", "`--fix-color`"],
        [[*case, *row] for case, row in bench.each(fading_scores, cases).items()],
    )
