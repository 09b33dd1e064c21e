"""Scans that store 10 or 12 bits in 16 without scaling them."""

from dataclasses import replace

from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import FLOATS, Source

_DEPTHS = (8, 10, 12, 14)
_SAMPLES = 12  # images


def with_used_bits(source: Source) -> Source:
    """Judged from images all along the scan. Nearly every full-scale one settles it at the first."""
    is_images = source.files or source.is_still
    if not is_images or source.pixels.bits != 16 or source.pixels.family == "yuv" or FLOATS in source.extras:
        return source
    count, peak = source.frames or 1, 0
    for index in range(0, count, count // _SAMPLES + 1):
        for picture in Reader(source).pictures(index, index + 1):
            peak = max(peak, picture.peak)
        if peak >> _DEPTHS[-1]:
            return source
    # Anything darker than a quarter of the least depth is just black.
    bits = next(bits for bits in _DEPTHS if not peak >> bits)
    return replace(source, used_bits=bits) if peak >> (_DEPTHS[0] - 2) else source
