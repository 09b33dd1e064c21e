"""Each change crossed with each format: a separate reader says what came out."""

import re
from fractions import Fraction

import av
import numpy as np
import OpenImageIO
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import decibels, ffmpeg, read_video, write_video
from benchmarks.footage import repeated, shaken, woven
from benchmarks.measures import jolt, steps_of
from quatinpaint.media.timecode import packed_timecode, unpacked_timecode
from tests.support import DATA, UNTOUCHED, listing, needs_data, pan, raw, run, times

# The suffix, the options that write it, and the rows in which a field's chroma repeats.
FORMATS = {
    "h264": (".mp4", ("-c:v", "libx264", "-crf", 6, "-flags", "+ildct+ilme", "-pix_fmt", "yuv420p"), 4),
    "mpeg2": (".ts", ("-c:v", "mpeg2video", "-q:v", 1, "-flags", "+ildct+ilme", "-pix_fmt", "yuv420p"), 4),
    "dv": (".dv", ("-pix_fmt", "yuv420p"), 4),
    "prores": (".mov", ("-c:v", "prores_ks", "-flags", "+ildct", "-pix_fmt", "yuv422p10le"), 2),
    "dnxhd": (".mov", ("-c:v", "dnxhd", "-profile:v", "dnxhr_hq", "-pix_fmt", "yuv422p"), 2),
    "v210": (".mov", ("-c:v", "v210"), 2),
    "ffv1": (".mkv", ("-c:v", "ffv1", "-pix_fmt", "yuv420p"), 4),
    "y4m": (".y4m", ("-pix_fmt", "yuv420p"), 4),
    "dpx": ("/%03d.dpx", ("-pix_fmt", "gbrp10le"), 2),
}
CHANGES = {
    "none": {},
    "crop": {"crop": "3,1,271,125"},
    "stabilise": {"stabilize": True},
    "deinterlace": {"deinterlace": True},
    "drop repeats": {"drop_repeats": True},
}


def described(path):
    """By the ffmpeg program and a decoder."""
    with av.open(f"file:{path}") as container:
        stream = container.streams.video[0]
        frames = list(container.decode(stream))
        flagged = ffmpeg("-i", path, "-vf", "select='eq(interlace_type,TOPFIRST)'", "-f", "framecrc", "-")
        order = "top" if b"\n0, " in flagged else "bottom"
        return {
            "size": (frames[0].width, frames[0].height),
            "aspect": Fraction(stream.sample_aspect_ratio or 1),
            "order": order if frames[0].interlaced_frame else None,
            "frames": len(frames),
            "rate": Fraction(stream.guessed_rate),
        }


@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", FORMATS)
def test_the_output_is_what_it_says(name, change, tmp_path):
    (suffix, options, rows), rng = FORMATS[name], np.random.default_rng([*map(ord, name + change)])
    has_fields, top_first = name not in ("dnxhd", "dpx"), name != "dv" and bool(rng.integers(2))
    size = (576, 720) if name == "dv" else (128, 288)
    pictures = shaken(pan(8, size[0] + 8, size[1] + 8, "astronaut", speed=3), rng, 0.6, 4)
    fields = repeated(pictures, 24, 60) if change == "drop repeats" else pictures
    video = (woven(fields) if top_first else woven(fields[:, ::-1])[:, ::-1]) if has_fields else fields[::2]
    graph = f"setfield={('tff' if top_first else 'bff') if has_fields else 'prog'},scale=interl=-1"
    graph += "" if name == "dpx" else ",setsar=16/15"
    (tmp_path / "a").mkdir()
    source = write_video(tmp_path / f"a{suffix}", video, "-vf", graph, *options)
    output = tmp_path / "b/%03d.dpx" if name == "dpx" else None
    report = quatinpaint.restore_file(source, output, preset="fast", **CHANGES[change], **UNTOUCHED)

    expected, found = described(source), described(report.output)
    if change == "crop":
        left, top, *expected["size"] = report.picture["crop"]
        expected["size"] = tuple(expected["size"])
        assert top % (rows if has_fields else 1) == 0 and expected["size"] >= (268, 120)
        part = read_video(source)[:, top : top + expected["size"][1], left : left + expected["size"][0]]
        assert decibels(read_video(report.output), part) > 36
    elif change == "deinterlace":
        expected |= {"order": None, "frames": 2 * len(video), "rate": 2 * expected["rate"]}
    elif change == "drop repeats":
        expected |= {"order": None, "frames": 8, "rate": expected["rate"] * 4 / 5}
    if name == "dpx":  # ffmpeg gives images a rate of its own.
        del expected["rate"], found["rate"]
    assert found == expected
    if found["order"]:  # The pan goes on in the order that the file states.
        first = int(found["order"] == "bottom")
        both = [frame[(first + n) % 2 :: 2] for frame in read_video(report.output) for n in (0, 1)]
        assert (steps_of(np.array(both))[:, 0] < 0).all()


