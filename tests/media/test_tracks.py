"""Timing, sound and everything else that travels with the picture."""

from fractions import Fraction

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import quatinpaint
from benchmarks.clips import ffmpeg, read_video, write_video
from quatinpaint.media.timecode import advanced_timecode
from tests.support import UNTOUCHED, listing, pan, times

BEEP = "aevalsrc='between(t,1.2,1.3)*sin(6000*t)':d=2:s=48000"
CHAPTERS = (
    ";FFMETADATA1\ntitle=Reel <1>\nshelf=B12\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=900\ntitle=Opening\n"
)


def beep_time(path):
    with av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            samples = np.abs(frame.to_ndarray()[0].astype(float))
            loud = samples > (0.3 if frame.format.name.startswith("flt") else 10000)
            if loud.any():
                return frame.time + loud.argmax() / frame.sample_rate


def packets(path, index):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(audio=index)]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm"])
@pytest.mark.parametrize(
    "stamps", ["N*1001/30000", "N/25+8.3", "N/20+floor(N/7)*0.13"], ids=["ntsc", "late", "variable"]
)
def test_every_frame_keeps_its_timestamp_across_parts(stamps, name, tmp_path):
    options = "-vf", f"settb=1/30000,setpts=round(({stamps})/TB),format=yuv420p", "-fps_mode", "passthrough"
    clip = write_video(
        tmp_path / "clip.mp4", pan(280, 32, 32, speed=0.1), *options, "-enc_time_base", "1/30000"
    )
    output = quatinpaint.restore_file(clip, tmp_path / name, **UNTOUCHED).output
    assert_allclose(times(output), times(clip), atol=1e-6 if name == "out.mp4" else 6e-4)


def test_milliseconds_become_the_exact_rate_in_mp4(tmp_path):
    clip = write_video(tmp_path / "clip.mkv", pan(40, 32, 32), rate="24000/1001")
    output = quatinpaint.restore_file(clip, tmp_path / "out.mp4", **UNTOUCHED).output
    assert_allclose(times(output), np.arange(40) * 1001 / 24000, atol=1e-9)


@pytest.mark.filterwarnings("ignore:audio track")
@pytest.mark.parametrize("frames", [None, "20:45"])
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm", "out.mov"])
@pytest.mark.parametrize(
    ("source", "sound"), [("clip.mp4", "aac"), ("clip.ts", "mp2"), ("clip.mkv", "pcm_s16le")]
)
def test_sound_stays_in_sync(source, sound, name, frames, tmp_path):
    clip = write_video(
        tmp_path / source, pan(50, 32, 32), "-f", "lavfi", "-i", BEEP, "-c:a", sound, "-pix_fmt", "yuv420p"
    )
    output = quatinpaint.restore_file(clip, tmp_path / name, frames=frames, **UNTOUCHED).output
    first = 20 if frames else 0
    assert len(times(output)) == (25 if frames else 50)
    assert beep_time(output) - times(output)[0] == pytest.approx(
        beep_time(clip) - times(clip)[first], abs=0.005
    )
    assert not frames or times(output, "audio")[-1] < 1.05


@pytest.fixture
def rich(tmp_path):
    """Two pictures, two languages, subtitles, a chapter, tags, a font and a cover."""
    (tmp_path / "meta").write_text(CHAPTERS)
    (tmp_path / "s.srt").write_text("1\n00:00:00,100 --> 00:00:00,800\nHej\n")
    (tmp_path / "font.ttf").write_bytes(b"not really a font")
    Image.fromarray(pan()[0]).save(tmp_path / "cover.png")
    inputs = ["-f", "lavfi", "-i", BEEP, "-i", tmp_path / "s.srt", "-i", tmp_path / "meta"]
    inputs += [
        "-f",
        "lavfi",
        "-i",
        "testsrc=s=48x32:d=1",
        "-map_metadata",
        3,
        "-c:a",
        "aac",
        "-pix_fmt",
        "yuv420p",
    ]
    maps = [word for source in (0, 1, 1, 2, 4) for word in ("-map", source)]
    tags = [
        "-metadata:s:a:0",
        "language=deu",
        "-metadata:s:a:1",
        "language=fra",
        "-metadata:s:s",
        "language=swe",
    ]
    for index, (name, kind) in enumerate((("font.ttf", "font/ttf"), ("cover.png", "image/png"))):
        tags += ["-attach", tmp_path / name, f"-metadata:s:t:{index}", f"mimetype={kind}"]
    return write_video(tmp_path / "rich.mkv", pan(25), *inputs, *maps, *tags, "-metadata:s:v:0", "title=Main")


def test_matroska_keeps_everything(rich):
    report = quatinpaint.restore_file(rich, **UNTOUCHED)
    text = listing(report.output)
    assert report.warnings == []
    for fact in (
        "(deu): Audio",
        "(fra): Audio",
        "(swe): Subtitle",
        "Opening",
        "Reel <1>",
        "B12",
        "Main",
        "font.ttf",
        "48x32",
    ):
        assert fact in text
    assert text.count("(attached pic)") == 1 and text.count("Video:") == 3
    assert packets(report.output, 1) == packets(rich, 1)


