"""Run the main jobs as a user would, with spaces and accents in every name. `make windows` uses Wine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import av

COMMAND = [sys.executable, "-m", "quatinpaint"]
SAMPLES = Path(__file__).parents[2] / "sample_videos"
_PIPED = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}


def start(*arguments):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, errors="replace", **_PIPED)


def run(*arguments):
    process = start(*arguments)
    said = process.communicate()[0]
    assert process.returncode == 0 and "Traceback" not in said, said
    return said


def frames_of(path):
    with av.open(str(path)) as file:
        return [frame.to_ndarray(format="rgb24").tobytes() for frame in file.decode(video=0)]


def sample(name, folder):
    return Path(shutil.copy(SAMPLES / f"{name}.mp4", folder / f"{name} d'été à Łódź.mp4"))


def main_command(folder):
    clip = sample("coffee", folder)
    run("restore", clip, "--missing", 0.5, "--method", "lrl", "--min-psnr", 38)
    assert len(frames_of(clip.with_suffix(".restored.mp4"))) == len(frames_of(clip))


def film(folder):
    clip = sample("home_movie", folder)
    run("restore", clip, "--film", "--workers", 2, "--report", "html")
    assert len(frames_of(clip.with_suffix(".restored.mp4"))) == len(frames_of(clip))
    assert "Łódź" in clip.with_suffix(".restored.html").read_text("utf-8")


def tape(folder):
    clip, copy = sample("old_tape", folder), folder / "für Oma.mp4"
    run("restore", clip, "--tape", "--workers", 2, "--access-copy", copy)
    assert len(frames_of(copy)) == 2 * len(frames_of(clip))


def resuming(folder):
    clip, whole, stopped = (folder / f"{name} é.mkv" for name in ("long", "whole", "stopped"))
    with av.open(str(SAMPLES / "coffee.mp4")) as short, av.open(str(clip), "w") as file:
        pictures = [frame.to_ndarray(format="rgb24", width=96, height=64) for frame in short.decode(video=0)]
        stream = file.add_stream("ffv1", rate=25, width=96, height=64)
        for picture in pictures * (600 // len(pictures)):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        file.mux(stream.encode())
    job = "restore", clip, "--missing", 0.5, "--preset", "fast", "--workers", 2, "-o"
    process = start(*job, stopped)
    while not list(folder.glob(".*.partial/part-*.json")):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.02)
    process.kill()
    process.communicate()  # Its workers hold the pipe, so this waits for them to end too.
    assert "resuming" in run(*job, stopped)
    run(*job, whole)
    assert frames_of(stopped) == frames_of(whole)


def preview(folder):
    process = start("preview", sample("dusty_cat", folder), "--no-browser")
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    try:
        address = next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
        assert b"<html" in fetch(address).read()
        assert fetch(f"{address}original/3").read().startswith(b"\x89PNG")
        asked = json.dumps({"options": {}, "frame": 3, "tab": "trial"}).encode()
        request = urllib.request.Request(f"{address}repair", asked, {"Content-Type": "application/json"})
        answer = json.load(fetch(request))
        assert answer and "error" not in answer, answer
    finally:
        process.kill()
        process.communicate()


if __name__ == "__main__":
    trials = {trial.__name__: trial for trial in (main_command, film, tape, resuming, preview)}
    for name in sys.argv[1:] or trials:
        with tempfile.TemporaryDirectory(prefix="Mes vidéos ") as room:
            trials[name](Path(room))
        print(f"{name}: passed on {os.name}", flush=True)
