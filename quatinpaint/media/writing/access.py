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
# A second's worth, from table A-1 of H.264. The High profile allows a quarter more bits.
_LEVEL_4_BITS, _LEVEL_4_MACROBLOCKS = 20_000_000, 245_760
_LIKE_BT709 = (BT709, UNSPECIFIED, 4, 5, BT601, 13, 14, 15)  # transfer curves that a screen shows alike


_STANDARD_SHAPES = Fraction(4, 3), Fraction(16, 9), Fraction(3, 4), Fraction(9, 16)
_MOST_TRIMMED = 0.065  # of a side, to reach one of them
_WIDE_SCREEN = 1.83  # From here on a shape is the cinema's own, such as 1.85:1.


def _even(side: Fraction) -> int:
    """The nearest even number of pixels, and at least two."""
    return max(2 * round(side / 2), 2)


def _rate_cap(size: tuple[int, int], rate: Fraction) -> dict[str, str]:
    """x264's options that cap the bit rate. It then declares an H.264 level that allows that rate."""
    macroblocks_a_second = size[0] * size[1] / 256 * rate
    cap = round(_LEVEL_4_BITS * max(macroblocks_a_second / _LEVEL_4_MACROBLOCKS, 1))
    # Each part starts with a full buffer, so a small one keeps the joined file within the level too.
    return {"maxrate": str(cap), "bufsize": str(cap // 4)}


def plan_access_copy(path: Path, source: Source, height: int | None) -> Target:
    """The access copy of pictures described by `source`, at their own height unless one is given."""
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
    encoding = Encoding("h264", "libx264", "yuv420p", _OPTIONS | _rate_cap(size, source.rate), ())
    return Target(
        path, replace(source, field_order=PROGRESSIVE), CONTAINERS[".mp4"], encoding, ".mp4", scaled=size
    )


def in_standard_shape(target: Target, keeps_height: bool) -> Target:
    """An access copy trimmed about its centre to 4:3 or 16:9, if it is near either."""
    width, height = target.size
    shape = Fraction(width, height)
    standard = min(_STANDARD_SHAPES, key=lambda each: max(each / shape, shape / each))
    trimmed = 1 - min(standard / shape, shape / standard)
    if trimmed > _MOST_TRIMMED or shape > _WIDE_SCREEN:
        return target
    source = target.source
    aperture = list(source.aperture)
    trims_columns = (shape > standard) != source.orientation.transpose
    first, length = (0, source.width) if trims_columns else (2, source.height)
    pairs = round(trimmed * (length - aperture[first] - aperture[first + 1]) / 2)
    aperture[first] += pairs // 2 * 2
    aperture[first + 1] += (pairs - pairs // 2) * 2
    # Both sides are even, and in the exact ratio.
    unit = 2 * max(round(Fraction(height, 2 * standard.denominator)), 1)
    size = unit * standard.numerator, unit * standard.denominator
    if keeps_height:
        size = _even(height * standard), height
    return replace(target, source=replace(source, aperture=tuple(aperture)), scaled=size)


def needs_colour_management(source: Source) -> bool:
    """Whether its primaries or transfer curve would look wrong if they were only tagged as BT.709."""
    # Primaries up to 7 are those of standard definition, which are so near that no player converts them.
    return source.colour.primaries > 7 or source.colour.transfer not in _LIKE_BT709


def scaling_of(target: Target) -> str:
    """The options of ffmpeg's scale filter. Untagged video is taken as players take it, by its size."""
    colour, (width, height) = target.source.colour, target.size
    options = (
        f"w={width}:h={height}:flags=lanczos+accurate_rnd+full_chroma_int:out_range=1:out_color_matrix=bt709"
    )
    if colour.matrix == UNSPECIFIED and target.source.pixels.family == "yuv":
        options += f":in_color_matrix={target.source.shown_matrix}"
    if needs_colour_management(target.source):
        primaries = BT709 if colour.primaries == UNSPECIFIED else colour.primaries
        transfer = BT709 if colour.transfer == UNSPECIFIED else colour.transfer
        options += f":in_primaries={primaries}:in_transfer={transfer}"
        options += f":out_primaries={BT709}:out_transfer={BT709}:intent=perceptual"
    return options
