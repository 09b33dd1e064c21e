"""Options as people type them, and Windows' habits by simulation."""

import json
import os
import shutil
from pathlib import Path
from unittest import mock

import filelock
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import read_video, write_video
from quatinpaint.cli import main
from quatinpaint.core.files import check_writable
from tests.support import pan


@pytest.mark.parametrize("half", ["50%", "0,5", "50 %", ".5"])
def test_numbers_and_choices_in_other_spellings(half, call, clip):
    words = "--method LRL-RQTC --preset Fast --detect Scratch --codec FFV1 --sensitivity 1,5 --iterations 1"
    settings = json.loads(call("restore", clip, "--missing", half, *words.split(), "--json").out)["settings"]
    found = [settings[name] for name in ("missing", "method", "preset", "detect", "codec", "sensitivity")]
    assert found == [0.5, "lrl", "fast", ["scratches"], "ffv1", 1.5]


@pytest.mark.parametrize(
    ("part", "frames"),
    [
        ("--start 1:20 --end 00:01:21.5", (160, 163)),
        ("--start 88,2", (177, 180)),
        ("--end 1", (0, 2)),
        ("--frames 1:20", (1, 20)),
    ],
)
def test_a_part_is_chosen_by_time_or_by_frames(part, frames, call, tmp_path):
    video = pan(180, 16, 16, speed=0.5)
    call("restore", write_video(tmp_path / "a.mkv", video, rate=2), *part.split(), "--detect", "none")
    assert_array_equal(read_video(tmp_path / "a.restored.mkv"), video[slice(*frames)])


@pytest.mark.parametrize(
    "part", ["--start 5:00", "--start soon", "--start 0 --frames 1:2", "--frames 0:01:20"]
)
def test_a_wrong_time_is_named(part, call, clip):
    assert "--start" in call("restore", clip, *part.split(), status=2).err


def test_the_chosen_of_several_video_tracks_is_named(call, tmp_path):
    write_video(tmp_path / "a.mkv", pan(), "-map", 0, "-map", 0, "-c:v", "ffv1")
    assert "video track 1 of 0 to 1" in call("restore", "a.mkv", "--stream", 1, "--detect", "none").err


def test_wildcards_are_expanded_on_windows(clip, tmp_path, monkeypatch, capsys):
    (tmp_path / "reels [a]").mkdir()
    for name in "ab":
        shutil.copy(clip, tmp_path / f"reels [a]/{name}.mkv")
    monkeypatch.chdir(tmp_path)
    arguments = main.as_a_shell_would(["restore", "reels [a]/*.mkv", "--dry-run", "--json"])
    assert main.run_command(arguments) == 0
    assert [Path(json.loads(line)["input"]).name for line in capsys.readouterr().out.splitlines()] == [
        "a.mkv",
        "b.mkv",
    ]


def test_a_drive_that_does_not_exist_is_refused(monkeypatch):
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    monkeypatch.setattr(Path, "is_dir", lambda _: False)
    with pytest.raises(quatinpaint.InputError, match="does not exist"):
        check_writable(Path("/q/reels"), may_create=True)


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(*arguments):
        tries.append(arguments)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(quatinpaint.InputError, match="Access is denied"):
        check_writable(tmp_path)
    assert len(tries) == 1


def test_a_wrong_ffmpeg_is_named(call, clip, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "/nowhere/ffmpeg")
    assert "IMAGEIO_FFMPEG_EXE" in call("restore", clip, status=1).err


@pytest.mark.parametrize("value", ["1e999", "9" * 400, "nan"], ids=["1e999", "400 digits", "nan"])
@pytest.mark.parametrize(
    "option",
    ["fps", "max-memory", "workers", "start", "end", "grow", "crf", "denoise", "sensitivity", "stream"],
)
def test_a_huge_number_gets_a_plan_or_one_line(option, value, tmp_path, capsys):
    still = write_video(tmp_path / "a.png", pan(1), "-f", "image2")
    status = main.run_command(["restore", str(still), f"--{option}", value, "--dry-run"])
    assert (status, capsys.readouterr().err.count("\n")) in ((0, 0), (2, 1))


@pytest.mark.parametrize("error", [NotImplementedError(), filelock.Timeout("lock")], ids=repr)
def test_a_disk_without_locks_can_be_written(error, call, clip, monkeypatch):
    monkeypatch.setattr(filelock.FileLock, "acquire", mock.Mock(side_effect=error))
    call("restore", clip, "--detect", "none")
    assert_array_equal(read_video(clip.with_name("clip.restored.mkv")), pan())
