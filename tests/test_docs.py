"""Every example in the manual runs, in a shortened copy of the samples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
import pytest

from benchmarks.clips import ffmpeg
from benchmarks.harness import pinned_to
from tests.support import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    f"{page.name}-{number}": example
    for page in PAGES
    for number, example in enumerate(re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S))
}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = shutil.copytree(SAMPLES, tmp_path_factory.mktemp("short") / "samples")
    for video in SAMPLES.glob("*.mp4"):
        ffmpeg("-i", video, "-t", 1 / 3, "-crf", 12, "-c:a", "copy", folder / video.name)
    return folder


@pytest.mark.parametrize(("language", "code"), EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_runs(language, code, samples, call, tmp_path, monkeypatch):
    folder = shutil.copytree(samples, tmp_path / "sample_videos")
    monkeypatch.chdir(tmp_path if "sample_videos" in code else folder)
    # Starting a process, or workers, would take longer than these jobs.
    if language == "sh" and re.fullmatch(r"(#.*\n|\n|quatinpaint [\w ./%@:,-]+\n)+", code):
        for words in filter(None, (shlex.split(line, comments=True) for line in code.splitlines())):
            call(*words[1:])
        return
    (tmp_path / "ffmpeg").symlink_to(imageio_ffmpeg.get_ffmpeg_exe())
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-euo", "pipefail", "-c"]
    core = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    pin = pinned_to(core) if hasattr(os, "sched_setaffinity") else None
    done = subprocess.run(
        [*command, code], env=os.environ | {"PATH": path}, capture_output=True, text=True, preexec_fn=pin
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in file.read_text().lower().replace(",", "")
