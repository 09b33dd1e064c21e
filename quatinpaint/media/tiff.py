"""What OpenImageIO does not tell of a TIFF: the pictures that hang below its first one."""

import struct
from pathlib import Path
from typing import BinaryIO

_WIDTH, _SUB_IFDS = 256, 330
_INTEGERS = {3: "H", 4: "I", 13: "I", 16: "Q", 18: "Q"}  # by field type
_MOST = 512  # entries or values that are read


def _numbers(file: BinaryIO, order: str, big: bool, offset: int, tag: int) -> tuple[int, ...]:
    """The values of one tag in the directory at `offset`."""

    def read(layout: str) -> tuple[int, ...]:
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    word = "Q" if big else "I"
    file.seek(offset)
    for _ in range(min(read("Q" if big else "H")[0], _MOST)):
        found, kind, count, place = read(f"HH{word}{word}")
        if found == tag and kind in _INTEGERS:
            layout, room = f"{min(count, _MOST)}{_INTEGERS[kind]}", struct.calcsize(order + word)
            file.seek(file.tell() - room if struct.calcsize(order + layout) <= room else place)
            return read(layout)
    return ()


def widest_sub_image(path: Path) -> int:
    """The width of the largest picture in the first directory's SubIFDs, or 0."""
    with path.open("rb") as file:
        head = file.read(16)
        order = "<" if head.startswith(b"II") else ">"
        try:
            big = struct.unpack_from(order + "H", head, 2)[0] == 43
            (first,) = struct.unpack_from(order + ("Q" if big else "I"), head, 8 if big else 4)
            below = _numbers(file, order, big, first, _SUB_IFDS)
            return max((w for each in below for w in _numbers(file, order, big, each, _WIDTH)), default=0)
        except (struct.error, OSError, OverflowError, ValueError):  # Reading the pixels reports it.
            return 0
