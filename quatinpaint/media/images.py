"""Image files through OpenImageIO: every TIFF layout, EXR, and the headers of all formats.

A `spec` is OpenImageIO's ImageSpec: an image's size, channels and sample type, and its header's tags.
"""

import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats
from quatinpaint.core.errors import InputError, QuatinpaintError
from quatinpaint.media.container import check_size
from quatinpaint.media.tiff import widest_sub_image
from quatinpaint.media.timecode import unpacked_timecode

FORMATS = {
    ".tif": "tiff", ".tiff": "tiff", ".exr": "openexr", ".dpx": "dpx", ".png": "png",
    ".jpg": "jpeg", ".jpeg": "jpeg", ".bmp": "bmp",
}  # fmt: skip
_KIND_BY_SIGNATURE = {
    b"II*\0": "tiff",
    b"MM\0*": "tiff",
    b"II+\0": "tiff",
    b"MM\0+": "tiff",
    b"v/1\x01": "exr",
}
_DPX_FULL_HEADER = 2048  # bytes, with the film and television parts (SMPTE ST 268)
# How the names of the tags in a DPX's generic header begin.
_DPX_GENERIC = (
    "Transfer|Colorimetric|Packing|Endian|Version|DittoKey|Low|High|EndOf|[XY]|Source|InputDevice|Border"
)
_MOST_PAGES = 16
# The library reads these through libtiff's RGBA interface, which flips them as their orientation says.
_FLIPPED_SPACES = ("YCbCr", "CIELAB", "ICCLAB", "ITULAB")
_FLIPPED_AXES = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}  # by orientation
# Values of TIFF's PhotometricInterpretation for grey.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_LARGEST_HALF_FLOAT = 65504
_LONGEST_REASON = 120  # characters
_NTSC_TOLERANCE = 0.005  # frames a second, so that a stated 23.98 is 24000/1001


def library() -> Any:
    """Return the OpenImageIO module. It is imported on first use, because video never needs it."""
    import OpenImageIO

    OpenImageIO.attribute("threads", 1)
    OpenImageIO.attribute("oiio:print_uncaught_errors", 0)
    return OpenImageIO


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """Yield a name for the file that OpenImageIO accepts.

    The library takes only Unicode, and a POSIX name may be any bytes. Such a file is reached by a
    temporary link.
    """
    name = os.fspath(path.absolute())
    if not re.search("[\udc80-\udcff]", name):
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        link = os.path.join(folder, f"image{path.suffix}")
        os.symlink(name, link)
        yield link


def _first_bytes(path: Path) -> bytes:
    """Return the first eight bytes of a file, or none if the path is not a regular file."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(8)


def stored_kind(path: Path) -> str | None:
    """Return "tiff" or "exr" if the file's content is of that format, and otherwise None.

    ffmpeg misreads or clips these two. A DNG starts as a TIFF does, but is left to ffmpeg.
    """
    if path.suffix.lower() == ".dng":
        return None
    return _KIND_BY_SIGNATURE.get(_first_bytes(path)[:4])


def _seek_picture(file: Any, path: Path) -> None:
    """Move an open TIFF or EXR to its widest page, past any thumbnails.

    Raises an InputError if some of the file's content could not be read.
    """
    if file.format_name() not in ("tiff", "openexr"):
        return
    widths: list[int] = []
    while len(widths) < _MOST_PAGES and file.seek_subimage(len(widths), 0):
        widths.append(file.spec().width)
    widest = max(widths)
    if widths.count(widest) > 1:
        raise InputError(
            f"{path} has several pages, and only one could be read: save each as a numbered image"
        )
    file.seek_subimage(widths.index(widest), 0)
    spec = file.spec()
    advice = "save it as a plain RGB TIFF"
    if file.format_name() == "tiff" and widest_sub_image(path) > widest:
        raise InputError(
            f"{path} keeps its picture in a SubIFD, and only its thumbnail can be read: {advice}"
        )
    bits = spec.get("oiio:BitsPerSample", 8)
    if bits > 8 * spec.format.size():
        kind = spec.get("tiff:ColorSpace", "colour")
        raise InputError(f"{path} holds {bits}-bit {kind}, of which only 8 bits can be read: {advice}")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Yield an ImageInput at the file's main picture, set to neither rotate it nor premultiply alpha."""
    settings = library().ImageSpec()
    settings["oiio:UnassociatedAlpha"] = 1
    settings["oiio:reorient"] = 0
    with _plain_name(path) as name:
        file = library().ImageInput.open(name, settings)
        if file is None:
            raise _unreadable(path, library())
        try:
            _seek_picture(file, path)
            yield file
        finally:
            file.close()


