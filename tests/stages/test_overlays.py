import json

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import decibels, read_video, write_video
from benchmarks.footage import compressed, with_logo, with_subtitles
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.search import logo_boxes
from quatinpaint.detection.overlays.veil import fit_veil, logo_from_veil, trimmed
from tests.support import DATA, QUICK, needs_data, pan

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


@pytest.mark.parametrize("colour", [255, 0])
def test_a_notch_that_the_outline_missed_leaves_no_speck(colour):
    clean, shape = (CLEAN[:, :40, :40] // 4 + 90).astype(np.float32), np.zeros((40, 40), bool)
    shape[10:30, 10:30] = True
    outline = grow(shape, 1)
    shape[10:18, 19:21] = False
    video = np.where(shape[..., None], (clean + colour) / 2, clean)
    logo = logo_from_veil(video, fit_veil(video, outline), np.zeros_like(shape), 1)
    assert not logo.hidden.any() and np.abs(logo.lifted(video) - clean).max() < 10


def test_a_white_logo_on_a_dark_still_scene_is_not_taken_for_a_black_one_around_it():
    clean = np.repeat(CLEAN[:1] // 2, 8, axis=0)
    video = compressed(with_logo(clean, (40, 65))[0], 20)
    assert decibels(quatinpaint.restore(video, overlay=BOX, **QUICK), clean, np.s_[:, 20:80, 30:140]) > 31


def test_what_is_too_dark_to_lie_behind_a_white_logo_is_no_part_of_it():
    video, shape = with_logo(CLEAN, (40, 65))
    video[:, 66:90, 84:90], generous = 40, shape.copy()
    generous[60:90, 84:90] = True
    samples = video.astype(np.float32)
    outline = trimmed(samples, fit_veil(samples, grow(generous, 1))).outline
    assert not outline[68:].any() and outline[shape].all()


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
    told = quatinpaint.restore(video, mask, **QUICK)
    assert decibels(restored, CLEAN, mask) > decibels(told, CLEAN, mask) - 2


def lettered(words, size, colours):
    """`CLEAN` with `words(t)` on frame t, its glyphs in these colours by turns; and their pixels."""
    video = CLEAN.copy()
    for t, frame in enumerate(video):
        for n, glyph in enumerate(words(t)):
            shape = np.zeros(frame.shape[:2], np.uint8)
            cv2.putText(shape, glyph, (38 + 12 * n, 58), cv2.FONT_HERSHEY_SIMPLEX, size, 255, 2)
            frame[shape > 127] = colours[n % len(colours)]
    return video, (video != CLEAN).any(axis=-1)


def test_a_clock_in_black_and_white_glyphs_goes():
    video, mask = lettered(lambda t: f"12:30:{47 + t // 3}", 0.55, (255, 255, 255, 0, 0))
    assert decibels(quatinpaint.restore(video, overlay=BOX, **QUICK), CLEAN, mask) > 26


def test_only_the_strokes_of_a_solid_date_are_filled():
    video, mask = lettered(lambda _: "12 MAY 94", 0.55, (255,))
    changed = (quatinpaint.restore(video, overlay=(28, 34, 130, 36), **QUICK) != video).any(axis=(0, 3))
    assert changed[mask[0]].all() and not changed[~grow(mask[0], 2)].any()


@pytest.mark.parametrize("border", [200, 132], ids=["alone", "beside a black border"])
def test_a_thin_faint_logo_is_lifted(border):
    clean = CLEAN * (np.arange(200) < border)[:, None]
    shape = np.zeros(CLEAN.shape[1:3], np.uint8)
    cv2.putText(shape, "channel", (38, 58), cv2.FONT_HERSHEY_SIMPLEX, 0.8, 255, 1, cv2.LINE_AA)
    video = np.rint(clean + shape[..., None] * (0.45 / 255) * (255.0 - clean)).astype(np.uint8)
    restored = quatinpaint.restore(video, overlay=(30, 20, 120, 60), **QUICK)
    assert decibels(restored, clean) > decibels(video, clean) + 12


@needs_data
@pytest.mark.parametrize("box", [(22, 10, 128, 64), (16, 12, 129, 67)])
def test_a_real_panel_is_found_whatever_the_margin(call, box):
    panel = DATA / "overlaid/score_box.mp4"
    call("detect", panel, "--overlay", ",".join(map(str, box)), "--detect", "none", "-o", "found.mkv")
    found = read_video("found.mkv", "gray") > 0
    assert found[:, 22:62, 34:135].all() and not found[:, 69:].any()


@needs_data
def test_a_short_subtitle_is_not_taken_for_a_pause_beside_a_long_one(call):
    options = ["--frames", "24:54", "--overlay", "380,655,520,45", "--detect", "none"]
    call("detect", DATA / "overlaid/subtitles.mp4", *options, "-o", "found.mkv")
    short_line = np.s_[660:690, 590:690]
    letters = read_video(DATA / "overlaid/subtitles.mp4", "gray")[24:42, *short_line] > 215
    found = read_video("found.mkv", "gray")[:18, *short_line] > 0
    assert letters.sum() > 18 * 100 and found[letters].all()


def test_a_translucent_panel_goes_with_its_text():
    video, mask = lettered(lambda _: "SCORE 15", 0.55, (255,))
    panel = np.s_[:, 40:66, 34:136]
    video[panel] = np.where(mask[panel][..., None], 255, video[panel] * 0.45)
    assert decibels(quatinpaint.restore(video, overlay=(24, 28, 124, 50), **QUICK), CLEAN, panel) > 26


def test_auto_says_where_and_spares_a_still_scene(call, tmp_path):
    video, mask = with_logo(CLEAN, (40, 65))
    printed = call("detect", write_video(tmp_path / "a.mkv", video), "--overlay", "auto")
    found = read_video(tmp_path / "a.mask.mkv", "gray")[0] > 0
    assert "found a logo at" in printed.err and (found & mask).sum() > 0.8 * (found | mask).sum()
    still = write_video(tmp_path / "b.mkv", np.repeat(video[:1], 8, axis=0))
    report = json.loads(call("restore", still, "--overlay", "auto", "--json").out)
    assert report["summary"]["repaired_share"] == 0 and "no logo" in report["warnings"][0]


def test_auto_takes_no_edge_that_two_still_shots_share_for_a_logo():
    shots = np.repeat(with_logo(CLEAN[[0, 11]], (40, 65))[0], 8, axis=0)
    assert logo_boxes(shots) == []
    assert logo_boxes(with_logo(CLEAN, (40, 65))[0])


def test_an_emblem_is_found_by_its_colour_alone():
    video = pan(12, 160, 240, "chelsea", speed=15).mean(axis=3, keepdims=True).repeat(3, axis=3) / 2 + 50
    disc = np.hypot(*np.ogrid[-80:80, -120:120]) < 14
    video[:, disc] += [70, -35, 0]  # which adds no brightness
    ((left, top, width, height),) = logo_boxes(video.astype(np.uint8))
    assert disc[top : top + height, left : left + width].sum() == disc.sum()


def test_a_large_region_suggests_the_option(call, clip):
    assert "--overlay" in call("restore", clip, "--region", "10,10,60,40", "--preset", "fast").err


def test_info_writes_a_grid_whose_lines_lie_at_round_coordinates(call, clip, tmp_path):
    call("info", clip, "--grid", "grid.png")
    picture = cv2.imread(str(tmp_path / "grid.png"))[36:, 44:].astype(int)
    yellow = ((picture[..., 1] - picture[..., 0]) > 140).mean(axis=0) > 0.9
    assert_array_equal(np.flatnonzero(yellow) / (picture.shape[1] // 80), np.arange(0, 80, 10))
    call("info", clip, "--grid", "grid.png", status=1)


@pytest.mark.parametrize("speed", [0, 6])
@pytest.mark.parametrize("colour", [255, 0])
def test_a_logo_that_fades_is_lifted_at_each_frames_strength(speed, colour):
    clean = pan(24, 120, 200, speed=speed)
    strengths = np.clip(np.arange(24)[::-1] / 5 - 0.8, 0, 1)
    frames = [with_logo(f[None], (40, 65), 0.5 * s, colour)[0] for f, s in zip(clean, strengths, strict=True)]
    restored, mask = (
        quatinpaint.restore(np.concatenate(frames), overlay=BOX, **QUICK),
        with_logo(clean, (40, 65))[1],
    )
    assert_array_equal(restored[strengths == 0], clean[strengths == 0])
    assert min(decibels(ours, truth, mask) for ours, truth in zip(restored, clean, strict=True)) > 32


@needs_data
def test_frames_after_a_logo_has_left_stay_exact():
    video = read_video(DATA / "faults/logo_leaves.mp4")
    restored, box = quatinpaint.restore(video, overlay=(241, 39, 97, 61), **QUICK), np.s_[39:100, 255:338]
    assert_array_equal(restored[28:], video[28:])
    assert decibels(restored[27][box], video[28][box]) > 34


@needs_data
def test_a_translucent_logo_that_leaves_is_not_taken_for_subtitles():
    video = read_video(DATA / "faults/logo_over_shirt.mkv")
    restored, box = quatinpaint.restore(video, overlay=(41, 39, 97, 61), **QUICK), np.s_[39:100, 41:138]
    assert_array_equal(restored[32:], video[32:])
    assert decibels(restored[31][box], video[32][box]) > decibels(video[31][box], video[32][box]) + 6
