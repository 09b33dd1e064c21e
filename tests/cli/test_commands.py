import json
import os
import pty
import shutil
import subprocess
import sys
import termios

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import COMMAND, damaged, read_video, write_video
from tests.support import SAMPLES, listing, names_in, pan, run

FAST = ["--preset", "fast", "--workers", "1"]


def test_the_main_job(tmp_path):
    shutil.copy(SAMPLES / "coffee.mp4", tmp_path)
    done = run("restore", "coffee.mp4", "--missing", 0.5, "--method", "lrl", cwd=tmp_path)
    assert names_in(tmp_path) == ["coffee.mp4", "coffee.restored.json", "coffee.restored.mp4"]
    summary = json.loads((tmp_path / "coffee.restored.json").read_text())["summary"]
    assert summary["psnr"] > 43 and summary["encoded_psnr"] > summary["psnr"] - 2
    assert f"{summary['psnr']:.2f}" in done.stdout and f"{summary['damaged_ssim']:.4f}" in done.stdout
    assert "simulating" in done.stderr and not set("\r\x1b") & set(done.stdout + done.stderr)
    assert "Audio: aac" in listing(tmp_path / "coffee.restored.mp4")
    assert (tmp_path / "coffee.mp4").read_bytes() == (SAMPLES / "coffee.mp4").read_bytes()


def test_help_starts_with_the_everyday_options(call):
    text = call("restore", "--help").out
    assert max(map(text.index, ("--film", "--tape", "--access-copy", "--settings"))) < 1000
    assert max(map(text.index, ("--deflicker", "--overlay"))) < text.index("--codec")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "quatinpaint", "restore", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "Examples:" in done.stdout
    assert not {line.split()[-1] for line in done.stderr.splitlines()} & {
        "numpy",
        "numba",
        "av",
        "cv2",
        "rich",
    }
    assert run("--version").stdout == f"quatinpaint {quatinpaint.__version__}\n"