TAPE = woven(pan(16, 64, 96, speed=2.3))


def tape(path, *options, rate=25):
    return write_video(path, TAPE, "-vf", "setfield=tff,scale=interl=1,format=yuv420p", *options, rate=rate)


@pytest.mark.parametrize(
    ("box", "snapped"), [("0,2,64,40", "64×36, from 0,4"), ("1,0,63,41", "62×40, from 2,0")]
)
def test_a_crop_snaps_to_the_chroma_and_says_so(box, snapped, call, tmp_path):
    source = tape(tmp_path / "a.mp4", "-flags", "+ildct")
    assert f"{snapped}: {box} was snapped" in call("restore", source, "--crop", box, "--detect", "none").out
    assert "h264" in listing(tmp_path / "a.restored.mp4")


def test_shaky_fields_are_steadied_one_by_one(tmp_path):
    video = woven(shaken(pan(24, 136, 176, "astronaut", speed=0), np.random.default_rng(0), 2, 8))
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="--tape"):
        steady = quatinpaint.restore(video, stabilize=True, field_order="tff", **UNTOUCHED)
    assert jolt(np.array([frame[n::2] for frame in steady for n in (0, 1)])[::2]) < 0.3
    assert decibels(steady[:, 1::2], steady[:, ::2]) > decibels(video[:, 1::2], video[:, ::2]) + 2


def test_interlaced_dnxhd_is_not_cropped_into_progressive(call, tmp_path):
    options = "-vf", "scale=1920:1080,setfield=tff", "-c:v", "dnxhd", "-b:v", "120M", "-flags", "+ildct"
    source = write_video(tmp_path / "a.mov", TAPE[:1], *options, "-pix_fmt", "yuv422p")
    assert "cannot hold interlaced" in call("restore", source, "--crop", "0,0,1280,1000", status=2).err


def test_a_rate_that_mxf_cannot_hold_is_refused_at_the_start(call, tmp_path):
    source = write_video(tmp_path / "a.mkv", TAPE, rate=18)
    assert "18 frames a second" in call("restore", source, "-o", "b.mxf", "--dry-run", status=2).err


def test_2997_hundredths_are_ntsc(call, tmp_path):
    video, options = woven(repeated(pan(24, 64, 96, speed=2.5), 24, 60)), ("-c:v", "png")
    source = write_video(tmp_path / "a.avi", video, *options, rate="2997/100")
    call("restore", source, "-o", "b.mov", "--drop-repeats", "--detect", "none")
    assert described(tmp_path / "b.mov")["rate"] == Fraction(24000, 1001)


