"""What should not matter to the search for dirt, and what it must never erase."""

import functools

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video
from benchmarks.footage import as_bytes, brightness, faded, grainy, grey
from benchmarks.measures import marks_left
from tests.support import DATA, needs_data, pan

HEIGHT, WIDTH = 160, 208
SCENE = pan(10, HEIGHT, WIDTH, speed=1.3)
CLEAN, DIRTY = (
    grainy(video, 2.5, np.random.default_rng(0))
    for video in (SCENE, damaged(SCENE, dust=30, dust_style="film", seed=2)[0])
)


def restore(video, **options):
    return quatinpaint.restore(video, workers=1, **options)


def _beside(video, level, down, across):
    """In the corner of a plain border with faint noise."""
    whole = np.full((len(video), HEIGHT + down, WIDTH + across, 3), level, np.uint8)
    whole = grainy(whole, 0.6, np.random.default_rng(1))
    whole[:, :HEIGHT, :WIDTH] = video
    return whole


def _with_holes(video):
    whole = _beside(video, 12, 0, 64)
    whole[:, 60:100, WIDTH + 8 :] = 250
    return whole


def _inside(video):
    return video[:, :HEIGHT, :WIDTH]


def _sized(factor):
    method = cv2.INTER_CUBIC if factor > 1 else cv2.INTER_AREA
    return lambda video: np.stack(
        [cv2.resize(f, None, fx=factor, fy=factor, interpolation=method) for f in video]
    )


def _graded(grade):
    """A change of tone, and the change that undoes it."""
    ramp = grade(np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(1, 1, 256, 3))[0, 0]
    return (
        lambda video: as_bytes(grade(video)),
        lambda video: np.stack([np.interp(video[..., c], ramp[:, c], range(256)) for c in range(3)], -1),
    )


CHANGES = {
    "letterboxed": (lambda v: np.pad(v, [(0, 0), (32, 32), (0, 0), (0, 0)]), lambda v: v[:, 32:-32]),
    "beside black": (lambda video: _beside(video, 10, 0, 256), _inside),
    "beside white": (lambda video: _beside(video, 245, 200, 0), _inside),
    "with sprocket holes": (_with_holes, _inside),
    "darker": _graded(lambda video: video * 0.5),
    "flatter": _graded(lambda video: video * 0.5 + 64),
    "faded": _graded(lambda video: faded(video, (0.5, 0.9, 0.75))),
    "toned": _graded(lambda video: video * np.array([1, 0.8, 0.55])),
    "log-encoded": _graded(lambda video: 24 + 62 * np.log1p(video / 20)),
    "mirrored": (lambda video: video[:, :, ::-1],) * 2,
    "backwards": (lambda video: video[::-1],) * 2,
    "twice the size": (_sized(2), _sized(0.5)),
}


@functools.cache
def left_after(name):
    change, undo = CHANGES.get(name, (np.asarray, np.asarray))
    restored, clean = undo(restore(change(DIRTY))), undo(change(CLEAN))
    return marks_left(brightness(DIRTY) - brightness(CLEAN), brightness(restored) - brightness(clean))


@pytest.mark.parametrize("name", CHANGES)
def test_the_same_dirt_is_cleaned_alike(name):
    assert left_after(None) < 20 and abs(left_after(name) - left_after(None)) < 5


def test_solid_specks_of_any_grey_go():
    video, rng = SCENE.copy(), np.random.default_rng(0)
    for frame in video:
        for x, y, radius in rng.integers((0, 0, 1), (WIDTH, HEIGHT, 6), (6, 3)).tolist():
            cv2.circle(frame, (x, y), radius, (int(rng.choice([45, 210])),) * 3, -1)
    assert decibels(restore(video), SCENE) > 48


def test_max_size_leaves_the_wider_marks():
    video = DIRTY.copy()
    video[4, 40:44, 40:44] = video[4, 100:116, 100:116] = 0
    limited, free = (restore(video, max_size=size)[4] for size in (12, None))
    assert_array_equal(limited[104:112, 104:112], 0)
    assert min(limited[40:44, 40:44].mean(), free[104:112, 104:112].mean()) > 40


def test_lamps_in_a_still_of_the_night_keep_their_light():
    rng, night = np.random.default_rng(0), np.zeros((200, 300, 3), np.float32)
    lamps = rng.integers(200, size=150), rng.integers(300, size=150)
    night[lamps] = rng.uniform(150, 700, (150, 1)) * rng.uniform(0.6, 1, (150, 3))
    still = grainy(as_bytes(cv2.GaussianBlur(night, (0, 0), 0.55)[None] + 14), 1.5, rng)[0]
    assert_array_equal(restore(still)[lamps], still[lamps])


def test_fine_upright_texture_is_no_scratch():
    stripes = 12 * np.sin(np.arange(WIDTH) * 1.1 + 2 * np.sin(np.arange(WIDTH) / 9))
    video = grainy(
        as_bytes(grey(pan(10, HEIGHT, WIDTH, speed=0)) + stripes[:, None]), 2, np.random.default_rng(0)
    )
    assert_array_equal(restore(video), video)


def test_a_scratch_of_one_frame_goes():
    video = CLEAN.copy()
    for t, x in ((2, 50), (5, 120), (7, 90)):
        video[t, 30:110, x] = as_bytes(video[t, 30:110, x] * 0.75 + 64)
    assert decibels(restore(video), CLEAN) > decibels(video, CLEAN) + 8


@needs_data
def test_flashbulbs_in_a_dusty_film_stay():
    video = read_video(DATA / "faults/flashbulbs.mp4")
    before, after = brightness(video), brightness(restore(video))
    for t in (4, 10, 16):
        flash = cv2.blur(before[t] - np.maximum(before[t - 1], before[t + 1]), (9, 9))
        heart = flash > 0.7 * flash.max()
        assert (before[t] - after[t])[heart].mean() < 5


@needs_data
def test_impulses_do_not_get_the_scene_around_them_repainted():
    clean = read_video(DATA / "clips/news_cif.mkv")[:10, 32:160, 96:256]
    assert decibels(restore(damaged(clean, noise=0.02)[0], detect="dust,impulses"), clean) > 50


@needs_data
def test_doubtful_scratches_go_with_the_certain_ones():
    clean = read_video(DATA / "clips/akiyo_cif.mkv")[:8]
    video = damaged(clean, scratches=5, scratch_style="film", seed=2)[0]
    assert decibels(restore(video, detect="scratches"), clean) > 42
