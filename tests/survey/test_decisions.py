"""Real footage is read as a person reads it, in any window. The answers are model-labelled."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import read_video, write_video
from benchmarks.footage import as_bytes, grainy, shaken
from benchmarks.measures import jolt
from quatinpaint.job.commands import RESTORE
from quatinpaint.job.glance import foreseen
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from tests.support import DATA, UNTOUCHED, needs_data, pan

PLAIN = "Progressive", None, False
EDGED = "Progressive", "a dark line or two at an edge", False
# The scan type; the range of the cropped width, if there is a border; and whether it has faded.
REAL = {
    "tapes/interview.pva": ("Interlaced, top field first; 50 frames", (510, 524), False),
    "tapes/sunset.vob": ("Film with 3:2 pulldown; 23.976 frames", (696, 706), False),
    "tapes/drive.mp4": ("Progressive; 47.4", (690, 710), False),
    "scans/lake.gif": ("Progressive", (350, 390), True),
    "scans/slip.gif": ("Progressive", (300, 360), False),
    "scans/street.mp4": ("Progressive", (1500, 1630), False),
    "damaged/flicker.mp4": ("Progressive", (430, 460), False),
    "damaged/old_film.mp4": ("Progressive", (410, 428), False),
    "damaged/scratched.mkv": ("Progressive", (450, 476), False),
    "faults/pan_with_flashes.mkv": ("Interlaced, top field first; 50 frames", None, False),
    **{f"damaged/{name}.mkv": EDGED for name in ("quake", "gates", "robbery", "mottled")},
    **{f"hard/{name}.mp4": PLAIN for name in ("tennis", "bmx", "fountain", "rain", "cartoon")},
    "hard/boats.mp4": EDGED,
    **{f"clips/{name}_cif.mkv": EDGED for name in ("foreman", "news", "akiyo")},
    **{f"overlaid/{name}.mp4": PLAIN for name in ("subtitles", "score_box")},
    "overlaid/clock.avi": EDGED,
    "formats/mpeg2_mp3.ts": PLAIN,
}


@needs_data
@pytest.mark.parametrize("window", ["0:10", "4:16"])
@pytest.mark.parametrize("name", REAL)
def test_a_real_clip_is_read_rightly(name, window):
    options = {"tape": True, "fix_color": True, "denoise": "none", "tape_fixes": "none", "detect": "none"}
    request = make_request(options | {"frames": window, "output": "a.mkv"})
    said = {
        each.topic: each.text
        for each in foreseen(make_plan(Path(DATA, name), request, writes=False), RESTORE).decisions
    }
    scan, widths, faded = REAL[name]
    assert said["scan"].startswith(scan) and said["color"].startswith("Faded" if faded else "Not faded")
    size = re.match(r"Cropped to (\d+)×(\d+)", said["crop"])
    if widths is None:
        assert said["crop"] == "No border found"
    elif REAL[name] is EDGED:
        assert int(size[1]) * int(size[2]) > 0.96 * read_video(DATA / name, limit=1)[..., 0].size
    else:
        assert widths[0] <= int(size[1]) <= widths[1]


@needs_data
def test_repeats_in_one_passage_lose_no_picture_and_stay_in_step(tmp_path):
    source = DATA / "faults/partly_doubled.mkv"
    report = quatinpaint.restore_file(
        source, tmp_path / "a.avi", drop_repeats=True, codec="ffv1", **UNTOUCHED
    )
    distinct = re.search(
        r"24 frames a second, with (\d+) distinct pictures in 192", report.decisions[0]["text"]
    )
    assert (
        127 <= int(distinct[1]) <= 130
    )  # Where it hardly moves, a copy may pass for a picture. None is lost.


SCENE = pan(16, 120, 160, "astronaut", speed=2)
BOXED = np.pad(SCENE, [(0, 0), (20, 20), (0, 0), (0, 0)])


def test_bars_that_one_shot_fills_are_no_border():
    video = np.concatenate([BOXED, BOXED[::-1], BOXED, pan(8, 160, 160, "coffee")])
    assert quatinpaint.restore(video, crop="auto", **UNTOUCHED).shape == video.shape


def test_a_dark_wall_above_a_screen_is_no_border():
    studio = pan(1, 168, 208, "astronaut")[0].copy()
    studio[:44], studio[:, :30], studio[:, -30:], studio[120:, 60:100] = 42, 42, 42, 14
    video = shaken(np.array([studio] * 12), np.random.default_rng(0), 2)
    assert quatinpaint.restore(video, crop="auto", **UNTOUCHED).shape == video.shape


def test_subtitles_in_a_bar_are_kept():
    video = np.concatenate([BOXED, BOXED[::-1]])
    for frame in video[20:27]:
        cv2.putText(frame, "Where to?", (40, 154), cv2.FONT_HERSHEY_SIMPLEX, 0.4, (240,) * 3)
    cropped = quatinpaint.restore(video, crop="auto", **UNTOUCHED)
    assert 136 <= cropped.shape[1] <= 140 and (cropped[22, -20:] > 200).sum() == (video[22, -20:] > 200).sum()


HEIGHTS = np.linspace(0.8, 0.3, 120)[:, None, None]
LIGHTS = {
    "haze": SCENE * (1 - HEIGHTS) + HEIGHTS * [140, 170, 220],
    "under water": SCENE * [0.25, 0.65, 0.7] + [0, 30, 70],
    "sunset": SCENE * [0.9, 0.7, 0.4] + [35, 10, 8],
}


@pytest.mark.parametrize("light", LIGHTS)
def test_a_scenes_own_colour_is_no_fading(light):
    video = as_bytes(LIGHTS[light][:4])
    assert_array_equal(quatinpaint.restore(video, fix_color=True, **UNTOUCHED), video)
    assert (quatinpaint.restore(video, assume_faded=True, **UNTOUCHED) != video).mean() > 0.5


def test_film_that_jumps_behind_a_fixed_gate_is_one_shot_and_is_steadied(call, tmp_path):
    still, rng = pan(1, 360, 320, "astronaut")[0], np.random.default_rng(0)
    tops = 60 + rng.integers(-4, 5, 24) + 40 * (np.arange(24) // 6 % 2)
    gate = np.zeros((240, 320), np.float32)
    gate[10:-10, 24:-24] = 1
    cv2.ellipse(gate, (60, 200), (25, 30), 0, 200, 330, 0, 2)  # a hair
    video = grainy(
        as_bytes([still[y : y + 240] * cv2.GaussianBlur(gate, (0, 0), 1.2)[..., None] + 6 for y in tops]),
        2,
        rng,
    )
    printed = call("restore", write_video(tmp_path / "a.mkv", video), "--stabilize", "--detect", "none").out
    steady = read_video(tmp_path / "a.restored.mkv")
    assert "1 shot " in printed and jolt(steady[:, 40:160, 40:-40]) < jolt(video[:, 40:160, 40:-40]) / 10
    assert (
        steady[:, :, :18].max() <= video[:, :, :18].max()
        and steady[:, 12:-12, 30:-30].mean(axis=2).min() > 15
    )
