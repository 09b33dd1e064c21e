"""No file, picture or chapter is lost or misdescribed without a word."""

import errno
import json
import re
import shutil
import subprocess
import sys

import av
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import ffmpeg, read_video, write_video
from benchmarks.footage import woven
from quatinpaint.job import publish
from tests.support import DATA, UNTOUCHED, listing, names_in, needs_data, pan, raw, times

pytestmark = pytest.mark.filterwarnings("ignore::quatinpaint.QuatinpaintWarning")
AS_IT_IS = "--detect", "none"
SCENES = np.concatenate([pan(25, 48, 64, photo) for photo in ("chelsea", "coffee", "astronaut")])


def chapters_in(path):
    with av.open(str(path)) as container:
        return [
            (
                each["metadata"]["title"],
                *(round(float(each[end] * each["time_base"]), 2) for end in ("start", "end")),
            )
            for each in container.chapters()
        ]


def first_yuv(path):
    return np.frombuffer(raw(path, "-frames:v", 1, "-pix_fmt", "yuv444p"), np.uint8).reshape(3, -1)[:, 0]


@pytest.mark.parametrize(
    ("options", "lost"), [((), "a.restored.mkv"), (("--split-scenes",), "a.restored-002.mkv")]
)
def test_only_a_finished_job_is_skipped(options, lost, call, tmp_path):
    write_video(tmp_path / "a.mkv", SCENES)
    command = "restore", "a.mkv", *AS_IT_IS, "--access-copy", "mp4", "--skip-existing", *options
    call(*command)
    whole = names_in(tmp_path)
    assert "already restored" in call(*command).out
    (tmp_path / lost).unlink()
    assert "already restored" not in call(*command).out and names_in(tmp_path) == whole


def test_the_master_is_published_last_and_a_full_disk_names_its_victim(clip, tmp_path, monkeypatch):
    move = publish.move_into_place

    def full_under_the_copy(file, destination):
        if "access" in destination.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        move(file, destination)

    monkeypatch.setattr(publish, "move_into_place", full_under_the_copy)
    with pytest.raises(quatinpaint.QuatinpaintError, match=r"clip\.access\.mp4: No space"):
        quatinpaint.restore_file(clip, access_copy="mp4", **UNTOUCHED)
    assert not (tmp_path / "clip.restored.mkv").exists()


def test_two_inputs_never_share_an_access_copy(call, tmp_path):
    for name in ("a.avi", "a.mov"):
        write_video(tmp_path / name, pan())
    options = *AS_IT_IS, "--access-copy", "mp4", "--skip-existing"
    assert "would both write" in call("restore", ".", *options, status=2).err
    assert names_in(tmp_path) == ["a.avi", "a.mov"]
    call("restore", "a.avi", *options)
    assert "a.access.mp4 already exists" in call("restore", "a.mov", *options, status=1).err


