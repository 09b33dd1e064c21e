"""Removing a thing that moves: following it with --track, and a fill that matches its frame."""

import cv2
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import read_video, write_video
from tests.support import QUICK, pan

CLEAN = pan(16, 120, 200, "coffee", speed=2.3)
PATHS = {
    "drifts": [(20 + 5 * t, 30 + 3 * t) for t in range(16)],
    "jumps and pauses": [(20, 30)] * 6 + [None] * 4 + [(120, 100)] * 6,
    "leaves the frame": [(20, 30)] + [(100 + 4 * t, 60) for t in range(15)],
}


@pytest.mark.parametrize("opacity", [1, 0.5])
@pytest.mark.parametrize("path", PATHS)
def test_a_moving_logo_goes(tmp_path, path, opacity):
    covers = np.zeros(CLEAN.shape[:3], np.uint8)
    for cover, place in zip(covers, PATHS[path], strict=True):
        if place:
            cv2.putText(cover, "tv4u", place, cv2.FONT_HERSHEY_DUPLEX, 0.7, 255, 2, cv2.LINE_AA)
    marked = np.rint(CLEAN + opacity * covers[..., None] / 255 * (250.0 - CLEAN)).astype(np.uint8)
    report = quatinpaint.restore_file(write_video(tmp_path / "a.mkv", marked), track="15,9,62,28@0", **QUICK)
    restored = read_video(report.output)
    before, after = (cv2.absdiff(each, CLEAN)[covers > 0].mean() for each in (marked, restored))
    assert after < before / 6
    absent = [t for t, place in enumerate(PATHS[path]) if not place]
    assert np.array_equal(restored[absent], marked[absent])
    (decision,) = (each for each in report.decisions if each["topic"] == "track")
    assert decision["evidence"]["absent"] == ([[6, 9]] if absent else [])


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
def test_a_fill_takes_its_own_frames_light_and_nothing_from_a_bar():
    gains = np.random.default_rng(0).normal(0.85, 0.06, (16, 1, 1, 1))
    flickering = np.rint(CLEAN * gains).astype(np.uint8)
    passing = np.zeros(CLEAN.shape[:3], bool)
    for t, mask in enumerate(passing):
        mask[40:80, 20 + 8 * t : 50 + 8 * t] = True
    barred = np.pad(np.full((6, 60, 120, 3), 150, np.uint8), [(0, 0), (16, 16), (0, 0), (0, 0)])
    beside = np.zeros(barred.shape[:3], bool)
    beside[:, 12:40, 40:80] = True
    for truth, hole in ((flickering, passing), (barred, beside)):
        error = quatinpaint.restore(truth * ~hole[..., None], hole, **QUICK) - truth.astype(float)
        assert max(abs(each[where].mean()) for each, where in zip(error, hole, strict=True)) < 3
