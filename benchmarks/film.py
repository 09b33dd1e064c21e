"""Old film, beside the free tools that its restorers use."""

import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import quatinpaint
from benchmarks.clips import damaged, decibels, ffmpeg, filtered, read_video, write_video
from benchmarks.footage import (
    blended,
    brightness,
    compressed,
    flickering,
    grainy,
    grey,
    repeated,
    with_logo,
    woven,
)
from benchmarks.harness import centre, pinned_to, seconds, start, table
from benchmarks.measures import left_and_harm, left_on_still_film, scratch_depth
from benchmarks.speed import coding_for, dusty_clip, dusty_scan
from quatinpaint import quaternion
from quatinpaint.media.reading.probe import probe
from quatinpaint.solvers.denoise.kernel import noise_of
from quatinpaint.solvers.denoise.remove import PASSES, groups_of

_FILMS = {
    "gates": ("gates.mkv", 0),
    "robbery": ("robbery.mkv", 0),
    "old_film, the sign": ("old_film.mp4", 84),
}
_HARD = ("tennis", "bmx", "boats", "fountain", "rain", "cartoon")
_CADENCES = {
    "after x264": (lambda video: video, lambda video: compressed(video, 18)),
    "24 in 60 fps, after x264": (lambda video: repeated(video, 24, 60), lambda video: compressed(video, 18)),
    "blended from 18 to 25 fps": (lambda video: blended(video, 0.72), lambda video: video),
    "with 3:2 pulldown": (lambda video: woven(repeated(video, 24, 60)), lambda video: video),
    "grey, with grain": (grey, lambda video: grainy(video, 2, np.random.default_rng(0))),
}
restore = partial(quatinpaint.restore, workers=1)


def peer(bench, name, video, *more, core=None):
    """A VapourSynth recipe's result, and its seconds a frame."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(source := Path(folder, "in.npy"), video)
        script, result = Path(__file__).with_name("vapoursynth_peer.py"), Path(folder, "out.npy")
        command = [os.path.abspath(bench.peers_python), script, name, source, result, *map(str, more)]
        taken = subprocess.check_output(command, preexec_fn=None if core is None else pinned_to(core))
        return np.load(result), float(taken)


def _clip(bench, name):
    return bench.load(f"hard/{name}.mp4" if name in _HARD else name)[:21]


def real_left(bench, name):
    file, first = _FILMS[name]
    film = read_video(bench.path(f"damaged/{file}"), limit=first + (20 if bench.quick else 48))[first:]
    return left_on_still_film(film, peer(bench, "spotless", film)[0], restore(film))


def real_film(bench):
    found = bench.each(real_left, [(name,) for name in _FILMS])
    return table(
        ["Film", "SpotLess leaves", "quatinpaint leaves"],
        [[n, *(f"{v:.0f}%" for v in row)] for (n,), row in found.items()],
    )


def scratches_left(bench, name):
    """The per cent of the depth that is left, in lines that are 3 levels deep or more."""
    film = read_video(bench.path(name), limit=6 if bench.quick else 48)
    before = scratch_depth(film)
    lines = np.abs(before) >= 3
    results = peer(bench, "descratch", film)[0], peer(bench, "spotless", film)[0], restore(film)
    depths = ((scratch_depth(each) * np.sign(before))[lines].sum() for each in results)
    return [f"{depth / np.abs(before)[lines].sum():.0%}" for depth in depths]


def real_scratches(bench):
    found = bench.each(scratches_left, [(f"damaged/{name}",) for name in ("scratched.mkv", "quake.mkv")])
    rows = [[Path(name).stem, *row] for (name,), row in found.items()]
    return table(["Film", "DeScratch leaves", "SpotLess", "quatinpaint"], rows)


def dirt_scores(bench, name, cadence):
    clean = _clip(bench, name)
    dirty = damaged(clean, dust=int(clean[0].size / 7500), dust_style="film")[0]
    convert, spoil = _CADENCES.get(cadence, (np.asarray, np.asarray))
    damage = brightness(convert(dirty)) - brightness(convert(clean))
    clean, dirty = spoil(convert(clean)), spoil(convert(dirty))
    results = peer(bench, "spotless", dirty)[0], restore(dirty)
    return [
        "{:.0f}%, {:.3f}%, {:.1f}".format(*left_and_harm(clean, dirty, r, damage), quatinpaint.psnr(r, clean))
        for r in results
    ]


def dirt(bench):
    cases = [(name, "") for name in ("foreman", "tennis", "bmx", "fountain")] + [
        ("foreman", each) for each in _CADENCES
    ]
    rows = [[", ".join(filter(None, case)), *row] for case, row in bench.each(dirt_scores, cases).items()]
    return table(["Clip", "SpotLess: left, harm, PSNR", "quatinpaint"], rows)


def clean_harm(bench, name):
    video = _clip(bench, name)
    results = peer(bench, "spotless", video)[0], restore(video)
    return ["exact" if (r == video).all() else f"{left_and_harm(video, video, r)[1]:.3f}%" for r in results]


def clean_footage(bench):
    found = bench.each(clean_harm, [(name,) for name in _HARD])
    return table(
        ["Harm to clean footage", *_HARD],
        [[who, *(row[n] for row in found.values())] for n, who in enumerate(("SpotLess", "quatinpaint"))],
    )


def other_scores(bench, kind, name):
    """PSNR of the damaged clip, the peer's result and ours."""
    clean = _clip(bench, name)
    if kind == "Scratches":
        video = damaged(clean, scratches=5, scratch_style="film", seed=1)[0]
        who, theirs, ours = "DeScratch", peer(bench, "descratch", video)[0], restore(video)
    elif kind == "Flicker":
        video = flickering(clean, np.random.default_rng(0))
        tries = [filtered(video, f"deflicker=size={size}", "yuv444p") for size in (3, 5, 9)]
        who, theirs = "ffmpeg's `deflicker`", max(tries, key=lambda result: quatinpaint.psnr(result, clean))
        ours = restore(video, deflicker=True, detect="none")
    else:
        video, mask = with_logo(clean, (20, 60))
        x, y, width, height = cv2.boundingRect(cv2.dilate(mask.view(np.uint8), np.ones((15, 15))))
        theirs = filtered(video, f"delogo=x={x + 5}:y={y + 5}:w={width - 10}:h={height - 10}", "yuv444p")
        results = video, theirs, restore(video, overlay=(x, y, width, height))
        scores = [decibels(result, clean, np.s_[:, y : y + height, x : x + width]) for result in results]
        return [scores[0], f"{scores[1]:.1f} (ffmpeg's `delogo`)", scores[2]]
    return [
        quatinpaint.psnr(video, clean),
        f"{quatinpaint.psnr(theirs, clean):.1f} ({who})",
        quatinpaint.psnr(ours, clean),
    ]