def test_subfolders_are_named_or_mirrored(clip, call, tmp_path):
    for name in ("tapes/a.mkv", "tapes/1994/a.mkv", "tapes/1994/june/b.mkv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(clip, tmp_path / name)
    assert re.search("1994, 1994.june.*--recursive", call("restore", "tapes", *AS_IT_IS, "--dry-run").err)
    call("restore", "tapes", *AS_IT_IS, "--recursive", "--output-dir", "out")
    written = sorted(path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.glob("out/**/*.mkv"))
    assert written == ["1994/a.restored.mkv", "1994/june/b.restored.mkv", "a.restored.mkv"]
    (tmp_path / "tapes/a.mkv").unlink()
    assert "add --recursive" in call("restore", "tapes", status=2).err


def test_stale_scenes_are_named(tmp_path):
    clip = write_video(tmp_path / "a.mkv", SCENES)
    quatinpaint.restore_file(clip, split_scenes=True, **UNTOUCHED)
    report = quatinpaint.restore_file(clip, split_scenes=True, overwrite=True, remove_cut=50, **UNTOUCHED)
    assert "a.restored-003.mkv" in report.warnings[0] and "002" not in report.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux runs code around the fork")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_just_as_joining_starts_is_not_swallowed(name, clip):
    code = (
        "import os, signal\nfrom quatinpaint.cli.main import main\n"
        "from quatinpaint.media.writing import assemble\n"
        "assemble._QUICKLY_JOINED_BYTES = 0\n"  # Only a long join forks.
        f"os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.{name}))\nmain()"
    )
    command = [sys.executable, "-c", code, "restore", clip, *AS_IT_IS, "--workers", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert not clip.with_name("clip.restored.mkv").exists()


def test_an_access_copy_starts_at_zero(tmp_path):
    late = "-f", "lavfi", "-i", "sine=d=0.6", "-output_ts_offset", 3600
    quatinpaint.restore_file(write_video(tmp_path / "a.ts", pan(15), *late), access_copy="mp4", **UNTOUCHED)
    with av.open(str(tmp_path / "a.access.mp4")) as container:
        assert container.duration / 1e6 == pytest.approx(0.6, abs=0.05)
    assert times(tmp_path / "a.access.mp4")[0] == 0


@pytest.mark.parametrize("crop", ["0,8,1280,704", "0,0,640,360"])
def test_an_untagged_matrix_is_guessed_from_the_source(crop, tmp_path):
    graph = "nullsrc=s=1280x720:d=0.08,format=yuv420p,geq=133:63:52"
    ffmpeg("-f", "lavfi", "-i", graph, "-c:v", "ffv1", tmp_path / "a.mkv")
    report = quatinpaint.restore_file(tmp_path / "a.mkv", crop=crop, access_copy="mp4", **UNTOUCHED)
    assert first_yuv(tmp_path / "a.access.mp4") == pytest.approx([133, 63, 52], abs=1)
    assert ("bt709" in listing(report.output)) == (crop == "0,0,640,360")


@pytest.mark.parametrize("level", [16, 235])
@pytest.mark.parametrize("codec", ["h264", "prores"])
def test_limited_grey_keeps_its_levels(codec, level, tmp_path):
    graph = f"nullsrc=s=64x48:d=0.08,format=gray,geq={level},setparams=range=tv"
    ffmpeg("-f", "lavfi", "-i", graph, "-c:v", "ffv1", tmp_path / "a.mkv")
    quatinpaint.restore_file(
        tmp_path / "a.mkv", tmp_path / "a.mov", codec=codec, access_copy="mp4", **UNTOUCHED
    )
    for name in ("a.mov", "a.access.mp4"):
        assert first_yuv(tmp_path / name) == pytest.approx([level, 128, 128], abs=1)


def test_a_noisy_access_copy_stays_within_its_level(tmp_path):
    graph = "color=gray:s=720x576:r=50:d=1,noise=alls=25:allf=t"
    ffmpeg("-f", "lavfi", "-i", graph, "-c:v", "utvideo", tmp_path / "a.avi")
    quatinpaint.restore_file(tmp_path / "a.avi", access_copy="mp4", **UNTOUCHED)
    copy = tmp_path / "a.access.mp4"
    with av.open(str(copy)) as container:
        level = container.streams.video[0].codec_context.extradata[3]
    assert 10e6 < 8 * copy.stat().st_size < {31: 17.5e6, 32: 25e6, 40: 25e6}[level]


def test_a_log_curve_is_named_as_the_obstacle_to_an_access_copy(tmp_path):
    clip = write_video(tmp_path / "a.mkv", pan(), "-vf", "format=yuv420p,setparams=color_trc=log100")
    with pytest.raises(quatinpaint.OptionError, match=r"log curve.*drop --access-copy"):
        quatinpaint.restore_file(clip, access_copy="mp4", **UNTOUCHED)


@pytest.fixture
def chaptered(tmp_path):
    rows = [";FFMETADATA1"]
    for title, start, end in ((r"Wedding \= joy", 0, 2001), ("Party", 2001, 3000)):
        rows += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={start}", f"END={end}", f"title={title}"]
    (tmp_path / "list").write_text("\n".join(rows))
    return write_video(tmp_path / "a.mkv", SCENES, "-i", tmp_path / "list", "-c:v", "ffv1")


@pytest.mark.parametrize("name", ["b.mkv", "b.mov"])
def test_scenes_are_added_to_the_chapters_that_a_file_has(name, chaptered, tmp_path):
    output = quatinpaint.restore_file(chaptered, tmp_path / name, chapters=True, **UNTOUCHED).output
    assert chapters_in(output) == [("Wedding = joy", 0, 1), ("Scene 2", 1, 2), ("Party", 2, 3)]


def test_chapters_follow_cuts_and_speed_and_leave_no_slivers(chaptered, tmp_path):
    quatinpaint.restore_file(chaptered, split_scenes=True, **UNTOUCHED)
    assert chapters_in(tmp_path / "a.restored-003.mkv") == [("Party", 0, 1)]
    slowed = quatinpaint.restore_file(chaptered, fps=12.5, **UNTOUCHED).output
    assert chapters_in(slowed) == [("Wedding = joy", 0, 4), ("Party", 4, 6)]


@pytest.mark.parametrize(("order", "code"), [("tff", 9), ("bff", 14)])
def test_fields_are_flagged_as_interleaved_or_the_loss_is_named(order, code, tmp_path):
    clip = write_video(tmp_path / "a.mkv", pan(3, 64, 96), "-c:v", "ffv1", "-pix_fmt", "yuv422p10le")
    # Matroska's FieldOrder element, and QuickTime's fiel atom.
    for name, codec, flag in (("b.mkv", "ffv1", b"\x9d\x81"), ("b.mov", "v210", b"fiel\x02")):
        quatinpaint.restore_file(clip, tmp_path / name, codec=codec, field_order=order, **UNTOUCHED)
        assert flag + bytes([code]) in (tmp_path / name).read_bytes()
    report = quatinpaint.restore_file(
        clip, tmp_path / "b.mxf", codec="prores", field_order=order, **UNTOUCHED
    )
    assert "cannot say that prores is interlaced" in report.warnings[0]


def test_a_jump_in_the_timestamps_is_a_problem(tmp_path):
    options = "-vf", "setpts='PTS+gte(N,4)*60/TB'", "-fps_mode", "passthrough", "-c:v", "ffv1"
    report = quatinpaint.restore_file(write_video(tmp_path / "a.mkv", pan(), *options), **UNTOUCHED)
    [problem] = report.problems
    assert (problem["kind"], problem["frame"]) == ("jump", 4) and "60.0 s" in problem["message"]


def test_a_change_of_size_says_how_much_is_missing(call, tmp_path):
    sound = "-f", "lavfi", "-i", "sine=d=0.4"
    pieces = [write_video(tmp_path / f"{n}.ts", pan(10, 32 * n, 64), *sound) for n in (1, 2)]
    (tmp_path / "a.ts").write_bytes(b"".join(piece.read_bytes() for piece in pieces))
    assert "problems: " in call("restore", "a.ts", *AS_IT_IS).out
    problem = json.loads((tmp_path / "a.restored.json").read_text())["problems"][-1]
    assert problem["kind"] == "incomplete" and "sound runs on" in problem["message"]


@pytest.mark.parametrize("options", [{}, {"chapters": True}])
def test_a_wholly_blank_tape_is_kept_and_said_to_be(options, tmp_path):
    clip = write_video(tmp_path / "a.mkv", np.full((20, 48, 64, 3), (10, 20, 200), np.uint8))
    report = quatinpaint.restore_file(clip, skip_blank=True, **options, **UNTOUCHED)
    assert [problem["kind"] for problem in report.problems] == ["blank"] and len(report.frames) == 20
    assert not [each for each in report.decisions if "left out" in each["text"]]


@needs_data
def test_a_picture_that_moves_little_is_no_repeat(tmp_path):
    clip = DATA / "faults/sixteen_in_25.mp4"
    report = quatinpaint.restore_file(clip, tmp_path / "a.mkv", drop_repeats=True, **UNTOUCHED)
    assert report.picture["fps"] == "16" and len(np.unique(read_video(report.output), axis=0)) == 48


def test_a_stated_field_order_wins_where_only_a_small_thing_is_combed():
    pictures = pan(24, 96, 128, speed=0).copy()
    for t, picture in enumerate(pictures):
        picture[40:44, 10 + 2 * t : 14 + 2 * t] += 12
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="each field was moved by itself"):
        quatinpaint.restore(woven(pictures), stabilize=True, field_order="tff", **UNTOUCHED)