def _unreadable(path: Path, failed: Any) -> InputError:
    """Return the error for an image that the library, or the open file, `failed` to read."""
    return InputError(f"{path} is not an image that can be read ({_reason(failed)}): check the file")


def _reason(failed: Any) -> str:
    """Return the last error of the library, or of one of its open files, as one short line."""
    try:
        return " ".join(failed.geterror().split())[:_LONGEST_REASON] or "unknown cause"
    except UnicodeDecodeError:
        return "unknown cause"


def drop_tags(spec: Any, pattern: str) -> None:
    """Remove from a header the tags whose whole name matches a regular expression.

    The library's own method knows neither `|` nor `(`.
    """
    for name in [tag.name for tag in spec.extra_attribs if re.fullmatch(pattern, tag.name)]:
        spec.extra_attribs.remove(name)


def _correct_dpx_header(path: Path, spec: Any) -> None:
    """Add a DPX's byte order to its header, and drop the tags that the file does not really hold."""
    head = _first_bytes(path)
    is_big_endian = head.startswith(b"SDPX")
    spec["oiio:Endian"] = spec["dpx:Endian"] = "big" if is_big_endian else "little"
    (image_offset,) = struct.unpack(">I" if is_big_endian else "<I", head[4:])
    # After a short header, the library takes pixels for the rest of it.
    if image_offset < _DPX_FULL_HEADER:
        drop_tags(spec, f"smpte:.*|dpx:(?!{_DPX_GENERIC}).*")


def read_header(path: Path) -> Any:
    """Return the file's ImageSpec, with the name of its format added as "quatinpaint:format"."""
    with _opened(path) as file:
        spec = library().ImageSpec(file.spec())
        kind = file.format_name()
    spec["quatinpaint:format"] = kind
    if kind == "dpx":
        _correct_dpx_header(path, spec)
    return spec


def header_rate(spec: Any) -> Fraction | None:
    """Return the frame rate in a DPX or EXR header, or None if it states no plausible one."""
    stated = spec.get("dpx:FrameRate") or spec.get("dpx:TemporalFrameRate") or spec.get("FramesPerSecond")
    if isinstance(stated, tuple) and stated[1]:
        stated = stated[0] / stated[1]
    if not (isinstance(stated, float) and 1 <= stated <= 1000):
        return None
    ntsc = Fraction(round(stated) * 1000, 1001)
    return ntsc if abs(stated - ntsc) < _NTSC_TOLERANCE else Fraction(stated).limit_denominator(1001)


def header_aspect(spec: Any) -> Fraction | None:
    """Return the pixel aspect ratio in a header, or None if it is square or implausible."""
    stated = spec.get("PixelAspectRatio") or 1
    return Fraction(stated).limit_denominator(1000) if 0.1 <= stated <= 10 and stated != 1 else None


def shown_size(spec: Any, kind: str) -> tuple[int, int]:
    """Return an image's width and height. An EXR's are those of its display window."""
    return (spec.full_width, spec.full_height) if kind in ("exr", "openexr") else (spec.width, spec.height)


def header_timecode(spec: Any, rate: Fraction | None) -> str | None:
    """Return the timecode in a DPX or EXR header, or None if it states no valid one."""
    packed = spec.get("smpte:TimeCode")
    if isinstance(packed, tuple):
        stated = unpacked_timecode(packed[0], rate or Fraction(24))
    else:
        stated = spec.get("dpx:TimeCode")
    return stated if re.fullmatch(r"[012]\d:[0-5]\d:[0-5]\d[:;]\d\d", stated or "") else None


def colour_channels(spec: Any) -> list[int]:
    """Return the indices of an image's red, green and blue channels, or of its one grey channel.

    Other channels, such as a scanner's infrared, are only carried along.
    """
    names = list(spec.channelnames)
    is_tagged_grey = spec.get("tiff:PhotometricInterpretation") in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)
    if is_tagged_grey or len(names) < 3:
        return [0]
    if {"R", "G", "B"} <= set(names):
        return [names.index(name) for name in "RGB"]
    return [0, 1, 2]


