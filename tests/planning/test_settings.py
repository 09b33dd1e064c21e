"""The settings file."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, read_video, write_video
from benchmarks.footage import woven
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import parse_settings, read_settings
from quatinpaint.planning.stage_options import Denoise, Detection, Grade, ScanType, Stabilize
from quatinpaint.preview.saving import settings_text
from tests.support import pan

STORED = Path(__file__).parent.parent / "released" / "settings-1.toml"


def test_a_file_of_version_1_still_opens_whole():
    request = make_request(read_settings(STORED))
    usual, own = request.usual, request.passage_at(150)
    assert request.recipes.film and usual.of(Denoise).denoise_strength == 0.7
    assert (request.crop, request.timing.add_cut) == ("8,4,64,48", (120,))
    assert request.places.protect == ("1,2,3,4@5:6", str(STORED.with_name("keep.png")), "10,10,8,8@100:199")
    assert not own.of(Stabilize).stabilize and own.of(ScanType).scan == "interlaced"
    assert (own.of(Grade).saturation, own.of(Detection).sensitivity) == (1.2, 0.5)
    assert request.passage_at(190).of(ScanType).blank and request.passage_at(200) == usual
    assert request.writing.chapters


def test_what_is_saved_reads_back_the_same():
    options = read_settings(STORED)
    assert make_request(
        parse_settings(settings_text(options, Path("/elsewhere/a.toml")), "")
    ) == make_request(options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_editors_file_works_and_its_paths_are_its_own(encoding, call, clip, tmp_path):
    (folder := tmp_path / "réglages").mkdir()
    write_video(
        folder / "trou é.png", np.pad(np.ones((1, 4, 4), bool), [(0, 0), (30, 30), (38, 38)]), "-c:v", "png"
    )
    (folder / "a.toml").write_bytes(
        'mask = "trou é.png"\r\noutput = "b.mkv"\r\npreset = "best"\r\n'.encode(encoding)
    )
    line = json.loads(
        call("restore", clip, "--settings", folder / "a.toml", "--preset", "fast", "--json").out
    )
    assert (line["output"], line["settings"]["preset"]) == (str(folder / "b.mkv"), "fast")
    assert line["summary"]["repaired_share"] == pytest.approx(16 / 64 / 80)


def test_an_argument_overrules_the_file_even_where_it_is_the_default(clip, tmp_path):
    (file := tmp_path / "a.toml").write_text(
        'preset = "fast"\nlossless = true\ndetect = "none"\noverwrite = true\n'
    )
    assert (
        quatinpaint.restore_file(clip, settings=file).settings.items()
        >= {"preset": "fast", "lossless": True}.items()
    )
    own = {"preset": "balanced", "lossless": False}
    assert quatinpaint.restore_file(clip, settings=file, **own).settings.items() >= own.items()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("film = true\nstabilise = true", "line 2: there is no option 'stabilise'; did you mean stabilize?"),
        (
            '\n\npreset = "fats"',
            "line 3: --preset takes fast, balanced, best, paper, not 'fats'; did you mean fast?",
        ),
        ('gamma = 1\n[[range]]\nframes = "0:4"\ngamma = 70', "line 4: --gamma must lie between"),
        ('[[range]]\nframes = "0:4"\ncodec = "ffv1"', "line 3: codec is for the whole video"),
        ('film = "yes"', "line 1: film takes true or false"),
        ("grow = 1.5", "line 1: grow takes a whole number"),
        ("film = tru", "line 1"),
        ("[[range]]\ngamma = 1", 'give it frames = "A:B"'),
        ("version = 2", "upgrade"),
    ],
)
def test_a_mistake_names_its_line(text, words, call, clip, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    assert words in call("restore", clip, "--settings", "a.toml", status=2).err


def test_a_range_has_its_own_values_and_cuts_can_be_moved(call, tmp_path):
    video = np.concatenate([pan(8), pan(8, photo="coffee")])
    text = 'detect = "none"\nadd-cut = [3, 12]\nremove-cut = 8\n[[range]]\nframes = "4:6"\nsaturation = 0\n'
    (tmp_path / "a.toml").write_text(text)
    assert "3 shots" in call("restore", write_video(tmp_path / "a.mkv", video), "--settings", "a.toml").out
    restored = read_video(tmp_path / "a.restored.mkv")
    assert np.ptp(restored[4:6], axis=3).max() == 0
    assert_array_equal(np.delete(restored, [4, 5], 0), np.delete(video, [4, 5], 0))


def test_a_range_has_its_own_scan_type(call, tmp_path):
    write_video(tmp_path / "a.mkv", woven(pan(24, speed=2)))
    (tmp_path / "a.toml").write_text('tape = true\n[[range]]\nframes = "6:"\nscan = "progressive"\n')
    printed = call("restore", "a.mkv", "--settings", "a.toml", "--dry-run").out
    assert "top field first (frames 0 to 5); progressive (frames 6 to 11); 50 frames a second" in printed


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ('version = "1"', {}),
        ("protect = [10, 10, 40, 30]", {"protect": "10,10,40,30"}),
        ("protect = [[1, 1, 4, 3], [10, 10, 40, 30]]", {"protect": ["1,1,4,3", "10,10,40,30"]}),
        ("start = 00:00:01", {"start_time": "00:00:01"}),
        (r"output-dir = 'D:\tapes\restored'", {"output_dir": r"D:\tapes\restored"}),
    ],
)
def test_a_value_is_read_as_it_was_meant(line, options):
    assert parse_settings(line, "a.toml") == options


def test_a_path_that_escapes_have_garbled_is_refused():
    with pytest.raises(quatinpaint.OptionError, match="single quotes"):
        parse_settings(r'output-dir = "D:\tapes\restored"', "a.toml")


def restored_with(text, clip, **options):
    clip.with_name("a.toml").write_text(text)
    return quatinpaint.restore_file(clip, settings=clip.with_name("a.toml"), workers=1, **options)


def test_a_range_past_the_end_is_named(clip):
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="frame 500 has no effect"):
        restored_with('[[range]]\nframes = "500:600"\ngamma = 2', clip, detect="none")


def test_the_report_lists_what_each_range_sets(clip):
    text = '[[range]]\nframes = "1:3"\ngamma = 2\n[[range]]\nframes = "5:"\nsaturation = 0.5'
    listed = restored_with(text, clip, detect="none").settings["ranges"]
    assert listed == [{"frames": [1, 3], "gamma": 2}, {"frames": [5, None], "saturation": 0.5}]


def test_a_range_outside_a_trial_does_not_stop_it(clip):
    text = '[[range]]\nframes = "5:8"\nwhite-balance = "10,10@6"'
    assert len(restored_with(text, clip, detect="none", frames="0:3").frames) == 3


def test_a_grey_point_outside_a_trial_still_serves_it(clip):
    options = {"detect": "none", "white_balance": "10,10@6", "workers": 1}
    whole = quatinpaint.restore_file(clip, **options).output
    trial = quatinpaint.restore_file(clip, clip.with_name("b.mkv"), frames="0:3", **options).output
    assert (read_video(trial) == read_video(whole)[:3]).all()


def test_each_range_looks_only_for_its_own_kinds(tmp_path):
    clip = write_video(tmp_path / "a.mkv", damaged(pan(12, 96, 128), dust=20, dust_style="film")[0])
    report = restored_with('detect = "stuck"\n[[range]]\nframes = "6:"\ndetect = "dust"', clip)
    shares = [row.repaired_share for row in report.frames]
    assert max(shares[:6]) == 0 < min(shares[6:])


def test_the_memory_budget_counts_what_a_range_asks_for(clip, call, tmp_path):
    (tmp_path / "a.toml").write_text('[[range]]\nframes = "2:6"\nstabilize = true\ndenoise = "auto"')

    def memory(*options):
        return json.loads(call("restore", clip, "--dry-run", "--json", *options).out)["memory_bytes"]

    assert memory("--settings", "a.toml") == memory("--stabilize", "--denoise", "auto") > memory()
