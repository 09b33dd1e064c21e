"""Writing, reading and damaging clips without the package's own media code. Tests use these too."""

import itertools
import subprocess
import sys

import av
import imageio_ffmpeg
import numpy as np

from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.damage import damage_frame

COMMAND = [sys.executable, "-m", "quatinpaint"]


def ffmpeg(*arguments, stdin=b"", cwd=None):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, cwd=cwd)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return done.stdout


def write_video(path, video, *options, rate=25):
    """RGB frames or masks; exact FFV1 unless ffmpeg options say otherwise."""
    if video.ndim == 3:
        video = np.repeat((video * np.uint8(255))[..., None], 3, axis=3)
    layout, size = "rgb24" if video.dtype == np.uint8 else "rgb48le", f"{video.shape[2]}x{video.shape[1]}"
    source = ["-f", "rawvideo", "-pix_fmt", layout, "-s", size, "-r", rate, "-i", "-"]
    ffmpeg(*source, *(options or ("-c:v", "ffv1")), f"file:{path}", stdin=video.tobytes())
    return path


def read_video(path, layout="rgb24", limit=None):
    """Frames as stored, without rotation."""
    with av.open(f"file:{path}") as container:
        frames = itertools.islice(container.decode(video=0), limit)
        return np.stack([frame.to_ndarray(format=layout) for frame in frames])


def damaged(video, missing=0.0, noise=0.0, **amounts):
    """The damaged video, its missing pixels, and all its touched pixels."""
    simulation = Simulation(missing=missing, noise=noise, **amounts)
    frames = (damage_frame(frame, t, simulation) for t, frame in enumerate(video))
    return tuple(map(np.stack, zip(*frames, strict=True)))


def decibels(a, b, where=...):
    """PSNR of all the chosen pixels together."""
    return float(10 * np.log10(255**2 / max(np.mean((a.astype(float) - b)[where] ** 2), 1e-10)))


def filtered(video, graph, layout="gbrp", cwd=None):
    """Through an ffmpeg filter. `tmedian` drops frames at the ends, so those are mirrored first."""
    reach = int(graph[-1]) if graph.startswith("tmedian") else 0
    padded = np.pad(video, [(reach, reach), (0, 0), (0, 0), (0, 0)], "reflect")
    raw = "-f", "rawvideo", "-pix_fmt", "rgb24"
    source = *raw, "-s", f"{video.shape[2]}x{video.shape[1]}", "-i", "-"
    options = "-vf", f"format={layout},{graph}", "-fps_mode", "passthrough"
    data = ffmpeg(*source, *options, *raw, "-", stdin=padded.tobytes(), cwd=cwd)
    return np.frombuffer(data, np.uint8).reshape(-1, *video.shape[1:])
