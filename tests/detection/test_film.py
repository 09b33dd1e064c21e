"""Dirt and scratches as film has them, through every cadence."""

import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video, write_video
from benchmarks.footage import blended, brightness, compressed, grainy, grey, repeated, woven
from benchmarks.measures import left_and_harm, left_on_still_film, marks_left
from tests.support import DATA, listing, needs_data, pan

CLEAN = pan(14, 128, 160, speed=2.5)
DIRTY = damaged(CLEAN, dust=12, dust_style="film", seed=1)[0]
CADENCES = {
    "progressive": lambda video: video,
    "repeated": lambda video: repeated(video, 24, 60),
    "blended": lambda video: blended(video, 0.72),
    "pulldown": lambda video: woven(repeated(video, 24, 60)),
}


def restore(video, **options):
    return quatinpaint.restore(video, workers=1, **options)


def test_the_measure_counts_marks_that_keep_over_a_third():
    before = np.zeros((1, 20, 40), np.float32)
    before[0, 5, [5, 15, 25, 35]] = 30, -30, 30, 5
    assert marks_left(before, before * np.where(np.arange(40) < 10, 0.4, 0.3)) == pytest.approx(100 / 3)


@pytest.mark.parametrize("convert", CADENCES.values(), ids=CADENCES)
def test_dirt_goes_whatever_the_cadence_and_the_noise_on_top(convert):
    clean, dirty = (grainy(convert(video), 1.5, np.random.default_rng(0)) for video in (CLEAN, DIRTY))
    damage = brightness(convert(DIRTY)) - brightness(convert(CLEAN))
    left, harm = left_and_harm(clean, dirty, restore(dirty), damage)
    # Where frames are blended, each mark has a faint ghost, and the search for those takes a little grain.
    assert left < 25 and harm < (0.06 if convert is CADENCES["blended"] else 0.05)


@pytest.mark.parametrize(("kind", "convert"), [*CADENCES.items(), ("interlaced", woven)])
def test_info_names_the_cadence(kind, convert, call, tmp_path):
    write_video(
        tmp_path / "a.mkv",
        convert(damaged(pan(24, 128, 160, speed=4), dust=12, dust_style="film")[0]),
        rate=30,
    )
    cadence = json.loads(call("info", "a.mkv", "--json").out)["cadence"]
    assert cadence["kind"] == kind
    assert cadence["field_order"] == ("tff" if kind in ("pulldown", "interlaced") else None)
    if kind in ("repeated", "pulldown"):
        assert cadence["pictures_per_second"] == pytest.approx(12 if kind == "repeated" else 24, abs=1)


def test_copies_get_the_same_repair_in_irregular_runs():
    order = np.repeat(np.arange(14), [1, 3, 2, 1, 5, 2, 2, 4, 1, 2, 3, 3, 1, 2])
    restored = restore(DIRTY[order])
    assert_array_equal(restored, restored[np.searchsorted(order, order)])
    assert decibels(restored, CLEAN[order]) > decibels(DIRTY, CLEAN) + 8


@needs_data
def test_each_frame_of_a_still_scene_loses_its_own_dropouts():
    clean = read_video(DATA / "clips/news_cif.mkv")
    dirty = damaged(clean, dropouts=10)[0]
    assert all(
        decibels(r, c) > decibels(d, c) + 5 for r, d, c in zip(restore(dirty), dirty, clean, strict=True)
    )


def test_the_field_order_can_be_overridden(clip):
    assert "bottom" in listing(quatinpaint.restore_file(clip, field_order="bff", detect="none").output)


def test_grey_film_is_cleaned_after_compression():
    clean, dirty = grey(CLEAN), grey(DIRTY)
    damage, dirty = brightness(dirty) - brightness(clean), compressed(dirty, 18)
    left, harm = left_and_harm(compressed(clean, 18), dirty, restore(dirty), damage)
    assert left < 30 and harm < 0.05


def test_a_fine_scan_is_cleaned_too():
    clean = np.stack([cv2.resize(f, (1280, 1152), interpolation=cv2.INTER_CUBIC) for f in pan(5, 288, 320)])
    clean = grainy(clean, 2, np.random.default_rng(0), 1.2)
    dirty = damaged(clean, dust=150, dust_style="film")[0]
    left, harm = left_and_harm(clean, dirty, restore(dirty))
    assert left < 8 and harm < 0.02


def test_a_search_at_half_size_leaves_no_sharp_rim_and_no_harm():
    clean = np.stack([cv2.resize(f, (643, 259), interpolation=cv2.INTER_CUBIC) for f in pan(7, 130, 320)])
    dirty, _, touched = damaged(clean, dust=30)
    restored = restore(dirty, preset="fast")
    left, harm = left_and_harm(clean, dirty, restored)
    repaired = touched & (restored != dirty).any(axis=3)  # `left` counts the rest
    assert left < 3 and harm < 0.02 and np.percentile(cv2.absdiff(restored, clean)[repaired], 95) < 8


def test_the_grain_under_a_stain_stays():
    clean = grainy(np.full((9, 96, 96, 3), 150, np.uint8), 3, np.random.default_rng(0))
    dirty = damaged(clean, dust=3)[0]
    stain = cv2.GaussianBlur(cv2.circle(np.zeros((96, 96)), (48, 48), 10, 0.2, -1), (0, 0), 2)
    dirty[4] = np.rint(clean[4] * (1 - stain[..., None]))
    middle = np.s_[4, 42:54, 42:54, 1]
    restored = restore(dirty)[middle].astype(float)
    assert abs(restored.mean() - 150) < 3 and restored.std() > 0.55 * clean[middle].std()


