import inspect
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, read_video, write_video
from quatinpaint.cli.restore import restore as restore_command
from tests.support import QUICK, pan


@pytest.mark.parametrize(
    ("dtype", "white"), [("uint16", 65535), ("int16", 32767), ("float32", 1), ("float64", 1)]
)
@pytest.mark.parametrize("still", [False, True])
def test_the_result_has_the_inputs_type_and_its_trusted_values(dtype, white, still):
    clean = (pan(4, 40, 40) / 255 * white).astype(dtype)[0 if still else ...]
    mask = np.random.default_rng(0).random(clean.shape[:-1]) < 0.3
    video = np.where(mask[..., None], np.nan if white == 1 else 0, clean).astype(dtype)
    before = video.copy()
    restored = quatinpaint.restore(video, mask, **QUICK)
    assert (restored.dtype, restored.shape) == (clean.dtype, clean.shape)
    assert_array_equal(restored[~mask], clean[~mask])
    assert_array_equal(video, before)
    assert quatinpaint.psnr(restored, clean) > 34


def test_any_memory_layout_gives_the_same():
    video, mask, _ = damaged(pan(4, 40, 40), missing=0.3)
    expected = quatinpaint.restore(video, mask, **QUICK)
    assert_array_equal(
        quatinpaint.restore(np.asfortranarray(video), np.asfortranarray(mask), **QUICK), expected
    )


def test_arrays_and_files_give_the_same_pixels(tmp_path):
    video, mask, _ = damaged(pan(), missing=0.5)
    files = [write_video(tmp_path / name, frames) for name, frames in (("v.mkv", video), ("m.mkv", mask))]
    report = quatinpaint.restore_file(files[0], mask=files[1], lossless=True, **QUICK)
    assert_array_equal(read_video(report.output), quatinpaint.restore(video, mask, **QUICK))


@pytest.mark.parametrize(
    ("video", "mask", "message"),
    [
        (np.zeros((8, 8)), None, "shaped"),
        (np.zeros((8, 8, 4), np.uint8), None, "shaped"),
        (np.full((8, 8, 3), 200.0), None, r"\[0, 1\]"),
        (np.full((8, 8, 3), np.nan), None, "finite"),
        (np.full((8, 8, 3), 200), None, "uint8"),
        (np.zeros((2, 8, 8, 3)), np.zeros((3, 8, 8)), r"\(3, 8, 8\).*\(2, 8, 8\)"),
        (np.zeros((8, 8, 3)), np.ones((8, 8), bool), "everything"),
    ],
)
def test_bad_arrays_are_refused(video, mask, message):
    with pytest.raises(quatinpaint.InputError, match=message):
        quatinpaint.restore(video, mask)


@pytest.mark.parametrize("override", [{"patch": 7}, {"window": 40}, {"iterations": 3}, {"tolerance": 0.01}])
def test_overrides_change_the_tuned_solver(override):
    video, mask, _ = damaged(pan(4, 40, 40), missing=0.5)
    usual, changed = (quatinpaint.lrl_rqtc(video, mask, preset="fast", **more) for more in ({}, override))
    assert (usual.low_rank != changed.low_rank).any()


def test_restore_file_takes_every_option_of_a_single_run():
    only_for_commands = {
        "inputs",
        "output_dir",
        "skip_existing",
        "min_psnr",
        "min_ssim",
        "as_json",
        "quiet",
        "dry_run",
        "h",
    }
    options = {parameter.name for parameter in restore_command.params} - only_for_commands
    assert options == set(inspect.signature(quatinpaint.restore_file).parameters) - {"input"}


def test_a_script_without_a_main_guard_can_use_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import numpy as np, quatinpaint\n"
        "mask = np.random.default_rng(0).random((3, 24, 320)) < 0.2\n"
        "print(quatinpaint.restore(np.full((3, 24, 320, 3), 9, 'uint8'), mask, workers=2).min())\n"
    )
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout == "9\n"
