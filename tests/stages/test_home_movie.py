"""Shake, borders, faded dyes and flicker: the parts of --film."""

import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, ffmpeg, read_video, write_video
from benchmarks.footage import as_bytes, faded, grainy, grey, shaken
from benchmarks.measures import colour_error, jolt, placing, rim_psnr, steps_of
from tests.support import DATA, UNTOUCHED, needs_data, pan, picture_facts, times

SCENE = pan(20, 168, 208, "astronaut", speed=1.5)
SHAKY = shaken(SCENE, np.random.default_rng(0), 2)
PORTRAIT = pan(4, 240, 300, "astronaut")


def restore(video, **options):
    return quatinpaint.restore(video, **UNTOUCHED | options)


def test_shake_goes_while_the_pan_and_the_whole_picture_stay():
    steady = restore(SHAKY, stabilize=True)
    assert jolt(SHAKY) > 3 and jolt(steady) < 0.15
    assert steps_of(steady).mean(axis=0) == pytest.approx((-1.5, -0.75), abs=0.25)
    assert np.linalg.det(placing(steady[9], SCENE[9])[:, :2]) == pytest.approx(1, abs=0.01)
    assert rim_psnr(steady, SCENE) > 36


def test_a_locked_camera_does_not_even_pan():
    slow = shaken(pan(12, 168, 208, "astronaut", speed=0.6), np.random.default_rng(0), 2)
    assert np.abs(steps_of(restore(slow, stabilize=True, stabilize_strength="lock"))).max() < 0.15


def test_dirt_and_a_logo_do_not_mislead_the_stabiliser():
    video = damaged(SHAKY, dust=10, dust_style="film", flicker=0.04)[0]
    for frame in video:
        cv2.putText(frame, "TV", (100, 30), cv2.FONT_HERSHEY_SIMPLEX, 0.8, (255, 255, 255), 2)
    assert jolt(restore(video, stabilize=True)[:, 40:]) < 0.3


@pytest.mark.parametrize("option", [{"stabilize": True}, {"crop": "auto"}, {"fix_color": True}], ids=str)
def test_sound_footage_comes_back_exact(option):
    assert_array_equal(restore(SCENE[:10], **option), SCENE[:10])


@pytest.mark.parametrize("turn", [np.s_[:], np.s_[:, ::-1, ::-1]], ids=["holes left", "holes right"])
def test_the_picture_is_found_and_locked_inside_a_scan(turn):
    still = pan(12, 240, 320, "astronaut", speed=0)
    scan = grainy(damaged(still, overscan=0.25)[0], 1.5, np.random.default_rng(0))[turn]
    cropped = restore(scan, crop="auto")
    assert 0.95 * 180 <= cropped.shape[1] <= 180 and 0.95 * 240 <= cropped.shape[2] <= 240
    assert np.abs(steps_of(scan)).max() > 2 and np.abs(steps_of(cropped)).max() < 0.4


def test_the_films_black_is_a_border_though_the_scanners_mask_is_blacker():
    scan = damaged(pan(12, 240, 320, "astronaut", speed=0), overscan=0.25)[0]
    scan = np.pad(as_bytes(26 + 0.9 * scan), [(0, 0), (0, 0), (0, 24), (0, 0)])
    cropped = restore(grainy(scan, 1.5, np.random.default_rng(0)), crop="auto")
    assert 0.95 * 180 <= cropped.shape[1] <= 180 and 0.95 * 240 <= cropped.shape[2] <= 240
    assert np.abs(steps_of(cropped)).max() < 0.4


def test_black_bars_go_and_a_night_scene_stays():
    boxed = np.pad(SCENE[:8], [(0, 0), (20, 20), (0, 0), (0, 0)])
    assert 160 <= restore(boxed, crop="auto").shape[1] <= 168
    rows, columns = np.ogrid[-1:1:168j, -1:1:208j]
    night = as_bytes(SCENE[:8] * np.exp(-5 * (rows**2 + columns**2))[..., None])
    assert restore(grainy(night, 1, np.random.default_rng(0)), crop="auto").shape == night.shape


def test_a_faded_warm_scene_does_not_turn_green():
    coffee = pan(1, 240, 320, "coffee")
    red, green, _ = restore(faded(coffee, (0.5, 0.9, 0.75)), fix_color=True).reshape(-1, 3).T.astype(int)
    assert np.mean(green > red + 10) < 0.03


