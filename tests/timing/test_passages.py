"""Scan types by passage, and the frames that follow from them."""

from fractions import Fraction

import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import decibels
from benchmarks.footage import grainy, repeated, woven
from quatinpaint.timing.passages import Passages, frozen_fields
from quatinpaint.timing.scans import INTERLACED, PULLDOWN, REPEATS
from quatinpaint.timing.schedule import FrameTimes, by_picture
from quatinpaint.timing.timeline import Timeline
from tests.support import DATA, needs_data, pan

FIRST, SECOND = pan(32, 96, 128, speed=2.5), pan(32, 96, 128, "coffee", speed=2)
BOTH = np.concatenate([FIRST, SECOND])
# The true pictures, the tape, and how many frames come out.
TAPES = {
    "film, then video": (BOTH, np.concatenate([woven(repeated(FIRST, 24, 60)), woven(SECOND)]), 112),
    "the order changes": (BOTH, np.concatenate([woven(FIRST), woven(SECOND[:, ::-1])[:, ::-1]]), 64),
    "fields out of step": (FIRST, woven(FIRST.repeat(2, axis=0)[1:-1]), 32),
    "progressive": (FIRST, FIRST, 32),
    "on twos, under pulldown": (FIRST[:16], woven(repeated(FIRST[:16].repeat(2, axis=0), 24, 60)), 32),
    "18 a second on tape": (FIRST[:18], woven(repeated(FIRST[:18], 18, 60)), 18),
}


def restore(tape, **options):
    # Each picture is compared with the true one, so its tone and its size must stay.
    options = {"levels": "none", "white_balance": "none", "crop": "none"} | options
    return quatinpaint.restore(
        grainy(tape, 1.5, np.random.default_rng(0)), tape=True, detect="none", workers=1, **options
    )


@pytest.mark.parametrize(("pictures", "tape", "count"), TAPES.values(), ids=TAPES)
def test_every_picture_is_shown_whole_and_in_order(pictures, tape, count):
    restored = restore(tape)
    scores = np.array([[decibels(frame[::3], each[::3]) for each in pictures] for frame in restored])
    shown = scores.argmax(axis=1)
    assert len(restored) == count and set(shown) == set(range(len(pictures))) and (np.diff(shown) >= 0).all()
    assert scores.max(axis=1).min() > 30


@pytest.mark.parametrize("top_first", [True, False])
@pytest.mark.parametrize("moments", [(0, 1, 2, 3, 3, 3, 6, 7, 8, 9), (0, 1, 2, 3, 6, 6, 6, 7, 8, 9)])
def test_a_field_that_lasts_three_is_frozen_whichever_way_it_was_copied(moments, top_first):
    moments = np.reshape(moments, (-1, 2))
    changes = np.log(100 * np.diff(moments, axis=0, prepend=[[-2, -1]]) ** 2 + 1)
    passages = Passages(np.full(5, INTERLACED), np.full(5, top_first), np.ones((5, 2), bool))
    frozen = frozen_fields(passages, changes if top_first else changes[:, ::-1])
    assert frozen.ravel().tolist() == (np.diff(moments.ravel(), prepend=-1) == 0).tolist()


def test_frames_that_stand_in_for_lost_ones_are_dropped_and_motion_is_even():
    pictures = pan(52, 96, 128, speed=2.5)
    tape = woven(pictures)[:25]
    tape[1::2] = tape[2::2, ::2].repeat(2, axis=1)
    restored = restore(tape, drop_repeats=True)
    shown = [np.argmax([decibels(frame[::3], each[::3]) for each in pictures]) for frame in restored]
    assert set(np.diff(shown)) == {4}


@needs_data
@pytest.mark.filterwarnings("ignore:audio track")
def test_a_codecs_blocks_do_not_change_the_scan_type_within_a_shot(tmp_path):
    options = {"frames": "20:70", "deinterlace": True, "detect": "none", "workers": 1}
    report = quatinpaint.restore_file(DATA / "captures/workshop.ts", tmp_path / "out.mkv", **options)
    assert report.decisions[0]["text"].startswith("Progressive; ")


def test_the_scan_type_can_be_forced():
    assert len(restore(FIRST[:8], scan="interlaced")) == 16
    assert len(restore(woven(FIRST[:16]), scan="progressive")) == 8


def scheduled(lengths, scan):
    """From the fields that each picture lasts, at 30 frames a second."""
    count, new = sum(lengths) // 2, np.zeros(sum(lengths), bool)
    new[np.cumsum(lengths) - lengths] = True
    timeline = Timeline.of(
        Passages(np.full(count, scan), np.ones(count, bool), new[: 2 * count].reshape(-1, 2)), []
    )
    schedule = by_picture(timeline, FrameTimes(Fraction(30), 30, np.arange(count), np.arange(count) + 1))
    pictures, firsts = np.unique(schedule.pictures[:, 0], return_index=True)
    return (
        timeline,
        schedule,
        pictures,
        schedule.times[firsts] / schedule.timescale - timeline.starts[pictures] / 60,
    )


@pytest.mark.parametrize("seed", range(20))
def test_no_picture_is_dropped_and_none_is_out_of_step(seed):
    rng = np.random.default_rng(seed)
    rhythms = [[4], [2, 4, 4], [2], [2, 2, 2, 4], [4, 6]]
    lengths = np.concatenate([np.resize(rhythms[n], rng.integers(10, 200)) for n in rng.integers(5, size=3)])
    timeline, schedule, pictures, delays = scheduled(lengths, REPEATS)
    assert len(pictures) == timeline.count and np.abs(delays).max() <= 1.25 / schedule.rate
    assert schedule.rate in (12, 15, 18, 20, 24, 30) and np.ptp(schedule.durations) == 0


@pytest.mark.parametrize("seed", range(10))
def test_many_edits_in_a_pulldown_do_not_add_up(seed):
    rng, shots = np.random.default_rng(seed), []
    for _ in range(60):
        fields = np.repeat(np.arange(90), np.resize([2, 3], 90))[2 * rng.integers(5) :][
            : 2 * rng.integers(20, 90)
        ]
        shots += np.unique(fields, return_counts=True)[1].tolist()
    timeline, schedule, pictures, delays = scheduled(np.array(shots), PULLDOWN)
    assert schedule.rate == 24 and np.abs(delays).max() <= 3 / 24 and np.abs(delays).mean() < 1 / 24
    assert timeline.is_field[np.setdiff1d(np.arange(timeline.count), pictures)].all()


def test_a_frame_that_is_still_combed_is_mended_and_real_stripes_stay():
    film = FIRST[:12].copy()
    for t, frame in enumerate(film):
        frame[8:20:2, 90 - 2 * t : 110 - 2 * t] = 250  # a blind, which pans with the rest
    tape = film.copy()
    tape[6, 41:80:2, 30:90] = film[10, 41:80:2, 30:90]
    restored = restore(tape, denoise="none")
    assert decibels(restored[6], film[6]) > decibels(tape[6], film[6]) + 2
    assert decibels(restored[:, :24], film[:, :24]) > 40
