"""Made-up footage, and ways to write and read it that do not go through the package."""

import functools
import os
import re
import subprocess
from pathlib import Path

import av
import cv2
import imageio_ffmpeg
import numpy as np
import pytest
from skimage import data

from benchmarks.clips import COMMAND, ffmpeg

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_videos"
DATA = Path(os.environ.get("QUATINPAINT_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no real footage: set QUATINPAINT_DATA to its folder"
)
QUICK = {"preset": "fast", "workers": 1}
UNTOUCHED = {"detect": "none", "workers": 1}


@functools.cache
def pan(frames=8, height=64, width=80, photo="chelsea", speed=0.7):
    """A camera move over a photograph, by fractions of a pixel. Read-only."""
    picture = getattr(data, photo)()
    moves = (np.array([[1, 0, -60 - speed * t], [0, 1, -40 - speed * t / 2]]) for t in range(frames))
    options = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    video = np.stack([cv2.warpAffine(picture, move, (width, height), **options) for move in moves])
    video.flags.writeable = False
    return video


def raw(path, *options):
    """Every frame's samples in the file's own format, as ffmpeg decodes and turns them."""
    return ffmpeg(
        "-i", f"file:{path}", "-map", "0:v:0", "-fps_mode", "passthrough", *options, "-f", "rawvideo", "-"
    )


def times(path, kind="video"):
    with av.open(f"file:{path}") as container:
        return np.array([frame.time for frame in container.decode(**{kind: 0})])


def listing(path):
    """What the ffmpeg program says a file holds."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-i", f"file:{path}"]
    return subprocess.run(command, capture_output=True, text=True).stderr


def picture_facts(path):
    with av.open(f"file:{path}") as container:
        stream = container.streams.video[0]
        frame = next(container.decode(stream))
        return {
            "size": (frame.width, frame.height),
            "format": frame.format.name.replace("yuvj", "yuv"),
            "full_range": frame.color_range == 2,
            "tags": (frame.colorspace, frame.color_primaries, frame.color_trc),
            "aspect": stream.sample_aspect_ratio or 1,
            "interlaced": frame.interlaced_frame,
            "rotation": re.findall(r"rotation of (\S+)", listing(path)),
        }


def run(*arguments, status=0, **options):
    options = {"capture_output": True, "text": True, "timeout": 200, **options}
    done = subprocess.run([*COMMAND, *map(str, arguments)], **options)
    assert done.returncode == status, done.stderr
    return done


def names_in(folder):
    return sorted(entry.name for entry in folder.iterdir())
