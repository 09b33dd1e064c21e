import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video
from quatinpaint.solvers.lrl.periodic import periodic_part
from tests.support import DATA, needs_data, pan

SOLVERS = {
    "lrl": (quatinpaint.lrl_rqtc, {}, 40),
    "lrl quaternion": (quatinpaint.lrl_rqtc, {"weights": "quaternion"}, 40),
    "rqtc": (quatinpaint.rqtc, {}, 27),
    "qmc": (quatinpaint.qmc, {}, 24),
}


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize(("solver", "options", "floor"), SOLVERS.values(), ids=SOLVERS)
def test_solvers_restore_and_never_look_under_the_mask(solver, options, floor, noise):
    clean = pan(6, 48, 56)
    video, missing, _ = damaged(clean, missing=0.1 if noise else 0.5, noise=0.1 * noise)
    solved = solver(video, missing, noise=noise, preset="fast", **options)
    assert quatinpaint.psnr(solved.low_rank, clean) > floor
    kept = ~missing & ~solved.sparse.any(axis=-1)
    assert_array_equal(solved.low_rank[kept], video[kept])
    assert solved.sparse.any() == noise
    video[missing] = 255 - clean[missing]
    assert_array_equal(
        solver(video, missing, noise=noise, preset="fast", **options).low_rank, solved.low_rank
    )


def test_slower_presets_score_higher_and_all_beat_opencv():
    clean = pan(8, 48, 48)
    video, missing, _ = damaged(clean, missing=0.8)
    scores = [
        decibels(quatinpaint.lrl_rqtc(video, missing, preset=p).low_rank, clean)
        for p in ("fast", "balanced", "best")
    ]
    opencv = np.stack(
        [cv2.inpaint(f, m.view(np.uint8), 3, cv2.INPAINT_NS) for f, m in zip(video, missing, strict=True)]
    )
    assert decibels(opencv, clean) + 5 < scores[0] < scores[1] < scores[2]


def test_a_thin_line_is_not_taken_for_noise():
    clean = pan(1)[0].copy()
    clean[0], clean[:, 40] = (0, 0, 0), (0, 255, 0)
    video, missing, touched = damaged(clean[None], missing=0.1, noise=0.1)
    restored = quatinpaint.lrl_rqtc(video[0], missing[0], noise=True).low_rank
    intact = (restored == clean).all(axis=-1) | touched[0]
    assert intact[0].mean() > 0.9 and intact[:, 40].mean() > 0.9
    assert decibels(restored[5:, :35], clean[5:, :35]) > 34


@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_screen_of_a_scanned_print_is_continued_through_missing_pixels(noise):
    rng, (y, x) = np.random.default_rng(0), np.indices((160, 192))
    screen = 3 * np.cos(2.6 * x + 1.1 * y)[None, ..., None]
    clean = np.clip(pan(1, 160, 192) + screen + rng.normal(0, 4, (1, 160, 192, 3)), 0, 255).astype(np.uint8)
    lost = []
    for seed in range(3):  # With noise, one draw alone may give anything from 0.11 to 0.26.
        video, missing, _ = damaged(clean, missing=0.6, noise=noise, seed=seed)
        solved = quatinpaint.lrl_rqtc(video / np.float32(255), missing, noise=noise > 0, preset="fast")
        lost.append(np.mean(((clean - 255 * solved.low_rank) * screen)[missing]) / np.mean(screen**2))
        kept = ~missing & ~solved.sparse.any(axis=-1)
        assert_array_equal(solved.low_rank[kept], video[kept] / np.float32(255))
    assert np.mean(np.abs(lost)) < 0.25


def test_a_photograph_has_no_periodic_part():
    picture = pan(1, 160, 192)[0] / np.float32(255)
    assert not periodic_part(picture, np.random.default_rng(0).random((160, 192)) < 0.5).any()


def test_motion_reveals_what_lies_behind_a_large_fixed_mask():
    clean = pan(24, 96, 128, speed=3)
    mask = np.zeros((96, 128), bool)
    mask[30:62, 50:82] = True
    restored = quatinpaint.restore(clean * ~mask[..., None], mask, workers=1)
    assert decibels(restored, clean, np.s_[:, mask]) > 33


@pytest.mark.parametrize(("picture", "speed"), [("astronaut", 11), ("astronaut", 7), ("coffee", 11)])
def test_a_fixed_mask_over_a_fast_pan_keeps_its_detail(picture, speed):
    clean = pan(12, 128, 192, picture, speed=speed)
    mask = np.zeros((128, 192), bool)
    mask[40:88, 64:128] = True
    restored = quatinpaint.restore(clean * ~mask[..., None], mask, workers=1, detect="none")
    assert decibels(restored, clean, np.s_[3:-3, mask]) > 53