def other_damage(bench):
    cases = [
        (kind, name)
        for kind in ("Scratches", "Flicker", "A translucent logo, within its box")
        for name in ("foreman", "tennis")
    ]
    return table(
        ["Damage", "Clip", "Damaged", "Peer", "quatinpaint"],
        [[*case, *row] for case, row in bench.each(other_scores, cases).items()],
    )


def grain_scores(bench, name):
    video = grainy(clean := _clip(bench, name), 4, np.random.default_rng(0))
    ours = [
        restore(video, denoise="auto", detect="none", preset=each) for each in ("fast", "balanced", "best")
    ]
    return [quatinpaint.psnr(each, clean) for each in (video, peer(bench, "degrain", video)[0], *ours)]


def grain(bench):
    found = bench.each(grain_scores, [(name,) for name in ("foreman", "news", "tennis", "bmx")])
    header = ["Clip", "Grainy", "MDegrain2", "`fast`", "`balanced`", "`best`"]
    return table(header, [[*name, *row] for name, row in found.items()])


def halo_scores(bench, name):
    clean = _clip(bench, name)[:8]
    grey = clean.mean(axis=3, dtype=np.float32)
    detail = np.stack([frame - cv2.GaussianBlur(frame, (0, 1), 2) for frame in grey])
    ringing = np.clip(np.rint(clean + 1.5 * detail[..., None]), 0, 255).astype(np.uint8)
    videos = [ringing]
    for video in (ringing, clean):
        videos += [peer(bench, "dehalo", video)[0], restore(video, tape_fixes="halos", detect="none")]
    return [min(quatinpaint.psnr(each, clean), 100.0) for each in videos]


def halos(bench):
    found = bench.each(halo_scores, [(name,) for name in ("foreman", "news", "tennis", "bmx")])
    header = ["Clip", "Ringing", "FineDehalo", "`--tape-fixes halos`", "Clean clip: FineDehalo", "Ours"]
    return table(header, [[*name, *row] for name, row in found.items()])


def noise_scores(bench, name, sigma):
    clean = _clip(bench, name)[:12]
    video = damaged(clean, gaussian=sigma)[0]
    source, output = write_video(bench.out / "noisy.mkv", video), bench.out / "timed.mkv"
    theirs, taken = peer(bench, "vbm3d", video, sigma, core=0)
    ours = seconds(
        partial(start, source, output, "--denoise", "auto", "--detect", "none", "--workers", 1, core=0)
    )
    return [
        quatinpaint.psnr(theirs, clean),
        quatinpaint.psnr(read_video(output), clean),
        f"{ours / len(video) / taken:.2f}",
    ]


