"""Telling a folder of videos or unrelated pictures from the frames of a film."""

import os
import re
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.errors import InputError
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.sequence import images_in, numbered_sets

_PAIRS = 5
_VIDEO_SUFFIXES = [
    ".3gp", ".asf", ".avi", ".dif", ".dv", ".flv", ".gif", ".m2t", ".m2ts", ".m2v", ".m4v", ".mkv", ".mod",
    ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf", ".nut", ".ogv", ".pva", ".tod", ".ts", ".vob", ".vro",
    ".webm", ".wmv", ".y4m",
]  # fmt: skip
_OURS = re.compile(r"\.(restored|access|mask)(-\d+)?$")


def _glimpse(file: Path) -> tuple[tuple[int, int], Array]:
    source = probe(file)
    small = cv2.resize(
        to_bytes(next(Reader(source).pictures()).rgb()), (16, 12), interpolation=cv2.INTER_AREA
    )
    return source.shown_size, small - small.mean(axis=(0, 1))


def _follows(first: Path, second: Path) -> bool:
    try:
        (size, a), (other_size, b) = _glimpse(first), _glimpse(second)
    except (InputError, StopIteration):  # Reading reports it.
        return True
    # Two blank frames of a leader are alike too.
    return size == other_size and bool(np.mean((a - b) ** 2) < 0.5 * np.mean(a**2 + b**2) + 50)


def unrelated_pictures(folder: Path) -> list[Path]:
    """The folder's images if they are no sequence, and otherwise nothing. A camera numbers its photos too."""
    images = images_in(folder) if folder.is_dir() else []
    if len(images) < 2:
        return []
    sets = numbered_sets(images)
    frames = sets[0] if sets else images
    if sets and 2 * sum(map(len, sets)) < len(images):
        return images
    starts = range(0, len(frames) - 1, (len(frames) - 2) // _PAIRS + 1)
    followed = sum(_follows(frames[n], frames[n + 1]) for n in starts)
    return [] if sets and 3 * followed >= len(starts) else images


def subfolders_with_videos(folder: Path) -> list[Path]:
    """The folders at any depth below this one that hold videos. Hidden folders and links are passed over."""
    found = []
    for parent, names, _ in os.walk(folder):
        names[:] = sorted(name for name in names if not name.startswith("."))
        if Path(parent) != folder and videos_in(Path(parent)):
            found.append(Path(parent))
    return found


def videos_in(folder: Path) -> list[Path]:
    """A folder's videos, without our own outputs. Nothing, if it is mainly a folder of images."""
    if not folder.is_dir():
        return []
    files = (f for f in sorted(folder.iterdir()) if f.is_file() and not f.name.startswith("."))
    videos = [f for f in files if f.suffix.lower() in _VIDEO_SUFFIXES and not _OURS.search(f.stem)]
    return videos if len(images_in(folder)) <= 2 * len(videos) else []
