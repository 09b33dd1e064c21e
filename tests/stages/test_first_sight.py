"""What a viewer sees first: edges, tone, a codec's blocks, pumping, and a scan that slips."""

import cv2
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import decibels, read_video, write_video
from quatinpaint.detection.framing.gate import find_gate
from quatinpaint.filters.compression import codec_deviation
from tests.support import SAMPLES, UNTOUCHED, pan, picture_facts

SCENE = pan(12, 144, 192, "astronaut")
GREYS = SCENE.mean(axis=3).astype(np.uint8)
LONG = pan(64, 64, 80, "astronaut", speed=0.3)


def as_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def restored(video, **options):
    return quatinpaint.restore(video, **UNTOUCHED, **options)


def test_a_sound_picture_has_no_gate_and_bars_are_found_to_the_line():
    assert find_gate(list(pan(12, 144, 192)[..., 1]), 0) is None
    rows, columns = find_gate(list(np.pad(GREYS, [(0, 0), (20, 20), (0, 0)])), 0).area
    assert 20 <= rows.start <= 23 and 161 <= rows.stop <= 164 and columns.stop - columns.start >= 190


@pytest.mark.parametrize("flip", [np.s_[:], np.s_[:, ::-1], np.s_[:, :, ::-1]])
def test_half_lines_and_ragged_blanking_are_trimmed_on_any_side(flip):
    clean = as_bytes(GREYS * 0.7 + 60)
    spoiled, rng = clean.copy(), np.random.default_rng(0)
    spoiled[:, :2, :90] = 8
    for frame in spoiled:
        for line, start in zip(frame, np.repeat(rng.integers(1, 5, 36), 4), strict=True):
            line[:start] = 12
    area = find_gate(list(spoiled[flip]), 0).area
    assert np.array_equal(spoiled[flip][:, *area], clean[flip][:, *area])
    assert clean[0][area].size > 0.9 * clean[0].size


def test_steadying_takes_nothing_from_beyond_a_given_crop():
    rng = np.random.default_rng(0)
    shaken = np.stack([SCENE[0, y : y + 120, x : x + 160] for y, x in rng.integers(0, 8, (12, 2))]) // 2 + 100
    shaken[:, :8] = shaken[:, :, -8:] = 0
    assert restored(shaken, crop="0,8,152,112", stabilize=True).min() > 85


def test_an_access_copy_of_a_cropped_picture_has_a_standard_shape(tmp_path):
    clip = write_video(tmp_path / "a.mkv", np.pad(SCENE[:6, :138], [(0, 0), (12, 12), (0, 0), (0, 0)]))
    shapes = {}
    for shape in ("auto", "keep"):
        copy = tmp_path / f"{shape}.mp4"
        quatinpaint.restore_file(
            clip, crop="auto", access_copy=copy, access_shape=shape, overwrite=True, **UNTOUCHED
        )
        shapes[shape] = np.divide(*picture_facts(copy)["size"])
    assert shapes["auto"] == 4 / 3 and shapes["keep"] > 1.38


@pytest.mark.parametrize("light", [(1, 0.82, 0.56), (0.72, 0.9, 1), (0.88, 1, 0.84)])
def test_a_cast_goes_by_the_share_that_is_asked_for(light):
    lit = as_bytes(SCENE * light)

    def cast(video):
        return np.ptp(np.log(video.mean(axis=(0, 1, 2)) / SCENE.mean(axis=(0, 1, 2))))

    casts = [cast(restored(lit, white_balance="auto", white_balance_strength=share)) for share in (0, 0.5, 1)]
    assert (
        casts[0] == pytest.approx(cast(lit)) and casts[0] > casts[1] > casts[2] and casts[2] < 0.6 * casts[0]
    )


