"""What each release offered still holds. The fixtures beside this file were written by those releases."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import quatinpaint
from quatinpaint.cli import status
from tests.released import surface
from tests.support import SAMPLES

HERE = Path(__file__).parent
RELEASES = ("0.1.0", "0.2.0", "0.3.0", "0.4.0")


def offered(kind, part=None):
    """Each release's entries, as test cases."""
    stored = {release: json.loads((HERE / f"{release}-{kind}.json").read_text()) for release in RELEASES}
    return [
        pytest.param(name, then, id=f"{release} {name}")
        for release, entries in stored.items()
        for name, then in (entries[part] if part else entries).items()
    ]


JOB = "restore coffee.mp4 --missing 0.5 --preset fast --frames 0:3"
# Their values follow the solver, the encoder or the machine; their types stay.
MEASURED = (
    "version",
    "seconds",
    "spectra",
    "mu_mutual",
    "workers",
    "tiles",
    "window",
    "memory_bytes",
    "disk_bytes",
    "noise",  # as `info` estimates it
)
# How far a score may fall; it may always rise.
SLACK = {"psnr": 1.0, "ssim": 0.01}


@pytest.fixture(autouse=True)
def sample(tmp_path):
    shutil.copy(SAMPLES / "coffee.mp4", tmp_path)


def assert_holds(now, then, name="", values=True):
    """Every field of `then` is in `now`, with its type and, unless that is measured, its value."""
    assert type(now) is type(then), name
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{name}.{key} is gone"
            assert_holds(now[key], value, key, values and key not in MEASURED)
    elif isinstance(then, list):
        if name == "decisions":  # A later release may decide more. Each is known by its topic.
            now = [each for each in now if each["topic"] in {old["topic"] for old in then}]
        assert len(now) == len(then), name
        for ours, theirs in zip(now, then, strict=True):
            assert_holds(ours, theirs, name, values)
    elif values and isinstance(then, float) and name[-4:] in SLACK:
        gain = now - then
        assert -SLACK[name[-4:]] <= gain <= (0.01 if name.startswith("damaged") else 10), name
    elif values:
        assert now == pytest.approx(then), name


@pytest.mark.parametrize(("name", "options"), offered("surface", "commands"))
def test_a_command_keeps_its_options(name, options):
    now = surface.commands()[name]
    for word, then in options.items():
        assert word in now
        assert set(now[word]["choices"]) >= set(then["choices"]), word
        assert now[word]["flag"] == then["flag"] and now[word]["repeatable"] >= then["repeatable"], word
        assert now[word]["takes"] in (then["takes"], "text"), word
    required = {word for word, facts in options.items() if facts["required"]}
    assert {word for word, facts in now.items() if facts["required"]} <= required


@pytest.mark.parametrize(("name", "then"), offered("surface", "library"))
def test_a_public_name_keeps_its_arguments_or_attributes(name, then):
    now = surface.library()[name]
    for ordered in {"positional", "fields"} & set(then):
        assert now[ordered][: len(then[ordered])] == then[ordered]
    for unordered in {"bases", "attributes"} & set(then):
        assert set(now[unordered]) >= set(then[unordered])
    if "defaults" in then:
        assert now["defaults"].items() >= then["defaults"].items()
        assert None not in (now["defaults"][new] for new in set(now["defaults"]) - set(then["defaults"]))


@pytest.mark.parametrize(
    "kinds", ["auto", "none", "impulses", "dust", "dropouts", "stuck", "scratches", "dust,stuck"]
)
def test_the_kinds_of_damage_keep_their_names(kinds, call):
    planned = json.loads(call("restore", "coffee.mp4", "--detect", kinds, "--dry-run", "--json").out)[
        "detect"
    ]
    expected = {"auto": "impulses,dust,dropouts,stuck,scratches", "none": ""}.get(kinds, kinds)
    assert ",".join(planned) == expected


def test_exit_statuses_keep_their_meanings(call):
    call("score", "coffee.mp4", "coffee.mp4", "--frames", ":1", status=0)
    call("restore", "absent.mp4", status=1)
    call("restore", "coffee.mp4", "--missing", 2, status=2)
    call("score", "coffee.mp4", "coffee.mp4", "--frames", ":1", "--min-psnr", 101, status=3)
    assert status.INTERRUPTED == 130  # tests/engines sends the signals


@pytest.mark.parametrize(("line", "then"), offered("printed"))
def test_printed_json_keeps_its_fields(line, then, call):
    assert_holds(json.loads(call(*line.split(), "--json").out), then)


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_report_is_replaced_by_one_that_holds_all_its_fields(release, call, tmp_path):
    for suffix in ("json", "csv"):
        shutil.copy(HERE / f"{release}-report.{suffix}", tmp_path / f"coffee.restored.{suffix}")
    call(*JOB.split(), "--report", "json", "--report", "csv")
    now = json.loads((tmp_path / "coffee.restored.json").read_text())
    assert now["version"] == quatinpaint.__version__
    assert_holds(now, json.loads((HERE / f"{release}-report.json").read_text()))
    ours, theirs = (
        next(csv.reader(path.read_text().splitlines()))
        for path in (tmp_path / "coffee.restored.csv", HERE / f"{release}-report.csv")
    )
    assert ours[: len(theirs)] == theirs
