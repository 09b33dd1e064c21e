"""Finding the pictures in a TIFF's SubIFDs, which OpenImageIO does not report.

A TIFF is made of directories (IFDs) of tags. A SubIFD is a directory that a tag of another points to.
"""

import struct
from pathlib import Path
from typing import BinaryIO

_WIDTH_TAG = 256
_SUB_IFDS_TAG = 330
_BIGTIFF_VERSION = 43
_INTEGER_CODES = {3: "H", 4: "I", 13: "I", 16: "Q", 18: "Q"}  # `struct` codes, by TIFF field type
_MOST_READ = 512  # entries or values that are read


def _tag_values(file: BinaryIO, order: str, is_bigtiff: bool, offset: int, tag: int) -> tuple[int, ...]:
    """Return the integers of one tag in the directory at the byte `offset`, or none if it is absent.

    `order` is the byte order, as `struct` writes it.
    """

    def read(layout: str) -> tuple[int, ...]:
        """Read the numbers of a `struct` layout from the file's present position."""
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    word = "Q" if is_bigtiff else "I"
    word_size = struct.calcsize(order + word)
    file.seek(offset)
    (entries,) = read("Q" if is_bigtiff else "H")
    for _ in range(min(entries, _MOST_READ)):
        entry_tag, field_type, count, values_offset = read(f"HH{word}{word}")
        if entry_tag == tag and field_type in _INTEGER_CODES:
            layout = f"{min(count, _MOST_READ)}{_INTEGER_CODES[field_type]}"
            # Values that fit in the entry's last word are stored there, in place of their offset.
            is_inline = struct.calcsize(order + layout) <= word_size
            file.seek(file.tell() - word_size if is_inline else values_offset)
            return read(layout)
    return ()


def widest_sub_image(path: Path) -> int:
    """Return the width of the widest picture in the SubIFDs of a TIFF's first directory, or 0."""
    with path.open("rb") as file:
        head = file.read(16)
        order = "<" if head.startswith(b"II") else ">"
        try:
            (version,) = struct.unpack_from(order + "H", head, 2)
            is_bigtiff = version == _BIGTIFF_VERSION
            if is_bigtiff:
                (first_directory,) = struct.unpack_from(order + "Q", head, 8)
            else:
                (first_directory,) = struct.unpack_from(order + "I", head, 4)
            widths: list[int] = []
            for directory in _tag_values(file, order, is_bigtiff, first_directory, _SUB_IFDS_TAG):
                widths += _tag_values(file, order, is_bigtiff, directory, _WIDTH_TAG)
            return max(widths, default=0)
        except (struct.error, OSError, OverflowError, ValueError):  # Reading the pixels reports it.
            return 0
