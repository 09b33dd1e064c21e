"""Image sequences: a folder, or a name with a pattern such as %06d."""

import os
import re
from collections import defaultdict
from pathlib import Path

from quatinpaint.core.errors import InputError

IMAGE_SUFFIXES = {".png", ".tif", ".tiff", ".dpx", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".exr"}
_PATTERN = re.compile(r"%(\d*)d(?!.*%\d*d)")
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")


def is_pattern(path: Path) -> bool:
    """A file that exists under that very name is a file, not a pattern."""
    return (
        path.suffix.lower() in IMAGE_SUFFIXES
        and bool(_PATTERN.search(path.name))
        and not os.path.exists(path)
    )


def numbered(pattern: str, number: int) -> str:
    return _PATTERN.sub(lambda found: str(number).zfill(int(found[1] or 0)), pattern)


def number_of(file: Path) -> int | None:
    found = _LAST_NUMBER.search(file.stem)
    return int(found[0]) if found else None


def _natural(file: Path) -> list[int | str]:
    parts = re.split(r"(\d+)", file.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def matching(pattern: Path) -> list[Path]:
    """The files that a pattern names, in order."""
    before, _, after = _PATTERN.split(pattern.name)
    name = re.compile(rf"{re.escape(before)}\d+{re.escape(after)}")
    files = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    return sorted((file for file in files if name.fullmatch(file.name)), key=_natural)


def images_in(folder: Path) -> list[Path]:
    """A folder's images in natural order, without strays such as Thumbs.db."""
    images = (
        f for f in folder.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES and not f.name.startswith(".")
    )
    return sorted(images, key=_natural)


def numbered_sets(images: list[Path]) -> list[list[Path]]:
    """The sets of two or more images whose names differ only in their numbers, the largest first."""
    sets = defaultdict(list)
    for image in images:
        sets[_LAST_NUMBER.sub("#", image.stem.lower()), image.suffix.lower()].append(image)
    return sorted((files for files in sets.values() if len(files) > 1), key=len, reverse=True)


def _listed(files: list[Path]) -> str:
    return ", ".join(file.name for file in files[:3]) + f" and {len(files) - 3} more" * (len(files) > 3)


def sequence_files(path: Path) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    """The images of a sequence, or none if `path` does not name one; and what to say of the others."""
    if not (path.is_dir() or is_pattern(path)):
        return (), ()
    images = images_in(path) if path.is_dir() else matching(path)
    if not images:
        raise InputError(f"{path} holds no images: name a video, or a folder or pattern of PNG, TIFF or DPX")
    sets = numbered_sets(images)
    if len(sets) > 1 and 2 * len(sets[1]) > len(sets[0]):
        firsts = _listed([files[0] for files in sets])
        raise InputError(f"{path} mixes several sequences, from {firsts}: name one with a %d pattern")
    if not sets:
        remark = f"the images in {path} are not numbered alike, and are taken in the order of their names"
        return tuple(images), (remark,) * (len(images) > 1)
    members = set(sets[0])
    strays = [image for image in images if image not in members]
    remark = f"left out, as no part of the sequence in {path}: {_listed(strays)}"
    return tuple(sets[0]), (remark,) * bool(strays)
