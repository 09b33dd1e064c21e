"""Sound keeps its channels, its rate and its time, as a separate reader finds them."""

import av
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import ffmpeg, write_video
from quatinpaint.media.writing import laying
from tests.support import UNTOUCHED, pan, times

pytestmark = pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
RATE = 48000


def tones(numbers, layout=None, rate=RATE):
    """A lavfi source in which channel n sounds at 500 × numbers[n] Hz, or is silent for 0."""
    channels = "|".join(f"0.2*sin(2*PI*{500 * number}*t)" for number in numbers)
    return "-f", "lavfi", "-i", f"aevalsrc='{channels}':s={rate}:d=0.6" + (f":c={layout}" if layout else "")


def clip_with(path, *sources, options=("-c:a", "pcm_s16le"), frames=15):
    inputs = [word for source in sources for word in source]
    maps = [word for number in range(len(sources) + 1) for word in ("-map", number)]
    return write_video(path, pan(frames, 32, 32), *inputs, *maps, "-c:v", "ffv1", *options)


def tracks_of(path):
    """Each track's rate, layout and `(channels, samples)`, decoded straight through."""
    found = []
    with av.open(str(path)) as container:
        count = len(container.streams.audio)
    for number in range(count):
        with av.open(str(path)) as container:
            frame = next(container.decode(audio=number))
        data = ffmpeg("-i", path, "-map", f"0:a:{number}", "-f", "f32le", "-")
        samples = np.frombuffer(data, np.float32).reshape(-1, len(frame.layout.channels)).T
        found.append((frame.sample_rate, frame.layout.name, samples))
    return found


