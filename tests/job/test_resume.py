"""Checkpoints, with the interruption raised at a chosen frame."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import damaged, write_video
from benchmarks.footage import repeated
from quatinpaint.engines.executors import Engine
from quatinpaint.job.commands import RESTORE
from quatinpaint.job.listener import Listener
from quatinpaint.job.run import run_job
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.stages.frames import solve
from tests.support import names_in, pan, raw

OPTIONS = {"missing": 0.3, "preset": "fast", "iterations": 2, "report": ["json", "html"]}


class Watcher(Listener):
    def __init__(self, stop_at=None, meanwhile=None):
        self.stop_at, self.meanwhile, self.notes = stop_at, meanwhile, []

    def note(self, message):
        self.notes.append(message)

    def progress(self, done, total):
        if self.stop_at and done >= self.stop_at:
            if self.meanwhile:
                self.meanwhile()
            raise KeyboardInterrupt


def restore(clip, watcher, **options):
    with closing(Engine(1)) as engine:
        return run_job(make_plan(Path(clip), make_request(OPTIONS | options)), RESTORE, engine, watcher)


def make_clip(folder, photo="chelsea"):
    return write_video(folder / "clip.mp4", pan(150, 32, 32, photo, 0.2), "-pix_fmt", "yuv420p")


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    report = restore(make_clip(tmp_path_factory.mktemp("whole")), Watcher())
    return raw(report.output), report.frames


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    room = tmp_path_factory.mktemp("stopped")
    with pytest.raises(KeyboardInterrupt):
        restore(make_clip(room), Watcher(100))
    return room, shutil.copytree(room, tmp_path_factory.mktemp("kept") / "copy")


@pytest.fixture
def stopped(interrupted):
    """A clip whose job has its survey and three parts behind it, and its checkpoint folder."""
    room, kept = interrupted
    shutil.rmtree(room)
    shutil.copytree(kept, room)
    (folder,) = room.glob(".*.partial")
    assert names_in(room) == [folder.name, "clip.mp4"]
    return room / "clip.mp4", folder


def test_a_resumed_job_repeats_no_work_and_gives_the_same(stopped, uninterrupted, monkeypatch):
    (clip, folder), watcher, solved = stopped, Watcher(), []
    assert json.loads((folder / "key.json").read_text())["format_version"] == 4
    original = solve.repair_block
    monkeypatch.setattr(solve, "repair_block", lambda block: solved.append(1) or original(block))
    report = restore(clip, watcher)
    assert "resuming" in watcher.notes[0] and len(solved) == 2
    assert report.frames == uninterrupted[1]
    assert raw(report.output) == uninterrupted[0]
    assert not folder.exists()


@pytest.mark.parametrize("pattern", ["part-0-video", "part-0.json", "survey-*", "key.json"])
@pytest.mark.parametrize("harm", ["flip", "cut", "remove"])
def test_a_damaged_checkpoint_is_redone(pattern, harm, stopped, uninterrupted):
    clip, folder = stopped
    files = list(folder.glob(pattern))
    assert files
    for file in files:
        data = bytearray(file.read_bytes())
        data[len(data) // 2] ^= 1
        file.unlink()
        if harm != "remove":
            file.write_bytes(data if harm == "flip" else data[: len(data) // 2])
    report = restore(clip, Watcher())
    assert report.frames == uninterrupted[1]
    assert raw(report.output) == uninterrupted[0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "--seed"),
        ({"crf": 30}, "--crf"),
        ({"iterations": 3}, "--iterations"),
        ({"access_copy": "mp4"}, "--access-copy"),
        ("input", "the input"),
    ],
    ids=str,
)
def test_a_changed_input_or_option_is_refused_until_a_restart_is_asked_for(change, named, stopped):
    (clip, folder), watcher = stopped, Watcher()
    if change == "input":
        clip, change = make_clip(clip.parent, "coffee"), {}
    kept = names_in(folder)
    with pytest.raises(quatinpaint.InputError, match=f"{named}.* changed.*--restart"):
        restore(clip, Watcher(), **change)
    assert names_in(folder) == kept
    output = restore(clip, watcher, restart=True, **change).output
    assert "afresh" in watcher.notes[0]
    assert raw(output) == raw(restore(clip, Watcher(), output=clip.with_name("fresh.mp4"), **change).output)


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({"chapters": True}, {}),
        ({}, {"chapters": True}),
        ({}, {"report": "html"}),
        ({"compare": "c.mkv"}, {}),
    ],
    ids=str,
)
def test_parts_are_kept_while_their_pixels_hold(first, then, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    video = np.concatenate([pan(45, 32, 32, "chelsea", 0.2), pan(75, 32, 32, "astronaut", 0.2)])
    clip, watcher = write_video(tmp_path / "clip.mkv", video), Watcher()
    options = {"missing": None, "detect": "none", "report": "json", "gamma": 1.5}
    with pytest.raises(KeyboardInterrupt):
        restore(clip, Watcher(100), **options | first)
    resumed = restore(clip, watcher, **options | then)
    # The part that a new chapter falls inside is made again.
    assert f"{60 if 'chapters' in then else 90} frames are written" in watcher.notes[0]
    assert raw(resumed.output) == raw(restore(clip, Watcher(), output="whole.mkv", **options).output)
    assert len(resumed.scenes) == (2 if "chapters" in then else 0)


def test_a_second_run_on_the_same_output_is_refused_and_harms_nothing(tmp_path, uninterrupted):
    clip = make_clip(tmp_path)

    def second_run():
        with pytest.raises(quatinpaint.QuatinpaintError, match="another run"):
            restore(clip, Watcher(), seed=5)

    with pytest.raises(KeyboardInterrupt):
        restore(clip, Watcher(40, second_run))
    watcher = Watcher()
    assert raw(restore(clip, watcher).output) == uninterrupted[0] and "resuming" in watcher.notes[0]


@pytest.mark.parametrize("header", [{}, {"version": "0.2.0"}])
def test_a_checkpoint_of_an_earlier_release_is_recognised_and_not_continued(header, stopped, uninterrupted):
    (clip, folder), watcher = stopped, Watcher()
    key = json.loads((folder / "key.json").read_text())["key"]
    (folder / "key.json").write_text(json.dumps({"format_version": 1, "key": key} | header))
    assert raw(restore(clip, watcher).output) == uninterrupted[0]
    assert "afresh" in watcher.notes[0] and "another release" in watcher.notes[0]


def test_cleaning_resumes_to_the_same_pixels_without_a_second_survey(tmp_path, monkeypatch):
    film = repeated(damaged(pan(90, 48, 48, speed=0.6), dust=2, dust_style="film")[0], 18, 30)
    clip, options = write_video(tmp_path / "film.mkv", film), {"missing": None, "lossless": True}
    whole = restore(clip, Watcher(), output=tmp_path / "whole.mkv", **options)
    with pytest.raises(KeyboardInterrupt):
        restore(clip, Watcher(100), **options)
    monkeypatch.setattr("quatinpaint.job.surveying.observe", None)
    resumed = restore(clip, Watcher(), **options)
    assert raw(resumed.output) == raw(whole.output) != raw(clip)
    assert resumed.repairs == whole.repairs
