"""The same mask, saved as people save it, must mark the same pixels."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import quatinpaint
from benchmarks.clips import ffmpeg, read_video, write_video
from tests.support import QUICK, pan, raw

pytestmark = pytest.mark.filterwarnings("ignore:part of the damage")
MASK = np.zeros((64, 80), bool)
MASK[11:22, 13:38] = MASK[41:45, 51:70] = True
MOVING = np.stack([np.roll(MASK, t, axis=1) * (t != 4) for t in range(12)])


def marked(clip, **options):
    saved = clip.with_name("used.mkv")
    quatinpaint.restore_file(clip, save_mask=saved, iterations=1, overwrite=True, **QUICK, **options)
    return read_video(saved, "gray") > 0


def painted(on, off, dtype=np.uint8):
    return Image.fromarray(np.where(MASK[..., None] if np.ndim(on) else MASK, on, off).astype(dtype))


def with_palette():
    image = painted(0, 1).convert("P")
    image.putpalette([255, 255, 255, 0, 0, 0])
    return image


IMAGES = {
    "1-bit.png": Image.fromarray(MASK),
    "grey.png": painted(255, 0),
    "zero-one.png": painted(1, 0),
    "16-bit.png": painted(65535, 0, np.uint16),
    "16-bit-255.png": painted(255, 0, np.uint16),
    "16-bit-one.png": painted(1, 0, np.uint16),
    "rgb.PNG": painted([255] * 3, [0] * 3),
    "palette.png": with_palette(),
    "red.png": painted([255, 0, 0], [0] * 3),
    "opaque.png": painted([255] * 4, [0, 0, 0, 255]),
    "black-on-clear.png": painted([0, 0, 0, 255], [255, 255, 255, 0]),
    "faint-on-clear.png": painted([255, 0, 0, 100], [0] * 4),
    "grey-on-clear.png": painted([255, 255], [255, 0]),
    "ringing.jpg": painted(255, 0),
    "red.jpg": painted([255, 0, 0], [0] * 3),
    "grey.tif": painted(255, 0),
    "zero-one.tif": painted(1, 0),
    "grey.bmp": painted(255, 0),
    "grey.gif": painted(255, 0),
    "100%d.png": painted(255, 0),
}


@pytest.mark.parametrize("name", IMAGES)
def test_mask_images(name, clip):
    IMAGES[name].save(clip.with_name(name))
    assert (marked(clip, mask=clip.with_name(name)) == MASK).all()


def test_dark_paint_in_a_jpeg_is_covered_with_little_excess(clip):
    painted([0, 0, 255], [0] * 3).save(clip.with_name("blue.jpg"))
    mask = marked(clip, mask=clip.with_name("blue.jpg"))
    assert mask[:, MASK].mean() > 0.99 and mask.mean() < 1.05 * MASK.mean()


def as_folder(folder):
    folder.mkdir()
    for t, mask in enumerate(MOVING, 1):
        Image.fromarray(mask).save(folder / f"{t}.png")
    for stray in ("Thumbs.db", ".DS_Store", "._1.png", "notes.txt", "preview.png"):
        (folder / stray).write_text("stray")


MOVING_FORMS = {
    "folder": as_folder,
    "mask.npy": lambda path: np.save(path, MOVING),
    "exact.mkv": lambda path: write_video(path, MOVING),
    "lossy.mp4": lambda path: write_video(path, MOVING, "-crf", 26, "-pix_fmt", "yuv420p"),
}


@pytest.mark.parametrize("name", MOVING_FORMS)
def test_masks_that_move(name, tmp_path):
    clip = write_video(tmp_path / "clip.mkv", pan(12))
    MOVING_FORMS[name](tmp_path / name)
    assert_array_equal(marked(clip, mask=tmp_path / name), MOVING)
    assert_array_equal(marked(clip, mask=tmp_path / name, frames="3:6"), MOVING[3:6])


@pytest.mark.parametrize("mirror", [(), ("-display_hflip",)])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_mask_is_drawn_on_the_picture_as_shown(degrees, mirror, clip):
    turned, mask = clip.with_name("turned.mkv"), clip.with_name("mask.npy")
    ffmpeg("-display_rotation", degrees, *mirror, "-i", clip, "-c", "copy", turned)
    shown = MASK.T if degrees % 180 else MASK
    np.save(mask, shown)
    assert (marked(turned, mask=mask, lossless=True) == shown).all()
    before, after = (
        np.frombuffer(raw(path, "-pix_fmt", "rgb24"), np.uint8).reshape(8, *shown.shape, 3)
        for path in (turned, clip.with_name("turned.restored.mkv"))
    )
    changed = (before != after).any(axis=(0, 3))
    assert not changed[~shown].any() and changed[shown].mean() > 0.9


def test_inverting_and_the_hint_to_invert(clip):
    painted(0, 255).save(path := clip.with_name("mask.png"))
    assert (marked(clip, mask=path, invert_mask=True) == MASK).all()
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="--invert-mask"):
        marked(clip, mask=path)


def test_regions_include_their_last_frame_and_grow(clip):
    expected = np.zeros((8, 64, 80), bool)
    expected[:, 8:14, 3:10] = expected[2:5, 28:35, 18:26] = True
    assert_array_equal(marked(clip, region=["5,10,3,2", "20,30,4,3@2:4"], grow=2), expected)


@pytest.mark.parametrize("colour", ["magenta", "#FF00FF", "255,0,255", "250,4,250:6"])
def test_damage_painted_into_the_video(colour, tmp_path):
    clip = write_video(tmp_path / "clip.mkv", np.where(MASK[..., None], np.uint8([255, 0, 255]), pan()))
    assert (marked(clip, mask_color=colour) == MASK).all()


def test_paint_is_found_through_compression(tmp_path):
    video = np.where(MASK[..., None], np.uint8([0, 255, 0]), pan())
    mask = marked(write_video(tmp_path / "clip.mp4", video, "-pix_fmt", "yuv420p"), mask_color="green")
    assert mask[:, MASK].all() and mask.mean() < 2 * MASK.mean()


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (MOVING[:, :32], "80x32.*80x64"),
        (MOVING, "12 frames.* 8"),
        (MOVING[:1], "1 frames.* 8"),
        (MOVING[:8] | True, "everything"),
    ],
)
def test_masks_that_do_not_fit_are_refused_with_both_figures(mask, message, clip):
    with pytest.raises(quatinpaint.InputError, match=message):
        quatinpaint.restore_file(clip, mask=write_video(clip.with_name("mask.mkv"), mask))