def test_a_hole_that_is_never_revealed_is_filled_smoothly_with_a_warning():
    ramp = np.broadcast_to(np.linspace(40, 200, 96).astype(np.uint8)[:, None], (4, 96, 96, 3))
    mask = np.zeros((96, 96), bool)
    mask[25:70, 25:70] = True
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="guess"):
        restored = quatinpaint.restore(ramp * ~mask[..., None], mask, workers=1)
    assert decibels(restored, ramp, np.s_[:, mask]) > 30


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
def test_a_frame_that_is_lost_whole_comes_from_its_neighbours():
    clean, mask = pan(), np.zeros((8, 64, 80), bool)
    mask[3] = True
    assert decibels(quatinpaint.restore(clean * ~mask[..., None], mask)[3], clean[3]) > 30


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
@pytest.mark.parametrize("shape", [(1, 1, 2), (1, 3, 3), (2, 1, 40), (5, 40, 1), (3, 7, 9), (30, 2, 2)])
@pytest.mark.parametrize("method", ["lrl", "rqtc", "qmc"])
def test_tiny_videos_of_one_colour_keep_it(shape, method):
    video = np.full((*shape, 3), (10, 120, 240), np.uint8)
    mask = np.arange(np.prod(shape)).reshape(shape) % 7 == 1
    restored = quatinpaint.restore(video * ~mask[..., None], mask, method=method)
    # The nuclear norm of a single row or column prefers zero.
    assert restored.shape == video.shape and (
        method != "lrl" or np.abs(restored - video.astype(int)).max() <= 1
    )


@needs_data
@pytest.mark.parametrize(
    ("options", "amounts", "floor"),
    [
        ({"preset": "fast"}, {"missing": 0.5}, 45.7),
        ({"preset": "fast"}, {"missing": 0.8}, 38.4),
        ({"preset": "fast"}, {"missing": 0.1, "noise": 0.1}, 49.4),
        ({}, {"missing": 0.5}, 46.7),
        ({}, {"missing": 0.8}, 41.0),
        ({}, {"missing": 0.1, "noise": 0.1}, 51.2),
        ({"method": "rqtc"}, {"missing": 0.5}, 33.8),
        ({"method": "rqtc"}, {"missing": 0.1, "noise": 0.1}, 33.5),
    ],
)
def test_floors_on_suzie(options, amounts, floor, tmp_path):
    report = quatinpaint.restore_file(
        DATA / "clips/suzie_qcif.mkv", tmp_path / "out.mkv", workers=1, **options, **amounts
    )
    assert report.summary["psnr"] > floor


@needs_data
def test_barbara_beats_her_row_of_the_papers_table(tmp_path):
    report = quatinpaint.restore_file(
        DATA / "stills/barbara_256.png", tmp_path / "out.png", missing=0.5, noise=0.2, workers=1
    )
    assert report.summary["psnr"] > 29.70 and report.summary["ssim"] > 0.8991


@needs_data
def test_cuts_cost_little():
    clean = read_video(DATA / "clips/two_cuts_cif.mkv")[:, 80:208, 100:260]
    video, missing, _ = damaged(clean, missing=0.5)
    apart = np.concatenate([quatinpaint.restore(video[t : t + 7], missing[t : t + 7]) for t in (0, 7, 14)])
    assert quatinpaint.psnr(quatinpaint.restore(video, missing), clean) > quatinpaint.psnr(apart, clean) - 0.3


@pytest.mark.parametrize("frames", [1, 6])
@pytest.mark.parametrize(("missing", "noise"), [(0.5, 0.2), (0, 0.4)])
def test_heavy_noise_is_not_mistaken_for_grain(frames, missing, noise):
    clean = pan(frames)
    video, mask, _ = damaged(clean, missing=missing, noise=noise)
    assert decibels(quatinpaint.lrl_rqtc(video, mask, noise=True).low_rank, clean) > 28


def test_the_search_keeps_up_with_a_fast_pan():
    clean = pan(8, 128, 160, speed=15)
    video, missing, _ = damaged(clean, missing=0.5)
    apart = np.stack(
        [quatinpaint.lrl_rqtc(*frame, preset="fast").low_rank for frame in zip(video, missing, strict=True)]
    )
    assert decibels(quatinpaint.lrl_rqtc(video, missing).low_rank, clean) > decibels(apart, clean) + 4
