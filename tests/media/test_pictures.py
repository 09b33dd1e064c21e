"""What is kept of the picture. Each property is read back by ffmpeg or PyAV."""

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quatinpaint
from benchmarks.clips import decibels, ffmpeg, read_video, write_video
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from tests.support import DATA, QUICK, UNTOUCHED, listing, needs_data, pan, picture_facts, raw, times

FORMATS = (
    "yuv420p yuv411p yuv410p yuv440p yuv422p10le yuv444p12le yuv420p16le yuva420p yuva444p10le "
    "gray gray10le gray16le ya8 bgr0 bgra gbrp10le gbrp16le gbrap12le rgb48le rgba64le"
)


def deep(video):
    """Sixteen bits with something in the low ones."""
    return video * np.uint16(256) + np.random.default_rng(0).integers(256, size=video.shape, dtype=np.uint16)


@pytest.mark.parametrize("layout", FORMATS.split())
def test_lossless_keeps_every_sample_outside_the_repair(layout, tmp_path):
    clip = write_video(tmp_path / "clip.mkv", deep(pan(4, 47, 61)), "-c:v", "ffv1", "-pix_fmt", layout)
    copy = quatinpaint.restore_file(clip, tmp_path / "copy.mkv", lossless=True, **UNTOUCHED).output
    assert raw(copy) == raw(clip)
    assert picture_facts(copy) == picture_facts(clip)

    repaired = quatinpaint.restore_file(clip, lossless=True, region="20,16,4,4", **QUICK).output
    for outside in ("61:16:0:0", "61:27:0:20", "20:47:0:0", "37:47:24:0"):
        assert raw(repaired, "-vf", f"crop={outside}:exact=1") == raw(clip, "-vf", f"crop={outside}:exact=1")
    assert 34 < decibels(read_video(repaired), read_video(clip), np.s_[:, 16:20, 20:24]) < 70


@pytest.mark.parametrize("layout", ["uyvy422", "nv12", "rgb24", "argb", "pal8"])
def test_packed_formats_keep_their_values(layout, tmp_path):
    clip = write_video(tmp_path / "clip.nut", pan(2), "-c:v", "rawvideo", "-pix_fmt", layout)
    copy, common = (
        quatinpaint.restore_file(clip, lossless=True, **UNTOUCHED).output,
        "rgb24" if layout == "pal8" else layout,
    )
    assert raw(copy, "-pix_fmt", common) == raw(clip, "-pix_fmt", common)


@pytest.mark.parametrize("matrix", ["bt709", "smpte170m", "bt2020nc"])
@pytest.mark.parametrize("scale", ["tv", "pc"])
def test_colours_are_read_as_ffmpeg_reads_them_and_stay_tagged(matrix, scale, tmp_path):
    convert = f"scale=out_color_matrix={matrix}:out_range={scale},format=yuv444p"
    clip = write_video(tmp_path / "clip.mp4", pan(2, photo="coffee"), "-vf", convert, "-qp", 0)
    ours = np.stack([picture.rgb() for picture in Reader(probe(clip)).pictures()])
    assert_allclose(ours, pan(2, photo="coffee"), atol=2)
    assert picture_facts(quatinpaint.restore_file(clip, **UNTOUCHED).output) == picture_facts(clip)


def test_deep_video_is_solved_in_its_depth(tmp_path):
    ramp = np.broadcast_to((30000 + 7 * np.arange(80, dtype=np.uint16))[:, None], (4, 64, 80, 3))
    report = quatinpaint.restore_file(
        write_video(tmp_path / "clip.mkv", ramp), missing=0.3, lossless=True, **QUICK
    )
    assert np.abs(read_video(report.output, "rgb48le") - ramp.astype(int)).max() < 30


def test_levels_above_white_survive_a_repair(tmp_path):
    clip = tmp_path / "clip.mkv"
    ffmpeg("-f", "lavfi", "-i", "nullsrc=s=64x48:d=0.2,format=yuv420p,geq=250:100:160", "-c:v", "ffv1", clip)
    assert raw(quatinpaint.restore_file(clip, region="9,9,5,5", lossless=True, **QUICK).output) == raw(clip)


