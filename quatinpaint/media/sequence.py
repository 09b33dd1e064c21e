"""Image sequences: a folder, or a name with a pattern such as %06d."""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from quatinpaint.core.errors import InputError

IMAGE_SUFFIXES = {".png", ".tif", ".tiff", ".dpx", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".exr"}
_PATTERN = re.compile(r"%(\d*)d(?!.*%\d*d)")  # the last %d or %06d in a name
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_MOST_LISTED = 3  # file names in a message


def is_pattern(path: Path) -> bool:
    """Return whether the path is a pattern for images, such as %06d.png, and no existing file."""
    return (
        path.suffix.lower() in IMAGE_SUFFIXES
        and bool(_PATTERN.search(path.name))
        and not os.path.exists(path)
    )


def numbered(pattern: str, number: int) -> str:
    """Return the file name that a pattern such as %06d.png gives for a frame number."""
    return _PATTERN.sub(lambda found: str(number).zfill(int(found[1] or 0)), pattern)


def number_of(file: Path) -> int | None:
    """Return the last number in a file's name, or None if it has none."""
    found = _LAST_NUMBER.search(file.stem)
    return int(found[0]) if found else None


def _natural_order(file: Path) -> list[int | str]:
    """Return a sort key that compares the numbers in file names by value, so 2 comes before 10."""
    parts = re.split(r"(\d+)", file.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def matching(pattern: Path) -> list[Path]:
    """Return the existing files that a pattern names, in the order of their numbers."""
    before, _, after = _PATTERN.split(pattern.name)
    name = re.compile(rf"{re.escape(before)}\d+{re.escape(after)}")
    files = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    return sorted((file for file in files if name.fullmatch(file.name)), key=_natural_order)


def images_in(folder: Path) -> list[Path]:
    """Return a folder's images in natural order, without hidden files or strays such as Thumbs.db."""
    images = (
        f for f in folder.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES and not f.name.startswith(".")
    )
    return sorted(images, key=_natural_order)


def numbered_sets(images: list[Path]) -> list[list[Path]]:
    """Group the images whose names differ only in their last number, the largest set first.

    Sets of one image are left out.
    """
    sets = defaultdict(list)
    for image in images:
        sets[_LAST_NUMBER.sub("#", image.stem.lower()), image.suffix.lower()].append(image)
    return sorted((files for files in sets.values() if len(files) > 1), key=len, reverse=True)


def _listed(files: list[Path]) -> str:
    """Return the first few file names for a message, followed by how many more there are."""
    names = ", ".join(file.name for file in files[:_MOST_LISTED])
    if len(files) > _MOST_LISTED:
        return f"{names} and {len(files) - _MOST_LISTED} more"
    return names


class ImageSequence(NamedTuple):
    """The images of a sequence in order, and what to tell the user about how they were chosen."""

    files: tuple[Path, ...] = ()
    remarks: tuple[str, ...] = ()


def sequence_files(path: Path) -> ImageSequence:
    """Return the image sequence that a folder or pattern names. For any other path it is empty.

    The sequence is the largest numbered set. A second set of more than half its size is an error.
    """
    if not (path.is_dir() or is_pattern(path)):
        return ImageSequence()
    images = images_in(path) if path.is_dir() else matching(path)
    if not images:
        raise InputError(f"{path} holds no images: name a video, or a folder or pattern of PNG, TIFF or DPX")
    if len(images) == 1:
        return ImageSequence(tuple(images))
    sets = numbered_sets(images)
    if len(sets) > 1 and 2 * len(sets[1]) > len(sets[0]):
        firsts = _listed([files[0] for files in sets])
        raise InputError(f"{path} mixes several sequences, from {firsts}: name one with a %d pattern")
    if not sets:
        remark = f"the images in {path} are not numbered alike, and are taken in the order of their names"
        return ImageSequence(tuple(images), (remark,))
    members = set(sets[0])
    strays = [image for image in images if image not in members]
    if not strays:
        return ImageSequence(tuple(sets[0]))
    remark = f"left out, as no part of the sequence in {path}: {_listed(strays)}"
    return ImageSequence(tuple(sets[0]), (remark,))
