import itertools

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video, write_video
from quatinpaint.detection.kinds import KINDS
from tests.support import DATA, QUICK, needs_data, pan

SIZE = (10, 160, 200)


def found(video, kinds=KINDS, sensitivity=1):
    return (quatinpaint.restore(video, detect=kinds, sensitivity=sensitivity, **QUICK) != video).any(axis=-1)


def share_of_error_found(video, clean, mask):
    error = ((video.astype(float) - clean) ** 2).sum(axis=-1)
    return error[mask].sum() / error.sum()


def test_simulated_rates_are_exact_and_seeded():
    video, missing, touched = damaged(pan(), missing=0.5, noise=0.1)
    assert (missing.mean(axis=(1, 2)) == 0.5).all() and (touched.mean(axis=(1, 2)) == 0.55).all()
    assert_array_equal(video[~touched], pan()[~touched])
    assert_array_equal(damaged(pan(), missing=0.5, noise=0.1)[0], video)
    assert (damaged(pan(), missing=0.5, seed=1)[1] != missing).any() and (missing[0] != missing[1]).any()


AMOUNTS = {
    "dust": {"dust": 6},
    "dropouts": {"dropouts": 3},
    "stuck": {"stuck": 20},
    "scratches": {"scratches": 2},
}


@pytest.mark.parametrize("amounts", [*AMOUNTS.values(), {"noise": 0.0005}, {"noise": 0.05}], ids=str)
def test_each_kind_is_removed_with_no_options(amounts):
    clean = pan(*SIZE)
    video = damaged(clean, **amounts)[0]
    assert decibels(quatinpaint.restore(video, preset="fast"), clean) > decibels(video, clean) + 10


@pytest.mark.parametrize(
    ("kind", "other"),
    [("dust", "scratches"), ("dropouts", "dust"), ("scratches", "stuck"), ("stuck", "dropouts")],
)
def test_a_list_of_kinds_leaves_the_others(kind, other):
    clean = pan(*SIZE)
    video = damaged(clean, **AMOUNTS[kind])[0]
    assert share_of_error_found(video, clean, found(video, [kind])) > 0.85
    assert share_of_error_found(video, clean, found(video, [other])) < 0.15


def with_cut(video):
    return np.concatenate([video[:5], pan(*SIZE, photo="coffee")[5:]])


def with_flash(video):
    video = video.copy()
    video[4] = np.minimum(video[4] * 1.2 + 30, 255)
    return video


def with_grain(video):
    return np.clip(video + np.random.default_rng(0).normal(0, 7, (*SIZE, 1)), 0, 255).astype(np.uint8)


def with_fast_ball(video):
    video = video.copy()
    for t, frame in enumerate(video):
        cv2.circle(frame, (12 + 19 * t, 30 + 9 * t), 4, (250, 250, 250), -1, cv2.LINE_AA)
    return video


SCENES = {
    "cut": with_cut,
    "flash": with_flash,
    "grain": with_grain,
    "small fast ball": with_fast_ball,
    "grey": lambda video: np.repeat(video[..., 1:2], 3, axis=3),
    "fast pan": lambda _: pan(*SIZE, speed=11),
    "frozen": lambda video: np.repeat(video[:1], 10, axis=0),
}


@pytest.mark.parametrize("scene", SCENES.values(), ids=SCENES)
def test_hard_scenes_are_left_alone_and_their_dust_is_found(scene):
    clean = scene(pan(*SIZE))
    assert found(clean).mean() < 1e-4
    video = damaged(clean, dust=6)[0]
    assert share_of_error_found(video, clean, found(video)) > 0.85


def test_dust_is_found_in_repeated_frames_and_at_both_ends():
    order = [0, 1, 2, 2, 3, 4, 5, 5, 6, 7]
    clean, video = pan(*SIZE)[order], damaged(pan(*SIZE), dust=6)[0][order]
    mask = found(video)
    for frames in ([2, 3, 6, 7], [0, 9]):
        assert share_of_error_found(video[frames], clean[frames], mask[frames]) > 0.85


def test_compressed_dust_is_removed(tmp_path):
    clean = pan(*SIZE)
    lossy = ("-crf", 16, "-pix_fmt", "yuv420p")
    dusty = write_video(tmp_path / "dusty.mp4", damaged(clean, dust=6)[0], *lossy)
    alike = read_video(write_video(tmp_path / "clean.mp4", clean, *lossy))
    restored = read_video(quatinpaint.restore_file(dusty, lossless=True).output)
    assert quatinpaint.psnr(restored, clean) > quatinpaint.psnr(alike, clean) - 1.5


def test_sensitivity_trades_misses_for_alarms():
    clean = pan(*SIZE)
    dirty = damaged(with_grain(clean), dust=12, dust_style="film")[0]
    masks = [found(dirty, ["dust"], sensitivity) for sensitivity in (0.1, 0.5, 1, 3)]
    for less, more in itertools.pairwise(masks):
        assert less.sum() < more.sum() and more[less].mean() > 0.999


def test_detection_works_beside_a_mask_and_ignores_what_it_covers():
    clean, mask = pan(*SIZE), np.zeros(SIZE[1:], bool)
    mask[60:66, 40:90] = True
    video = damaged(clean, dust=6)[0]
    results = [
        quatinpaint.restore(np.where(mask[..., None], np.uint8(v), video), mask, detect="dust")
        for v in (0, 255)
    ]
    assert_array_equal(*results)
    assert decibels(results[0], clean) > 38


@needs_data
@pytest.mark.parametrize("name", ["foreman_cif", "news_cif", "akiyo_cif", "suzie_qcif", "two_cuts_cif"])
def test_clean_clips_are_left_alone(name):
    clean = read_video(DATA / f"clips/{name}.mkv")
    restored = quatinpaint.restore(clean, workers=1)
    assert (restored != clean).any(axis=-1).mean() < 1e-4
    assert decibels(restored, clean) > 55
