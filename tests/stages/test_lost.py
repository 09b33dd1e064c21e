from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import quatinpaint
from benchmarks.clips import damaged, decibels
from benchmarks.footage import grainy
from quatinpaint.core.frame import part_of
from quatinpaint.detection.samples.blanks import find_blanks
from tests.support import QUICK, names_in, pan

CLEAN = pan(11, 96, 128, speed=2)


@pytest.mark.parametrize("count", [1, 3])
def test_masked_frames_are_rebuilt_along_the_motion(count):
    mask = np.zeros(CLEAN.shape[:3], bool)
    mask[4 : 4 + count] = True
    shares = (np.arange(1, count + 1) / (count + 1))[:, None, None, None]
    mixed = CLEAN[3] * (1 - shares) + CLEAN[4 + count] * shares
    restored = quatinpaint.restore(CLEAN * ~mask[..., None], mask, **QUICK)
    assert decibels(restored, CLEAN, mask) > decibels(mixed, CLEAN[4 : 4 + count]) + 8


@pytest.mark.parametrize("spoil", [np.zeros_like, lambda frame: frame[::-1, ::-1]], ids=["blank", "garbled"])
def test_a_bad_frame_is_found_on_request_and_a_cut_is_not(spoil):
    video = np.concatenate([CLEAN, pan(5, 96, 128, "coffee")])
    video[5] = spoil(video[5])
    restored = quatinpaint.restore(video, detect="frames", **QUICK)
    assert decibels(restored[5], CLEAN[5]) > 35
    assert_array_equal(np.delete(restored, 5, axis=0), np.delete(video, 5, axis=0))
    assert_array_equal(quatinpaint.restore(video, **QUICK)[5], video[5])


def test_an_unreadable_image_is_rebuilt_on_request(tmp_path):
    (scan := tmp_path / "scan").mkdir()
    for n in range(7):
        Image.fromarray(CLEAN[n]).save(scan / f"{n}.png")
    (scan / "3.png").write_bytes(b"")
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="3.png"):
        assert quatinpaint.restore_file(scan, detect="frames", **QUICK).repairs == {"frames": 1}
    assert names_in(tmp_path / "scan.restored") == names_in(scan)
    assert decibels(np.array(Image.open(tmp_path / "scan.restored/3.png")), CLEAN[3]) > 35


@pytest.mark.parametrize("share", [0.05, 0.5, 0.8])
def test_scattered_black_pixels_need_no_mask(share):
    video, mask, _ = damaged(CLEAN[:6], missing=share)
    told, untold = (quatinpaint.restore(video, given, **QUICK) for given in (mask, None))
    assert decibels(untold, CLEAN[:6]) > decibels(told, CLEAN[:6]) - 1


def blanks_in(rgb):
    return find_blanks(partial(part_of, rgb), *rgb.shape[:2])


def test_true_blacks_are_not_missing():
    boxed = CLEAN[0] * (np.abs(np.arange(96) - 48) < 30)[:, None, None].astype(np.uint8)
    night = grainy(CLEAN[:1] // 24, 4, np.random.default_rng(0))[0]
    assert blanks_in(boxed) is None and blanks_in(night) is None
    found = blanks_in(damaged(boxed[None], missing=0.3)[0][0])
    assert found[20:76].mean() == pytest.approx(0.3, abs=0.02) and not found[:14].any()


def test_a_hole_is_filled_from_far_along_the_shot():
    clean = grainy(np.repeat(pan(1, 96, 128), 70, axis=0), 1, np.random.default_rng(0))
    mask = np.zeros(clean.shape[:3], bool)
    mask[:60, 30:60, 50:80] = True
    restored = quatinpaint.restore(clean * ~mask[..., None], mask, **QUICK)
    assert decibels(restored[:10], clean[:10], mask[:10]) > 38


def test_what_only_passed_by_is_not_copied_into_a_hole():
    clean = grainy(np.repeat(pan(1, 96, 128), 40, axis=0), 1, np.random.default_rng(0))
    clean[24, 40:50, 60:70] = 255
    mask = np.zeros(clean.shape[:3], bool)
    mask[:24, 30:60, 50:80] = True
    restored = quatinpaint.restore(clean * ~mask[..., None], mask, detect="none", **QUICK)
    assert decibels(restored[:8], clean[:8], mask[:8]) > 38


def test_a_hole_in_a_thing_that_moves_is_not_made_up():
    clean = np.repeat(pan(1, 160, 240, "coffee"), 16, axis=0)
    clean[:, 40:120, 70:170] = pan(16, 80, 100, speed=2)
    mask = np.zeros(clean.shape[1:3], bool)
    mask[68:92, 108:132] = True
    restored = quatinpaint.restore(clean * ~mask[..., None], mask, detect="none", **QUICK)
    assert decibels(restored, clean, np.s_[:, mask]) > 45


def test_what_no_frame_shows_gets_steady_texture_and_a_warning():
    clean = np.repeat(
        grainy(np.full((1, 96, 128, 3), 120, np.uint8), 12, np.random.default_rng(0), 1), 12, axis=0
    )
    mask = np.zeros(clean.shape[1:3], bool)
    mask[30:62, 50:82] = True
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="guess"):
        middle = quatinpaint.restore(clean * ~mask[..., None], mask, **QUICK)[:, 38:54, 58:74].astype(float)
    assert middle[0].std() > 6 and middle.std(axis=0).max() < 1.5
