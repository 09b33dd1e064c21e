"""Researchers' files as inputs, masks, references and outputs."""

import json

import h5py
import numpy as np
import pytest
import scipy

import quatinpaint
from benchmarks.clips import decibels, ffmpeg, read_video, write_video
from quatinpaint.media.arrays.axes import order_of
from tests.support import names_in, pan

CLEAN = pan(6, 48, 64)
LOST = np.random.default_rng(0).random(CLEAN.shape[:3]) < 0.5
DAMAGED = CLEAN * ~LOST[..., None]
FAST = "--preset", "fast"


def save_hdf5(path, **variables):
    """As MATLAB's save -v7.3 does: the axes reversed, behind a header of 512 bytes."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = values.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("turn", [(0, 1, 2, 3), (1, 2, 3, 0), (1, 2, 0, 3), (0, 3, 1, 2), (3, 0, 1, 2)])
@pytest.mark.parametrize(("scale", "kind"), [(1, np.uint8), (1, np.float64), (1 / 255, np.float64)])
def test_a_result_keeps_its_inputs_order_type_and_scale(call, turn, scale, kind):
    stored = (DAMAGED * scale).astype(kind).transpose(turn)
    mask = np.broadcast_to(LOST[..., None], CLEAN.shape).transpose(turn)
    np.save("in.npy", stored)
    np.save("mask.npy", mask)
    printed = call("restore", "in.npy", "--mask", "mask.npy", *FAST)
    result = np.load("in.restored.npy")
    assert result.dtype == kind and np.array_equal(result[~mask], stored[~mask])
    assert decibels(result.transpose(np.argsort(turn)) / scale, CLEAN) > 38
    assert "6 frames" in printed.out and "48 rows" in printed.out and not printed.err


@pytest.mark.parametrize("is_hdf5", [False, True])
def test_a_matlab_file_gives_the_data_the_mask_and_the_truth(call, is_hdf5):
    variables = {"X": DAMAGED.transpose(1, 2, 3, 0) / 255, "truth": CLEAN.transpose(1, 2, 3, 0) * 1.0}
    variables["Omega"] = (~LOST).transpose(1, 2, 0).astype(np.uint8)
    save_hdf5("a.mat", **variables) if is_hdf5 else scipy.io.savemat("a.mat", variables)
    assert "a.mat:" in call("restore", "a.mat", status=1).err
    options = "--mask", "a.mat:Omega", "--invert-mask", "--reference", "a.mat:truth", "--report", "html"
    line = json.loads(call("restore", "a.mat:X", *options, *FAST, "--json").out)
    if is_hdf5:
        with h5py.File("a.restored.mat") as file:
            result = file["X"][()].T
    else:
        result = scipy.io.loadmat("a.restored.mat")["X"]
    assert not line["warnings"] and decibels(255 * result, variables["truth"]) > 38
    curve = line["solver"]["psnr_by_iteration"]
    assert len(curve) == line["solver"]["iterations"] and curve[-1] > curve[0] + 1
    scores = json.loads(call("score", "a.restored.mat", "a.mat:truth", "--json").out)
    error = np.linalg.norm(255 * result - variables["truth"]) / np.linalg.norm(variables["truth"])
    assert scores["relative_error"] == pytest.approx(error, rel=1e-4)
    assert scores["psnr"] == pytest.approx(line["summary"]["psnr"], abs=0.01)


def test_grey_video_with_nan_for_what_is_missing(call):
    grey = CLEAN.mean(axis=3).transpose(1, 2, 0)
    np.save("grey.npy", np.where(LOST.transpose(1, 2, 0), np.nan, grey))
    call("restore", "grey.npy", *FAST)
    assert decibels(np.load("grey.restored.npy"), grey) > 38


def test_raw_yuv_is_read_as_ffmpeg_reads_it_and_written_back(call, tmp_path):
    ffmpeg("-i", write_video(tmp_path / "a.mkv", CLEAN), "-pix_fmt", "yuv420p", "a.yuv")
    assert "--size" in call("restore", "a.yuv", status=2).err
    assert "check --size" in call("restore", "a.yuv", "--size", "64x50", status=1).err
    call("restore", "a.yuv", "--size", "64x48", "--detect", "none", "-o", "a.npy")
    assert decibels(np.load("a.npy"), CLEAN) > 38
    call("restore", "a.npy", "--detect", "none", "-o", "b.yuv")
    assert decibels(*(np.fromfile(name, np.uint8) for name in ("a.yuv", "b.yuv"))) > 45


def test_an_array_and_its_video_get_the_same_damage(call, tmp_path):
    write_video(tmp_path / "a.mkv", CLEAN)
    call("damage", "a.mkv", "--missing", 0.5, "--noise", 0.1, "--seed", 3)
    noisy, plain = (quatinpaint.damage(CLEAN, missing=0.5, noise=noise, seed=3) for noise in (0.1, 0))
    assert np.array_equal(read_video(tmp_path / "a.damaged.mkv"), noisy.video)
    assert np.array_equal(read_video(tmp_path / "a.mask.mkv")[..., 0] > 0, noisy.touched)
    assert np.array_equal(read_video(tmp_path / "a.missing.mkv")[..., 0] > 0, noisy.missing)
    assert np.array_equal(noisy.missing, plain.missing)
    assert noisy.missing.mean() == 0.5 and noisy.touched.mean() == pytest.approx(0.55, abs=1e-3)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("suffix", [".mkv", ".npy"])
def test_a_masks_polarity_is_judged_by_the_blank_pixels(call, tmp_path, share, suffix):
    lost = np.random.default_rng(1).random(LOST.shape) < share
    (write_video if suffix == ".mkv" else np.save)(tmp_path / f"in{suffix}", CLEAN * ~lost[..., None])
    np.save("observed.npy", ~lost)
    job = "restore", f"in{suffix}", "--mask", "observed.npy", "--iterations", 1, "--overwrite", *FAST
    assert "spares the blank ones" in call(*job).err
    assert "mask" not in call(*job, "--invert-mask").err


@pytest.mark.parametrize(
    ("shape", "order"),
    [((144, 176, 3, 300), "HWCT"), ((300, 288, 352, 3), "THWC"), ((144, 176, 150, 3), "HWTC"),
     ((100, 144, 176), "THW"), ((256, 256, 3), "HWC"), ((3, 288, 352, 3), "THWC"), ((64, 80), "HW")],
)  # fmt: skip
def test_the_fields_usual_shapes_are_read_rightly(shape, order):
    assert order_of("a", shape, None) == order


def test_bad_arrays_are_refused_in_one_line_and_nothing_is_written(call, tmp_path):
    np.save("cube.npy", np.zeros((40, 40, 40, 3), np.uint8))
    np.save("pickle.npy", np.array([{}, {}]), allow_pickle=True)
    np.save("complex.npy", np.zeros((8, 8), complex))
    with h5py.File("huge.mat", "w", userblock_size=512) as file:
        file.create_dataset("X", (9000, 3, 9000, 9000), "f8", chunks=True)
    with open("huge.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cube.npy").read_bytes()[:999])
    (tmp_path / "text.mat").write_text("no matrix here\n" * 20)
    before = names_in(tmp_path)
    causes = {"cube.npy": "--axes", "pickle.npy": "plain", "complex.npy": "real", "huge.mat": "limit"}
    for name, cause in (causes | {"cut.npy": "whole", "text.mat": "whole", "none.mat": "exist"}).items():
        message = call("restore", name, status=1).err
        assert cause in message and message.count("\n") == 1
    assert "input" in call("restore", "cube.npy", "-o", "cube.npy", "--overwrite", status=2).err
    assert names_in(tmp_path) == before


def test_time_as_the_third_axis_is_noticed_by_the_library():
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="moveaxis"):
        quatinpaint.psnr(*[CLEAN.transpose(1, 2, 0, 3)] * 2)


def test_outputs_that_differ_only_in_format_each_keep_their_report(call, tmp_path):
    np.save(tmp_path / "a.npy", pan(3, 16, 16))
    for name in ("out.npy", "out.mat"):
        call("restore", "a.npy", "--missing", 0.3, "--iterations", 1, "-o", name)
    reports = [json.loads(file.read_text())["output"] for file in tmp_path.glob("*.json")]
    assert sorted(reports) == ["out.mat", "out.npy"]


def test_a_folder_in_the_outputs_place_is_refused_before_the_work(call, tmp_path):
    np.save(tmp_path / "a.npy", pan(3, 16, 16))
    (tmp_path / "out.npy").mkdir()
    printed = call("restore", "a.npy", "--missing", 0.3, "-o", "out.npy", "--overwrite", status=2)
    assert "not a regular file" in printed.err and not (tmp_path / "out.json").exists()
