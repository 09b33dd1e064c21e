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
    assert _PRCTL is not None
    _PRCTL(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def run_ffmpeg(
    arguments: list[str], level: str = "error", folder: Path | None = None, may_last: bool = False
) -> subprocess.CompletedProcess[str]:
    """Only a run that may last is tied to this process's life, because that takes a slow fork."""
    program = "ffmpeg"
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
        return subprocess.run(
            [
                os.path.abspath(program) if os.sep in program else program,
                "-nostdin",
                "-hide_banner",
                "-y",
                "-v",
                level,
                *arguments,
            ],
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


def run_or_fail(arguments: list[str], name: object, folder: Path | None = None) -> None:
    done = run_ffmpeg(arguments, folder=folder, may_last=True)
    if done.returncode:
        lines = [re.sub(r"^(\[.*?\] )+", "", line) for line in done.stderr.splitlines()]
        errors = [line for line in lines if re.search("space|quota|too large", line)] or lines
        raise QuatinpaintError(
            f"cannot write {name}: {errors[0] if errors else f'ffmpeg ended with {done.returncode}'}"
        )


def input_arguments(source: Source) -> list[str]:
    return ["-protocol_whitelist", "file", "-i", file_url(source.path)]


def with_container_facts(source: Source) -> Source:
    """With its chroma siting and clean aperture, from what the program says: PyAV exposes neither."""
    subsampled, can_crop = source.pixels.cell != (1, 1), source.container.startswith(("mov", "matroska"))
    if source.path == PIPE or source.files or source.is_still or not (subsampled or can_crop):
        return source
    listing = run_ffmpeg(input_arguments(source), "verbose").stderr
    own = re.search(rf"Stream #0:{source.track}\b[^\n]*: Video: .*?(?=Stream #|\Z)", listing, re.DOTALL)
    siting = own and subsampled and re.search(r"^.*?\b(left|center|topleft|top|bottomleft|bottom)\)", own[0])
    aperture = own and can_crop and re.search(r"Frame Cropping: ([\d/]+)", own[0])
    source = replace(source, aperture=tuple(map(int, aperture[1].split("/")))) if aperture else source
    return replace(source, siting=siting[1]) if siting else source
