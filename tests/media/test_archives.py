"""The files that scanners and capture cards produce. Images are read back by tifffile and Pillow."""

import json
import os
import struct

import av
import numpy as np
import OpenImageIO as oiio
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import quatinpaint
from benchmarks.clips import decibels, ffmpeg, read_video, write_video
from tests.support import DATA, QUICK, UNTOUCHED, listing, names_in, needs_data, pan, raw, times

PICTURE = pan()[0]
DEEP = PICTURE * np.uint16(257)
HOLE, OUTSIDE = {"region": "8,8,4,4", **QUICK}, np.s_[16:]
BEEP = "aevalsrc='between(t,1.2,1.3)*sin(6000*t)':d=2:s=48000"
quiet = pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
TIFFS = {
    "tiled": (PICTURE, {"tile": (32, 32)}),
    "big-endian BigTIFF": (DEEP, {"bigtiff": True, "byteorder": ">", "compression": "zlib"}),
    "half": (np.float16(PICTURE / 255), {}),
    "float": (np.float32(PICTURE / 255), {}),
    "32-bit": (PICTURE * np.uint32(0x01010101), {}),
    "infrared": (np.dstack([DEEP, DEEP[..., :1] // 2]), {"extrasamples": [0]}),
    "alpha": (np.dstack([PICTURE, PICTURE[..., :1]]), {"extrasamples": [2]}),
}


@quiet
@pytest.mark.parametrize(("samples", "options"), TIFFS.values(), ids=TIFFS)
def test_a_tiff_comes_back_with_its_samples_and_header(samples, options, tmp_path):
    header = {
        "resolution": (2400, 2400),
        "resolutionunit": "inch",
        "iccprofile": struct.pack(">I", 200) + bytes(196),
    }
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", **header, **options)
    with tifffile.TiffFile(quatinpaint.restore_file(tmp_path / "a.tif", **HOLE).output) as file:
        page, ours = file.pages[0], file.asarray()
        assert page.resolution == (2400, 2400) and page.iccprofile == header["iccprofile"]
        assert list(page.extrasamples) == options.get("extrasamples", [])
    assert ours.dtype == samples.dtype and (ours != samples).any()
    assert_array_equal(ours[OUTSIDE], samples[OUTSIDE])
    assert_array_equal(ours[..., 3:], samples[..., 3:])
    assert_allclose(ours, samples, atol=0.1 * float(samples.max()))
    quatinpaint.restore_file(tmp_path / "a.tif", tmp_path / "a.png", **UNTOUCHED)
    assert_allclose(np.array(Image.open(tmp_path / "a.png"))[..., :3], PICTURE, atol=1)


@pytest.mark.parametrize("kind", ["planar", "jpeg", "palette", "white is zero"])
def test_other_tiff_layouts_are_read_as_they_look(kind, tmp_path):
    path, expected = tmp_path / "a.tif", PICTURE
    if kind == "planar":
        tifffile.imwrite(path, PICTURE.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    elif kind == "white is zero":
        tifffile.imwrite(path, 255 - PICTURE[..., 0], photometric="miniswhite")
        expected = PICTURE[..., [0, 0, 0]]
    else:
        image = Image.fromarray(PICTURE)
        (image.quantize() if kind == "palette" else image).save(
            path, compression="jpeg" if kind == "jpeg" else None
        )
    output = quatinpaint.restore_file(path, **UNTOUCHED).output
    assert decibels(np.array(Image.open(output).convert("RGB")), expected) > 30


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_photo_keeps_its_exif_and_resolution(name, tmp_path):
    exif = Image.Exif()
    exif[0x010F], exif[0x0112] = "A maker", 6
    Image.fromarray(PICTURE).save(tmp_path / name, exif=exif, dpi=(600, 600))
    with Image.open(quatinpaint.restore_file(tmp_path / name, **HOLE).output) as image:
        assert (image.getexif()[0x010F], image.getexif()[0x0112]) == ("A maker", 6)
        assert image.info["dpi"] == pytest.approx((600, 600), abs=0.1)


def test_exr_keeps_what_lies_above_white_even_in_a_repair(tmp_path):
    light = np.float32(np.broadcast_to(np.geomspace(0.05, 30, 64)[:, None], (48, 64, 3)))
    oiio.ImageBuf(np.ascontiguousarray(light)).write(str(tmp_path / "a.exr"))
    output = quatinpaint.restore_file(tmp_path / "a.exr", region="50,8,4,4", lossless=True, **QUICK).output
    ours = np.frombuffer(raw(output, "-pix_fmt", "gbrpf32le"), np.float32).reshape(3, 48, 64)[0]
    assert output.endswith(".exr")
    assert_array_equal(ours[OUTSIDE], light[OUTSIDE][..., 0])
    assert_allclose(ours, light[..., 0], rtol=0.1)
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="floating-point"):
        quatinpaint.restore_file(tmp_path / "a.exr", tmp_path / "a.png", **UNTOUCHED)


@needs_data
def test_a_log_scan_keeps_its_header_and_gives_a_video_its_timing(tmp_path):
    scan = DATA / "faults/log_scan"
    assert not quatinpaint.restore_file(scan, f"{tmp_path}/out/", **UNTOUCHED).warnings
    for name in names_in(scan):
        theirs, ours = (scan / name).read_bytes(), (tmp_path / "out" / name).read_bytes()
        # Magic; descriptor, transfer, colorimetric and depth; film rate; timecode (SMPTE ST 268).
        for field in (np.s_[:4], np.s_[800:804], np.s_[1724:1728], np.s_[1920:1924]):
            assert ours[field] == theirs[field]
        assert raw(tmp_path / "out" / name) == raw(scan / name)
    video = listing(quatinpaint.restore_file(scan, tmp_path / "a.mov", **UNTOUCHED).output)
    assert "18 fps" in video and "01:00:00:00" in video


@pytest.mark.parametrize("empty", [0, 2])
@pytest.mark.parametrize("output", ["out/", "out/f%d.png"])
def test_each_name_keeps_its_own_frame_around_an_empty_file(empty, output, tmp_path):
    (scan := tmp_path / "scan").mkdir()
    for n in (0, 1, 2, 3, 5):
        Image.fromarray(pan()[n]).save(scan / f"f{n}.png")
    (scan / f"f{empty}.png").write_bytes(b"")
    Image.fromarray(PICTURE).save(scan / "cover_2.jpg")
    with pytest.warns(quatinpaint.QuatinpaintWarning) as heard:
        quatinpaint.restore_file(scan, f"{tmp_path}/{output}", **UNTOUCHED)
    assert all(
        any(name in str(w.message) for w in heard) for name in (f"f{empty}.png", "cover_2.jpg", "f5.png")
    )
    kept = [n for n in (0, 1, 2, 3, 5) if n != empty]
    assert names_in(tmp_path / "out") == [f"f{n}.png" for n in kept]
    assert_array_equal([Image.open(tmp_path / f"out/f{n}.png") for n in kept], pan()[kept])


@pytest.mark.parametrize("names", [("IMG_1", "beach", "party"), ("IMG_1", "IMG_2", "IMG_3")])
def test_unrelated_pictures_are_a_batch_with_masks_paired_by_name(names, call, tmp_path):
    for folder in ("photos", "masks"):
        (tmp_path / folder).mkdir()
    for n, (name, photo) in enumerate(zip(names, ("chelsea", "coffee", "astronaut"), strict=True)):
        Image.fromarray(pan(photo=photo)[0]).save(tmp_path / f"photos/{name}.png")
        Image.fromarray(np.pad(np.ones((2, n + 1), bool), [(9, 53), (9, 70 - n)])).save(
            tmp_path / f"masks/{name}_mask.png"
        )
    lines = call("restore", "photos", "--mask", "masks", "--json", "--preset", "fast").out.splitlines()
    assert [round(json.loads(line)["summary"]["repaired_share"] * 64 * 80) for line in lines] == [
        2 * names.index(name) + 2 for name in sorted(names, key=str.lower)
    ]
    assert sorted(p.stem for p in tmp_path.glob("photos.restored/*.png")) == sorted(names)


def sound_of(path):
    """Samples from the first picture on, as a player that follows timestamps hears them."""
    start = times(path)[0]
    place = f"aresample=48000:async=1:min_hard_comp=0.01:first_pts={round(start * 48000)}"
    return np.frombuffer(
        ffmpeg("-copyts", "-i", path, "-vn", "-ac", 1, "-af", place, "-f", "f32le", "-"), np.float32
    )


UNEVEN = {
    "dropped frames": (
        "a.avi",
        "-vf",
        "select='not(between(n,5,14))'",
        "-c:v",
        "huffyuv",
        "-c:a",
        "pcm_s16le",
    ),
    "a gap in the sound": (
        "a.mkv",
        "-af",
        "aselect='not(between(t,0.3,0.8))'",
        "-c:v",
        "ffv1",
        "-c:a",
        "pcm_s16le",
    ),
    "late sound": ("a.mkv", "-af", "atrim=start=0.5", "-c:v", "ffv1", "-c:a", "flac"),
    "late picture": ("a.mkv", "-vf", "trim=start=0.4", "-c:v", "ffv1", "-c:a", "pcm_s16le"),
}


@quiet
@pytest.mark.parametrize("name", ["out.avi", "out.mov", "out.mp4", "out.mkv", "out.mxf", "out.ts"])
@pytest.mark.parametrize("recipe", UNEVEN.values(), ids=UNEVEN)
def test_picture_and_sound_stay_in_step(recipe, name, tmp_path):
    video = np.zeros((50, 32, 32, 3), np.uint8)
    video[30:] = 255  # with the beep
    clip = write_video(
        tmp_path / recipe[0], video, "-f", "lavfi", "-i", BEEP, *recipe[1:], "-fps_mode", "passthrough"
    )
    report = quatinpaint.restore_file(clip, tmp_path / name, **UNTOUCHED)
    flash = (
        times(report.output)[np.argmax(read_video(report.output)[:, 0, 0, 0] > 128)] - times(report.output)[0]
    )
    assert np.argmax(np.abs(sound_of(report.output)) > 0.3) / 48000 == pytest.approx(flash, abs=0.04)
    assert not [warning for warning in report.warnings if "differs" in warning]


@quiet
@pytest.mark.parametrize("name", ["out.mkv", "out.avi"])
def test_sound_follows_the_picture_through_a_clock_reset(name, tmp_path):
    clip = write_video(tmp_path / "a.ts", pan(50, 32, 32), "-f", "lavfi", "-i", BEEP.replace("d=2", "d=1.5"))
    clip.write_bytes(2 * clip.read_bytes())
    loud = np.flatnonzero(
        np.abs(sound_of(quatinpaint.restore_file(clip, tmp_path / name, **UNTOUCHED).output)) > 0.3
    )
    assert_allclose(loud[[0, np.argmax(loud > 96000)]] / 48000, [1.2, 3.2], atol=0.04)


@quiet
@needs_data
def test_two_recordings_on_one_tape(tmp_path):
    report = quatinpaint.restore_file(DATA / "faults/two_recordings.dv", tmp_path / "a.mkv", **UNTOUCHED)
    sound = sound_of(report.output)
    assert len(sound) / 48000 == pytest.approx(0.6, abs=0.02)
    assert np.argmax(np.abs(np.fft.rfft(sound[14400:24000]))) * 5 == 1000
    assert {(p["kind"], p["frame"]) for p in report.problems} == {("aspect_change", 5), ("sound_change", 5)}


MASTERS = [
    ("a.mov", "prores_ks -profile:v 4444xq -pix_fmt yuv444p10le"),
    ("a.mov", "prores_ks -profile:v lt -pix_fmt yuv422p10le"),
    ("a.mov", "v210"),
    ("a.mov", "dnxhd -profile:v dnxhr_sq -pix_fmt yuv422p"),
    ("a.mxf", "dnxhd -profile:v dnxhr_hqx -pix_fmt yuv422p10le"),
    ("a.mxf", "prores_ks -profile:v hq -pix_fmt yuv422p10le"),
    ("a.mxf", "ffv1 -level 3 -pix_fmt yuv422p"),
    ("a.avi", "huffyuv -pix_fmt yuv422p"),
    ("a.avi", "utvideo -pix_fmt yuv420p"),
    ("a.avi", "ffv1 -pix_fmt yuv422p"),
]


@pytest.mark.parametrize(("name", "codec"), MASTERS)
def test_a_master_comes_back_in_its_own_format(name, codec, tmp_path):
    sound = "-f", "lavfi", "-i", "sine=d=0.12:r=48000", "-c:a", "pcm_s16le"
    clip = write_video(tmp_path / name, pan(3, 128, 256), *sound, "-c:v", *codec.split())
    report = quatinpaint.restore_file(clip, **UNTOUCHED)

    def facts(path):
        with av.open(str(path)) as file:
            return file.format.name, [(s.codec_context.name, s.profile, s.format.name) for s in file.streams]

    assert facts(report.output) == facts(clip) and not report.warnings
    assert decibels(read_video(report.output), read_video(clip)) > (42 if codec[:3] in ("pro", "dnx") else 99)


@needs_data
def test_a_clean_aperture_and_captions_are_kept_or_named(tmp_path):
    cropped, captioned = DATA / "faults/clean_aperture.mov", DATA / "faults/captions.ts"
    assert "Cropping: 4/4/4/4" in listing(
        quatinpaint.restore_file(cropped, tmp_path / "a.mov", **UNTOUCHED).output
    )
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="crop 4/4/4/4"):
        quatinpaint.restore_file(cropped, tmp_path / "a.mp4", **UNTOUCHED)
    with av.open(quatinpaint.restore_file(captioned, tmp_path / "b.mp4", **HOLE).output) as file:
        assert all(frame.side_data.get("A53_CC") for frame in file.decode(video=0))
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="closed captions"):
        quatinpaint.restore_file(captioned, tmp_path / "b.mkv", lossless=True, **UNTOUCHED)


def test_a_track_that_goes_missing_unannounced_is_reported(tmp_path, monkeypatch):
    clip = write_video(tmp_path / "a.mkv", pan(), "-f", "lavfi", "-i", "sine=d=0.3")
    monkeypatch.setattr("quatinpaint.media.writing.assemble.copy_arguments", lambda *_: [])
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="0 audio track.* instead of 1"):
        quatinpaint.restore_file(clip, **UNTOUCHED)


@pytest.mark.parametrize("name", ["Reel #1?.mkv", "Reel #1?.tif", os.fsdecode(b"caf\xe9.tif")], ids=ascii)
def test_signs_of_an_address_are_plain_in_a_name(name, tmp_path):
    (folder := tmp_path / "box #2?a=b").mkdir()
    write_video(tmp_path / f"a{name[-4:]}", pan(1)).rename(folder / name) if name.endswith(
        "mkv"
    ) else Image.fromarray(PICTURE).save(folder / name)
    assert (
        raw(quatinpaint.restore_file(folder / name, **UNTOUCHED).output, "-pix_fmt", "rgb24")
        == PICTURE.tobytes()
    )


def test_a_name_that_would_grow_too_long_is_refused_before_the_work(clip):
    with pytest.raises(quatinpaint.InputError, match="choose another name"):
        quatinpaint.restore_file(clip.rename(clip.with_name("n" * 250 + ".mkv")))
