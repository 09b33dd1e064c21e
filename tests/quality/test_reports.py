import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from urllib.parse import unquote

import cv2
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import damaged, ffmpeg, read_video, write_video
from quatinpaint.quality.plots import figure
from tests.support import QUICK, pan, raw

HOSTILE = "=1+1;<img src=x onerror=document.title='hacked'>&\"é.mkv"


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def test_the_json_report_holds_true_scores(clip):
    report = quatinpaint.restore_file(clip, missing=0.5, crf=25, **QUICK)
    stored = json.loads(clip.with_name("clip.restored.json").read_text(), parse_constant=refuse)
    summary = stored["summary"]
    assert stored == json.loads(json.dumps(report.as_dict()))
    assert (stored["format_version"], stored["settings"]["missing"], summary["repaired_share"]) == (
        1,
        0.5,
        0.5,
    )
    assert [row["index"] for row in stored["frames"]] == list(range(8))
    assert summary["damaged_psnr"] < 12 < summary["encoded_psnr"] < 40 < summary["psnr"]
    assert summary["encoded_psnr"] == pytest.approx(
        quatinpaint.psnr(read_video(report.output), pan()), abs=0.1
    )


def test_a_lossless_file_scores_what_the_report_says_even_with_noise(clip):
    report = quatinpaint.restore_file(clip, missing=0.1, noise=0.1, lossless=True, **QUICK)
    assert report.summary["psnr"] == pytest.approx(quatinpaint.psnr(read_video(report.output), pan()))


def test_without_a_reference_no_score_is_invented(clip):
    summary = quatinpaint.restore_file(clip, region="8,8,8,4", **QUICK).summary
    assert summary.pop("frames") == 8 and summary.pop("repaired_share") == pytest.approx(32 / (64 * 80))
    assert set(summary.values()) == {None}


def test_a_name_stays_text_in_a_spreadsheet(clip, monkeypatch):
    monkeypatch.chdir(clip.parent)
    clip.rename(HOSTILE)
    quatinpaint.restore_file(HOSTILE, missing=0.2, report="r.csv", **QUICK)
    with open("r.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["input"] for row in rows] == ["'" + HOSTILE] * 8
    assert float(rows[0]["psnr"]) > 40


def test_the_page_does_not_grow_with_the_video(tmp_path):
    sizes = []
    for frames in (10, 300):
        video = write_video(tmp_path / f"{frames}.mkv", pan(frames, 32, 32, speed=0.1))
        quatinpaint.restore_file(video, region="4,4,4,4", report="html", **QUICK)
        page = (tmp_path / f"{frames}.restored.html").read_text()
        sizes.append(len(re.sub(r"<svg.*</svg>", "", page)))
    assert sizes[1] < 1.2 * sizes[0]


def test_a_thinned_plot_keeps_a_single_dip():
    values = [40.0] * 100_000
    values[54_321] = 10
    svg = figure([("PSNR", "time", {"restored": (range(len(values)), values)})])
    heights = {point.split(",")[1] for point in re.search(r'points="(.*?)"', svg)[1].split()}
    assert len(heights) == 2 and len(svg) < 20_000


PROBE = """<script>addEventListener("load", () => {
  const slider = document.querySelector("input[type=range]");
  slider.value = 20; slider.dispatchEvent(new Event("input"));
  document.querySelector("input[type=checkbox]").click();
  const style = name => getComputedStyle(document.querySelector(name));
  document.body.dataset.seen = encodeURIComponent(JSON.stringify({
    title: document.title, heading: document.querySelector("h1").textContent,
    broken: [...document.images].filter(image => !image.naturalWidth).length,
    images: document.images.length,
    plots: document.querySelectorAll("polyline").length,
    fetched: performance.getEntriesByType("resource").length,
    clip: style(".before").clipPath, mask: style(".mask").display}));
})</script>"""


needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")


def seen_in_browser(page, probe, tmp_path):
    shot = tmp_path / "shot.png"
    page.write_text(page.read_text() + probe)
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update"
    )
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [
        "--disable-sync",
        "--window-size=900,2000",
        f"--screenshot={shot}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(unquote(re.search(r'data-seen="(.*?)"', dom)[1]))
    assert cv2.imread(str(shot)).std() > 20
    return seen


@needs_browser
def test_the_page_works_in_a_browser(clip, tmp_path):
    page = tmp_path / "report.html"
    quatinpaint.restore_file(clip.rename(clip.with_name(HOSTILE)), missing=0.5, report=page, **QUICK)
    seen = seen_in_browser(page, PROBE, tmp_path)
    assert seen["heading"] == HOSTILE and seen["title"].startswith(HOSTILE)
    assert (seen["broken"], seen["images"], seen["plots"], seen["fetched"]) == (0, 16, 7, 0)
    assert "80%" in seen["clip"] and seen["mask"] == "block"


TICKING = """<script>addEventListener("load", () => {
  const boxes = document.querySelectorAll("[name=keep]");
  for (const n of [0, 1, 2, 1]) boxes[n].click();
  document.body.dataset.seen = encodeURIComponent(JSON.stringify({
    options: document.getElementById("protect").value,
    broken: [...document.images].filter(image => !image.naturalWidth).length,
    views: Math.max(...[...document.querySelectorAll(".strip")]
      .map(strip => strip.querySelectorAll("img").length))}));
})</script>"""


@needs_browser
def test_ticking_repairs_gives_a_command_that_undoes_just_those(call, tmp_path):
    flat = write_video(tmp_path / "flat.mov", damaged(pan(8, 96, 128), dust=3)[0], "-c:v", "png")
    ffmpeg("-display_rotation", 90, "-i", flat, "-c", "copy", tmp_path / "film.mov")
    assert (
        "marks repaired: dust"
        in call("restore", "film.mov", "-o", "a.mkv", "--lossless", "--report", "html").out
    )
    seen = seen_in_browser(tmp_path / "a.html", TICKING, tmp_path)
    assert (seen["broken"], seen["views"], seen["options"].count("--protect ")) == (0, 4, 2)
    shutil.copy(tmp_path / "a.mkv", tmp_path / "first.mkv")
    program, *arguments = shlex.split(seen["options"])
    assert program == "quatinpaint"
    call(*arguments)
    film, repaired, spared = (
        np.frombuffer(raw(tmp_path / name, "-pix_fmt", "rgb24"), np.uint8).reshape(8, 128, 96, 3)
        for name in ("film.mov", "first.mkv", "a.mkv")
    )
    for place in re.findall(r"--protect (\S+)", seen["options"]):
        x, y, width, height, first, last = map(int, re.findall(r"\d+", place))
        box = np.s_[first : last + 1, y : y + height, x : x + width]
        assert (spared[box] == film[box]).all() and np.abs(repaired[box] - film[box].astype(int)).max() > 10
        repaired = repaired.copy()
        repaired[box] = film[box]
    assert (spared == repaired).all()
