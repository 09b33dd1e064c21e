"""Image files through OpenImageIO: every TIFF layout, EXR, and the headers of all formats."""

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
_MAGIC = {b"II*\0": "tiff", b"MM\0*": "tiff", b"II+\0": "tiff", b"MM\0+": "tiff", b"v/1\x01": "exr"}
_DPX_FULL_HEADER = 2048  # bytes, with the film and television parts (SMPTE ST 268)
_DPX_GENERIC = (
    "Transfer|Colorimetric|Packing|Endian|Version|DittoKey|Low|High|EndOf|[XY]|Source|InputDevice|Border"
)
_MOST_PAGES = 16
# The library reads these through libtiff's RGBA interface, which flips them as their orientation says.
_FLIPPED_SPACES = ("YCbCr", "CIELAB", "ICCLAB", "ITULAB")
_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def library() -> Any:
    """Imported on first use, which video never needs."""
    import OpenImageIO

    OpenImageIO.attribute("threads", 1)
    OpenImageIO.attribute("oiio:print_uncaught_errors", 0)
    return OpenImageIO


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """The library takes only Unicode, and a POSIX name may be any bytes. Such a name is reached by a link."""
    name = os.fspath(path.absolute())
    if not re.search("[\udc80-\udcff]", name):
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        os.symlink(name, link := os.path.join(folder, f"image{path.suffix}"))
        yield link


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(8)


def stored_kind(path: Path) -> str | None:
    """`tiff` or `exr` for the formats that ffmpeg misreads or clips, by their content."""
    return None if path.suffix.lower() == ".dng" else _MAGIC.get(_head(path)[:4])


def _seek_picture(file: Any, path: Path) -> None:
    """Go to the one picture among any thumbnails, or refuse what could not be read whole."""
    if file.format_name() not in ("tiff", "openexr"):
        return
    widths: list[int] = []
    while len(widths) < _MOST_PAGES and file.seek_subimage(len(widths), 0):
        widths.append(file.spec().width)
    if widths.count(widest := max(widths)) > 1:
        raise InputError(
            f"{path} has several pages, and only one could be read: save each as a numbered image"
        )
    file.seek_subimage(widths.index(widest), 0)
    spec, advice = file.spec(), "save it as a plain RGB TIFF"
    if file.format_name() == "tiff" and widest_sub_image(path) > widest:
        raise InputError(
            f"{path} keeps its picture in a SubIFD, and only its thumbnail can be read: {advice}"
        )
    if (bits := spec.get("oiio:BitsPerSample", 8)) > 8 * spec.format.size():
        kind = spec.get("tiff:ColorSpace", "colour")
        raise InputError(f"{path} holds {bits}-bit {kind}, of which only 8 bits can be read: {advice}")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    settings = library().ImageSpec()
    settings["oiio:UnassociatedAlpha"], settings["oiio:reorient"] = 1, 0
    with _plain_name(path) as name:
        if (file := library().ImageInput.open(name, settings)) is None:
            raise _unreadable(path, library())
        try:
            _seek_picture(file, path)
            yield file
        finally:
            file.close()


def _unreadable(path: Path, failed: Any) -> InputError:
    return InputError(f"{path} is not an image that can be read ({_reason(failed)}): check the file")


def _reason(failed: Any) -> str:
    try:
        return " ".join(failed.geterror().split())[:120] or "unknown cause"
    except UnicodeDecodeError:
        return "unknown cause"


def drop_tags(spec: Any, pattern: str) -> None:
    """Remove those whose whole name matches. The library's own method knows neither `|` nor `(`."""
    for name in [tag.name for tag in spec.extra_attribs if re.fullmatch(pattern, tag.name)]:
        spec.extra_attribs.remove(name)


def read_header(path: Path) -> Any:
    """The file's ImageSpec, with the name of its format added."""
    with _opened(path) as file:
        spec, kind = library().ImageSpec(file.spec()), file.format_name()
    spec["quatinpaint:format"] = kind
    if kind == "dpx":
        head = _head(path)
        big = head.startswith(b"SDPX")
        spec["oiio:Endian"] = spec["dpx:Endian"] = "big" if big else "little"
        # After a short header, the library takes pixels for the rest of it.
        if struct.unpack(">I" if big else "<I", head[4:])[0] < _DPX_FULL_HEADER:
            drop_tags(spec, f"smpte:.*|dpx:(?!{_DPX_GENERIC}).*")
    return spec


def header_rate(spec: Any) -> Fraction | None:
    stated = spec.get("dpx:FrameRate") or spec.get("dpx:TemporalFrameRate") or spec.get("FramesPerSecond")
    if isinstance(stated, tuple) and stated[1]:
        stated = stated[0] / stated[1]
    if not (isinstance(stated, float) and 1 <= stated <= 1000):
        return None
    ntsc = Fraction(round(stated) * 1000, 1001)
    return ntsc if abs(stated - ntsc) < 0.005 else Fraction(stated).limit_denominator(1001)