def test_a_clean_shot_is_spared_next_to_a_dirty_one():
    clean = grainy(pan(14, 128, 160, "coffee"), 4, np.random.default_rng(0))
    restored = restore(np.concatenate([DIRTY, clean]))
    assert_array_equal(restored[14:], clean)
    assert left_and_harm(CLEAN, DIRTY, restored[:14])[0] < 20


def test_leaning_faint_scratches_are_taken_off():
    clean = pan(10, 240, 240)
    scratched = damaged(clean, scratches=3, scratch_style="film", seed=3)[0]
    assert decibels(restore(scratched, detect="scratches"), clean) > decibels(scratched, clean) + 6


@pytest.mark.parametrize("speed", [0, 2])
def test_a_wire_that_belongs_to_the_scene_stays(speed):
    scene = pan(1, 200, 260)[0].copy()
    cv2.line(scene, (100, 0), (103, 130), (40, 40, 40), 1, cv2.LINE_AA)
    video = grainy(
        np.stack([scene[:, speed * t : 220 + speed * t] for t in range(10)]), 1, np.random.default_rng(0)
    )
    assert_array_equal(restore(video), video)


def test_a_hair_in_the_gate_goes_and_a_caption_stays():
    clean = pan(12, 160, 200, speed=2).copy()
    for frame in clean:
        cv2.putText(frame, "REEL 2", (20, 140), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (10, 10, 10), 1)
    video = clean.copy()
    for frame in video:
        cv2.ellipse(frame, (150, 40), (14, 22), 20, 0, 130, (15, 15, 15), 1, cv2.LINE_AA)
    restored = restore(video)
    assert decibels(restored, clean) > decibels(video, clean) + 10
    assert_array_equal(restored[:, 120:], video[:, 120:])
    # A video camera has no gate, so there the same mark is part of the scene.
    unchanged = dict.fromkeys(("denoise", "crop", "levels", "white_balance", "tape_fixes"), "none")
    assert decibels(restore(video, tape=True, deinterlace=False, **unchanged), video) > 50


@pytest.mark.parametrize("layout", ["bgr0", "yuv420p"])
def test_protected_places_never_change(layout, tmp_path):
    video = write_video(
        tmp_path / "a.mkv", damaged(CLEAN[:8], dust=25)[0], "-c:v", "ffv1", "-pix_fmt", layout
    )
    mask = np.zeros(CLEAN.shape[1:3], np.uint8)
    mask[91:, 101:] = 255
    cv2.imwrite(str(tmp_path / "keep.png"), mask)
    options = {"protect": ["11,13,60,50@2:5", tmp_path / "keep.png"], "region": "20,20,4,4", "detect": "auto"}
    report = quatinpaint.restore_file(video, lossless=True, workers=1, **options)
    before, after = (read_video(path, layout.replace("bgr0", "rgb24")) for path in (video, report.output))
    changed = (before != after)[:, :128].reshape(8, 128, 160, -1).any(axis=-1)
    assert not changed[2:6, 13:63, 11:71].any() and not changed[:, 91:, 101:].any()
    assert changed[[1, 6], 13:63, 11:71].any(axis=(1, 2)).all() and report.repairs["dust"] > 80


def test_protecting_one_copy_protects_the_picture(tmp_path):
    video = write_video(tmp_path / "a.mkv", np.repeat(DIRTY[:8], 3, axis=0))
    report = quatinpaint.restore_file(video, protect="0,0,160,128@10:10", lossless=True, workers=1)
    changed = (read_video(video) != read_video(report.output)).any(axis=(1, 2, 3))
    assert np.flatnonzero(~changed).tolist() == [9, 10, 11]


def test_a_bar_beside_a_fast_pan_is_no_dirt():
    video = damaged(pan(8, 128, 160, speed=9), dust=12, dust_style="film")[0]
    video[:, :, -6:] = 0
    assert restore(video)[:, :, -5:].max() < 20


def test_arrays_can_be_protected():
    kept = np.arange(160) < np.full((128, 1), 80)
    restored = restore(DIRTY[:6], protect=kept)
    assert_array_equal(restored[:, kept], DIRTY[:6, kept])
    assert (restored != DIRTY[:6]).any()


@needs_data
@pytest.mark.parametrize(
    ("name", "most"),
    [("hard/tennis.mp4", 0.005), ("hard/cartoon.mp4", 0.005), ("faults/animation_on_twos.mkv", 0)],
)
def test_hard_clean_footage_is_not_harmed(name, most):
    video = read_video(DATA / name, limit=31 if "tennis" in name else 16)[-21:]
    assert left_and_harm(video, video, restore(video))[1] <= most


@needs_data
def test_real_film_comes_back_cleaner_than_spotless_leaves_it():
    film = read_video(DATA / "damaged/robbery.mkv", limit=21)
    assert left_on_still_film(film, restore(film))[0] < 20


@needs_data
def test_specks_that_last_two_frames_of_a_transfer_go():
    film = read_video(DATA / "captures/clock.mkv")
    restored = brightness(restore(film[:44], detect="dust"))
    for t in (29, 30):
        for x, y in ((242, 11), (350, 119)):
            before, after = (each[t, y - 5 : y + 6, x - 5 : x + 6] for each in (brightness(film), restored))
            assert np.median(after) - after.min() < (np.median(before) - before.min()) / 3
