"""Scans that store 10 or 12 bits in 16 without scaling them."""

from dataclasses import replace

from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import FLOATS, Source

_DEPTHS = (8, 10, 12, 14)  # bits
_SAMPLED_IMAGES = 12
_LEAST_PEAK = 2 ** _DEPTHS[0] // 4  # A scan that stays below a quarter of the least depth is just black.


def with_used_bits(source: Source) -> Source:
    """Return the source with `used_bits` set, if its 16-bit images use only their low bits.

    The depth is judged from the largest sample in images all along the scan. A full-scale scan nearly
    always shows itself in the first.
    """
    is_images = source.files or source.is_still
    if not is_images or source.pixels.bits != 16 or source.pixels.family == "yuv" or FLOATS in source.extras:
        return source
    count = source.frames or 1
    peak = 0
    for index in range(0, count, count // _SAMPLED_IMAGES + 1):
        for picture in Reader(source).pictures(index, index + 1):
            peak = max(peak, picture.peak)
        if peak >= 2 ** _DEPTHS[-1]:
            return source
    if peak < _LEAST_PEAK:
        return source
    return replace(source, used_bits=next(bits for bits in _DEPTHS if peak < 2**bits))
