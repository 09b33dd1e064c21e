"""Writing a picture that came from an image file, with that file's header."""

from pathlib import Path
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, from_unit
from quatinpaint.core.errors import InputError
from quatinpaint.media.images import FORMATS, drop_tags, library, read_header, write_image
from quatinpaint.media.picture import Picture
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.timecode import advanced_timecode, packed_timecode

# Compression that would change the untouched pixels, and what takes its place.
_LOSSY = ("jpeg", "ojpeg", "webp", "jxl", "dwa", "b44", "pxr24")


def _samples(picture: Picture, held: PixelFormat) -> Array:
    rgb, alpha = picture.rgb(), picture.alpha()
    colours = rgb[..., :1] if held.family == "grey" or picture.source.pixels.family == "grey" else rgb
    return np.dstack([colours, from_unit(alpha, rgb.dtype)]) if held.alpha and alpha is not None else colours


def _carried(old: Any, spec: Any, same: bool) -> None:
    """Copy the header. Another format gets only what all formats understand."""
    spec.extra_attribs = old.extra_attribs
    if old.get("tiff:ColorSpace") in ("CMYK", "CIELAB", "ICCLAB", "ITULAB") or old.get("jpeg:ColorSpace") in (
        "CMYK",
        "YCbCrK",
    ):
        drop_tags(spec, "ICCProfile.*")  # It describes colours that are now RGB.
    drop_tags(
        spec, "tiff:(ColorSpace|Compression|Photometric.*)|dpx:ImageDescriptor|jpeg:ColorSpace|quatinpaint:.*"
    )
    if not same:
        drop_tags(spec, "(tiff|jpeg|png|dpx|openexr|bmp|webp|oiio):.*|compression|planarconfig")
        spec["Orientation"] = 1
    elif str(spec.get("compression", "")).startswith(_LOSSY):
        spec["compression"] = "zip"


def write_still(picture: Picture, path: Path, held: PixelFormat, number: int) -> None:
    """`number` is the frame's, counted from the start of the whole input."""
    try:
        old = read_header(picture.file) if picture.file else library().ImageSpec()
    except InputError:  # a format that only ffmpeg reads
        old = library().ImageSpec()
    kind, stored = FORMATS[path.suffix.lower()], picture.stored
    same = old.get("quatinpaint:format") == kind
    floats = stored is not None and stored.samples.dtype.kind == "f" and kind in ("openexr", "tiff")
    samples = (
        stored.canvas[stored.held]
        if stored and same
        else stored.samples
        if stored and floats
        else _samples(picture, held)
    )
    samples = samples if same else picture.source.orientation.shown(samples)
    height, width, count = samples.shape
    deep = "float" if kind == "openexr" or floats else "uint16" if held.bits > 8 else "uint8"
    if same and stored:
        spec = library().ImageSpec(old)
        if (height, width) != (old.height, old.width):  # cropped
            spec.roi = spec.roi_full = library().ROI(0, width, 0, height, 0, 1, 0, count)
    else:
        spec = library().ImageSpec(width, height, count, deep)
        has_alpha = stored.alpha == count - 1 if stored and floats else count in (2, 4)
        spec.alpha_channel = count - 1 if has_alpha else -1
        spec.channelnames = tuple(("Y" if count < 3 else "RGB") + "A" * has_alpha) + tuple(
            f"extra{n}" for n in range(count - has_alpha - (1 if count < 3 else 3))
        )
    _carried(old, spec, same)
    if not (same and stored):
        spec["oiio:BitsPerSample"], spec["oiio:UnassociatedAlpha"] = 32 if deep == "float" else held.bits, 1
    elif spec.get("oiio:BitsPerSample", 8) < 8 or old.get("tiff:ColorSpace") == "palette":
        spec["oiio:BitsPerSample"] = 8
    spec["tiff:half"] = spec["tiff:write_extrasamples"] = 1
    if picture.source.is_retimed:
        drop_tags(
            spec, "smpte:.*|FramesPerSecond|dpx:(TimeCode|.*FrameRate|FramePosition|Interlace|FieldNumber)"
        )
        if kind == "dpx":
            spec["dpx:FrameRate"] = float(picture.source.rate)
        if kind in ("dpx", "openexr") and picture.source.timecode:
            timecode = advanced_timecode(picture.source.timecode, picture.source.rate, number)
            spec.attribute("smpte:TimeCode", "timecode", (packed_timecode(timecode, picture.source.rate), 0))
    if not same or picture.source.is_retimed:
        spec["PixelAspectRatio"] = float(picture.source.shown_aspect or 1)
        if kind == "openexr" and not picture.source.is_still:
            spec.attribute("FramesPerSecond", "rational", picture.source.rate.as_integer_ratio())
    if kind == "jpeg":
        spec["compression"] = "jpeg:99"
    if kind != "tiff":
        drop_tags(spec, "tiff:(half|write_extrasamples)")
    if kind == "openexr":
        drop_tags(spec, "oiio:(BitsPerSample|UnassociatedAlpha)")
    write_image(path, spec, samples)
