"""Reading the colour tags, HDR metadata and display matrix that come with a frame."""

import struct
from dataclasses import replace
from fractions import Fraction

import av

from quatinpaint.media.filters import make_filter
from quatinpaint.media.pixels import describe
from quatinpaint.media.source import (
    FULL_RANGE,
    Colour,
)

_LAYOUTS = {
    "MASTERING_DISPLAY_METADATA": "22i",
    "CONTENT_LIGHT_LEVEL": "2I",
    "DISPLAYMATRIX": "9i",
    "A53_CC": "",
}
SideData = dict[str, tuple[int, ...]]


def read_side_data(frame: av.VideoFrame) -> SideData:
    # PyAV frees the name of a PNG's ICC profile twice if it lists that side data, so drop it first.
    safe = make_filter(frame, [("sidedata", "delete:type=ICC_PROFILE")])(frame)
    found = {kind: safe.side_data.get(kind) for kind in _LAYOUTS} if safe else {}
    return {
        kind: struct.unpack_from(_LAYOUTS[kind], bytes(data))
        for kind, data in found.items()
        if data is not None
    }


def read_colour(tagged: av.VideoFrame | av.VideoCodecContext, pixel_name: str, side: SideData) -> Colour:
    colour_range = FULL_RANGE if pixel_name.startswith("yuvj") else int(tagged.color_range)
    # 3 is reserved, and encoders refuse it; so is 0, except for the matrix of RGB.
    tags = [int(tagged.colorspace), int(tagged.color_primaries), int(tagged.color_trc)]
    matrix, primaries, transfer = (2 if tag in (0, 3) else tag for tag in tags)
    colour = Colour(colour_range, 0 if describe(pixel_name).family == "rgb" else matrix, primaries, transfer)
    # AVMasteringDisplayMetadata: x and y of red, green, blue and white, two luminances, two flags.
    if (raw := side.get("MASTERING_DISPLAY_METADATA")) and raw[20] and raw[21]:
        values = [Fraction(top, bottom or 1) for top, bottom in zip(raw[:20:2], raw[1:20:2], strict=True)]
        r, g, b, white = (
            f"({round(values[i] * 50000)},{round(values[i + 1] * 50000)})" for i in (0, 2, 4, 6)
        )
        light = f"({round(values[9] * 10000)},{round(values[8] * 10000)})"
        colour = replace(colour, mastering_display=f"G{g}B{b}R{r}WP{white}L{light}")
    if raw := side.get("CONTENT_LIGHT_LEVEL"):
        colour = replace(colour, content_light=f"{raw[0]},{raw[1]}")
    return colour
