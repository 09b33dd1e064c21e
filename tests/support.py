"""Made-up footage, and ways to write and read it that do not go through the package."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

import av
import cv2
import imageio_ffmpeg
import numpy as np
import pytest
from skimage import data

from quatinpaint.damage.kinds import Simulation
from quatinpaint.damage.simulate import damage_frame

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_videos"
DATA = Path(os.environ.get("QUATINPAINT_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no real footage: set QUATINPAINT_DATA to its folder"
)
COMMAND = [sys.executable, "-m", "quatinpaint"]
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


def damaged(video, **amounts):
    """The damaged video, its missing pixels, and all its touched pixels."""
    results = [damage_frame(frame, t, Simulation(**amounts)) for t, frame in enumerate(video)]
    return tuple(map(np.stack, zip(*results, strict=True)))


def decibels(a, b, where=...):
    error = np.mean((a.astype(float) - b)[where] ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-10))


def ffmpeg(*arguments, stdin=None):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *map(str, arguments)]
    done = subprocess.run(command, input=stdin or b"", capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def write_video(path, video, *options, rate=25):
    """RGB frames or masks; exact FFV1 unless ffmpeg options say otherwise."""
    if video.ndim == 3:
        video = np.repeat((video * np.uint8(255))[..., None], 3, axis=3)
    layout = "rgb24" if video.dtype == np.uint8 else "rgb48le"
    source = [
        "-f",
        "rawvideo",
        "-pix_fmt",
        layout,
        "-s",
        f"{video.shape[2]}x{video.shape[1]}",
        "-r",
        rate,
        "-i",
        "-",
    ]
    ffmpeg(*source, *(options or ("-c:v", "ffv1")), f"file:{path}", stdin=video.tobytes())
    return path


def raw(path, *options):
    """Every frame's samples in the file's own format, as ffmpeg decodes and turns them."""
    return ffmpeg(
        "-i", f"file:{path}", "-map", "0:v:0", "-fps_mode", "passthrough", *options, "-f", "rawvideo", "-"
    )


def read_video(path, layout="rgb24"):
    """Frames as stored, without rotation."""
    with av.open(f"file:{path}") as container:
        return np.stack([frame.to_ndarray(format=layout) for frame in container.decode(video=0)])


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