@pytest.mark.parametrize(
    "video",
    [SCENE, SCENE // 6, as_bytes(GREYS[..., None] * [1, 0.85, 0.6]), as_bytes(SCENE * [0.25, 0.8, 1])],
    ids=["sound", "night", "toned", "under water"],
)
def test_what_has_its_own_look_keeps_it(video):
    assert cv2.absdiff(restored(video, levels="auto", white_balance="auto"), video).mean() < 1


def test_warmth_turns_both_ways_and_keeps_the_brightness():
    cool, warm = (restored(SCENE // 2, warmth=warmth).mean(axis=(0, 1, 2)) for warmth in (-0.5, 0.5))
    assert warm[0] / warm[2] > 1.4 * cool[0] / cool[2]
    assert warm @ [0.3, 0.59, 0.11] == pytest.approx(cool @ [0.3, 0.59, 0.11], rel=0.05)


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_codecs_blocks_go_and_a_good_encoding_is_left(tmp_path, is_copied):
    truth = read_video(write_video(tmp_path / "truth.mkv", SCENE, "-pix_fmt", "yuv420p"))
    gains = {}
    for quantiser in (1, 14):
        options = "-pix_fmt", "yuv420p", "-c:v", "mpeg2video", "-qmin", 1, "-q:v", quantiser
        clip = write_video(tmp_path / f"{quantiser}.mkv", SCENE, *options)
        before = read_video(clip)
        if is_copied:
            clip = write_video(tmp_path / f"copy{quantiser}.mkv", before[:, 3:, 5:])
            before, seen = before[:, 3:, 5:], truth[:, 3:, 5:]
        report = quatinpaint.restore_file(clip, denoise="auto", lossless=True, **UNTOUCHED)
        seen = seen if is_copied else truth
        gains[quantiser] = decibels(read_video(report.output), seen) - decibels(before, seen)
        assert any(each["topic"] == "codec" for each in report.decisions) == (quantiser > 1)
    assert gains[14] > 0.4 and gains[1] > -0.1


def test_an_enlarged_picture_and_a_border_are_no_grid():
    for luma in (
        GREYS[0].repeat(2, 0).repeat(2, 1),
        GREYS[0].repeat(4, 0).repeat(4, 1),
        np.pad(GREYS[0], 16),
    ):
        assert codec_deviation(luma.astype(np.float32), None) == 0


def swing(video, truth):
    return np.std(np.log(video.mean(axis=(1, 2, 3)) / truth.mean(axis=(1, 2, 3))))


def test_slow_pumping_goes_unless_its_strength_is_zero():
    truth = as_bytes(LONG * 0.8)
    pumping = as_bytes(truth * (1 + 0.1 * np.sin(np.arange(64) / 3))[:, None, None, None])
    assert swing(restored(pumping, deflicker=True), truth) < swing(pumping, truth) / 3
    assert swing(restored(pumping, deflicker=True, deflicker_strength=0), truth) > swing(pumping, truth) / 2


@pytest.mark.parametrize(
    "light",
    [np.linspace(1, 0.1, 64), np.repeat([0.6, 1], 32), np.interp(np.arange(64), (20, 40), (1, 0.6))],
    ids=["a fade", "a lamp", "into shade"],
)
def test_a_real_change_of_light_stays(light):
    video = as_bytes(LONG * 0.9 * light[:, None, None, None])
    assert swing(restored(video, deflicker=True), video) < 0.01


def test_the_crop_follows_a_scan_that_slips_with_no_frame_line():
    height, frames = SCENE.shape[1], []
    for t, offset in enumerate([0, 1, 2, 3, 14, 15, 16, 17, 0, 1, 2, 3]):
        strip = np.concatenate(SCENE[np.clip([t - 1, t, t + 1], 0, 11)])
        frames.append(strip[height - 4 - offset :][: height + 28])
    result = restored(np.stack(frames), crop="auto")
    assert 0.9 * height < result.shape[1] <= height
    places = [
        cv2.matchTemplate(true, own, cv2.TM_SQDIFF).argmin() for true, own in zip(SCENE, result, strict=True)
    ]
    assert len(set(places)) == 1


def test_the_summary_says_how_much_in_the_mediums_own_words(call):
    film = call("restore", SAMPLES / "home_movie.mp4", "--film", "--frames", "0:12", "-o", "a.mkv").out
    assert all(word in film for word in ("Shake: about", "Flicker: about", "Levels", "dust"))
    assert "dropout" not in film
    assert (
        "dust"
        not in call("restore", SAMPLES / "dusty_cat.mp4", "--tape", "--frames", "0:6", "-o", "b.mkv").out
    )


def test_a_whip_pan_is_not_taken_for_flicker():
    """The camera sweeps over a scene too fast for the flow, under steady light."""
    rng = np.random.default_rng(0)
    view = np.hstack([pan(1, 96, 400, photo)[0] for photo in ("astronaut", "coffee", "chelsea")])
    view = cv2.blur(view, (15, 1)) * np.float32(0.6) + 60
    video = as_bytes([view[:, left : left + 128] for left in np.cumsum(rng.integers(12, 25, 24))])
    assert np.array_equal(restored(video, deflicker=True), video)
