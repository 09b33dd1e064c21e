"""Stills, image sequences and pipes."""

import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps

import quatinpaint
from benchmarks.clips import COMMAND, decibels, ffmpeg, read_video, write_video
from tests.support import QUICK, UNTOUCHED, names_in, pan, raw, run, times


@pytest.mark.parametrize("name", ["still.png", "still.JPG"])
def test_one_image_is_a_video_of_one_frame(name, tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(pan()[0]).save(tmp_path / name, quality=98, icc_profile=profile)
    report = quatinpaint.restore_file(tmp_path / name, missing=0.3, **QUICK)
    with Image.open(tmp_path / name.replace("still", "still.restored")) as image:
        assert decibels(np.array(image), pan()[0]) > 33 and image.info["icc_profile"] == profile
    assert report.summary["frames"] == 1


@pytest.mark.parametrize("orientation", [2, 5, 6, 8])
@pytest.mark.parametrize("name", ["out.png", "out.jpg"])
def test_a_photo_is_shown_the_same_way_up(orientation, name, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(pan()[0]).save(tmp_path / "photo.jpg", exif=exif, quality=98)
    quatinpaint.restore_file(tmp_path / "photo.jpg", tmp_path / name, **UNTOUCHED)
    before, after = (np.array(ImageOps.exif_transpose(Image.open(tmp_path / n))) for n in ("photo.jpg", name))
    assert decibels(before, after) > 38


@pytest.mark.parametrize(
    ("suffix", "layout"),
    [
        ("png", "rgb24"),
        ("png", "rgb48be"),
        ("tif", "rgb48le"),
        ("tif", "gray"),
        ("dpx", "gbrp10le"),
        ("dpx", "rgb48le"),
    ],
)
@pytest.mark.parametrize("by_pattern", [False, True])
def test_a_scan_comes_back_with_its_names_and_samples(suffix, layout, by_pattern, tmp_path):
    (scan := tmp_path / "scan").mkdir()
    pattern = f"reel_%06d.{suffix}"
    write_video(scan / pattern, pan(3) * np.uint16(251), "-pix_fmt", layout, "-start_number", 86399)
    names = names_in(scan)
    (scan / "Thumbs.db").write_text("stray")
    quatinpaint.restore_file(scan / pattern if by_pattern else scan, **UNTOUCHED)
    assert names_in(tmp_path / "scan.restored") == names
    assert all(raw(tmp_path / "scan.restored" / name) == raw(scan / name) for name in names)


def test_video_to_images_and_back_at_a_given_rate(clip, tmp_path):
    quatinpaint.restore_file(clip, tmp_path / "frames" / "%d.png", **UNTOUCHED)
    assert_array_equal(Image.open(tmp_path / "frames/7.png"), pan()[7])
    output = quatinpaint.restore_file(
        tmp_path / "frames", tmp_path / "out.mp4", fps="23.976", **UNTOUCHED
    ).output
    assert_allclose(times(output), np.arange(8) * 1001 / 24000)


def test_a_gap_in_a_sequence_is_reported(tmp_path):
    (scan := tmp_path / "scan").mkdir()
    write_video(scan / "%02d.png", pan(5), "-f", "image2")
    (scan / "03.png").unlink()
    with pytest.warns(quatinpaint.QuatinpaintWarning, match=r"from 02\.png to 04\.png"):
        quatinpaint.restore_file(scan, **UNTOUCHED)


def test_a_sequence_is_never_written_over_itself(tmp_path):
    write_video(tmp_path / "%02d.png", pan(3), "-f", "image2")
    with pytest.raises(quatinpaint.OptionError, match="never overwritten"):
        quatinpaint.restore_file(tmp_path, f"{tmp_path}/", overwrite=True)


@pytest.mark.parametrize("layout", ["yuv420p", "yuv422p10le"])
def test_a_pipe_gives_what_a_file_gives(layout, tmp_path):
    clip = write_video(
        tmp_path / "clip.y4m", pan(50, 32, 48), "-pix_fmt", layout, "-strict", -1, rate="30000/1001"
    )
    quatinpaint.restore_file(clip, missing=0.3, **QUICK)
    arguments = "restore", "-", "-o", "-", "--missing", 0.3, "--preset", "fast", "--workers", 1
    piped = run(*arguments, input=clip.read_bytes(), text=False, cwd=tmp_path).stdout
    assert piped == (tmp_path / "clip.restored.y4m").read_bytes()
    assert piped.startswith(b"YUV4MPEG2 W48 H32 F30000:1001")


def test_a_closed_pipe_ends_the_run_with_the_cause(tmp_path):
    clip = tmp_path / "clip.y4m"
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=320x240:d=4", "-pix_fmt", "yuv420p", clip)
    command = [*COMMAND, "restore", clip, "-o", "-", "--detect", "none"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(1000)
        process.stdout.close()
        assert process.stderr.read() == b"error: cannot write standard output: Broken pipe\n"
    assert process.returncode == 1


def test_redoing_some_frames_leaves_the_rest_of_a_folder(clip, tmp_path):
    quatinpaint.restore_file(clip, f"{tmp_path}/out/", frames="0:4", **UNTOUCHED)
    (tmp_path / "out/20190704.png").write_text("theirs")
    quatinpaint.restore_file(clip, f"{tmp_path}/out/", frames="4:6", **UNTOUCHED)
    quatinpaint.restore_file(clip, f"{tmp_path}/out/", frames="2:3", overwrite=True, **UNTOUCHED)
    assert names_in(tmp_path / "out") == [*(f"{n:06}.png" for n in range(6)), "20190704.png"]


def test_a_grey_leader_does_not_turn_a_scan_grey(tmp_path):
    (scan := tmp_path / "scan").mkdir()
    write_video(scan / "%d.png", pan(4), "-f", "image2")
    Image.new("L", (80, 64), 9).save(scan / "0.png")
    quatinpaint.restore_file(scan, lossless=True, strict=True, **UNTOUCHED)
    assert_array_equal(Image.open(tmp_path / "scan.restored/4.png"), pan(4)[3])
    assert_array_equal(Image.open(tmp_path / "scan.restored/0.png"), 9)


def test_a_tiff_of_several_pages_is_refused(tmp_path):
    Image.fromarray(pan()[0]).save(
        tmp_path / "a.tif", save_all=True, append_images=[Image.new("RGB", (80, 64))]
    )
    with pytest.raises(quatinpaint.InputError, match="pages"):
        quatinpaint.restore_file(tmp_path / "a.tif")


def test_a_gif_keeps_late_transparency_and_plays_once(tmp_path):
    frames = [Image.new("P", (40, 32), 1 + t % 2) for t in range(3)]
    frames[2].paste(0, (0, 0, 10, 10))
    for frame in frames:
        frame.putpalette([0, 0, 0, 200, 0, 0, 0, 200, 0])
    options = {"duration": 100, "disposal": 2, "transparency": 0, "optimize": False}
    frames[0].save(tmp_path / "a.gif", save_all=True, append_images=frames[1:], **options)
    output = quatinpaint.restore_file(tmp_path / "a.gif", tmp_path / "a.mov", **UNTOUCHED).output
    before, after = (read_video(path, "rgba")[..., 3] for path in (tmp_path / "a.gif", output))
    assert before[0].all() and not before[2].all()
    assert_array_equal(after, before)
    quatinpaint.restore_file(tmp_path / "a.gif", **UNTOUCHED)
    assert b"NETSCAPE" not in (tmp_path / "a.restored.gif").read_bytes()


def test_reading_a_tiff_prints_nothing_at_exit(tmp_path):
    Image.fromarray(pan(1, 32, 32)[0]).save(path := tmp_path / "a.tif")
    done = subprocess.run([*COMMAND, "info", path], capture_output=True, text=True, check=True)
    assert not done.stderr
