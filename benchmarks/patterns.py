"""Missing fields beside the usual deinterlacers, and other patterns of holes beside plain interpolation."""

import time
from functools import partial

import cv2
import numpy as np
import scipy
from skimage.restoration import inpaint_biharmonic

import quatinpaint
from benchmarks.clips import filtered, write_video
from benchmarks.film import peer, restore
from benchmarks.footage import as_bytes, hole_patterns, woven
from benchmarks.harness import centre, seconds, start, table
from benchmarks.speed import resized

_CLIPS = {"foreman": "foreman", "news": "news", "tennis": "hard/tennis.mp4", "bmx": "hard/bmx.mp4"}
_PRESETS, _QTGMC = ("fast", "balanced"), ("default", "exact")


def field_scores(bench, name):
    tape = woven(clean := bench.load(_CLIPS[name])[:20])
    theirs = [filtered(tape, graph, "yuv444p") for graph in ("yadif=1:parity=tff", "bwdif=parity=tff")]
    ours = [restore(tape, deinterlace=True, detect="none", preset=preset) for preset in (*_PRESETS, "best")]
    theirs += [peer(bench, "qtgmc", tape, setting)[0] for setting in _QTGMC]
    return [quatinpaint.psnr(each, clean) for each in (*theirs, *ours)]


def field_rates(bench):
    """Fields a second on one core."""
    tape = woven(resized(bench, "foreman", (720, 576), 100))
    clip = write_video(bench.out / "tape.mp4", tape, "-crf", 16, "-pix_fmt", "yuv422p", "-flags", "+ildct")
    options = "--deinterlace", "--detect", "none", "--workers", 1, "--preset"
    ours = [
        seconds(partial(start, clip, bench.out / "timed.mp4", *options, each, core=0)) for each in _PRESETS
    ]
    theirs = [2 / peer(bench, "qtgmc", tape[:20], setting, core=0)[1] for setting in _QTGMC]
    return [*theirs, *(2 * len(tape) / each for each in ours)]


def fields(bench):
    rows = [[*name, *row] for name, row in bench.each(field_scores, [(name,) for name in _CLIPS]).items()]
    rows.append(["Fields a second", "", "", *bench.timed(field_rates), ""])
    return table(
        ["PSNR", "`yadif`", "`bwdif`", "QTGMC", "QTGMC, exact", "`fast`", "`balanced`", "`best`"], rows
    )


def _along(frame, mask, axis):
    """By cubic splines, down each column or along each row."""
    result = np.moveaxis(frame.astype(float), axis, 1).copy()
    for line, holes in zip(result, np.moveaxis(mask, axis, 1), strict=True):
        if len(known := np.flatnonzero(~holes)) > 1:
            places = np.clip(np.flatnonzero(holes), known[0], known[-1])
            line[holes] = scipy.interpolate.CubicSpline(known, line[known])(places)
    return as_bytes(np.moveaxis(result, 1, axis))


def best_interpolation(clean, mask, score):
    """The score of the best of four, each of which sees one frame."""
    ways = (
        lambda frame, holes: cv2.inpaint(frame, holes.view(np.uint8), 3, cv2.INPAINT_NS),
        lambda frame, holes: as_bytes(255 * inpaint_biharmonic(frame, holes, channel_axis=2)),
        partial(_along, axis=0),
        partial(_along, axis=1),
    )
    return max(score(np.stack(list(map(way, clean * ~mask[..., None], mask))), clean) for way in ways)


def pattern_scores(bench, name, pattern):
    clean, rng = centre(bench.load(_CLIPS[name])[:12], 160, 224), np.random.default_rng(0)
    mask = hole_patterns(clean.shape[:3], rng)[pattern]

    def solved(holes, preset):
        began = time.process_time()
        return restore(clean * ~holes[..., None], holes, preset=preset), time.process_time() - began

    row = [best_interpolation(clean, mask, quatinpaint.psnr)]
    for preset in _PRESETS:
        tries = [solved(holes, preset) for holes in (mask, rng.random(mask.shape) < mask.mean(), mask)]
        row.append(f"{quatinpaint.psnr(tries[2][0], clean):.1f} ({tries[2][1] / tries[1][1]:.1f}×)")
    return row


def patterns(bench):
    names = hole_patterns((1, 1, 1), np.random.default_rng(0))
    found = bench.each(pattern_scores, [(clip, name) for name in names for clip in ("foreman", "bmx")])
    return table(
        ["Holes", "Clip", "Best interpolation", "`fast`", "`balanced`"],
        [[*case[::-1], *row] for case, row in found.items()],
    )
