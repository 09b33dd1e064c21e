"""Describing and reading the images that ffmpeg would misread: TIFF and EXR."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from quatinpaint.core.arrays import from_unit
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

_LINEAR = 8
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


def describe_still(path: Path, kind: str) -> Source:
    spec = read_header(path)
    width, height = shown_size(spec, kind)
    check_size(path, width, height)
    grey, turn = len(colour_channels(spec)) == 1, _TURNS.get(spec.get("Orientation"))
    pixels = PixelFormat(
        "grey" if grey else "rgb", 8 if spec.format.size() == 1 else 16, alpha=spec.alpha_channel >= 0
    )
    unusual = {
        FLOATS: str(spec.format) in ("half", "float", "double"),
        "the extra channels": spec.nchannels > (1 if grey else 3) + pixels.alpha,
    }
    packed = {"gbrp": "rgb24", "gbrap": "rgba", "gbrp16le": "rgb48le", "gbrap16le": "rgba64le"}
    return Source(
        path=path,
        container=f"{kind}_pipe",
        codec=kind,
        width=width,
        height=height,
        pixel_name=packed.get(pixels.working_name, pixels.working_name),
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
        display_matrix=turn and tuple(n << 16 for n in (*turn[:2], 0, *turn[2:], 0, 0, 0, 1 << 14)),
        tracks=(Track(0, "video", kind, {}, (width, height)),),
        extras=tuple(name for name, present in unusual.items() if present),
    )


def read_still(path: Path) -> tuple[av.VideoFrame, Stored]:
    """The image in its working format, and as it is stored."""
    stored = read_samples(path)
    height, width, _ = stored.samples.shape
    grey, dtype = len(stored.colours) == 1, np.dtype(np.uint8 if stored.samples.itemsize == 1 else np.uint16)
    pixels = PixelFormat("grey" if grey else "rgb", 8 * dtype.itemsize, alpha=stored.alpha is not None)
    frame = av.VideoFrame(width, height, pixels.working_name)
    planes = planes_of(frame)
    targets = planes[:1] if grey else [planes[i] for i in GBR]
    for plane, channel in [*zip(targets, stored.colours, strict=True), (planes[-1], stored.alpha)]:
        if channel is not None:
            own = stored.samples.dtype == dtype
            plane[:] = (
                stored.samples[..., channel] if own else from_unit(stored.unit([channel])[..., 0], dtype)
            )
    return frame, stored
