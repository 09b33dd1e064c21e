"""Facts in image headers that ffmpeg's decoders pass over."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from quatinpaint.errors import InputError

_SUBFILE_TYPE, _COMPRESSION, _PHOTOMETRIC = 254, 259, 262
_THUMBNAIL, _JPEG, _RGB = 1, 7, 2
_SHORT = 3
_MOST_PAGES = 16


def _tiff_pages(file: BinaryIO) -> Iterator[dict[int, int]]:
    """Each directory's tags, with their values where those are single numbers (TIFF 6.0, section 2)."""
    order = "<" if file.read(4).startswith(b"II") else ">"
    for _ in range(_MOST_PAGES):
        if not (offset := struct.unpack(f"{order}I", file.read(4))[0]):
            return
        file.seek(offset)
        count = struct.unpack(f"{order}H", file.read(2))[0]
        entries = struct.iter_unpack(f"{order}HHI4s", file.read(12 * count))
        yield {
            tag: struct.unpack_from(order + "IH"[kind == _SHORT], value)[0] for tag, kind, _, value in entries
        }


def check_tiff(path: Path) -> None:
    """Refuse the TIFFs that ffmpeg would misread without a word."""
    with path.open("rb") as file:
        try:
            pages = [tags for tags in _tiff_pages(file) if not tags.get(_SUBFILE_TYPE, 0) & _THUMBNAIL]
        except struct.error:  # The decoder says what is wrong with it.
            return
    if len(pages) > 1:
        raise InputError(
            f"{path} has several pages, and only one could be read: save each as a numbered image"
        )
    if pages and (pages[0].get(_COMPRESSION), pages[0].get(_PHOTOMETRIC)) == (_JPEG, _RGB):
        raise InputError(f"{path} holds JPEG-compressed RGB, whose colours would be misread: save it as PNG")


def gif_loops(path: Path) -> int:
    """As ffmpeg's -loop takes it: -1 to play once, 0 for ever."""
    with path.open("rb") as file:
        found = re.search(rb"NETSCAPE2\.0\x03\x01(..)", file.read(65536), re.DOTALL)
    return int.from_bytes(found[1], "little") if found else -1