def test_soft_pulldown_gives_the_films_own_frames(call, tmp_path):
    plain = tmp_path / "a.m2v"
    write_video(plain, pan(48, 64, 96, speed=1.5), "-q:v", 2, "-flags", "+ildct", "-bf", 0, rate="30000/1001")
    stream = bytearray(plain.read_bytes())
    # The picture coding extension (ISO 13818-2, 6.2.3.1): top first, repeat first field, progressive frame.
    for n, found in enumerate(re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", stream)):
        stream[found.start() + 7] = stream[found.start() + 7] & 0x7D | (0x82, 0x00, 0x02, 0x80)[n % 4]
        stream[found.start() + 8] |= 0x80
    plain.write_bytes(stream)
    ffmpeg("-fflags", "+genpts", "-i", plain, "-c", "copy", "a.vob", cwd=tmp_path)
    call("restore", "a.vob", "-o", "b.mkv", "--tape")
    assert times(tmp_path / "b.mkv") - times(tmp_path / "b.mkv")[0] == pytest.approx(
        np.arange(48) * 1.001 / 24, abs=1e-3
    )


@pytest.mark.parametrize("suffix", ["dpx", "exr"])
def test_a_scans_time_code_goes_on_at_the_new_rate(suffix, call, tmp_path):
    (tmp_path / "a").mkdir()
    for t, frame in enumerate(TAPE[:4]):
        image = OpenImageIO.ImageBuf(np.float32(frame / 255))
        image.specmod().attribute("smpte:TimeCode", "timecode", (0x01000008 + t + 6 * (t > 1), 0))
        image.specmod().attribute("FramesPerSecond", "rational", (12, 1))
        image.specmod()["dpx:FrameRate"] = 12.0
        image.write(str(tmp_path / f"a/{t}.{suffix}"), "uint16" if suffix == "dpx" else "half")
    call("restore", "a", "-o", f"b/%d.{suffix}", "--deinterlace", "--detect", "none")
    codes = [
        OpenImageIO.ImageBuf(str(tmp_path / f"b/{n}.{suffix}")).spec()["smpte:TimeCode"][0] for n in range(8)
    ]
    assert [f"{code:08x}" for code in codes] == [f"010000{frame}" for frame in range(16, 24)]


@pytest.mark.parametrize(
    ("code", "rate"),
    [("10:59:58:24", 25), ("01:02:03;29", 29.97), ("01:02:03:49", 50), ("23:00:01;57", 59.94)],
)
def test_a_packed_time_code_is_read_back(code, rate):
    assert unpacked_timecode(packed_timecode(code, Fraction(rate)), Fraction(rate)) == code


def test_pulldown_on_a_pipe_is_undone_as_in_the_file(tmp_path):
    film = np.tile(pan(40, 32, 48, speed=2.5), (7, 1, 1, 1))
    source = write_video(
        tmp_path / "a.y4m", woven(repeated(film, 24, 60)), "-pix_fmt", "yuv422p", rate="30000/1001"
    )
    options = "--tape", "--denoise", "none", "--detect", "none", "--workers", 1, "--frames", "0:340"
    piped = run("restore", "-", "-o", tmp_path / "b.y4m", *options, input=source.read_bytes(), text=False)
    whole = quatinpaint.restore_file(source, tape=True, denoise="none", frames="0:340", **UNTOUCHED)
    assert raw(tmp_path / "b.y4m") == raw(whole.output) and len(whole.frames) == 272
    assert b"resuming" not in piped.stderr


def captions(path):
    """Each pair of bytes, and when it is sent."""
    with av.open(str(path)) as container:
        sent = [(frame.time, frame.side_data.get("A53_CC")) for frame in container.decode(video=0)]
    return [(round(time - sent[0][0], 2), bytes(data)) for time, data in sent if data]


@needs_data
def test_captions_are_sent_once_at_their_own_times(call, tmp_path):
    call(
        "restore",
        source := DATA / "faults/captions.ts",
        "-o",
        "b.ts",
        "--deinterlace",
        "--detect",
        "none",
        "--preset",
        "fast",
    )
    assert captions(tmp_path / "b.ts") == captions(source) != []


@needs_data
def test_a_clean_aperture_describes_the_output(call, tmp_path):
    source = DATA / "faults/clean_aperture.mov"
    call("restore", source, "-o", "b.mov", "--deinterlace", "--field-order", "tff", "--detect", "none")
    assert "4/4/4/4" in listing(tmp_path / "b.mov") and described(tmp_path / "b.mov")["order"] is None
    assert "crop" not in call("restore", source, "-o", "c.mov", "--crop", "8,4,48,40", "--detect", "none").err
    assert "Cropping" not in listing(tmp_path / "c.mov")
    assert_array_equal(
        read_video(tmp_path / "c.mov", "yuv444p")[:, 0], read_video(source, "yuv444p")[:, 0, 4:44, 8:56]
    )
