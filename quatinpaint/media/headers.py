"""A fact in a GIF's header that ffmpeg's decoder passes over."""

import re
from pathlib import Path


def gif_loops(path: Path) -> int:
    """As ffmpeg's -loop takes it: -1 to play once, 0 for ever."""
    with path.open("rb") as file:
        found = re.search(rb"NETSCAPE2\.0\x03\x01(..)", file.read(65536), re.DOTALL)
    return int.from_bytes(found[1], "little") if found else -1
