"""Reading the colour tags, HDR metadata and display matrix that come with a frame."""

import struct
from dataclasses import replace
from fractions import Fraction

import av

from quatinpaint.media.filters import make_filter
from quatinpaint.media.pixels import describe
from quatinpaint.media.source import FULL_RANGE, RGB_MATRIX, UNSPECIFIED, Colour

# The `struct` layout of each kind of side data that is read. Of closed captions, only their presence counts.
_LAYOUTS = {
    "MASTERING_DISPLAY_METADATA": "22i",
    "CONTENT_LIGHT_LEVEL": "2I",
    "DISPLAYMATRIX": "9i",
    "A53_CC": "",
}
SideData = dict[str, tuple[int, ...]]  # the numbers of each kind that a frame has

# Encoders refuse these values of a colour tag. 0 is valid only as the matrix of RGB.
_RESERVED_TAGS = (0, 3)
# The units of a mastering display, as x265 takes it.
_STEPS_PER_CHROMATICITY = 50000
_STEPS_PER_NIT = 10000


def read_side_data(frame: av.VideoFrame) -> SideData:
    """Return a frame's HDR metadata, display matrix and mark of closed captions, by ffmpeg's names."""
    # PyAV frees the name of a PNG's ICC profile twice if it lists that side data, so drop it first.
    safe = make_filter(frame, [("sidedata", "delete:type=ICC_PROFILE")])(frame)
    found = {kind: safe.side_data.get(kind) for kind in _LAYOUTS} if safe else {}
    return {
        kind: struct.unpack_from(_LAYOUTS[kind], bytes(data))
        for kind, data in found.items()
        if data is not None
    }


def _mastering_display(raw: tuple[int, ...]) -> str | None:
    """Return an AVMasteringDisplayMetadata in x265's syntax, or None if it is incomplete.

    The record holds ten fractions and two flags. The fractions are x and y of red, green, blue and
    white, and then the lowest and the highest luminance.
    """
    *terms, has_primaries, has_luminance = raw
    if not (has_primaries and has_luminance):
        return None
    fractions = [Fraction(top, bottom or 1) for top, bottom in zip(terms[::2], terms[1::2], strict=True)]
    xy = [round(value * _STEPS_PER_CHROMATICITY) for value in fractions[:8]]
    red, green, blue, white = (f"({x},{y})" for x, y in zip(xy[::2], xy[1::2], strict=True))
    lowest, highest = (round(value * _STEPS_PER_NIT) for value in fractions[8:])
    return f"G{green}B{blue}R{red}WP{white}L({highest},{lowest})"


def _usable_tag(tag: int) -> int:
    """Return the number of a colour tag, or `UNSPECIFIED` in place of a reserved one."""
    return UNSPECIFIED if tag in _RESERVED_TAGS else tag


def read_colour(tagged: av.VideoFrame | av.VideoCodecContext, pixel_name: str, side: SideData) -> Colour:
    """Return the colour tags of a frame or decoder, with any HDR metadata from the frame's side data."""
    is_rgb = describe(pixel_name).family == "rgb"
    colour = Colour(
        range=FULL_RANGE if pixel_name.startswith("yuvj") else int(tagged.color_range),
        matrix=RGB_MATRIX if is_rgb else _usable_tag(int(tagged.colorspace)),
        primaries=_usable_tag(int(tagged.color_primaries)),
        transfer=_usable_tag(int(tagged.color_trc)),
    )
    if "MASTERING_DISPLAY_METADATA" in side:
        colour = replace(colour, mastering_display=_mastering_display(side["MASTERING_DISPLAY_METADATA"]))
    if "CONTENT_LIGHT_LEVEL" in side:
        max_cll, max_fall = side["CONTENT_LIGHT_LEVEL"]
        colour = replace(colour, content_light=f"{max_cll},{max_fall}")
    return colour
