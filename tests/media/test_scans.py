"""Unusual images, against tifffile and Pillow."""

import json

import numpy as np
import OpenImageIO as oiio
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import quatinpaint
from benchmarks.clips import damaged, decibels, read_video, write_video
from tests.support import UNTOUCHED, pan, picture_facts, raw, times

PHOTO = pan()[0]
DEEP = PHOTO * np.uint16(251)  # not a multiple of 257, so 8 bits cannot hold it


def copied(path, name="out.tif"):
    return quatinpaint.restore_file(path, path.with_name(name), **UNTOUCHED).output


def header(path):
    return oiio.ImageBuf(str(path)).nativespec()


@pytest.mark.parametrize("bits", [10, 12])
def test_unscaled_bits_are_cleaned_and_keep_their_scale(bits, call, tmp_path):
    clean, white = pan(8, 96, 112), 2**bits - 1
    dirty = np.rint(damaged(clean, dust=5)[0] / 255 * white).astype(np.uint16)
    (tmp_path / "scan").mkdir()
    for t, frame in enumerate(dirty):
        tifffile.imwrite(tmp_path / f"scan/{t}.tif", frame, photometric="rgb")
    assert f"{bits} of their 16 bits" in call("restore", "scan", "--workers", 1).err
    restored = np.stack([tifffile.imread(tmp_path / f"scan.restored/{t}.tif") for t in range(8)])
    scaled = quatinpaint.restore(dirty / white, workers=1)
    assert decibels(restored / white * 255, clean) > decibels(scaled * 255, clean) - 0.5
    assert decibels(restored / white * 255, clean) > decibels(dirty / white * 255, clean) + 15
    assert np.mean(restored == dirty) > 0.9


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_white_is_zero(dtype, tmp_path):
    white = 1 if dtype == np.float32 else np.iinfo(dtype).max
    grey, alpha = ((PHOTO[..., c] / 255 * white).astype(dtype) for c in (0, 1))
    options = {"photometric": "miniswhite", "extrasamples": ["unassalpha"]}
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([white - grey, alpha]), **options)
    with tifffile.TiffFile(copied(tmp_path / "a.tif")) as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert_allclose(file.asarray(), np.dstack([grey, alpha]), atol=1e-6)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_oriented_ycbcr_tiff_keeps_its_pixels_and_its_tag(orientation, tmp_path):
    Image.fromarray(PHOTO).convert("YCbCr").save(tmp_path / "a.tif", tiffinfo={274: orientation})
    with tifffile.TiffFile(copied(tmp_path / "a.tif")) as file:
        assert decibels(file.asarray(), PHOTO) > 40 and file.pages[0].tags[274].value == orientation


def test_deep_cmyk_keeps_its_depth_and_deep_lab_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([~DEEP, 0 * DEEP[..., 0]]), photometric="separated")
    assert_allclose(tifffile.imread(copied(tmp_path / "a.tif")), DEEP, atol=1)
    tifffile.imwrite(tmp_path / "lab.tif", DEEP, photometric="cielab")
    with pytest.raises(quatinpaint.InputError, match="16-bit CIELAB"):
        copied(tmp_path / "lab.tif", "lab.png")


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("below", [0, 1], ids=["pages", "SubIFD"])
@pytest.mark.parametrize("order", [1, -1], ids=["picture first", "thumbnail first"])
def test_a_thumbnail_is_never_taken_for_the_picture(order, below, big, tmp_path):
    first, second = (DEEP, PHOTO[::4, ::4])[::order]
    with tifffile.TiffWriter(tmp_path / "a.tif", bigtiff=big) as file:
        file.write(first, photometric="rgb", subifds=below or None)
        file.write(second, photometric="rgb")
    if below and order < 0:
        with pytest.raises(quatinpaint.InputError, match="SubIFD"):
            copied(tmp_path / "a.tif")
    else:
        assert_array_equal(tifffile.imread(copied(tmp_path / "a.tif")), DEEP)


@pytest.mark.parametrize("corner", [(4, 6), (-3, -2)])
def test_an_exr_keeps_its_rate_aspect_and_windows(corner, tmp_path):
    spec = oiio.ImageSpec(80, 64, 3, "half")
    (spec.x, spec.y), spec.full_width, spec.full_height, spec["PixelAspectRatio"] = corner, 96, 72, 2.0
    spec.attribute("FramesPerSecond", "rational", (18, 1))
    (scan := tmp_path / "scan").mkdir()
    for t in range(2):
        file = oiio.ImageOutput.create("exr")
        assert file.open(str(scan / f"{t}.exr"), spec) and file.write_image(PHOTO) and file.close()
    video = quatinpaint.restore_file(scan, tmp_path / "a.mkv", lossless=True, **UNTOUCHED).output
    assert picture_facts(video)["aspect"] == 2 and times(video)[1] == pytest.approx(1 / 18, abs=1e-3)
    shown = np.roll(np.pad(PHOTO, [(0, 36), (0, 36), (0, 0)]), corner[::-1], (0, 1))[:72, :96]
    assert_allclose(read_video(video, "rgb48le")[0] / 257, shown, atol=0.2)
    quatinpaint.restore_file(scan, **UNTOUCHED)
    ours = header(tmp_path / "scan.restored/1.exr")
    assert (ours.roi, ours.roi_full, ours["FramesPerSecond"]) == (spec.roi, spec.roi_full, (18, 1))


def test_what_a_header_must_drop(call, tmp_path):
    write_video(tmp_path / "a.dpx", np.full((1, 64, 80, 3), 0x11, np.uint8), "-pix_fmt", "rgb24")
    assert header(tmp_path / "a.dpx").get("dpx:TimeCode")  # made of pixels
    assert json.loads(call("info", "a.dpx", "--json").out)["timecode"] is None
    assert header(copied(tmp_path / "a.dpx", "b.dpx")).get("dpx:TimeCode") in (None, "00:00:00:00")
    names = [tag.name for tag in header(copied(tmp_path / "a.dpx", "b.exr")).extra_attribs]
    assert not [name for name in names if name.startswith(("dpx:", "tiff:", "quatinpaint:", "smpte:"))]


@pytest.mark.parametrize("matrix", ["bt2020c", "ictcp", "ycgco", "chroma-derived-nc"])
def test_a_matrix_that_ffmpeg_cannot_convert_is_repaired_and_kept(matrix, call, tmp_path):
    tagged = "-vf", f"format=yuv420p,setparams=colorspace={matrix}", "-c:v", "ffv1"
    clean = pan(8, 96, 112)
    for name, video in (("clean.mkv", clean), ("a.mkv", damaged(clean, dust=5)[0])):
        write_video(tmp_path / name, video, *tagged)
    assert ".mkv" in call("restore", "a.mkv", "-o", "frames/", status=2).err
    call("restore", "a.mkv", "-o", "b.mkv", "--workers", 1)
    truth, before, after = (np.frombuffer(raw(name), np.uint8) for name in ("clean.mkv", "a.mkv", "b.mkv"))
    assert decibels(after, truth) > decibels(before, truth) + 12
    assert picture_facts("b.mkv") == picture_facts("a.mkv")