def noise(bench):
    rows = [[*case, *bench.timed(noise_scores, *case)] for case in (("foreman", 10), ("tennis", 20))]
    return table(["Clip", "σ", "V-BM3D, told σ", "`--denoise auto`", "Our time, × V-BM3D's"], rows)


def _quaternion_noise(planes, groups, patch):
    """As `noise_of`, but by the quaternion SVD of each group of colour patches."""
    pixels, width = np.moveaxis(planes, 0, 3).reshape(-1, 3), planes.shape[3]
    steps = (np.arange(patch)[:, None] * width + np.arange(patch)).ravel()
    removed, weight = np.zeros_like(pixels), np.zeros(len(pixels))
    for group in groups:
        places = steps[:, None] + group
        matrix = quaternion.from_rgb(pixels[places] - pixels[places].mean(axis=1, keepdims=True))
        left, values, right = quaternion.svd(matrix)
        edge = 3 * (patch + len(group) ** 0.5) ** 2
        kept = values * np.where(
            values**2 > edge, 1 - 3 * (patch**2 + len(group)) / np.maximum(values**2, edge), 0
        )
        signal = quaternion.matmul(left * kept[:, None], quaternion.conjugate_transpose(right))
        trust = 1 / (1 + np.count_nonzero(kept))
        np.add.at(removed, places, trust * quaternion.to_rgb(matrix - signal))
        np.add.at(weight, places, trust)
    return np.moveaxis((removed / weight[:, None]).reshape(*planes.shape[1:], 3), 3, 0)


def weight_scores(bench, name):
    clean = centre(_clip(bench, name)[:10], 64, 80)
    noisy = np.float32(clean + np.random.default_rng(0).normal(0, 10, clean.shape))
    opponent = np.float32([[1, 1, 1], [1, 0, -1], [1, -2, 1]] / np.sqrt([[3], [2], [6]]))
    planes = np.ascontiguousarray(np.moveaxis(noisy @ opponent.T / 10, 3, 0))
    groups = groups_of(noisy / 255, PASSES["balanced"][0])
    estimates = (
        np.concatenate([noise_of(part, *groups, 1.03) for part in (planes[:1], planes[1:])]),
        noise_of(planes, *groups, 1.03),
        _quaternion_noise(planes, *groups),
    )
    return [decibels(noisy - 10 * np.moveaxis(each, 0, 3) @ opponent, clean) for each in estimates]


def noise_weights(bench):
    found = bench.each(weight_scores, [("foreman",), ("news",), ("tennis",)])
    return table(
        ["Clip", "Brightness and colour apart", "Shared scalar weights", "Quaternion weights"],
        [[*c, *row] for c, row in found.items()],
    )


def dirt_rates(bench):
    """Frames a second, in two rounds by turns, because the machine's speed drifts."""
    clip = dusty_clip(bench)
    video, output = read_video(clip), bench.out / "timed.mp4"

    def theirs():
        coding = coding_for(clip)
        began = time.perf_counter()
        ffmpeg("-threads", 1, "-i", clip, "-threads", 1, *coding, output)
        return time.perf_counter() - began + len(video) * peer(bench, "spotless", video, core=0)[1]

    def ours(preset, workers):
        options = "--preset", preset, "--workers", workers
        return seconds(partial(start, clip, output, *options, core=0 if workers == 1 else None))

    runs = [theirs, *(partial(ours, preset, count) for preset in ("balanced", "fast") for count in (1, 2))]
    return (len(video) / np.min([[run() for run in runs] for _ in range(2)], axis=0)).tolist()


def scan_cost(bench):
    """Seconds a megapixel on one core, at 720x576 and in a 2K sequence of 10-bit DPX."""
    small, scan = dusty_clip(bench, frames=100), dusty_scan(bench)
    costs = []
    for clip, output in ((small, "timed.mp4"), (scan, "timed/%04d.dpx")):
        source = probe(clip) if clip == small else probe(next(scan.iterdir()))
        frames = source.frames if clip == small else len(list(scan.iterdir()))
        taken = seconds(partial(start, clip, bench.out / output, "--workers", 1, core=0))
        costs.append(taken / (frames * source.width * source.height / 1e6))
    return costs


def dirt_speed(bench):
    theirs, *ours = bench.timed(dirt_rates)
    rows = [
        [f"quatinpaint `{preset}`", one, f"{one / theirs:.2f}", two]
        for preset, one, two in (("balanced", *ours[:2]), ("fast", *ours[2:]))
    ]
    usual, large = bench.timed(scan_cost)
    header = ["Frames a second", "One core", "× SpotLess", "Two cores"]
    return (
        table(header, [["SpotLess", theirs, "1.00", ""], *rows])
        + f"\n\nA pixel of a 2K, 10-bit DPX scan costs {large / usual:.2f} times one at 720×576."
    )
