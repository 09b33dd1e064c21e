"""Levels, colour and speed, which change only when they are asked for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import decibels, ffmpeg, write_video
from benchmarks.footage import as_bytes, brightness, flickering, grainy
from tests.support import UNTOUCHED, pan, times

SCENE = pan(12, 120, 160, "astronaut", speed=2)


def restore(video, **options):
    return quatinpaint.restore(video, **UNTOUCHED | options)


def test_given_levels_and_gamma_follow_their_formula():
    expected = 255 * np.clip((SCENE - 20.0) / 210, 0, 1) ** (1 / 1.3)
    assert np.abs(restore(SCENE, levels=(20, 230), gamma=1.3) - expected).max() < 1.5


def test_automatic_levels_open_a_dull_shot_and_do_not_pump():
    dull = as_bytes(40 + 0.6 * SCENE)
    opened = restore(dull, levels="auto")
    assert brightness(opened).std() > 1.35 * brightness(dull).std()
    # One curve serves the whole shot: a level never becomes two.
    assert len(np.unique(np.stack([dull.ravel(), opened.ravel()]), axis=1).T) == len(np.unique(dull))


def test_a_night_scene_stays_dark():
    night = as_bytes(255 * (SCENE / 255) ** 3 * 0.35)
    assert brightness(restore(night, levels="auto")).mean() < brightness(night).mean() + 1


def test_saturation_scales_the_colour_alone():
    grey, vivid = (restore(SCENE // 2 + 64, saturation=s).astype(int) for s in (0, 1.5))
    assert np.ptp(grey, axis=3).max() == 0
    assert np.ptp(vivid, axis=3).mean() == pytest.approx(1.5 * np.ptp(SCENE // 2, axis=3).mean(), rel=0.02)


def test_a_point_that_should_be_grey_becomes_grey():
    video = SCENE.copy()
    video[3:, 10:30, 40:60] = 150
    assert np.ptp(restore(as_bytes(video * [0.8, 1, 1.15]), white_balance="50,20@5")[5, 20, 50]) <= 1
    with pytest.raises(quatinpaint.OptionError, match="outside"):
        restore(video, white_balance="500,20")


def test_deflicker_evens_out_a_white_balance_that_hunts():
    clean, swing = pan(75, 72, 96, speed=0.5), 0.06 * np.sin(np.arange(75) / 5)[:, None, None, None]
    hunting = as_bytes(clean * (1 + swing * [1, 0, -1]))
    assert decibels(restore(hunting, deflicker=True), clean) > decibels(hunting, clean) + 8


def test_a_protected_box_follows_the_exposure_and_the_grain():
    video, box = (
        grainy(flickering(SCENE, np.random.default_rng(0)), 4, np.random.default_rng(1)),
        np.zeros((120, 160), bool),
    )
    box[30:80, 40:100] = True
    assert_array_equal(restore(video, film=True, protect=box), restore(video, film=True))


def test_a_video_runs_at_the_films_true_speed_and_its_sound_with_it(call, tmp_path):
    source = write_video(
        tmp_path / "a.mkv",
        SCENE,
        "-f",
        "lavfi",
        "-i",
        "sine=1000:d=0.4",
        "-c:v",
        "ffv1",
        "-c:a",
        "flac",
        rate=30,
    )
    assert (
        "60% of its stored speed, and so does its sound"
        in call("restore", source, "-o", "b.mkv", "--fps", 18, "--detect", "none").out
    )
    assert times(tmp_path / "b.mkv") == pytest.approx(np.arange(12) / 18, abs=1e-3)
    sound = np.frombuffer(ffmpeg("-i", tmp_path / "b.mkv", "-ar", 48000, "-f", "s16le", "-"), np.int16)
    assert len(sound) / 48000 == pytest.approx(12 / 18, abs=0.005)
    assert np.abs(np.fft.rfft(sound, 48000)).argmax() == pytest.approx(600, abs=2)


@pytest.mark.parametrize(
    "words",
    ["--levels 200,20", "--gamma 0", "--saturation -1", "--sharpen 9", "--white-balance left",
     "--tape-fixes rust",
     "--access-copy a.avi", "--access-height 720", "--chapters -o b.avi", "--split-scenes -o b/",
     "--scan woven"],
)  # fmt: skip
def test_a_wrong_value_gets_one_line_before_any_work(words, call, clip):
    assert call("restore", clip, *words.split(), status=2).err.count("\n") == 1
