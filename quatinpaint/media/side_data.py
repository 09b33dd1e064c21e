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


def _side_data(frame: av.VideoFrame, kind: str, layout: str) -> tuple[int, ...] | None:
    # PyAV frees the name of a PNG's ICC profile twice if it lists that side data, so drop it first.
    safe = make_filter(frame, [("sidedata", "delete:type=ICC_PROFILE")])(frame)
    data = safe.side_data.get(kind) if safe else None
    return struct.unpack_from(layout, bytes(data)) if data is not None else None


def read_colour(tagged: av.VideoFrame | av.VideoCodecContext, pixel_name: str) -> Colour:
    colour_range = FULL_RANGE if pixel_name.startswith("yuvj") else int(tagged.color_range)
    # 3 is reserved, and encoders refuse it; so is 0, except for the matrix of RGB.
    tags = [int(tagged.colorspace), int(tagged.color_primaries), int(tagged.color_trc)]
    matrix, primaries, transfer = (2 if tag in (0, 3) else tag for tag in tags)
    colour = Colour(colour_range, 0 if describe(pixel_name).family == "rgb" else matrix, primaries, transfer)
    if not isinstance(tagged, av.VideoFrame):
        return colour
    # AVMasteringDisplayMetadata: x and y of red, green, blue and white, two luminances, two flags.
    if (raw := _side_data(tagged, "MASTERING_DISPLAY_METADATA", "22i")) and raw[20] and raw[21]:
        values = [Fraction(top, bottom or 1) for top, bottom in zip(raw[:20:2], raw[1:20:2], strict=True)]
        r, g, b, white = (
            f"({round(values[i] * 50000)},{round(values[i + 1] * 50000)})" for i in (0, 2, 4, 6)
        )
        light = f"({round(values[9] * 10000)},{round(values[8] * 10000)})"
        colour = replace(colour, mastering_display=f"G{g}B{b}R{r}WP{white}L{light}")
    if raw := _side_data(tagged, "CONTENT_LIGHT_LEVEL", "2I"):
        colour = replace(colour, content_light=f"{raw[0]},{raw[1]}")
    return colour


def read_display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    return _side_data(frame, "DISPLAYMATRIX", "9i")
