"""The preview, as its user starts it: the server's answers and guards."""

import http.client
import json
import signal
from urllib.parse import urlsplit

import cv2
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from benchmarks.clips import damaged, read_video, write_video
from benchmarks.preview import previewing
from quatinpaint.cli.preview import preview
from quatinpaint.cli.restore import restore
from quatinpaint.preview.studio import Studio
from tests.support import names_in, pan

NAME = "<img src=x onerror=alert(1)> it's $HOME.mkv"
VIDEO = np.concatenate(
    [damaged(pan(9, 96, 128, photo), dust=8, dust_style="film")[0] for photo in ("chelsea", "coffee")]
)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    reel = write_video(tmp_path_factory.mktemp("preview") / NAME, VIDEO)
    with previewing(reel, "--lossless", "--workers", 1) as (process, address):
        yield process, address, reel.parent


def ask(address, path, body=None, **headers):
    url = urlsplit(address)
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=120)
    target = path if path.startswith("/") else url.path + path
    headers["Content-Type"] = "application/json"
    connection.request("POST" if body else "GET", target, body and json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.read()


def pixels(png):
    return cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR)[..., ::-1]


def test_it_takes_every_option_of_restore():
    own, theirs = ({p.name for p in command.params} for command in (preview, restore))
    assert theirs - own <= {"inputs", "as_json", "quiet", "dry_run", "h"}


def test_only_its_own_page_on_this_machine_is_answered(served):
    process, address, _ = served
    listening = [c.laddr.ip for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    assert_array_equal(pixels(ask(address, "original/11")[1]), VIDEO[11])
    assert [ask(address, path)[0] for path in ("/", "/facts", "/wrong/original/0")] == [403] * 3
    assert ask(address, "facts", Host="example.org")[0] == 403
    assert ask(address, "command", {"options": {}}, Origin="http://example.org")[0] == 403
    assert ask(address, "../page.js")[0] == 404


@pytest.mark.parametrize(
    "options",
    [{name: "a.png"} for name in ("mask", "settings", "reference", "crop", "sensitivity", "preset")]
    + [{"protect": ["a.png"]}, {"overlay": ["a.png"]}, {"film": "yes"}, {"color_strength": "7"}, []],
    ids=str,
)
def test_a_bad_value_or_a_file_name_gets_a_message(served, options):
    status, answer = ask(served[1], "command", {"options": options})
    assert status == 400 and "Traceback" not in json.loads(answer)["error"]


@pytest.mark.parametrize("suffix", [".ts", ".mpg"])
def test_the_original_is_the_frame_that_was_asked_for(suffix, tmp_path):
    source = write_video(tmp_path / f"a{suffix}", pan(110, 48, 64), "-c:v", "mpeg2video", "-g", 30, "-bf", 2)
    studio, frames = Studio(source, {}), read_video(source).astype(int)
    try:
        for t in (100, 5):
            assert np.abs(frames - pixels(studio.original(t, False))).mean(axis=(1, 2, 3)).argmin() == t
    finally:
        studio.close()


def test_ctrl_c_leaves_no_process_and_no_file(tmp_path, monkeypatch):
    reel = write_video(tmp_path / "long.mkv", np.tile(VIDEO, (20, 1, 1, 1)))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with previewing(reel, "--workers", 2) as (process, address):
        url = urlsplit(address)
        pending = http.client.HTTPConnection(url.hostname, url.port)
        pending.request(
            "POST", url.path + "repair", '{"options": {}, "frame": 0}', {"Content-Type": "application/json"}
        )
        while not json.loads(ask(address, "state")[1])["surveyed"]:
            assert ask(address, "original/3")[0] == 200  # while the survey runs
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    alive = [p for p in psutil.wait_procs(family, 5)[1] if p.status() != psutil.STATUS_ZOMBIE]
    assert family and not alive and names_in(tmp_path) == ["long.mkv"]
