import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video, write_video
from benchmarks.footage import as_bytes, grainy
from quatinpaint.solvers.denoise.kernel import noise_of
from tests.support import QUICK, pan

CLEAN = pan(10, 96, 112)
NOISY = damaged(CLEAN, gaussian=12)[0]


def denoise(video, mask=None, **options):
    return quatinpaint.restore(video, mask, **{"denoise": "auto", "detect": "none", "workers": 1, **options})


def test_the_kernel_shrinks_as_an_svd_would():
    rng = np.random.default_rng(0)
    patches = (rng.normal(size=(32, 2)) @ rng.normal(size=(2, 64)) * [3] + rng.normal(size=(32, 64))).astype(
        np.float32
    )
    u, s, v = np.linalg.svd(patches - patches.mean(axis=0), full_matrices=False)
    expected = (u * np.where(s > 1.3 * (8 + 32**0.5), 96 / s, s)) @ v
    found = noise_of(patches.reshape(1, 32, 8, 8), np.arange(32)[None] * 64, 8, 1.3).reshape(32, 64)
    assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)


def test_simulated_noise_has_its_deviation():
    assert np.std(NOISY - CLEAN.astype(float)) == pytest.approx(12, rel=0.03)


@pytest.mark.parametrize(("preset", "gain"), [("fast", 8), ("balanced", 9.5), ("best", 10)])
def test_noise_goes_at_every_preset(preset, gain):
    assert decibels(denoise(NOISY, preset=preset), CLEAN) > decibels(NOISY, CLEAN) + gain


def test_each_shot_is_measured_and_reported(call, tmp_path):
    other = damaged(pan(10, 96, 112, "coffee"), gaussian=5)[0]
    write_video(tmp_path / "a.mkv", np.concatenate([NOISY, other]))
    shots = json.loads(call("restore", "a.mkv", "--denoise", "AUTO", "--preset", "fast", "--json").out)[
        "noise"
    ]
    assert [(shot["first_frame"], shot["last_frame"]) for shot in shots] == [(0, 9), (10, 19)]
    assert_allclose([[shot["sigma"], shot["color_sigma"]] for shot in shots], [[12, 12], [5, 5]], rtol=0.15)


def test_coarse_grain_is_measured_better_than_a_level_can_say():
    video = grainy(CLEAN, 8, np.random.default_rng(0), 0.9)
    assert decibels(denoise(video), CLEAN) > max(
        decibels(denoise(video, denoise=8), CLEAN) + 1, decibels(video, CLEAN) + 4
    )


def test_strength_leaves_that_share_of_the_grain():
    full, part = (denoise(NOISY, preset="fast", denoise_strength=strength) for strength in (1, 0.6))
    assert_allclose(part, 0.6 * full + 0.4 * NOISY, atol=1.1)


def test_repeated_frames_and_missing_pixels():
    order = np.repeat(np.arange(10), 3)
    noisy, clean = damaged(pan(10, 96, 112, speed=3), gaussian=12)[0][order], pan(10, 96, 112, speed=3)[order]
    assert decibels(denoise(noisy, preset="fast"), clean) > decibels(noisy, clean) + 7
    video, mask, _ = damaged(CLEAN, missing=0.5, gaussian=12)
    assert decibels(denoise(video, mask), CLEAN) > decibels(denoise(NOISY), CLEAN) - 3


@pytest.mark.parametrize("still", [False, True])
def test_any_depth_and_a_still(still):
    video, clean = (each[0 if still else ...] for each in (NOISY, CLEAN))
    deep, floats = (denoise(video * scale, preset="fast") / scale for scale in (np.uint16(257), 1 / 255))
    assert_allclose(deep, floats, atol=3)
    assert decibels(deep, clean) > decibels(video, clean) + 3


def test_a_file_is_denoised_but_not_where_it_is_protected(tmp_path):
    clip = write_video(tmp_path / "a.mkv", NOISY)
    ours = read_video(
        quatinpaint.restore_file(clip, denoise=12, protect="0,0,112,16", detect="none", **QUICK).output
    )
    assert_array_equal(ours[:, :16], NOISY[:, :16])
    assert decibels(ours, CLEAN, np.s_[:, 16:]) > 33


STEADY = pan(50, 64, 80, speed=0.5)
TIME = np.arange(50)[:, None, None, None]


def deflicker(video):
    return quatinpaint.restore(video, deflicker=True, detect="none", workers=1)


def flickering(video):
    rng = np.random.default_rng(0)
    across = np.linspace(-1, 1, video.shape[2])[:, None] * rng.normal(0, 0.04, (len(video), 1, 1, 1))
    return as_bytes(
        video
        * (
            1
            + rng.normal(0, 0.06, (len(video), 1, 1, 1))
            + rng.normal(0, 0.02, (len(video), 1, 1, 3))
            + across
        )
    )


def with_passer_by(video):
    video = video.copy()
    for t, frame in enumerate(video):
        frame[10:, max(3 * t - 50, 0) : max(3 * t - 20, 0)] = 25
    return video


LIGHTS = {
    "steady": STEADY,
    "a fade": as_bytes(STEADY * np.clip(1.3 - TIME / 45, 0, 1)),
    "a lamp": as_bytes(STEADY * np.where(TIME < 25, 0.55, 1)),
    "a cut": np.concatenate([STEADY[:25], pan(25, 64, 80, "coffee") // 2]),
    "black borders": STEADY * (np.abs(np.arange(80) - 40) < 28)[:, None].astype(np.uint8),
    "something large": with_passer_by(STEADY),
}


@pytest.mark.parametrize("video", LIGHTS.values(), ids=LIGHTS)
def test_flicker_goes_and_real_changes_of_light_stay(video):
    assert decibels(deflicker(video), video) > 50
    assert decibels(deflicker(flickering(video)), video) > decibels(flickering(video), video) + 5


def test_repeats_are_evened_alike():
    order = np.repeat(np.arange(20), 2)
    evened = deflicker(flickering(STEADY[::2][:20])[order])
    assert_array_equal(evened[::2], evened[1::2])
    assert evened.mean(axis=(1, 2, 3)).std() < 2.5


def test_flicker_that_pumps_slowly_is_evened_too():
    swell = np.convolve(np.random.default_rng(1).normal(0, 0.04, 52), np.ones(3), "valid")
    pumping = as_bytes(STEADY * np.exp(swell)[:, None, None, None])
    before, after = (np.abs(np.diff(v.mean(axis=(1, 2, 3)))).mean() for v in (pumping, deflicker(pumping)))
    assert after < 0.2 * before
