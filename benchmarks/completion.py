"""Quality with pixels missing at random."""

import csv
import os
import subprocess
import tempfile
from pathlib import Path

import cv2
import numpy as np

import quatinpaint
from benchmarks.clips import COMMAND, damaged, decibels, read_video, write_video
from benchmarks.harness import CLIPS, RATES, centre, table

_SOLVERS = {
    "`fast`": ("--preset", "fast"),
    "`balanced`": (),
    "`best`": ("--preset", "best"),
    "`paper`": ("--preset", "paper"),
    "`--method rqtc`": ("--method", "rqtc"),
    "`--method qmc`": ("--method", "qmc"),
}


def restored_psnr(bench, clip, solver, rate):
    """One cell of the table, from `quatinpaint sweep`."""
    missing, noise = RATES[rate]
    with tempfile.TemporaryDirectory() as folder:
        source = write_video(Path(folder, "clip.mkv"), bench.load(clip))
        scores = Path(folder, "scores.csv")
        rates = "--missing", str(missing), "--noise", str(noise)
        subprocess.run([*COMMAND, "sweep", source, *_SOLVERS[solver], *rates, "-o", scores, "-q"], check=True)
        (row,) = csv.DictReader(scores.read_text("utf-8-sig").splitlines())
    return float(row["psnr"])


def quality(bench):
    rows = [(clip, solver) for clip in CLIPS for solver in list(_SOLVERS)[: 6 if clip == "suzie" else 3]]
    found = bench.each(restored_psnr, [(*row, rate) for row in rows for rate in RATES])
    return table(["Clip", "Solver", *RATES], [[*row, *(found[*row, rate] for rate in RATES)] for row in rows])


def _grainy(bench):
    clean = bench.load("akiyo_cif.mkv")
    grainy = np.clip(clean + np.random.default_rng(0).normal(0, 5, (*clean.shape[:3], 1)), 0, 255).astype(
        np.uint8
    )
    return read_video(
        write_video(
            bench.out / f"grainy-{os.getpid()}.mp4", grainy, "-crf", 20, "-pix_fmt", "yuv420p", "-threads", 1
        )
    )


def _fast_pan(bench):
    frames = bench.load("flower_540p.mp4")[:21]
    return centre(np.stack([np.roll(frame, 14 * t, axis=1) for t, frame in enumerate(frames)]), 288, 352)


_FOOTAGE = {
    "flower, a 352×288 crop": lambda bench: centre(bench.load("flower_540p.mp4")[:21], 288, 352),
    "the same, panned 14 px a frame": _fast_pan,
    "foreman, every third frame": lambda bench: bench.load("foreman")[::3],
    "akiyo with grain, after x264": _grainy,
    "old film": lambda bench: bench.load("damaged/old_film.mp4")[:21],
}


def footage_psnr(bench, name):
    clean = _FOOTAGE[name](bench)
    video, missing, _ = damaged(clean, 0.5)
    opencv = np.stack(
        [cv2.inpaint(f, m.view(np.uint8), 3, cv2.INPAINT_NS) for f, m in zip(video, missing, strict=True)]
    )
    ours = [quatinpaint.restore(video, missing, preset=preset, workers=1) for preset in ("fast", "balanced")]
    return [quatinpaint.psnr(result, clean) for result in (opencv, *ours)]


def other_footage(bench):
    found = bench.each(footage_psnr, [(name,) for name in _FOOTAGE])
    return table(
        ["Footage", "`INPAINT_NS`", "`fast`", "`balanced`"], [[*name, *row] for name, row in found.items()]
    )


def seam_loss(bench, kind):
    clean = (
        bench.load("two_cuts_cif.mkv")
        if kind == "cuts"
        else centre(bench.load("flower_540p.mp4")[:90], 288, 352)
    )
    video, missing, _ = damaged(clean, 0.5)
    if kind == "cuts":
        shots = zip(*(np.array_split(array, 3) for array in (video, missing)), strict=True)
        ideal = np.concatenate([quatinpaint.restore(*shot, workers=1) for shot in shots])
    else:
        ideal = quatinpaint.lrl_rqtc(video, missing).low_rank
    ours = quatinpaint.restore(video, missing, workers=1)
    gaps = [decibels(a, truth) - decibels(b, truth) for a, b, truth in zip(ours, ideal, clean, strict=True)]
    return [f"{np.mean(gaps):+.2f}", f"{min(gaps):+.2f}"]


def seams(bench):
    names = {
        "blocks": "90 frames of the flower crop in blocks, against one piece",
        "cuts": "two_cuts whole, against its shots apart",
    }
    found = bench.each(seam_loss, [(kind,) for kind in names])
    return table(
        ["Difference in dB", "Mean", "Worst frame"], [[name, *found[kind,]] for kind, name in names.items()]
    )