@dataclass
class Stored:
    """An image's own samples, of any type and in all its channels."""

    canvas: Array  # (height, width, channels)
    colours: list[int]  # the channels of red, green and blue, or of grey
    alpha: int | None  # the channel of alpha
    # Areas of the canvas, or `...` for all of it.
    shown: Any = ...  # the picture: an EXR's display window
    held: Any = ...  # what the file holds: an EXR's data window

    @property
    def samples(self) -> Array:
        """Return a view of the picture, of shape (height, width, channels)."""
        return np.asarray(self.canvas[self.shown])

    @property
    def white(self) -> float:
        """Return the sample value that stands for white."""
        return 1.0 if self.samples.dtype.kind == "f" else float(np.iinfo(self.samples.dtype).max)

    def unit(self, channels: list[int], area: Any = None) -> Floats:
        """Return these channels of the picture, or of an area, as finite float32 with white at 1."""
        values = self.samples[area or ...][..., channels].astype(np.float32)
        return np.asarray(
            np.nan_to_num(values, posinf=_LARGEST_HALF_FLOAT, neginf=0) / np.float32(self.white)
        )


def _exr_on_canvas(path: Path, spec: Any, data: Array, colours: list[int], alpha: int | None) -> Stored:
    """Return an EXR's samples on a black canvas that covers its data window and its display window."""
    left, top = min(spec.x, spec.full_x), min(spec.y, spec.full_y)
    width = max(spec.x + spec.width, spec.full_x + spec.full_width) - left
    height = max(spec.y + spec.height, spec.full_y + spec.full_height) - top
    check_size(path, width, height)

    def on_canvas(x: int, y: int, across: int, down: int) -> Area:
        """Return the area of the canvas that a window with this corner and size covers."""
        return slice(y - top, y - top + down), slice(x - left, x - left + across)

    display_window = on_canvas(spec.full_x, spec.full_y, spec.full_width, spec.full_height)
    data_window = on_canvas(spec.x, spec.y, spec.width, spec.height)
    canvas = np.zeros((height, width, data.shape[2]), data.dtype)
    canvas[data_window] = data
    return Stored(canvas, colours, alpha, shown=display_window, held=data_window)


def _correct_tiff_samples(spec: Any, samples: Array) -> Array:
    """Return the samples with the library's inversions and flips of some kinds of TIFF put right.

    The array that is passed in may be changed.
    """
    if spec.get("tiff:PhotometricInterpretation") == _WHITE_IS_ZERO:
        # The library inverts all the channels of 8-bit samples, and none of deeper ones.
        wrong = samples[..., 1:] if samples.dtype == np.uint8 else samples[..., :1]
        white = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
        wrong[:] = white - wrong
    if spec.get("tiff:ColorSpace") in _FLIPPED_SPACES:
        return np.flip(samples, _FLIPPED_AXES.get(spec.get("Orientation"), ())).copy()
    return samples


def read_samples(path: Path) -> Stored:
    """Read all the channels of an image, in the file's own sample type."""
    with _opened(path) as file:
        spec = library().ImageSpec(file.spec())
        kind = file.format_name()
        check_size(path, spec.width, spec.height)
        samples = file.read_image(file.current_subimage(), 0, 0, spec.nchannels, spec.format)
        if samples is None:
            raise _unreadable(path, file)
    colours = colour_channels(spec)
    alpha = spec.alpha_channel if spec.alpha_channel >= 0 else None
    if kind == "openexr":
        return _exr_on_canvas(path, spec, samples, colours, alpha)
    return Stored(_correct_tiff_samples(spec, samples), colours, alpha)


def write_image(path: Path, spec: Any, samples: Array) -> None:
    """Write samples of shape (height, width, channels) in the format of the path's suffix."""
    file = library().ImageOutput.create(FORMATS[path.suffix.lower()])
    with _plain_name(path) as name:
        if not (file.open(name, spec) and file.write_image(np.ascontiguousarray(samples)) and file.close()):
            raise QuatinpaintError(f"cannot write {path.name}: {_reason(file)}")
