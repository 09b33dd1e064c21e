"""Describing and reading the images that ffmpeg would misread: TIFF and EXR."""

from fractions import Fraction
from pathlib import Path

import av

from quatinpaint.core.arrays import Array, from_unit
from quatinpaint.media.container import check_size
from quatinpaint.media.images import (
    Stored,
    colour_channels,
    header_aspect,
    read_header,
    read_samples,
    shown_size,
)
from quatinpaint.media.picture import GBR, planes_of
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.source import FLOATS, FULL_RANGE, RGB_MATRIX, UNSPECIFIED, Colour, Source, Track

_LINEAR = 8  # the transfer curve's number in ITU-T H.273
# The formats that ffmpeg would decode these images to, by working format.
_PACKED_NAMES = {"gbrp": "rgb24", "gbrap": "rgba", "gbrp16le": "rgb48le", "gbrap16le": "rgba64le"}
# The display matrix's a, b, c and d for EXIF orientations 2 to 8.
_TURNS = {
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}


def _display_matrix(orientation: int) -> tuple[int, ...] | None:
    """Return ffmpeg's 3x3 display matrix for an EXIF orientation, or None if the image is upright."""
    if orientation not in _TURNS:
        return None
    a, b, c, d = (value << 16 for value in _TURNS[orientation])  # 16.16 fixed point
    return a, b, 0, c, d, 0, 0, 0, 1 << 30  # The last is 1 in 2.30 fixed point.


def describe_still(path: Path, kind: str) -> Source:
    """Describe one image from its header. `kind` is "tiff" or "exr"."""
    spec = read_header(path)
    width, height = shown_size(spec, kind)
    check_size(path, width, height)
    grey = len(colour_channels(spec)) == 1
    pixels = PixelFormat(
        "grey" if grey else "rgb", 8 if spec.format.size() == 1 else 16, alpha=spec.alpha_channel >= 0
    )
    extras = []
    if str(spec.format) in ("half", "float", "double"):
        extras.append(FLOATS)
    usual_channels = (1 if grey else 3) + int(pixels.alpha)
    if spec.nchannels > usual_channels:
        extras.append("the extra channels")
    return Source(
        path=path,
        container=f"{kind}_pipe",
        codec=kind,
        width=width,
        height=height,
        pixel_name=_PACKED_NAMES.get(pixels.working_name, pixels.working_name),
        pixels=pixels,
        colour=Colour(
            FULL_RANGE,
            UNSPECIFIED if grey else RGB_MATRIX,
            transfer=_LINEAR if kind == "exr" else UNSPECIFIED,
        ),
        rate=Fraction(25),
        timescale=25,
        frames=1,
        aspect=header_aspect(spec),
        display_matrix=_display_matrix(spec.get("Orientation")),
        tracks=(Track(0, "video", kind, {}, (width, height)),),
        extras=tuple(extras),
    )


def _copy_channel(stored: Stored, channel: int, plane: Array) -> None:
    """Copy one channel of an image into a frame's plane, converted to the plane's type."""
    if stored.samples.dtype == plane.dtype:
        plane[:] = stored.samples[..., channel]
    else:
        plane[:] = from_unit(stored.unit([channel])[..., 0], plane.dtype)


def read_still(path: Path) -> tuple[av.VideoFrame, Stored]:
    """Read a TIFF or EXR, and return it both as a frame in its working format and as it is stored."""
    stored = read_samples(path)
    height, width, _ = stored.samples.shape
    grey = len(stored.colours) == 1
    bits = 8 if stored.samples.itemsize == 1 else 16
    pixels = PixelFormat("grey" if grey else "rgb", bits, alpha=stored.alpha is not None)
    frame = av.VideoFrame(width, height, pixels.working_name)
    planes = planes_of(frame)
    colour_planes = planes[:1] if grey else [planes[i] for i in GBR]
    for plane, channel in zip(colour_planes, stored.colours, strict=True):
        _copy_channel(stored, channel, plane)
    if stored.alpha is not None:
        _copy_channel(stored, stored.alpha, planes[-1])
    return frame, stored
