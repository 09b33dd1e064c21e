"""Running the ffmpeg program that imageio-ffmpeg ships."""

import ctypes
import re
import signal
import subprocess
import sys

import imageio_ffmpeg

from quatinpaint.errors import QuatinpaintError
from quatinpaint.media.container import file_url
from quatinpaint.media.source import PIPE, Source

_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def _die_with_parent() -> None:
    assert _PRCTL is not None
    _PRCTL(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def run_ffmpeg(arguments: list[str], level: str = "error") -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-hide_banner", "-y", "-v", level, *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        preexec_fn=_die_with_parent if _PRCTL else None,
        restore_signals=False,  # A write past a file size limit then fails with its cause.
        check=False,
    )


def run_or_fail(arguments: list[str], name: object) -> None:
    done = run_ffmpeg(arguments)
    if done.returncode:
        lines = [re.sub(r"^(\[.*?\] )+", "", line) for line in done.stderr.splitlines()]
        errors = [line for line in lines if re.search("space|quota|too large", line)] or lines
        raise QuatinpaintError(
            f"cannot write {name}: {errors[0] if errors else f'ffmpeg ended with {done.returncode}'}"
        )


def input_arguments(source: Source) -> list[str]:
    return ["-protocol_whitelist", "file", "-i", file_url(source.path)]


def chroma_siting(source: Source) -> str | None:
    """Where chroma samples lie, if the file says. PyAV does not expose this tag."""
    if source.pixels.cell == (1, 1) or source.path == PIPE or source.files or source.is_still:
        return None
    listing = run_ffmpeg(input_arguments(source), "verbose").stderr
    found = re.search(
        rf"Stream #0:{source.track}\b.*?: Video: .*?\b(left|center|topleft|top|bottomleft|bottom)\)", listing
    )
    return found[1] if found else None