def test_damage_does_not_leak_through_shared_chroma(tmp_path):
    outputs = []
    for name, colour in (("red", (255, 0, 0)), ("green", (0, 255, 0))):
        video = pan().copy()
        video[:, 21:28, 31:40] = colour
        options = "-vf", "scale=flags=area,format=yuv420p", "-c:v", "ffv1"
        clip = write_video(tmp_path / f"{name}.mkv", video, *options)
        outputs.append(
            read_video(quatinpaint.restore_file(clip, region="31,21,9,7", lossless=True, **QUICK).output)
        )
    assert_allclose(*outputs, atol=3)
    assert decibels(outputs[0], pan(), np.s_[:, 20:29, 30:41]) > 28


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(("name", "codec"), [("out.mkv", "ffv1"), ("out.mp4", None), ("out.mov", "prores")])
def test_fields_are_repaired_apart_and_stay_in_order(order, name, codec, tmp_path):
    woven = pan().copy()
    woven[:, 1::2] = pan(photo="coffee")[:, 1::2]
    options = "-vf", f"setfield={order},scale=interl=1,format=yuv420p", "-c:v", "ffv1"
    clip = write_video(tmp_path / "clip.mkv", woven, *options)
    report = quatinpaint.restore_file(clip, tmp_path / name, codec=codec, missing=0.3, **QUICK)
    assert report.summary["psnr"] > 38 and report.summary["encoded_psnr"] > 32
    assert picture_facts(report.output)["interlaced"]
    assert {"tff": "top", "bff": "bottom"}[order] in listing(report.output)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.mov", "out.webm"])
def test_pixel_aspect_and_rotation(name, tmp_path):
    flat, clip = (
        write_video(tmp_path / "flat.mp4", pan(), "-vf", "setsar=sar=29/20,format=yuv420p"),
        tmp_path / "clip.mp4",
    )
    ffmpeg("-display_rotation", 90, "-i", flat, "-c", "copy", clip)
    output = quatinpaint.restore_file(clip, tmp_path / name, **UNTOUCHED).output
    assert picture_facts(output) == picture_facts(clip)


@pytest.mark.parametrize("name", ["out.y4m", "out.avi"])
def test_a_format_that_cannot_rotate_gets_upright_pixels(name, tmp_path):
    flat, clip = write_video(tmp_path / "flat.mp4", pan(), "-pix_fmt", "yuv420p"), tmp_path / "clip.mp4"
    ffmpeg("-display_rotation", 90, "-display_hflip", "-i", flat, "-c", "copy", clip)
    assert raw(quatinpaint.restore_file(clip, tmp_path / name, lossless=True, **UNTOUCHED).output) == raw(
        clip
    )


@pytest.mark.parametrize(("name", "lossless"), [("out.mp4", False), ("out.mkv", True)])
def test_hdr_metadata(name, lossless, tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = (
        "scale=out_color_matrix=bt2020,format=yuv420p10le,"
        "setparams=color_primaries=bt2020:color_trc=smpte2084"
    )
    options = "-c:v", "libx265", "-x265-params", f"log-level=none:master-display={display}:max-cll=1000,400"
    clip = write_video(tmp_path / "clip.mp4", pan(3), "-vf", tags, *options)
    output = quatinpaint.restore_file(clip, tmp_path / name, lossless=lossless, **UNTOUCHED).output
    assert picture_facts(output) == picture_facts(clip)
    assert all(
        fact in listing(output)
        for fact in ("r(0.6800,0.3200)", "max_luminance=1000.0", "MaxCLL=1000, MaxFALL=400")
    )


@pytest.mark.parametrize(
    ("name", "decoder"), [("out.webm", "libvpx-vp9"), ("out.mov", "prores"), ("out.mkv", "ffv1")]
)
def test_alpha(name, decoder, tmp_path):
    options = "-vf", "format=yuva420p,geq=lum=p(X\\,Y):a=3*X", "-c:v", "libvpx-vp9", "-lossless", 1
    clip = write_video(tmp_path / "clip.webm", pan(3), *options)
    output = quatinpaint.restore_file(
        clip, tmp_path / name, lossless=decoder == "ffv1", region="8,8,4,4", **QUICK
    ).output
    pixels = ffmpeg("-c:v", decoder, "-i", output, "-pix_fmt", "rgba", "-f", "rawvideo", "-")
    assert (
        np.abs(np.frombuffer(pixels, np.uint8).reshape(3, 64, 80, 4)[..., 3] - 3 * np.arange(80)).max() <= 4
    )


def test_what_a_container_cannot_keep_is_named(tmp_path):
    clip = write_video(tmp_path / "clip.mkv", deep(pan(2)), "-c:v", "ffv1", "-pix_fmt", "rgba64le")
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="alpha or 16-bit depth"):
        quatinpaint.restore_file(clip, tmp_path / "out.mp4", **UNTOUCHED)