def test_mp4_converts_what_it_can_and_names_the_rest(rich):
    with pytest.warns(quatinpaint.QuatinpaintWarning):
        report = quatinpaint.restore_file(rich, rich.with_name("out.mp4"), **UNTOUCHED)
    converted, dropped, tags = report.warnings
    assert "converted to mov_text" in converted and "font.ttf" in dropped and "tags" in tags
    assert all(
        fact in listing(report.output)
        for fact in ("(swe): Subtitle: mov_text", "(fra): Audio", "Opening", "attached pic")
    )


def test_mp4_keeps_uncommon_tags(tmp_path):
    clip = write_video(tmp_path / "clip.mkv", pan(), "-metadata", "shelf=B12")
    assert "B12" in listing(quatinpaint.restore_file(clip, tmp_path / "out.mp4", **UNTOUCHED).output)


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
def test_stream_counts_video_tracks_and_not_the_cover(rich):
    assert read_video(quatinpaint.restore_file(rich, stream=1, **UNTOUCHED).output).shape == (25, 32, 48, 3)
    with pytest.raises(quatinpaint.OptionError, match="2 video track"):
        quatinpaint.restore_file(rich, stream=2)


@pytest.mark.parametrize("name", ["out.mov", "out.mkv"])
@pytest.mark.parametrize(("frames", "expected"), [(None, "01:02:03:20"), ("6:", "01:02:04:01")])
def test_timecode(name, frames, expected, tmp_path):
    clip = write_video(tmp_path / "clip.mov", pan(), "-timecode", "01:02:03:20")
    assert expected in listing(
        quatinpaint.restore_file(clip, tmp_path / name, frames=frames, **UNTOUCHED).output
    )


@pytest.mark.parametrize(
    ("start", "frames", "expected"),
    [
        ("00:00:59;29", 1, "00:01:00;02"),
        ("00:09:59;29", 1, "00:10:00;00"),
        ("00:00:00;00", 107892, "01:00:00;00"),
        ("00:01:00;02", 0, "00:01:00;02"),
    ],
)
def test_drop_frame_timecode(start, frames, expected):
    assert advanced_timecode(start, Fraction(30000, 1001), frames) == expected


def test_a_cover_in_a_sound_file_is_no_picture(tmp_path):
    Image.fromarray(pan()[0]).save(tmp_path / "cover.png")
    song = tmp_path / "song.m4a"
    ffmpeg(
        "-f",
        "lavfi",
        "-i",
        BEEP,
        "-i",
        tmp_path / "cover.png",
        "-c:v",
        "copy",
        "-disposition:v",
        "attached_pic",
        song,
    )
    with pytest.raises(quatinpaint.InputError, match="no picture"):
        quatinpaint.restore_file(song)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_frames_of_an_edited_clip_keep_their_sound(name, tmp_path):
    whole, clip = tmp_path / "whole.mp4", tmp_path / "clip.mp4"
    write_video(whole, pan(50, 32, 32), "-f", "lavfi", "-i", BEEP, "-pix_fmt", "yuv420p")
    ffmpeg("-ss", 0.8, "-i", whole, "-c", "copy", clip)
    output = quatinpaint.restore_file(clip, tmp_path / name, frames="5:20", **UNTOUCHED).output
    assert beep_time(output) - times(output)[0] == pytest.approx(0.2, abs=0.005)


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_a_subtitle_is_clipped_to_the_chosen_frames(name, rich):
    output = quatinpaint.restore_file(rich, rich.with_name(name), frames="5:15", **UNTOUCHED).output
    cues = ffmpeg("-copyts", "-i", output, "-map", "0:s", "-f", "srt", "-").decode()
    assert "00:00:00,000 --> 00:00:00,400" in cues and "Hej" in cues


def test_surround_sound_is_converted_for_webm(tmp_path):
    sound = "-f", "lavfi", "-i", "anullsrc=cl=5.1(side):d=0.3", "-c:a", "ac3"
    clip = write_video(tmp_path / "clip.mkv", pan(), *sound)
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="converted"):
        assert "opus, 48000 Hz, 5.1" in listing(
            quatinpaint.restore_file(clip, tmp_path / "a.webm", **UNTOUCHED).output
        )


def test_reordered_frames_in_avi_stay_regular(tmp_path):
    clip = write_video(tmp_path / "clip.avi", pan(12), "-c:v", "libx264", "-pix_fmt", "yuv420p")
    assert_allclose(
        times(quatinpaint.restore_file(clip, tmp_path / "a.mp4", **UNTOUCHED).output), np.arange(12) / 25
    )


def test_joined_recordings_run_on_with_their_sound(tmp_path):
    clip = write_video(tmp_path / "clip.ts", pan(50, 32, 32), "-f", "lavfi", "-i", BEEP)
    clip.write_bytes(2 * clip.read_bytes())
    with pytest.warns(quatinpaint.QuatinpaintWarning):
        output = quatinpaint.restore_file(clip, tmp_path / "a.mkv", **UNTOUCHED).output
    assert times(output, "audio")[-1] == pytest.approx(times(output)[-1], abs=0.1)
