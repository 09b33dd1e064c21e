"""Opaque, simulated damage, beside ffmpeg's filters and OpenCV's inpainting."""

import tempfile
import warnings
from pathlib import Path

import cv2
import numpy as np

import quatinpaint
from benchmarks.clips import damaged, decibels, filtered, read_video, write_video
from benchmarks.harness import table

_PAIR = ("foreman", "news")
_KINDS = {
    "Dust, 25 specks a frame": {"dust": 25},
    "Impulses, 2%": {"noise": 0.02},
    "Dropouts, 10 a frame": {"dropouts": 10},
    "Stuck pixels, 30": {"stuck": 30},
    "Scratches, 3": {"scratches": 3},
}
_FILTERS = (
    "tmedian=1",
    "tmedian=2",
    "median=1",
    "median=2",
    "median=1:radiusV=0",
    "removegrain=1",
    "removegrain=2",
)
_CLEAN = ("foreman", "news", "suzie", "akiyo_cif.mkv", "two_cuts_cif.mkv", "flower_540p.mp4")


def _capped(video, clean):
    return float(np.mean([min(decibels(a, b), 100) for a, b in zip(video, clean, strict=True)]))


def unmarked_psnr(bench, kind, clip):
    clean = bench.load(clip)
    video = damaged(clean, **_KINDS[kind])[0]
    best, graph = max((_capped(filtered(video, graph), clean), graph) for graph in _FILTERS)
    return [
        _capped(video, clean),
        f"{best:.1f} (`{graph}`)",
        _capped(quatinpaint.restore(video, workers=1), clean),
    ]


def compressed_psnr(bench, clip):
    clean, x264 = bench.load(clip), ("-crf", 16, "-pix_fmt", "yuv420p", "-threads", 1)
    dusty = write_video(bench.out / f"dusty-{clip}.mp4", damaged(clean, dust=25)[0], *x264)
    restored = quatinpaint.restore_file(dusty, lossless=True, overwrite=True, workers=1).output
    alike = write_video(bench.out / f"clean-{clip}.mp4", clean, *x264)
    before, ceiling, after = (quatinpaint.psnr(read_video(path), clean) for path in (dusty, alike, restored))
    return [before, f"{ceiling:.1f} (the clean clip, encoded alike)", after]


def unmarked(bench):
    found = bench.each(unmarked_psnr, [(kind, clip) for kind in _KINDS for clip in _PAIR])
    compressed = bench.each(compressed_psnr, [(clip,) for clip in _PAIR])
    rows = [[*case, *row] for case, row in found.items()]
    rows[2:2] = [["The same after x264 at CRF 16", *clip, *row] for clip, row in compressed.items()]
    return table(["Damage", "Clip", "Damaged", "Best ffmpeg filter", "quatinpaint"], rows)


def clean_changes(bench, clip):
    clean = bench.load(clip)
    restored = quatinpaint.restore(clean, workers=1)
    changed = (restored != clean).any(axis=-1).mean()
    return [f"{changed:.4%}", decibels(restored, clean) if changed else "exact"]


def clean_clips(bench):
    found = bench.each(clean_changes, [(clip,) for clip in _CLEAN])
    return table(
        ["Clean clip", "Pixels changed", "PSNR of the whole"],
        [[Path(c).stem, *row] for (c,), row in found.items()],
    )


def moving_blobs(shape):
    """Twelve discs of 2 to 11 pixels' radius, each moving up to 6 pixels a frame each way."""
    rng, mask, size = np.random.default_rng(0), np.zeros(shape, np.uint8), np.array(shape[:0:-1])
    for _ in range(12):
        start, speed, radius = rng.random(2) * size, rng.uniform(-6, 6, 2), int(rng.integers(2, 12))
        for t, frame in enumerate(mask):
            cv2.circle(frame, ((start + speed * t) % size).astype(int).tolist(), radius, 1, -1)
    return mask > 0


def fixed_text(shape):
    """A title across the middle, and a timecode below it."""
    mask, (height, width) = np.zeros(shape[1:], np.uint8), shape[1:]
    for text, x, y, size in (("ARCHIVE 1987", 0.114, 0.521, 1), ("00:12:34:05", 0.256, 0.869, 0.8)):
        cv2.putText(
            mask,
            text,
            (int(x * width), int(y * height)),
            cv2.FONT_HERSHEY_SIMPLEX,
            size * width / 352,
            255,
            2,
        )
    return np.broadcast_to(mask > 127, shape)


_HOLES = {"Moving blobs": moving_blobs, "Fixed text": fixed_text}
_PLACES = 8


def _inside(clean, mask, presets):
    """PSNR inside the mask for the better of OpenCV's two methods, `removelogo`, and our presets."""
    video = np.where(mask[..., None], np.uint8(255), clean)
    opencv = [
        np.stack([cv2.inpaint(f, m.astype(np.uint8), 3, method) for f, m in zip(video, mask, strict=True)])
        for method in (cv2.INPAINT_NS, cv2.INPAINT_TELEA)
    ]
    removelogo = "takes no moving mask"
    if (mask == mask[0]).all():
        with tempfile.TemporaryDirectory() as folder:
            cv2.imwrite(f"{folder}/logo.png", mask[0] * np.uint8(255))
            removelogo = decibels(filtered(video, "removelogo=logo.png", "yuv420p", folder), clean, mask)
    with warnings.catch_warnings(action="ignore"):
        ours = [quatinpaint.restore(video, mask, preset=preset, workers=1) for preset in presets]
    return [
        max(decibels(o, clean, mask) for o in opencv),
        removelogo,
        *(decibels(o, clean, mask) for o in ours),
    ]


def hole_psnr(bench, kind, clip):
    clean = bench.load(clip)
    return _inside(clean, _HOLES[kind](clean.shape[:3]), ("fast", "balanced", "best"))


def moved_text_psnr(bench, clip, seed):
    """The same text, moved at random as far as it stays inside the picture."""
    clean, rng = bench.load(clip), np.random.default_rng(seed)
    mask = fixed_text(clean.shape[:3])
    left, top, width, height = cv2.boundingRect(mask[0].astype(np.uint8))
    shift = rng.integers(np.subtract(mask.shape[1:], (height, width))) - (top, left)
    return _inside(clean, np.roll(mask, shift, (1, 2)), ("fast", "balanced"))


def holes(bench):
    found = bench.each(hole_psnr, [(kind, clip) for kind in _HOLES for clip in _PAIR])
    rows, seeds = [[*case, *row] for case, row in found.items()], range(1 if bench.quick else _PLACES)
    moved = bench.each(moved_text_psnr, [(clip, seed) for clip in _PAIR for seed in seeds])
    for clip in _PAIR:
        columns = np.transpose([moved[clip, seed] for seed in seeds])
        cells = [f"{np.mean(column):.1f} ({min(column):.1f})" for column in columns]
        rows.append([f"The text in {_PLACES} random places: mean (worst)", clip, *cells, ""])
    header = ["Mask", "Clip", "OpenCV, the better of two", "`removelogo`", "`fast`", "`balanced`", "`best`"]
    return table(header, rows)