def test_a_terminal_gets_a_progress_bar(clip):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        [*COMMAND, "restore", clip, "--missing", "0.5", *FAST],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    shown = os.read(ours, 65536).decode()
    assert "0/8" in shown and "frames/s" in shown and "\r" in shown


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("absent.mp4", 1, "does not exist"),
        ("empty.mp4", 1, "is empty"),
        ("notes.txt", 1, "not a video"),
        ("clip.mkv --missing 1", 2, "[0, 1)"),
        ("clip.mkv --noise -0.1", 2, "[0, 1)"),
        ("clip.mkv --missing nan", 2, "[0, 1)"),
        ("clip.mkv --missing half", 2, "--missing"),
        ("clip.mkv --reference small.mkv", 1, "40x32, but the video is 80x64"),
        ("clip.mkv --reference short.mkv", 1, "3 frames, but the video has 8"),
        ("clip.mkv --region 0,0,80,64", 1, "everything"),
        ("clip.mkv --region 70,0,20,5", 2, "80x64"),
        ("clip.mkv --region 1,2,3", 2, "X,Y,W,H"),
        ("clip.mkv --mask-color mauve", 2, "#ff00ff"),
        ("clip.mkv --frames 5:2", 2, "A:B"),
        ("clip.mkv --frames 8:", 2, "8 frames"),
        ("clip.mkv --detect dirt", 2, "dust"),
        ("clip.mkv -o absent/out.mkv", 1, "does not exist"),
        ("clip.mkv -o notes.txt/out.mkv", 1, "cannot write"),
        ("clip.mkv -o clip.mkv --overwrite", 2, "never overwritten"),
        ("clip.mkv -o link.mkv --overwrite", 2, "never overwritten"),
        ("clip.mkv -o short.mkv", 1, "--overwrite"),
        ("clip.mkv --report theirs.json", 1, "--overwrite"),
        ("clip.mkv -o a.mkv --compare a.mkv", 2, "both named"),
        ("clip.mkv --min-psnr 30", 2, "--reference"),
        ("clip.mkv --workers 0", 2, "--workers"),
        ("clip.mkv --max-memory 10M", 2, "at least"),
        ("clip.mkv --alpha 1,1,1", 2, "--alpha does not apply"),
        ("clip.mkv --lambda 0.1", 2, "--lambda does not apply"),
        ("clip.mkv --method rqtc --missing 0.5 --lambda 0.1", 2, "--lambda"),
        ("clip.mkv --method rqtc --patch 8", 2, "--patch does not apply"),
        ("clip.mkv --method qmc --window 30", 2, "--window does not apply"),
        ("clip.mkv short.mkv -o a.mkv", 2, "--output-dir"),
        ("clip.mkv ./clip.mkv", 2, "would both write"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(arguments, status, words, call, clip, tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("Some notes about the reel.\n" * 200)
    (tmp_path / "theirs.json").write_text("{}")
    (tmp_path / "link.mkv").symlink_to(clip)
    for name, video in (("small.mkv", pan(8, 32, 40)), ("short.mkv", pan(3))):
        if name in arguments:
            write_video(tmp_path / name, video)
    before = names_in(tmp_path)
    printed = call("restore", *arguments.split(), status=status)
    assert printed.out == "" and printed.err.count("\n") == 1 and words in printed.err
    assert names_in(tmp_path) == before


def test_a_score_below_the_minimum_exits_3_and_keeps_the_output(call, clip):
    call("restore", clip, "--missing", 0.5, "--min-psnr", 30, "--min-ssim", 0.9, *FAST)
    assert (
        "below --min-psnr"
        in call("restore", clip, "--missing", 0.5, "--min-psnr", 90, "-o", "b.mkv", *FAST, status=3).err
    )
    call("score", "b.mkv", clip, "--min-ssim", 0.99999, status=3)


def test_damage_then_restore_then_score(call, tmp_path):
    write_video(tmp_path / "clip.mp4", pan(), "-pix_fmt", "yuv420p")
    call("damage", "clip.mp4", "--missing", 0.5, "--seed", 3)
    mask = read_video(tmp_path / "clip.mask.mkv", "gray") > 0
    assert mask.mean() == 0.5 and not read_video(tmp_path / "clip.damaged.mkv")[mask].any()
    options = "--mask", "clip.mask.mkv", "--reference", "clip.mp4", "--json"
    by_files = json.loads(call("restore", "clip.damaged.mkv", *options, *FAST).out)["summary"]["psnr"]
    simulated = json.loads(call("restore", "clip.mp4", "--missing", 0.5, "--seed", 3, "--json", *FAST).out)[
        "summary"
    ]["psnr"]
    scored = json.loads(call("score", "clip.damaged.restored.mkv", "clip.mp4", "--json").out)["psnr"]
    assert by_files == simulated == scored > 38


def test_detect_writes_the_mask_that_restore_uses_and_the_side_outputs_agree(call, tmp_path):
    video = damaged(pan(8, 96, 128), dust=3)[0]
    write_video(tmp_path / "film.mkv", video)
    call("detect", "film.mkv")
    call("restore", "film.mkv", "--save-mask", "m.mkv", "--save-sparse", "s.mkv", "--compare", "c.mkv", *FAST)
    mask, restored = read_video(tmp_path / "m.mkv", "gray"), read_video(tmp_path / "film.restored.mkv")
    assert mask.any() and (restored == video)[mask == 0].all()
    assert_array_equal(read_video(tmp_path / "film.mask.mkv", "gray"), mask)
    assert_array_equal(read_video(tmp_path / "s.mkv"), np.abs(restored - video.astype(int)))
    assert_array_equal(read_video(tmp_path / "c.mkv"), np.concatenate([video, restored], axis=2))


def test_info(call):
    facts = json.loads(call("info", SAMPLES / "coffee.mp4", "--json").out)
    assert [facts[key] for key in ("width", "height", "frames", "fps", "color_matrix")] == [
        320,
        240,
        36,
        "24",
        "smpte170m",
    ]
    assert [track["type"] for track in facts["tracks"]] == ["video", "audio"]
    assert "320x240" in call("info", SAMPLES / "coffee.mp4").out


def test_analyze_tells_footage_from_noise(call, clip, tmp_path):
    found = json.loads(call("analyze", clip, "--json").out)
    ranks = {spectrum["name"]: spectrum["delta_rank"] for spectrum in found["spectra"]}
    assert found["verdict"] == "good" and ranks["learned groups"] < 0.7 * ranks["random groups"]
    assert (tmp_path / "clip.analysis.svg").read_text().count("<polyline") == 8
    write_video(
        tmp_path / "noise.mkv", np.random.default_rng(0).integers(256, size=(4, 40, 40, 3), dtype=np.uint8)
    )
    assert "poorly" in call("analyze", "noise.mkv").out


def test_a_batch_goes_past_a_bad_file_and_can_be_run_again(call, clip, tmp_path):
    shutil.copy(clip, "other.mkv")
    (tmp_path / "bad.mkv").write_text("junk")
    arguments = "restore", "clip.mkv", "bad.mkv", "other.mkv", "--output-dir", "out", "--missing", 0.2, *FAST
    table = call(*arguments, status=1).out.splitlines()[-3:]
    assert [line.split()[:2] for line in table] == [
        ["clip.mkv", "done"],
        ["bad.mkv", "failed"],
        ["other.mkv", "done"],
    ]
    assert len(names_in(tmp_path / "out")) == 4
    (tmp_path / "out/other.restored.mkv").unlink()
    lines = call(*arguments, "--skip-existing", "--json", status=1).out.splitlines()
    assert [json.loads(line)["status"] for line in lines] == ["skipped", "failed", "done"]


def test_two_outputs_with_one_stem_keep_both_reports(call, clip, tmp_path):
    for name in ("out.mkv", "out.mp4"):
        assert call("restore", clip, "-o", name, "--detect", "none", "--quiet") == ("", "")
    assert names_in(tmp_path) == ["clip.mkv", "out.json", "out.mkv", "out.mp4", "out.mp4.json"]


def test_a_dry_run_writes_nothing(call, clip, tmp_path):
    plan = json.loads(call("restore", clip, "--output-dir", "out", "--dry-run", "--json").out)
    assert plan["frames"] == 8 and plan["seconds"] > 0 and plan["disk_bytes"] > 0
    assert "estimated time" in call("restore", clip, "--dry-run").out
    assert names_in(tmp_path) == ["clip.mkv"]