def loudness(samples, number):
    """The amplitude of a tone of 500 × number Hz in each channel."""
    spectrum = np.abs(np.fft.rfft(samples[:, RATE // 10 : RATE // 2], axis=1)) / (RATE // 5)
    return spectrum[:, 200 * number]


def access_copy_of(clip, **options):
    report = quatinpaint.restore_file(clip, access_copy="mp4", **UNTOUCHED, **options)
    assert not [warning for warning in report.warnings if "differs" in warning]
    said = " ".join(each["text"] for each in report.decisions if each["topic"] == "sound")
    return tracks_of(clip.with_name("a.access.mp4")), said


@pytest.mark.parametrize(
    ("count", "layout", "codec"),
    [(16, None, "pcm_s16le"), (8, None, "pcm_s16le"), (6, "5.1(side)", "flac"), (4, "quad", "flac")],
)
def test_every_channel_is_heard_in_a_stereo_access_copy(count, layout, codec, tmp_path):
    numbers = range(1, count + 1)
    clip = clip_with(tmp_path / "a.mkv", tones(numbers, layout), options=("-c:a", codec))
    [(rate, written, samples)], said = access_copy_of(clip)
    assert (rate, written) == (RATE, "stereo") and f"{count} channels" in said
    assert min(loudness(samples, number).max() for number in numbers) > 0.08
    assert loudness(samples, 1).argmax() == 0 and loudness(samples, 2).argmax() == 1


def test_two_mono_tracks_become_one_stereo_track(tmp_path):
    [(_, layout, samples)], said = access_copy_of(clip_with(tmp_path / "a.mxf", tones([1]), tones([2])))
    assert layout == "stereo" and "joined" in said
    assert [*loudness(samples, 1), *loudness(samples, 2)] == pytest.approx([0.2, 0, 0, 0.2], abs=0.02)


@pytest.mark.parametrize(
    ("sources", "word"),
    [([[1, 0]], "left only"), ([[0, 1]], "right only"), ([[0, 0], [1, 1]], "silent"), ([[0], [1]], "right")],
)
def test_sound_on_one_side_or_a_later_track_is_heard_on_both_sides(sources, word, tmp_path):
    clip = clip_with(tmp_path / "a.mkv", *map(tones, sources))
    [(_, _, samples)], said = access_copy_of(clip)
    assert loudness(samples, 1) == pytest.approx([0.2, 0.2], abs=0.02) and word in said
    plain, said = access_copy_of(clip, access_sound="plain", overwrite=True)
    assert len(plain) == len(sources) and loudness(plain[0][2], 1).min() < 0.01 and not said


@pytest.mark.parametrize(("layout", "count", "rate"), [("3.0", 3, 48000), ("quad", 4, 96000)])
def test_another_speed_keeps_the_layout_and_the_rate(layout, count, rate, tmp_path):
    clip = clip_with(tmp_path / "a.mkv", tones(range(1, count + 1), layout, rate), options=("-c:a", "flac"))
    report = quatinpaint.restore_file(clip, fps=18, lossless=True, **UNTOUCHED)
    [(found_rate, found_layout, samples)] = tracks_of(report.output)
    assert (found_rate, found_layout, report.warnings) == (rate, layout, [])
    pitches = np.abs(np.fft.rfft(samples[:, : rate // 2], axis=1)).argmax(axis=1) * 2
    assert pitches.tolist() == [360 * number for number in range(1, count + 1)]


@pytest.mark.parametrize("name", ["b.mp4", "b.webm", "b.ts"])
def test_unlabelled_channels_are_never_taken_for_lfe(name, tmp_path):
    clip = clip_with(tmp_path / "a.mkv", tones(range(1, 9)))
    report = quatinpaint.restore_file(clip, tmp_path / name, **UNTOUCHED)
    [(_, _, samples)] = tracks_of(report.output)
    assert len(samples) == 8 or "to 48000 Hz stereo" in report.warnings[-1]
    assert min(loudness(samples, number).max() for number in range(1, 9)) > 0.15


BEEP_AT = 5.5
BEEP = "-f", "lavfi", "-i", f"aevalsrc='0.8*between(t,{BEEP_AT},{BEEP_AT + 0.1})*sin(6000*t)':d=6:s={RATE}"
UNEVEN = {
    "many small gaps": ("a.mkv", "aselect='mod(n,10)'", "pcm_s16le", BEEP_AT),
    "a slow clock": ("a.mkv", "asetpts=PTS*1.005", "pcm_s16le", BEEP_AT * 1.005),
    "a fast clock": ("a.mkv", "asetpts=PTS*0.995", "pcm_s16le", BEEP_AT * 0.995),
    "a gap in an MP4": ("a.mp4", "aselect='not(between(t,2,3))'", "aac", BEEP_AT),
}


@pytest.mark.parametrize(("name", "graph", "codec", "due"), UNEVEN.values(), ids=UNEVEN)
def test_sound_is_in_step_when_played_straight_through(name, graph, codec, due, tmp_path):
    options = "-af", graph, "-c:a", codec, "-c:v", "libx264"
    clip = clip_with(tmp_path / name, BEEP, options=options, frames=150)
    report = quatinpaint.restore_file(clip, access_copy="mp4", **UNTOUCHED)
    for output in (report.output, tmp_path / "a.access.mp4"):
        [(_, _, samples)] = tracks_of(output)
        assert np.argmax(np.abs(samples[0]) > 0.3) / RATE == pytest.approx(due, abs=0.02)


def test_a_wrong_clock_is_followed_without_clicks(tmp_path):
    steady = "-f", "lavfi", "-i", f"aevalsrc='0.5*sin(2000*t)':d=6:s={RATE}"
    options = "-af", "asetpts=PTS*1.005", "-c:a", "pcm_s16le"
    clip = clip_with(tmp_path / "a.mkv", steady, options=options, frames=150)
    [(_, _, samples)] = tracks_of(quatinpaint.restore_file(clip, **UNTOUCHED).output)
    assert np.abs(np.diff(samples[0, 100 : 5 * RATE])).max() < 0.025


def test_the_sound_is_laid_out_once_for_all_scenes(tmp_path, monkeypatch):
    video = np.concatenate([pan(50, 48, 64, photo) for photo in ("chelsea", "coffee", "astronaut")])
    options = "-af", "aselect='not(between(t,1,1.5))'", "-c:a", "pcm_s16le", "-c:v", "ffv1"
    clip, passes, decode = write_video(tmp_path / "a.mkv", video, *BEEP, *options), [], laying.decoded_sound
    monkeypatch.setattr(laying, "decoded_sound", lambda *given: passes.append(1) or decode(*given))
    quatinpaint.restore_file(clip, split_scenes=True, **UNTOUCHED)
    [(_, _, samples)] = tracks_of(tmp_path / "a.restored-003.mkv")
    assert len(passes) == 1 and samples.shape[1] / RATE == pytest.approx(2, abs=0.02)
    assert np.argmax(np.abs(samples[0]) > 0.3) / RATE == pytest.approx(BEEP_AT - 4, abs=0.02)


@pytest.mark.parametrize("name", ["a.mkv", "a.ts", "a.mov"])
def test_copied_sound_far_into_a_tape_is_reached_by_a_seek(name, tmp_path):
    beep = "-f", "lavfi", "-i", "aevalsrc='0.8*between(t,150.5,150.6)*sin(6000*t)':d=154:s=16000"
    clip = write_video(tmp_path / name, pan(154, 32, 32, speed=0.1), *beep, "-c:a", "mp2", rate=1)
    output = quatinpaint.restore_file(clip, tmp_path / "b.mkv", frames="150:153", **UNTOUCHED).output
    [(rate, _, samples)] = tracks_of(output)
    start = times(output, "audio")[0] - times(output)[0]
    assert start + np.argmax(np.abs(samples[0]) > 0.3) / rate == pytest.approx(0.5, abs=0.04)


def test_sound_that_comes_out_short_is_reported(tmp_path, monkeypatch):
    clip = clip_with(tmp_path / "a.mkv", tones([1]))
    monkeypatch.setattr(laying.LaidSound, "byte_at", lambda *_: 0)
    monkeypatch.setattr(laying, "_placed", lambda *_: [(0, np.zeros((4800, 1), np.int32))])
    report = quatinpaint.restore_file(clip, access_copy="mp4", **UNTOUCHED)
    assert "a.access.mp4 differs" in report.warnings[0] and "shorter than the picture" in report.warnings[0]
