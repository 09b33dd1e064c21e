"""Shots at the edge of what a repair expects."""

from functools import partial

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video, write_video
from quatinpaint.core.arrays import from_unit
from quatinpaint.core.frame import part_of
from quatinpaint.detection.samples.data_rows import count_data_rows
from tests.support import QUICK, pan

REPAIRS = [
    {},
    {"detect": "auto,frames"},
    {"denoise": "auto"},
    {"deflicker": True},
    {"overlay": "auto"},
    {"overlay": (0, 0, 24, 24)},
]
SIDES = st.sampled_from([1, 2, 3, 5, 9, 17, 40, 70])


def card(kind, height, width):
    frame = np.full((height, width, 3), {"black": 0, "white": 255}.get(kind, 128), np.uint8)
    if kind == "clipped":
        frame[:, : width // 2], frame[:, width // 2 :] = 0, 255
    if kind == "title":
        cv2.putText(
            frame, "1974", (4, height // 2), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (250,) * 3, 2, cv2.LINE_AA
        )
    return frame


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
@pytest.mark.parametrize("repair", REPAIRS, ids=str)
@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(
    st.sampled_from(["black", "white", "grey", "clipped", "title"]),
    st.sampled_from([1, 2, 3, 9]),
    SIDES,
    SIDES,
    st.sampled_from([0, 1, -1]),
)
def test_a_shot_with_nothing_to_repair_comes_back_as_it_was(repair, kind, frames, height, width, beside):
    shot = np.stack([card(kind, height, width)] * frames)
    # Two shots can be told apart only if they are large enough to show something.
    noisy = damaged(pan(8, height, width), gaussian=10)[0][: 8 * bool(beside and min(height, width) >= 40)]
    restored = quatinpaint.restore(np.concatenate([noisy, shot][:: beside or 1]), **repair, **QUICK)
    restored, kept = (
        restored[:frames] if beside < 0 else restored[len(noisy) :],
        np.ones((height, width), bool),
    )
    if isinstance(box := repair.get("overlay"), tuple) and kind in ("clipped", "title"):
        # The user calls that a logo. The box is rough, so its soft rim may lie just outside.
        kept[: box[3] + 2, : box[2] + 2] = False
    assert restored.shape == shot.shape
    assert_array_equal(restored[:, kept], shot[:, kept])


def test_values_that_are_not_finite_are_never_stored():
    with pytest.raises(quatinpaint.QuatinpaintError, match="not numbers"):
        from_unit(np.array([0.5, np.nan]), np.dtype(np.uint8))


@pytest.mark.parametrize(("level", "noise"), [(16, 0.7), (0, 0), (255, 0), (235, 0.7), (128, 1)])
def test_a_quiet_area_does_not_hide_the_pictures_noise(level, noise):
    clean = pan(8, 96, 112)
    noisy, bar = damaged(clean, gaussian=8)[0], damaged(np.full_like(clean, level), gaussian=noise, seed=1)[0]
    alone, barred = (
        quatinpaint.restore(video, denoise="auto", detect="none", **QUICK)
        for video in (noisy, np.concatenate([bar[:, :48], noisy, bar[:, 48:]], axis=1))
    )
    assert decibels(barred[:, 48:144], clean) > decibels(alone, clean) - 0.5


@pytest.mark.parametrize("repair", [{}, {"denoise": 6, "deflicker": True}, {"missing": 0.3}], ids=str)
def test_rows_of_data_stay_exact(repair, tmp_path):
    video = damaged(pan(6, 486, 180), dust=12)[0]
    bits = np.random.default_rng(0).integers(2, size=(6, 4, 45), dtype=np.uint8).repeat(4, axis=2)
    video[:, :6] = 0
    video[:, 1:5] = 190 * bits[..., None]
    report = quatinpaint.restore_file(write_video(tmp_path / "a.mkv", video), **repair, **QUICK)
    restored = read_video(report.output)
    assert_array_equal(restored[:, :6], video[:, :6])
    assert (restored[:, 8:20] != video[:, 8:20]).any()


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("missing", [0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 0.95])
def test_scattered_pixels_are_no_rows_of_data(missing, noise):
    for clean in (np.full((40, 48, 352, 3), 84, np.uint8), pan(40, 48, 352)):
        noisy = damaged(clean, missing=missing, noise=noise)[0]
        assert not any(count_data_rows(partial(part_of, frame), 48, 352) for frame in noisy)


@pytest.mark.parametrize("pixels_a_bit", [1.946, 7.5, 26.8], ids=["teletext", "time code", "captions"])
def test_each_kind_of_data_is_told_from_picture(pixels_a_bit):
    frame = cv2.resize(pan()[0], (720, 576))
    for seed in range(20):
        bits = np.r_[0, 1, 0, 1, 0, 1, 0, 1, np.random.default_rng(seed).integers(2, size=370)]
        fine = bits[(np.arange(720 * 8) / 8 / pixels_a_bit).astype(int)]
        frame[:2] = 170 * fine.reshape(720, 8).mean(axis=1)[:, None]
        assert count_data_rows(partial(part_of, frame), 576, 720) == 4


def test_rows_of_data_stay_exact_in_every_frame_whatever_their_bits():
    video = np.stack([cv2.resize(frame, (720, 486)) for frame in pan(8)])
    rng = np.random.default_rng(0)
    for t, frame in enumerate(video):
        # One frame's code is nearly all zeros, and by itself looks like a dropout.
        bits = np.r_[0, 1, 0, 1, 0, 1, 0, 1, rng.integers(2, size=88)] if t != 4 else np.arange(96) == 40
        frame[:2] = 170 * bits[(np.arange(720) / 7.5).astype(int), None]
    assert_array_equal(quatinpaint.restore(video, **QUICK)[:, :2], video[:, :2])
