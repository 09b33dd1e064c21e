"""Fields, repeats and pulldown: the parts of --tape."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, ffmpeg, filtered, read_video, write_video
from benchmarks.footage import blended, brightness, grainy, repeated, woven
from benchmarks.measures import left_and_harm
from tests.support import DATA, UNTOUCHED, listing, needs_data, pan, picture_facts, raw, times

FIELDS = pan(16, 96, 128, speed=2.3)
FILM = pan(24, 96, 128, speed=2.5)


def restore(video, **options):
    return quatinpaint.restore(video, **UNTOUCHED | options)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_fields_are_completed_better_than_bwdif_does_and_known_rows_stay(preset):
    restored = restore(tape := woven(FIELDS), deinterlace=True, preset=preset)
    assert decibels(restored, FIELDS) > decibels(filtered(tape, "bwdif=parity=tff"), FIELDS) + 1
    assert_array_equal(woven(restored), tape)


def test_one_frame_for_each_frame_on_request():
    whole, half = (
        restore(woven(FIELDS), deinterlace=True, deinterlace_rate=r, preset="fast")
        for r in ("field", "frame")
    )
    assert_array_equal(half, whole[::2])


def test_the_command_takes_that_rate_too(call, tmp_path):
    tape = write_video(tmp_path / "a.mkv", woven(FIELDS), "-c:v", "ffv1")
    call("restore", tape, "-o", "b.mkv", "--tape", "--deinterlace-rate", "frame", "--preset", "fast")
    assert times(tmp_path / "b.mkv") == pytest.approx(times(tape))


@pytest.mark.parametrize("flag", ["tff", "bff", "prog"])
@pytest.mark.parametrize("layout", ["yuv420p", "yuv411p", "yuv422p"])
def test_the_motion_decides_the_field_order_whatever_the_flag(layout, flag, call, tmp_path):
    graph = f"scale=interl=1,format={layout},setfield={flag}"
    tape = write_video(tmp_path / "a.mkv", woven(FIELDS), "-c:v", "ffv1", "-vf", graph)
    call("restore", tape, "-o", "b.mkv", "--deinterlace", "--detect", "none", "--preset", "fast")
    output = tmp_path / "b.mkv"
    assert decibels(read_video(output), FIELDS) > decibels(read_video(output), FIELDS[np.arange(16) ^ 1]) + 8
    assert times(output) == pytest.approx(np.arange(16) / 50) and not picture_facts(output)["interlaced"]
    before, after = (np.frombuffer(raw(f, "-vf", "extractplanes=y"), np.uint8) for f in (tape, output))
    assert_array_equal(woven(after.reshape(16, 96, 128)).ravel(), before)


def test_a_progressive_stretch_inside_a_tape_is_left_whole():
    whole = pan(10, 96, 128, "coffee", speed=3)
    restored = restore(np.concatenate([woven(FIELDS), whole]), deinterlace=True, preset="fast")
    assert_array_equal(restored[18:], whole[1:].repeat(2, axis=0))


@pytest.mark.parametrize(
    "video",
    [repeated(FILM, 18, 30), repeated(FILM, 24, 60), woven(repeated(FILM, 24, 60))],
    ids=["18 in 30", "24 in 60", "pulldown"],
)
def test_each_picture_is_written_once(video):
    assert_array_equal(restore(video, drop_repeats=True), FILM)


def test_pulldown_is_undone_across_an_edit_that_breaks_its_rhythm():
    other = pan(24, 96, 128, "coffee", speed=3)
    first, second = (woven(repeated(film, 24, 60)) for film in (FILM, other))
    restored = restore(np.concatenate([first[:-3], second[3:]]), drop_repeats=True)
    assert_array_equal(restored[:21], FILM[:21])
    assert_array_equal(restored[-21:], other[3:])
    assert len(restored) <= 44


def test_copies_lower_the_noise():
    noisy = grainy(repeated(FILM, 24, 60), 2, np.random.default_rng(0))
    assert decibels(restore(noisy, drop_repeats=True), FILM) > decibels(noisy, repeated(FILM, 24, 60)) + 3


@pytest.mark.parametrize(
    ("video", "words"),
    [(FILM[:1].repeat(20, axis=0), "no repeated"), (blended(FILM, 0.72), "blends")],
    ids=["still", "blended"],
)
def test_what_is_no_run_of_repeats_keeps_its_frames_and_says_why(video, words):
    with pytest.warns(quatinpaint.QuatinpaintWarning, match=words):
        assert_array_equal(restore(video, drop_repeats=True), video)


def test_sound_and_time_code_follow_the_films_own_rate(call, tmp_path):
    options = "-f", "lavfi", "-i", "sine=d=1.001", "-c:a", "pcm_s16le", "-timecode", "01:00:00:15"
    video = woven(repeated(FILM, 24, 60))
    tape = write_video(tmp_path / "a.mov", video, *options, "-c:v", "png", rate="30000/1001")
    call("restore", tape, "-o", "b.mov", "--drop-repeats", "--detect", "none")
    assert times(output := tmp_path / "b.mov") == pytest.approx(np.arange(24) * 1001 / 24000, abs=1e-3)
    assert ffmpeg("-i", output, "-f", "s16le", "-") == ffmpeg("-i", tape, "-f", "s16le", "-")
    assert "01:00:00:12" in listing(output)


def test_dropouts_in_an_interlaced_pan_go():
    clean = woven(pan(24, 144, 192, speed=2.3))
    video = grainy(damaged(clean, dropouts=5)[0], 1.5, np.random.default_rng(0))
    damage = brightness(damaged(clean, dropouts=5)[0]) - brightness(clean)
    restored = quatinpaint.restore(video, tape=True, preset="fast", workers=1)
    assert left_and_harm(clean, video, woven(restored), damage)[0] < 15


@needs_data
def test_a_real_dv_capture_keeps_its_length_and_its_sound(call, tmp_path):
    tape = DATA / "formats/dv_lpcm8.mov"
    call("restore", tape, "-o", "out.mkv", "--deinterlace", "--detect", "none", "--preset", "fast")
    assert len(times(output := tmp_path / "out.mkv")) == 2 * len(times(tape))
    assert ffmpeg("-i", output, "-f", "s16le", "-") == ffmpeg("-i", tape, "-f", "s16le", "-")