def header_aspect(spec: Any) -> Fraction | None:
    stated = spec.get("PixelAspectRatio") or 1
    return Fraction(stated).limit_denominator(1000) if 0.1 <= stated <= 10 and stated != 1 else None


def shown_size(spec: Any, kind: str) -> tuple[int, int]:
    """An EXR's picture is its display window, whatever part of that it stores."""
    return (spec.full_width, spec.full_height) if kind in ("exr", "openexr") else (spec.width, spec.height)


def header_timecode(spec: Any, rate: Fraction | None) -> str | None:
    packed = spec.get("smpte:TimeCode")
    stated = (
        unpacked_timecode(packed[0], rate or Fraction(24))
        if isinstance(packed, tuple)
        else spec.get("dpx:TimeCode")
    )
    return stated if re.fullmatch(r"[012]\d:[0-5]\d:[0-5]\d[:;]\d\d", stated or "") else None


def colour_channels(spec: Any) -> list[int]:
    """Red, green and blue, or grey. Others, such as a scanner's infrared, are only carried along."""
    names = list(spec.channelnames)
    if {"R", "G", "B"} <= set(names) and spec.get("tiff:PhotometricInterpretation") not in (0, 1):
        return [names.index(name) for name in "RGB"]
    return [0] if len(names) < 3 or spec.get("tiff:PhotometricInterpretation") in (0, 1) else [0, 1, 2]


@dataclass
class Stored:
    """An image's own samples, of any type and in all its channels."""

    canvas: Array
    colours: list[int]
    alpha: int | None
    shown: Any = ...  # the part of the canvas that is the picture
    held: Any = ...  # the part that the file holds

    @property
    def samples(self) -> Array:
        return np.asarray(self.canvas[self.shown])

    @property
    def white(self) -> float:
        return 1.0 if self.samples.dtype.kind == "f" else float(np.iinfo(self.samples.dtype).max)

    def unit(self, channels: list[int], area: Any = None) -> Floats:
        values = self.samples[area or ...][..., channels].astype(np.float32)
        return np.asarray(np.nan_to_num(values, posinf=65504, neginf=0) / np.float32(self.white))


def _windows(path: Path, spec: Any, data: Array) -> tuple[Array, Area, Area]:
    """A black canvas, and on it an EXR's display window and its data window."""
    left, top = min(spec.x, spec.full_x), min(spec.y, spec.full_y)
    width = max(spec.x + spec.width, spec.full_x + spec.full_width) - left
    height = max(spec.y + spec.height, spec.full_y + spec.full_height) - top
    check_size(path, width, height)
    canvas = np.zeros((height, width, data.shape[2]), data.dtype)
    shown, held = (
        (slice(y - top, y - top + down), slice(x - left, x - left + across))
        for x, y, across, down in (
            (spec.full_x, spec.full_y, spec.full_width, spec.full_height),
            (spec.x, spec.y, spec.width, spec.height),
        )
    )
    canvas[held] = data
    return canvas, shown, held


def _as_tagged(spec: Any, samples: Array) -> Array:
    """Make up for what the library does, or leaves undone, in some kinds of TIFF."""
    if spec.get("tiff:PhotometricInterpretation") == 0:
        # White is zero. The library inverts all the channels of 8-bit samples, and none of deeper ones.
        wrong = samples[..., 1:] if samples.dtype == np.uint8 else samples[..., :1]
        wrong[:] = (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max) - wrong
    if spec.get("tiff:ColorSpace") in _FLIPPED_SPACES:
        return np.flip(samples, _FLIPS.get(spec.get("Orientation"), ())).copy()
    return samples


def read_samples(path: Path) -> Stored:
    with _opened(path) as file:
        spec, kind = library().ImageSpec(file.spec()), file.format_name()
        check_size(path, spec.width, spec.height)
        if (samples := file.read_image(file.current_subimage(), 0, 0, spec.nchannels, spec.format)) is None:
            raise _unreadable(path, file)
    canvas, *windows = _windows(path, spec, samples) if kind == "openexr" else (_as_tagged(spec, samples),)
    return Stored(
        canvas, colour_channels(spec), spec.alpha_channel if spec.alpha_channel >= 0 else None, *windows
    )


def write_image(path: Path, spec: Any, samples: Array) -> None:
    file = library().ImageOutput.create(FORMATS[path.suffix.lower()])
    with _plain_name(path) as name:
        if not (file.open(name, spec) and file.write_image(np.ascontiguousarray(samples)) and file.close()):
            raise QuatinpaintError(f"cannot write {path.name}: {_reason(file)}")
