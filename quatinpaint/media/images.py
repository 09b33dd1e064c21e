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

from quatinpaint.arrays import Array, Floats
from quatinpaint.errors import InputError, QuatinpaintError
from quatinpaint.media.container import check_size

FORMATS = {
    ".tif": "tiff", ".tiff": "tiff", ".exr": "openexr", ".dpx": "dpx", ".png": "png",
    ".jpg": "jpeg", ".jpeg": "jpeg", ".bmp": "bmp",
}  # fmt: skip
_MAGIC = {b"II*\0": "tiff", b"MM\0*": "tiff", b"II+\0": "tiff", b"MM\0+": "tiff", b"v/1\x01": "exr"}
_DPX_FULL_HEADER = 2048  # bytes, with the film and television parts (SMPTE ST 268)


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


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    settings = library().ImageSpec()
    settings["oiio:UnassociatedAlpha"], settings["oiio:reorient"] = 1, 0
    with _plain_name(path) as name:
        if (file := library().ImageInput.open(name, settings)) is None:
            raise _unreadable(path, library())
        try:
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


def read_header(path: Path) -> Any:
    """The file's ImageSpec, with the name of its format added."""
    with _opened(path) as file:
        spec, kind, page = library().ImageSpec(file.spec()), file.format_name(), 1
        while kind in ("tiff", "openexr") and file.seek_subimage(page, 0):
            if file.spec().width >= spec.width:  # A smaller one is a thumbnail.
                raise InputError(
                    f"{path} has several pages, and only one could be read: save each as a numbered image"
                )
            page += 1
    spec["quatinpaint:format"] = kind
    if kind == "dpx":
        head = _head(path)
        big = head.startswith(b"SDPX")
        spec["oiio:Endian"] = spec["dpx:Endian"] = "big" if big else "little"
        # After a short header, the library takes pixels for the rest of it.
        if struct.unpack(">I" if big else "<I", head[4:])[0] < _DPX_FULL_HEADER:
            spec.erase_attribute("smpte:.*|dpx:(?!Transfer|Colorimetric|Packing|Endian).*")
    return spec


def header_rate(spec: Any) -> Fraction | None:
    stated = spec.get("dpx:FrameRate") or spec.get("dpx:TemporalFrameRate")
    if not (isinstance(stated, float) and 1 <= stated <= 1000):
        return None
    ntsc = Fraction(round(stated) * 1000, 1001)
    return ntsc if abs(stated - ntsc) < 0.005 else Fraction(stated).limit_denominator(1001)


def header_timecode(spec: Any) -> str | None:
    stated = spec.get("dpx:TimeCode")
    if stated is None and isinstance(packed := spec.get("smpte:TimeCode"), tuple):
        stated = ":".join(re.findall("..", f"{packed[0] & 0x3F7F7F3F:08x}"))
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

    samples: Array
    colours: list[int]
    alpha: int | None

    @property
    def white(self) -> float:
        return 1.0 if self.samples.dtype.kind == "f" else float(np.iinfo(self.samples.dtype).max)

    def unit(self, channels: list[int], area: Any = None) -> Floats:
        values = self.samples[area or ...][..., channels].astype(np.float32)
        return np.asarray(np.nan_to_num(values, posinf=65504, neginf=0) / np.float32(self.white))


def read_samples(path: Path) -> Stored:
    with _opened(path) as file:
        spec = library().ImageSpec(file.spec())
        check_size(path, spec.width, spec.height)
        if (samples := file.read_image(spec.format)) is None:
            raise _unreadable(path, file)
    return Stored(samples, colour_channels(spec), spec.alpha_channel if spec.alpha_channel >= 0 else None)


def write_image(path: Path, spec: Any, samples: Array) -> None:
    file = library().ImageOutput.create(FORMATS[path.suffix.lower()])
    with _plain_name(path) as name:
        if not (file.open(name, spec) and file.write_image(np.ascontiguousarray(samples)) and file.close()):
            raise QuatinpaintError(f"cannot write {path.name}: {_reason(file)}")