@pytest.mark.parametrize("keeps", [(0.5, 0.9, 0.75), (0.95, 0.9, 0.55)], ids=["magenta", "blue"])
def test_faded_dyes_come_back(keeps):
    video = faded(PORTRAIT, keeps)
    whole, half = (colour_error(restore(video, fix_color=True, color_strength=s), PORTRAIT) for s in (1, 0.5))
    assert whole < 7 and whole < half < colour_error(video, PORTRAIT)


@pytest.mark.parametrize("tone", [(1, 1, 1), (1, 0.85, 0.6), (0.6, 0.8, 1)], ids=["grey", "sepia", "blue"])
def test_monochrome_film_keeps_its_tone(tone):
    video = as_bytes((grey(PORTRAIT) * 0.85 + 30) * tone)
    assert_array_equal(restore(video, fix_color=True), video)


@pytest.mark.parametrize("kind", ["bands", "gamma"])
def test_flicker_in_bands_or_in_gamma_is_evened_out(kind):
    clean, t = pan(30, 120, 160), np.arange(30)[:, None, None, None]
    bands = 1 + 0.08 * np.sin(np.linspace(0, 6 * np.pi, 120)[:, None, None] + 1.9 * t)
    gamma = np.exp(np.random.default_rng(0).normal(0, 0.1, t.shape))
    video = as_bytes(clean * bands if kind == "bands" else 255 * (clean / 255) ** gamma)
    assert decibels(restore(video, deflicker=True), clean) > decibels(video, clean) + 12


def test_a_given_crop_is_exact_and_masks_keep_the_inputs_coordinates(call, clip, tmp_path):
    call("restore", clip, "-o", "out.mkv", "--lossless", "--crop", "10,8,50,40", "--region", "20,20,6,6")
    changed = (read_video(tmp_path / "out.mkv") != read_video(clip)[:, 8:48, 10:60]).any(axis=(0, 3))
    assert changed[12:18, 10:16].any() and changed.sum() == changed[12:18, 10:16].sum()


def test_a_crop_is_given_as_a_player_shows_the_picture(call, clip, tmp_path):
    ffmpeg("-i", clip, "-crf", 0, "-pix_fmt", "yuv444p", stored := tmp_path / "stored.mp4")
    ffmpeg("-display_rotation", 90, "-i", stored, "-c", "copy", turned := tmp_path / "turned.mp4")
    call("restore", turned, "-o", "out.mp4", "--lossless", "--crop", "4,30,40,20", "--detect", "none")
    raw = "-f", "rawvideo", "-"
    assert ffmpeg("-i", tmp_path / "out.mp4", *raw) == ffmpeg("-i", turned, "-vf", "crop=40:20:4:30", *raw)


def test_one_command_restores_a_home_movie_and_a_plain_run_suggests_it(call, tmp_path):
    clean = pan(12, 192, 256, "astronaut", speed=0.5)
    old = damaged(clean, dust=10, dust_style="film", shake=2, fade=0.45, flicker=0.03, overscan=0.2)[0]
    sound = "-f", "lavfi", "-i", "sine=d=0.48"
    reel = write_video(tmp_path / "reel.mp4", old, *sound, "-crf", 14, "-vf", "setsar=9/8,format=yuv420p")
    for printed in (call("restore", reel, "-o", "plain.mp4", "--workers", 1).err, call("info", reel).out):
        assert all(words in printed for words in ("shakes by", "has sprocket holes", "faded", "try --film"))
    call("restore", reel, "--film", "-o", "out.mp4", "--report", "html", "--report", "json", "--workers", 1)
    restored = read_video(output := tmp_path / "out.mp4")
    size = restored.shape[2:0:-1]
    assert size == pytest.approx((205, 154), abs=8) and jolt(restored) < 0.4
    assert colour_error(restored, np.stack([cv2.resize(frame, size) for frame in clean])) < 9
    assert picture_facts(output) == picture_facts(reel) | {"size": size}
    for kind in ("video", "audio"):
        assert_array_equal(times(output, kind), times(reel, kind))
    assert tuple(json.loads((tmp_path / "out.json").read_text())["picture"]["crop"][2:]) == size
    call("restore", reel, "--film", "--crop", "none", "--no-stabilize", "-o", "whole.mp4", "--workers", 1)
    assert read_video(tmp_path / "whole.mp4").shape == old.shape


@needs_data
def test_a_real_scan_loses_its_holes_and_its_shake():
    scan = read_video(DATA / "scans/lake.gif", limit=16)
    restored = restore(scan, crop="auto", stabilize=True)
    assert 0.5 < restored.size / scan.size < 0.9 and jolt(restored) < jolt(scan) / 4
