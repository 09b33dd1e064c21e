"""Running the ffmpeg program that imageio-ffmpeg ships."""

import ctypes
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import imageio_ffmpeg

from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.media.container import file_url
from quatinpaint.media.source import PIPE, Source

_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def _die_with_parent() -> None:
    """Have Linux kill the calling process when its parent ends."""
    assert _PRCTL is not None
    _PRCTL(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def run_ffmpeg(
    arguments: list[str], level: str = "error", folder: Path | None = None, may_last: bool = False
) -> subprocess.CompletedProcess[str]:
    """Run ffmpeg in `folder` at the log level `level`, and return its exit status and output.

    With `may_last`, it is killed on Linux if this process ends. That takes a slow fork, so short runs
    go without. Raises only if ffmpeg cannot be started.
    """
    program = "ffmpeg"
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
        executable = os.path.abspath(program) if os.sep in program else program
        return subprocess.run(
            [executable, "-nostdin", "-hide_banner", "-y", "-v", level, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            cwd=folder,
            preexec_fn=_die_with_parent if _PRCTL and may_last else None,
            restore_signals=False,  # A write past a file size limit then fails with its cause.
            check=False,
        )
    except subprocess.SubprocessError:  # A signal to the whole group reached the child before ffmpeg started.
        raise QuatinpaintError(f"{program} was stopped as it started: run the same command again") from None
    except (OSError, RuntimeError) as error:
        advice = (
            "correct or unset IMAGEIO_FFMPEG_EXE"
            if os.environ.get("IMAGEIO_FFMPEG_EXE")
            else "reinstall imageio-ffmpeg"
        )
        raise QuatinpaintError(
            f"cannot run {program} ({getattr(error, 'strerror', 'not found')}): {advice}"
        ) from None


def run_or_fail(arguments: list[str], name: object, folder: Path, may_last: bool) -> None:
    """Run ffmpeg to write the output `name`, and raise a QuatinpaintError with the cause if it fails."""
    done = run_ffmpeg(arguments, folder=folder, may_last=may_last)
    if not done.returncode:
        return
    # Drop the prefixes such as "[mp4 @ 0x55d0] ".
    lines = [re.sub(r"^(\[.*?\] )+", "", line) for line in done.stderr.splitlines()]
    disk_errors = [line for line in lines if re.search("space|quota|too large", line)]
    errors = disk_errors or lines
    cause = errors[0] if errors else f"ffmpeg ended with {done.returncode}"
    raise QuatinpaintError(f"cannot write {name}: {cause}")


def input_arguments(source: Source) -> list[str]:
    """Return the ffmpeg arguments that open the source, with only local files allowed."""
    return ["-protocol_whitelist", "file", "-i", file_url(source.path)]


def with_container_facts(source: Source) -> Source:
    """Return the source with its chroma siting and clean aperture filled in.

    PyAV exposes neither, so they are read from the ffmpeg program's listing of the streams.
    """
    is_subsampled = source.pixels.cell != (1, 1)
    can_crop = source.container.startswith(("mov", "matroska"))
    if source.path == PIPE or source.files or source.is_still or not (is_subsampled or can_crop):
        return source
    listing = run_ffmpeg(input_arguments(source), "verbose").stderr
    entry = re.search(rf"Stream #0:{source.track}\b[^\n]*: Video: .*?(?=Stream #|\Z)", listing, re.DOTALL)
    if not entry:
        return source
    siting = re.search(r"^.*?\b(left|center|topleft|top|bottomleft|bottom)\)", entry[0])
    if is_subsampled and siting:
        source = replace(source, siting=siting[1])
    aperture = re.search(r"Frame Cropping: ([\d/]+)", entry[0])
    if can_crop and aperture:
        source = replace(source, aperture=tuple(map(int, aperture[1].split("/"))))
    return source
