"""Reading a GIF's loop count, which ffmpeg's decoder does not report."""

import re
from pathlib import Path

_SEARCHED_BYTES = 65536  # from the start of the file


def gif_loops(path: Path) -> int:
    """Return how often a GIF repeats, as ffmpeg's -loop takes it: -1 to play once, 0 for ever."""
    with path.open("rb") as file:
        found = re.search(rb"NETSCAPE2\.0\x03\x01(..)", file.read(_SEARCHED_BYTES), re.DOTALL)
    return int.from_bytes(found[1], "little") if found else -1