@pytest.mark.parametrize(
    ("name", "codec", "expected"),
    [
        ("a.mp4", None, "h264 (High)"),
        ("a.MOV", None, "h264"),
        ("a.mkv", None, "h264"),
        ("a.webm", None, "vp9"),
        ("a.avi", None, "h264"),
        ("a.ts", None, "h264"),
        ("a.y4m", None, "rawvideo"),
        ("a.gif", None, "gif"),
        ("a.mp4", "hevc", "hevc"),
        ("a.mp4", "vp9", "vp9"),
        ("a.mov", "prores", "prores"),
        ("a.avi", "ffv1", "ffv1"),
        ("a.mov", "ffv1", "ffv1"),
    ],
)
def test_extensions_and_codecs_across_several_parts(name, codec, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("quatinpaint.planning.plan._PART_FRAMES", 20)
    clip = write_video(tmp_path / "clip.mp4", pan(100, 64, 64, speed=0.2), "-pix_fmt", "yuv420p")
    output = quatinpaint.restore_file(clip, tmp_path / name, codec=codec, **UNTOUCHED).output
    assert f"Video: {expected}" in listing(output)
    assert_allclose(times(output) - times(output)[0], np.arange(100) / 25, atol=1e-6)
    assert min(map(decibels, read_video(output), read_video(clip))) > 33


def test_a_default_mp4_starts_with_its_index(tmp_path):
    clip = write_video(tmp_path / "clip.mp4", pan(), "-pix_fmt", "yuv420p")
    quatinpaint.restore_file(clip, **UNTOUCHED)
    data = (tmp_path / "clip.restored.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat") and b"avc1" in data


@pytest.mark.parametrize(
    "options",
    [
        {"output": "a.webm", "codec": "h264"},
        {"output": "a.mp4", "codec": "prores"},
        {"output": "a.gif", "lossless": True},
        {"output": "a.y4m", "lossless": True},
        {"codec": "ffv1", "crf": 10},
        {"codec": "h264", "crf": 60},
        {"lossless": True, "crf": 10},
        {"output": "a.xyz"},
        {"output": "a.png"},
    ],
    ids=str,
)
def test_impossible_combinations_are_refused(options, clip, monkeypatch):
    monkeypatch.chdir(clip.parent)
    with pytest.raises(quatinpaint.OptionError):
        quatinpaint.restore_file(clip, **options)
    assert list(clip.parent.iterdir()) == [clip]


@needs_data
@pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
@pytest.mark.parametrize(
    "path", sorted(p for p in DATA.glob("formats/*") if "audioonly" not in p.name), ids=lambda p: p.name
)
def test_ordinary_files_come_back_as_they_went_in(path, tmp_path):
    output = quatinpaint.restore_file(path, tmp_path / path.name, frames=":6", **UNTOUCHED).output
    facts, stamped = picture_facts(path), times(path)
    assert picture_facts(output) == facts
    # Whole HD frames would take longer than all the other files together.
    is_large = min(facts["size"]) >= 1080 and len(stamped) > 50
    middle = {"crop": "800,400,320,240"} if is_large else {}
    exact = quatinpaint.restore_file(
        path, tmp_path / "exact.mkv", lossless=True, **middle, **UNTOUCHED
    ).output
    with av.open(exact) as container:  # Each FFV1 packet is a frame, and decoding them is slow.
        stamps = [float(packet.pts * packet.time_base) for packet in container.demux(video=0) if packet.size]
    assert_allclose(stamps, stamped, atol=6e-4)
    # ffmpeg's own VP9 decoder drops alpha.
    options = "-pix_fmt", facts["format"].replace("yuv", "yuvj" if "full_range" in path.name else "yuv")
    sums = (
        ffmpeg("-i", p, "-map", "0:v:0", "-fps_mode", "passthrough", *options, *crop, "-f", "md5", "-")
        for p, crop in ((exact, ()), (path, ("-vf", "crop=320:240:800:400") * is_large))
    )
    assert_array_equal(*sums)
