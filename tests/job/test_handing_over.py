"""The access copy, chapters, scenes and blank tape, as a separate reader finds them."""

import json
import shutil

import av
import numpy as np
import pytest

from benchmarks.clips import decibels, ffmpeg, read_video, write_video
from benchmarks.footage import woven
from tests.support import names_in, pan, picture_facts, times

RECORDINGS = [pan(30, 72, 96, photo, speed=1.5).copy() for photo in ("chelsea", "coffee", "astronaut")]
RECORDINGS[0][12:18] = 255 - RECORDINGS[0][12:18, ::-1] // 4  # a long flash, which is no scene
BLUE, SNOW = (
    np.full((15, 72, 96, 3), (10, 20, 200), np.uint8),
    np.random.default_rng(0).integers(256, size=(10, 72, 96, 1), dtype=np.uint8),
)
VIDEO = np.concatenate([BLUE, RECORDINGS[0], RECORDINGS[1], SNOW.repeat(3, axis=3), RECORDINGS[2], 0 * BLUE])
STARTS = np.array([15, 45, 85]) / 25


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """It beeps 0.2 s into each recording."""
    beeps = "+".join(f"between(t,{start + 0.2},{start + 0.3})" for start in STARTS)
    sound = "-f", "lavfi", "-i", f"aevalsrc='0.5*sin(6000*t)*({beeps})':s=48000:d={len(VIDEO) / 25}"
    return write_video(
        tmp_path_factory.mktemp("tape") / "a.mkv", VIDEO, *sound, "-c:v", "ffv1", "-c:a", "pcm_s16le"
    )


def beeps_in(path):
    """When each starts, from the first picture."""
    with av.open(str(path)) as container:
        loud = np.concatenate(
            [
                f.time
                + np.flatnonzero(np.abs(f.to_ndarray()[0]) > (0.2 if f.format.name[0] == "f" else 6000))
                / f.sample_rate
                for f in container.decode(audio=0)
            ]
        )
    return loud[np.diff(loud, prepend=-1) > 0.1] - times(path)[0]


def chapters_in(path):
    with av.open(str(path)) as container:
        return [float(each["start"] * each["time_base"]) for each in container.chapters()]


def test_chapters_stand_at_the_recordings_and_blank_tape_is_reported(tape, call, tmp_path):
    printed = call("restore", tape, "-o", "b.mkv", "--chapters", "--detect", "none").out
    assert "Blank in frames 0 to 14, 75 to 84, 115 to 129; kept" in printed and "3 scenes" in printed
    assert chapters_in(tmp_path / "b.mkv") == pytest.approx([0, *STARTS[1:]]) and len(
        times(tmp_path / "b.mkv")
    ) == len(VIDEO)


@pytest.mark.parametrize("name", ["b.mkv", "b.mp4"])
def test_without_its_blanks_the_sound_and_the_chapters_stay_in_step(name, tape, call, tmp_path):
    call(
        "restore",
        tape,
        "-o",
        name,
        "--skip-blank",
        "--chapters",
        "--detect",
        "none",
        "--access-copy",
        "copy.mp4",
    )
    for path in (tmp_path / name, tmp_path / "copy.mp4"):
        assert times(path) == pytest.approx(np.arange(90) / 25, abs=1e-3)
        assert beeps_in(path) == pytest.approx([0.2, 1.4, 2.6], abs=0.01)
        assert chapters_in(path) == pytest.approx([0, 1.2, 2.4], abs=1e-3)


def test_each_scene_gets_a_file_with_its_own_sound(tape, call, tmp_path):
    call("restore", tape, "-o", "b.mkv", "--split-scenes", "--detect", "none")
    assert names_in(tmp_path) == ["b-001.mkv", "b-002.mkv", "b-003.mkv", "b.json"]
    for number, recording in enumerate(RECORDINGS, 1):
        path = tmp_path / f"b-{number:03}.mkv"
        assert (read_video(path) == recording).all()
        assert beeps_in(path) == pytest.approx([0.2], abs=0.025)
    assert "already exists" in call("restore", tape, "-o", "b.mkv", "--split-scenes", status=1).err


@pytest.mark.parametrize(("height", "size"), [((), (128, 72)), (("--access-height", 144), (256, 144))])
def test_the_access_copy_plays_everywhere_beside_an_untouched_master(height, size, call, tmp_path):
    pictures, graph = (
        pan(16, 72, 96, "astronaut", speed=2),
        "setfield=tff,scale=out_color_matrix=bt601:interl=1,setsar=4/3",
    )
    options = (
        "-f",
        "lavfi",
        "-i",
        "sine=r=32000:d=0.32",
        "-vf",
        graph,
        "-c:v",
        "ffv1",
        "-pix_fmt",
        "yuv422p10le",
        "-c:a",
        "pcm_s16le",
    )
    source = write_video(tmp_path / "a.mkv", woven(pictures), *options)
    call("restore", source, "--access-copy", "mp4", *height, "--detect", "none")
    assert picture_facts(tmp_path / "a.restored.mkv") == picture_facts(source)
    expected = {
        "size": size,
        "format": "yuv420p",
        "full_range": False,
        "tags": (1, 1, 1),
        "aspect": 1,
        "interlaced": False,
    }
    copy = tmp_path / "a.access.mp4"
    assert picture_facts(copy) == expected | {"rotation": []}
    with av.open(str(copy)) as container:
        assert [each.codec_context.name for each in container.streams] == ["h264", "aac"]
    assert copy.read_bytes().index(b"moov") < copy.read_bytes().index(b"mdat")
    shown = ffmpeg(
        "-i",
        copy,
        "-vf",
        "scale=96:72:flags=lanczos+accurate_rnd+full_chroma_int",
        "-pix_fmt",
        "rgb24",
        "-f",
        "rawvideo",
        "-",
    )
    shown = np.frombuffer(shown, np.uint8).reshape(pictures.shape)
    assert (
        decibels(shown, pictures) > 30
        and np.abs((shown - pictures.astype(float)).mean(axis=(0, 1, 2))).max() < 1.5
    )


def test_a_folder_of_videos_is_a_batch_that_can_choose_its_container(clip, call, tmp_path):
    (folder := tmp_path / "tapes").mkdir()
    for name in ("one.mkv", "two.MKV", "one.restored.mkv"):
        shutil.copy(clip, folder / name)
    (folder / "notes.txt").touch()
    lines = call(
        "restore", folder, "--container", "mp4", "-o", "out/", "--detect", "none", "--json"
    ).out.splitlines()
    assert [json.loads(line)["output"] for line in lines] == ["out/one.restored.mp4", "out/two.restored.mp4"]
