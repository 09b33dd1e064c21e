"""Image sequences: a folder, or a name with a pattern such as %06d."""

import re
from collections import Counter
from pathlib import Path

from quatinpaint.errors import InputError

IMAGE_SUFFIXES = {".png", ".tif", ".tiff", ".dpx", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".exr"}
_PATTERN = re.compile(r"%(\d*)d(?!.*%\d*d)")
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")


def is_pattern(path: Path) -> bool:
    """A file that exists under that very name is a file, not a pattern."""
    return path.suffix.lower() in IMAGE_SUFFIXES and bool(_PATTERN.search(path.name)) and not path.exists()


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
    """A folder's images in natural order, without strays such as Thumbs.db or a preview."""
    images = [
        f for f in folder.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES and not f.name.startswith(".")
    ]
    images = [image for image in images if number_of(image) is not None] or images
    suffixes = Counter(image.suffix.lower() for image in images).most_common(2)
    if len(suffixes) == 2 and suffixes[0][1] == suffixes[1][1]:
        raise InputError(
            f"{folder} holds as many {suffixes[0][0]} as {suffixes[1][0]} images: name one "
            "set with a %d pattern"
        )
    return sorted((image for image in images if image.suffix.lower() == suffixes[0][0]), key=_natural)


def sequence_files(path: Path) -> tuple[Path, ...]:
    """The images of a sequence, or nothing if `path` does not name one."""
    if not (path.is_dir() or is_pattern(path)):
        return ()
    files = images_in(path) if path.is_dir() else matching(path)
    if not files:
        raise InputError(f"{path} holds no images: name a video, or a folder or pattern of PNG, TIFF or DPX")
    names = Counter(_LAST_NUMBER.sub("#", file.stem.lower()) for file in files)
    if len({number_of(file) for file in files} - {None}) not in (0, len(files)) and min(names.values()) > 1:
        raise InputError(f"{path} mixes the sequences {', '.join(names)}: name one with a %d pattern")
    return tuple(files)
