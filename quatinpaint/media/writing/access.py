"""The copy that plays everywhere: progressive 8-bit 4:2:0 H.264 in MP4, square pixels, BT.709."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.errors import OptionError
from quatinpaint.media.container import LARGEST_SIDE
from quatinpaint.media.source import BT601, BT709, PROGRESSIVE, UNSPECIFIED, Source
from quatinpaint.media.writing.codecs import CONTAINERS, Encoding
from quatinpaint.media.writing.target import Target

_OPTIONS = {
    "preset": "veryfast",
    "crf": "17",
    "profile": "high",
    "bf": "0",
    "rc-lookahead": "6",
    "x264-params": "stitchable=1:cpu-independent=1",
}
_LIKE_BT709 = (BT709, UNSPECIFIED, BT601, 13, 14, 15)  # transfer curves that a screen shows alike


def _even(side: Fraction) -> int:
    return max(2 * round(side / 2), 2)


def plan_access_copy(path: Path, source: Source, height: int | None) -> Target:
    if not source.colour.is_convertible:
        raise OptionError(f"{source.name} has a colour matrix that cannot be converted: drop --access-copy")
    left, right, top, bottom = source.aperture
    across, down = (
        Fraction(source.width - left - right) * (source.aspect or 1),
        Fraction(source.height - top - bottom),
    )
    across, down = (down, across) if source.orientation.transpose else (across, down)
    size = _even(across * (height or down) / down), height or _even(down)
    if size[0] > LARGEST_SIDE:
        raise OptionError(f"the access copy would be {size[0]} pixels wide: choose a lower --access-height")
    encoding = Encoding("h264", "libx264", "yuv420p", _OPTIONS, ())
    return Target(
        path, replace(source, field_order=PROGRESSIVE), CONTAINERS[".mp4"], encoding, ".mp4", scaled=size
    )


def scaling_of(target: Target) -> str:
    """The options of ffmpeg's scale filter. Untagged video is taken as players take it, by its size."""
    colour, (width, height) = target.source.colour, target.size
    options = (
        f"w={width}:h={height}:flags=lanczos+accurate_rnd+full_chroma_int:out_range=1:out_color_matrix=bt709"
    )
    if colour.matrix == UNSPECIFIED and target.source.pixels.family == "yuv":
        options += f":in_color_matrix={BT709 if target.source.height >= 720 else BT601}"
    # The primaries of standard definition are so near those of BT.709 that no player converts them.
    if colour.primaries > 7 or colour.transfer not in (*_LIKE_BT709, 4, 5):
        primaries = BT709 if colour.primaries == UNSPECIFIED else colour.primaries
        transfer = BT709 if colour.transfer == UNSPECIFIED else colour.transfer
        options += f":in_primaries={primaries}:in_transfer={transfer}"
        options += f":out_primaries={BT709}:out_transfer={BT709}:intent=perceptual"
    return options
