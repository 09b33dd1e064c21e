"""Telling a folder of videos or unrelated pictures from the frames of a film."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.errors import InputError
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.sequence import images_in, numbered_sets

_PAIRS = 5  # of neighbouring images that are compared, at most
_THUMBNAIL_SIZE = (16, 12)  # width and height
_BLANK_SLACK = 50  # squared 8-bit levels, so that two blank frames of a leader are alike too
_VIDEO_SUFFIXES = [
    ".3gp", ".asf", ".avi", ".dif", ".dv", ".flv", ".gif", ".m2t", ".m2ts", ".m2v", ".m4v", ".mkv", ".mod",
    ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf", ".nut", ".ogv", ".pva", ".tod", ".ts", ".vob", ".vro",
    ".webm", ".wmv", ".y4m",
]  # fmt: skip
_OWN_OUTPUT = re.compile(r"\.(restored|access|mask)(-\d+)?$")


class _Thumbnail(NamedTuple):
    """A tiny copy of an image, by which to compare it with another."""

    full_size: tuple[int, int]  # the image's own width and height
    pixels: Array  # RGB in 8-bit levels, less each channel's mean


def _thumbnail(file: Path) -> _Thumbnail:
    """Read an image and return its thumbnail."""
    source = probe(file)
    rgb = to_bytes(next(Reader(source).pictures()).rgb())
    small = cv2.resize(rgb, _THUMBNAIL_SIZE, interpolation=cv2.INTER_AREA)
    return _Thumbnail(source.shown_size, small - small.mean(axis=(0, 1)))


def _look_consecutive(first: Path, second: Path) -> bool:
    """Return whether two images are alike enough to be neighbouring frames. An unreadable one passes."""
    try:
        a = _thumbnail(first)
        b = _thumbnail(second)
    except (InputError, StopIteration):  # Reading reports it.
        return True
    if a.full_size != b.full_size:
        return False
    difference = np.mean((a.pixels - b.pixels) ** 2)
    difference_if_unrelated = np.mean(a.pixels**2 + b.pixels**2)
    return bool(difference < 0.5 * difference_if_unrelated + _BLANK_SLACK)


def unrelated_pictures(folder: Path) -> list[Path]:
    """Return a folder's images if they are separate photographs, and nothing if they are a film's frames.

    A camera numbers its photographs too. So a film needs at least half of the images to be numbered,
    and a third of the sampled pairs of neighbours to look alike.
    """
    images = images_in(folder) if folder.is_dir() else []
    if len(images) < 2:
        return []
    sets = numbered_sets(images)
    frames = sets[0] if sets else images
    if sets and 2 * sum(map(len, sets)) < len(images):
        return images
    step = (len(frames) - 2) // _PAIRS + 1
    starts = range(0, len(frames) - 1, step)
    alike = sum(_look_consecutive(frames[n], frames[n + 1]) for n in starts)
    return [] if sets and 3 * alike >= len(starts) else images


def subfolders_with_videos(folder: Path) -> list[Path]:
    """Return the folders at any depth below this one that hold videos, but no hidden ones or links."""
    found = []
    for parent, names, _ in os.walk(folder):
        names[:] = sorted(name for name in names if not name.startswith("."))
        if Path(parent) != folder and videos_in(Path(parent)):
            found.append(Path(parent))
    return found


def videos_in(folder: Path) -> list[Path]:
    """Return a folder's videos, without this package's own outputs.

    A folder with more than twice as many images as videos is one of images, and gives nothing.
    """
    if not folder.is_dir():
        return []
    files = (f for f in sorted(folder.iterdir()) if f.is_file() and not f.name.startswith("."))
    videos = [f for f in files if f.suffix.lower() in _VIDEO_SUFFIXES and not _OWN_OUTPUT.search(f.stem)]
    return videos if len(images_in(folder)) <= 2 * len(videos) else []
