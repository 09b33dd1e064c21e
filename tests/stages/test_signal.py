"""A tape's own faults: each is measured, named, taken out, and left alone where it is absent."""

import cv2
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import decibels, read_video, write_video
from benchmarks.footage import as_bytes, grainy, woven
from benchmarks.tape_faults import FAULTS, as_on_tape
from quatinpaint.filters.dv_blocks import garbled_blocks
from tests.support import DATA, UNTOUCHED, needs_data, pan

PICTURES = as_on_tape(pan(24, 144, 256, "astronaut", speed=1.7))
# The fault, its size, what the summary says, and the least gain in dB.
CASES = [
    ("streaks", 6, "streaks", 1.5),
    ("lag", (3, 0), "lags by 3 pixels across and 0 down", 2),
    ("lag", (5, 2), "lags by 5 pixels across and 2 down", 4),
    ("fields", 5, "one field brighter", 1),
    ("fields", -8, "one field brighter", 3),
    ("wobble", 0.7, "wobble", 3),
    ("wobble", 1.8, "wobble", 6),
]


def restored(tape, folder, **options):
    source = write_video(folder / "a.mkv", grainy(tape, 2, np.random.default_rng(0)))
    report = quatinpaint.restore_file(
        source, tape=True, crop="none", detect="none", overwrite=True, workers=1, **options
    )
    return decibels(read_video(report.output), PICTURES), report


def said(report):
    return next(each["text"] for each in report.decisions if each["topic"] == "tape")


@pytest.mark.parametrize(("fault", "size", "words", "gain"), CASES)
def test_a_fault_is_named_and_goes_unless_it_is_turned_off(fault, size, words, gain, tmp_path):
    tape = FAULTS[fault](woven(PICTURES), size, np.random.default_rng(1))
    fixed, report = restored(tape, tmp_path)
    assert words in said(report) and ";" not in said(report)
    assert fixed > restored(tape, tmp_path, tape_fixes="none")[0] + gain


def test_the_blocks_of_a_dv_dropout_go(tmp_path):
    fixed, report = restored(FAULTS["blocks"](woven(PICTURES), 6, np.random.default_rng(1)), tmp_path)
    # In so small a picture the blocks cover 4% of every third frame, so their fill is most of the error.
    assert report.repairs["blocks"] >= 15 and fixed > restored(woven(PICTURES), tmp_path)[0] - 3.5


@pytest.mark.parametrize("lines", [np.s_[:10], np.s_[70:73]])
@pytest.mark.parametrize("tint", [(30, -20, 24), (-24, 6, 32)])
def test_a_flash_of_colour_goes(lines, tint):
    clean = pan(7, 144, 256) // 2 + 60
    tape = clean.copy()
    tape[3, lines] = as_bytes(clean[3, lines] + np.array(tint))
    fixed = quatinpaint.restore(tape, tape_fixes="flashes", **UNTOUCHED)
    assert cv2.absdiff(fixed, clean)[3, lines].mean() < 1.5
    assert (fixed[tape == clean] == clean[tape == clean]).all()


def test_a_flash_of_coloured_light_stays():
    tape = pan(7, 144, 256) // 2 + 60
    tape[3] = as_bytes(tape[3] + np.array([30, -20, 24]))
    assert (quatinpaint.restore(tape, tape_fixes="flashes", **UNTOUCHED) == tape).all()


def test_rolling_titles_are_no_blocks():
    roll = np.full((400, 256, 3), 40, np.uint8)
    for y in range(24, 400, 32):
        cv2.putText(roll, "Camera and sound", (30, y), cv2.FONT_HERSHEY_DUPLEX, 0.55, (240,) * 3)
    tape = woven(np.array([roll[2 * t : 2 * t + 192] for t in range(40)]))
    assert all(garbled_blocks(tape[t], tape[t - 1], tape[t + 1]) is None for t in range(1, 19))


def test_blocks_that_touch_are_all_found():
    before, frame, after = woven(PICTURES)[:3].copy()
    frame[16:32, 32:96] = (255, 0, 255)
    assert (garbled_blocks(frame, before, after) == (frame == (255, 0, 255)).all(axis=2)).all()


def test_a_sound_tape_is_left_alone(tmp_path):
    score, report = restored(woven(PICTURES), tmp_path)
    assert said(report).startswith("No fault") and not report.repairs
    assert score == pytest.approx(restored(woven(PICTURES), tmp_path, tape_fixes="none")[0], abs=0.15)


def test_a_fast_pan_down_a_slope_of_light_is_no_brighter_field(tmp_path):
    slope = np.linspace(0.3, 1, 288)[:, None, None] * pan(1, 288, 256, "astronaut")[0]
    tape = woven(as_bytes(np.array([slope[6 * t : 6 * t + 144] for t in range(24)])))
    assert "field" not in said(restored(tape, tmp_path)[1])


def test_frames_of_pure_noise_pass_without_an_overflow(tmp_path):
    snow = np.random.default_rng(0).integers(0, 256, (12, 144, 256, 3), np.uint8)
    report = quatinpaint.restore_file(write_video(tmp_path / "a.mkv", snow), tape=True, workers=1)
    assert read_video(report.output).shape[1:] == snow.shape[1:]


@needs_data
@pytest.mark.parametrize(
    "name",
    [
        "tapes/sunset.vob",
        "hard/tennis.mp4",
        "hard/fountain.mp4",
        "hard/cartoon.mp4",
        "clips/news_cif.mkv",
    ],
)
def test_real_footage_without_a_fault_is_unharmed(name, tmp_path):
    report = quatinpaint.restore_file(
        DATA / name, tmp_path / "a.mkv", tape_fixes="auto", detect="none", frames="4:14", workers=1
    )
    assert said(report).startswith("No fault") and not report.repairs, said(report)


@needs_data
def test_real_colour_that_lags_is_found(tmp_path):
    """The left side of the face has a grey rim, and its colour spills into the hair at the right."""
    options = {"tape_fixes": "auto", "detect": "none", "frames": "4:14", "workers": 1}
    report = quatinpaint.restore_file(DATA / "tapes/interview.pva", tmp_path / "a.mkv", **options)
    assert said(report) == "Corrected colour that lags by 4 pixels across and 0 down"


def test_a_date_stays_still_while_the_picture_behind_it_is_steadied():
    still, rng = pan(1, 200, 280, "astronaut")[0], np.random.default_rng(0)
    video = np.array([still[y : y + 160, x : x + 240] for y, x in rng.integers(14, 27, (20, 2))])
    for frame in video:
        for shade, width in ((0, 3), (240, 1)):
            cv2.putText(frame, "JUL 14 1994", (110, 145), cv2.FONT_HERSHEY_DUPLEX, 0.55, (shade,) * 3, width)
    steady, letters = (
        quatinpaint.restore(video, stabilize=True, detect="none", workers=1),
        (video == 240).all(axis=(0, 3)),
    )
    assert letters.sum() > 100 and (steady[:, letters] == 240).all()
    assert decibels(steady[1:, 20:110], steady[:-1, 20:110]) > 30
