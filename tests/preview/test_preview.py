"""The preview, as its user starts it: the server's guards, and the page in a real browser."""

import base64
import http.client
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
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
from quatinpaint.preview.controls import quoted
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
    assert theirs - own <= {"inputs", "as_json", "quiet", "dry_run"}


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
    [{name: "a.png"} for name in ("mask", "output", "reference", "crop", "sensitivity", "preset")]
    + [{"protect": ["a.png"]}, {"overlay": ["a.png"]}, {"film": "yes"}, {"color_strength": "7"}, []],
    ids=str,
)
def test_a_bad_value_or_a_file_name_gets_a_message(served, options):
    status, answer = ask(served[1], "command", {"options": options})
    assert status == 400 and "Traceback" not in json.loads(answer)["error"]


def test_a_word_survives_the_shell():
    word = "a 'b' \"c\" $d `e` \\f;*"
    assert subprocess.check_output(["sh", "-c", f"printf %s {quoted(word, 'sh')}"], text=True) == word


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_copied_command_writes_the_previewed_frame(served):
    from playwright.sync_api import expect, sync_playwright

    _, address, folder = served
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, faults = browser.new_page(permissions=["clipboard-read", "clipboard-write"]), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on(
            "request", lambda request: request.url.startswith((address, "data:")) or faults.append(request)
        )
        page.goto(address)
        expect(page.locator("#shots button")).to_have_count(2, timeout=120_000)
        expect(page.locator("h1")).to_have_text(NAME)
        page.locator("#frame").fill("11")
        page.locator("#view").press("ArrowRight")
        page.click("[data-pen=region]")
        stage = page.locator("#stage").bounding_box()
        for x, y, button in ((32, 24, page.mouse.down), (44, 36, page.mouse.up)):
            page.mouse.move(stage["x"] + stage["width"] * x / 128, stage["y"] + stage["height"] * y / 96)
            button()
        expect(page.locator("#command")).to_contain_text("--region 32,24,12,12")
        expect(page.locator("#repaired")).to_be_visible(timeout=120_000)
        shown = pixels(base64.b64decode(page.locator("#after").get_attribute("src").split(",")[1]))
        page.click("#copy")
        command = page.evaluate("navigator.clipboard.readText()")
        page.click("summary")
        page.fill("#option-sensitivity", "lots")
        page.press("#option-sensitivity", "Enter")
        expect(page.locator("#message")).to_contain_text("--sensitivity")
        browser.close()
    assert not faults and names_in(folder) == [NAME]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", "-c", command], check=True, env=os.environ | {"PATH": path})
    assert_array_equal(read_video(next(folder.glob("*.restored.mkv")))[12], shown)
    assert (shown != VIDEO[12])[24:36, 32:44].any() and (shown != VIDEO[12])[50:].any()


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
