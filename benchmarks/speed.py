"""Times of whole commands, beside peers in the same run."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from matplotlib.figure import Figure

import quatinpaint
from benchmarks.clips import damaged, ffmpeg, read_video, write_video
from benchmarks.harness import centre, lengthened, pinned_to, seconds, start, table
from benchmarks.peer import PEERS
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.writing.codecs import choose_encoding

_ROOT = Path(__file__).parent.parent
_HALF = ("--missing", 0.5)
_X264 = ("-crf", 16, "-pix_fmt", "yuv420p")


def long_foreman(bench, frames=101):
    return write_video(
        bench.out / f"foreman-{frames}.mkv", lengthened(bench.load("foreman"), 8 if bench.quick else frames)
    )


def resized(bench, name, size, frames):
    """A clip at another size and length."""
    size, frames = ((size[0] // 8 * 2, size[1] // 8 * 2), 6) if bench.quick else (size, frames)
    clip = bench.load(name)[:frames]
    return lengthened(
        np.stack([cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC) for frame in clip]), frames
    )


def against_peers(bench):
    """Seconds a frame and PSNR. Scored frames lie mid-way, out of reach of the lengthening's repeats."""
    clip, output = long_foreman(bench), bench.out / "timed.mkv"
    clean, scored = read_video(clip), slice(2, 4) if bench.quick else slice(8, 13)
    video, missing, _ = damaged(clean, 0.5)
    problem, result = bench.out / "problem.npz", bench.out / "result.npy"

    def theirs(name):
        given = scored if "FSR" in name else slice(0, None)  # FSR would take twenty minutes.
        np.savez(problem, video=video[given], missing=missing[given])
        python = bench.peers_python if "FSR" in name else sys.executable
        command = [python, Path(__file__).with_name("peer.py"), name, problem, result]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        taken = subprocess.check_output(command, env=environment, preexec_fn=pinned_to(0))
        restored = np.load(result)[scored.start - given.start : scored.stop - given.start]
        return name, (float(taken), quatinpaint.psnr(restored, clean[scored]))

    def ours(preset):
        taken = seconds(partial(start, clip, output, *_HALF, "--preset", preset, "--workers", 1, core=0))
        rows = json.loads(output.with_suffix(".json").read_text())["frames"]
        return f"quatinpaint {preset}", (taken / len(rows), np.mean([row["psnr"] for row in rows[scored]]))

    # The close race is run in turns, because the machine's speed drifts.
    unit, *others = PEERS
    runs = [run for _ in range(5) for run in (theirs(unit), ours("fast"))]
    runs += [ours("balanced"), ours("best"), *map(theirs, others)]
    return {
        name: np.median([found for other, found in runs if other == name], axis=0).tolist()
        for name in sorted(dict(runs), key=lambda name: name.startswith("quatinpaint"))
    }


def peers(bench):
    found = bench.timed(against_peers)
    unit = found["OpenCV INPAINT_NS"][0]
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for name, (taken, psnr) in found.items():
        axes.plot(taken / unit, psnr, "o", color="#d55e00" if "quatinpaint" in name else "#0072b2")
        axes.annotate(name, (taken / unit, psnr), (6, -3), textcoords="offset points", fontsize=9)
    axes.set(xscale="log", xlim=(0.5, 2000), xlabel="time, as a multiple of INPAINT_NS", ylabel="PSNR (dB)")
    axes.grid(alpha=0.3)
    figure.savefig(bench.pictures / "quality_against_time.png", dpi=100)
    rows = [
        [name, f"{1000 * taken:.0f}", f"{taken / unit:.2f}", psnr] for name, (taken, psnr) in found.items()
    ]
    return (
        table(["Method", "ms a frame", "× `INPAINT_NS`", "PSNR"], rows)
        + "\n\n![Quality against time](quality_against_time.png)"
    )


def two_workers(bench):
    clip, options = long_foreman(bench, 301), (*_HALF, "--workers")
    apart = seconds(
        *(partial(start, clip, bench.out / f"timed-{core}.mkv", *options, 1, core=core) for core in (0, 1))
    )
    together = seconds(partial(start, clip, bench.out / "timed.mkv", *options, 2))
    return f"{apart / 2 / together:.0%}"


def large_frames(bench):
    costs = []
    for size, frames in (((352, 288), 101), ((1920, 1080), 43)):
        video = resized(bench, "foreman", size, frames)
        clip = write_video(bench.out / "sized.mp4", video, *_X264)
        launch = partial(
            start, clip, bench.out / "timed.mp4", *_HALF, "--preset", "fast", "--workers", 1, core=0
        )
        costs.append(seconds(launch) / video.size)
    return f"{costs[1] / costs[0]:.2f}×"


def dusty_clip(bench, size=(720, 576), frames=250):
    return write_video(
        bench.out / "dusty.mp4",
        damaged(resized(bench, "foreman", size, frames), dust=60, dust_style="film")[0],
        *_X264,
    )


def dusty_scan(bench):
    """A folder of 2K, 10-bit DPX, with grain."""
    folder, size = bench.out / "scan", "256:194" if bench.quick else "2048:1556"
    folder.mkdir(exist_ok=True)
    graph = f"scale={size},noise=alls=5:allf=t,format=gbrp10le"
    ffmpeg("-i", dusty_clip(bench, frames=64), "-vf", graph, folder / "%04d.dpx")
    return folder


def coding_for(clip):
    """ffmpeg's options for the encoding that we would give this clip."""
    options = choose_encoding(probe(clip), ".mp4", None, None, False).options
    return [word for name, value in options.items() for word in (f"-{name}", value)]


def encoding_loss(bench):
    clip, output = _ROOT / "sample_videos/coffee.mp4", bench.out / "timed.mp4"
    scores = quatinpaint.restore_file(clip, output, overwrite=True, missing=0.5).summary
    growth = output.stat().st_size / clip.stat().st_size
    return f"{scores['psnr']:.1f} and {scores['encoded_psnr']:.1f} dB, at {growth:.1f}× the input's size"


def small_mask(bench):
    clip, output = long_foreman(bench), bench.out / "timed.mkv"
    region = "40,40,12,10" if bench.quick else "160,128,32,32"
    masked, half = (
        seconds(partial(start, clip, output, *o, "--workers", 1, core=0), repeats=2)
        for o in (("--region", region), _HALF)
    )
    return f"{masked / half:.2f}×"


def tiny_clip(bench):
    clip = write_video(bench.out / "tiny.mp4", centre(bench.load("foreman")[:6], 48, 64), *_X264)
    launch = partial(start, clip, bench.out / "timed.mp4", *_HALF)
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        first, later = seconds(launch), seconds(launch, repeats=3)
    return f"{later:.1f} s; {first:.0f} s the first time"


def pipeline(bench):
    measures = {
        "Throughput of two workers, against two one-worker runs (301 frames)": two_workers,
        "Cost of a pixel at 1920×1080, against 352×288 (`fast`)": large_frames,
        "Time with 1% masked in one region, against 50% missing": small_mask,
        "Start to finish on six frames of 64×48": tiny_clip,
        "`coffee.mp4` at 50% missing, before and after the default encoding": encoding_loss,
    }
    return table(["Measure", "Result"], [[name, bench.timed(measure)] for name, measure in measures.items()])
