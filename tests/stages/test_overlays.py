import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import decibels, read_video, write_video
from benchmarks.footage import with_logo, with_subtitles
from tests.support import QUICK, pan

CLEAN = pan(12, 120, 200, speed=6)
BOX = (30, 20, 110, 60)
pytestmark = pytest.mark.filterwarnings("ignore:part of the damage")


@pytest.mark.parametrize("given", ["outline", "box", "auto"])
def test_a_translucent_logo_is_taken_off(given):
    video, mask = with_logo(CLEAN, (40, 65))
    restored = quatinpaint.restore(
        video, overlay={"outline": mask, "box": BOX, "auto": "auto"}[given], **QUICK
    )
    assert decibels(restored, CLEAN, np.s_[:, mask]) > 38
    assert_array_equal(restored[:, 90:], video[:, 90:])


def test_an_opaque_logo_is_filled():
    video, mask = with_logo(CLEAN, (40, 65), opacity=1, colour=(200, 30, 30))
    assert decibels(quatinpaint.restore(video, overlay=BOX, **QUICK), CLEAN, np.s_[:, mask]) > 28


def test_a_logo_may_come_and_go():
    video, mask = with_logo(CLEAN, (40, 65))
    video[:4] = CLEAN[:4]
    restored = quatinpaint.restore(video, overlay=BOX, **QUICK)
    assert_array_equal(restored[:4], CLEAN[:4])
    assert decibels(restored, CLEAN, np.s_[4:, mask]) > 36


def test_subtitles_go_and_frames_without_them_stay_exact():
    video, mask = with_subtitles(CLEAN)
    restored = quatinpaint.restore(video, overlay=(0, 80, 200, 40), **QUICK)
    assert_array_equal(restored[4:8], CLEAN[4:8])
    assert decibels(restored, CLEAN, mask) > 28


def test_auto_says_where_and_spares_a_still_scene(call, tmp_path):
    video, mask = with_logo(CLEAN, (40, 65))
    printed = call("detect", write_video(tmp_path / "a.mkv", video), "--overlay", "auto")
    found = read_video(tmp_path / "a.mask.mkv", "gray")[0] > 0
    assert "found a logo at" in printed.err and (found & mask).sum() > 0.8 * (found | mask).sum()
    still = write_video(tmp_path / "b.mkv", np.repeat(video[:1], 8, axis=0))
    report = json.loads(call("restore", still, "--overlay", "auto", "--json").out)
    assert report["summary"]["repaired_share"] == 0 and "no logo" in report["warnings"][0]


def test_a_large_region_suggests_the_option(call, clip):
    assert "--overlay" in call("restore", clip, "--region", "10,10,60,40", "--preset", "fast").err


def test_info_writes_a_grid_whose_lines_lie_at_round_coordinates(call, clip, tmp_path):
    call("info", clip, "--grid", "grid.png")
    picture = cv2.imread(str(tmp_path / "grid.png"))[36:, 44:].astype(int)
    yellow = ((picture[..., 1] - picture[..., 0]) > 140).mean(axis=0) > 0.9
    assert_array_equal(np.flatnonzero(yellow) / (picture.shape[1] // 80), np.arange(0, 80, 10))
    call("info", clip, "--grid", "grid.png", status=1)
