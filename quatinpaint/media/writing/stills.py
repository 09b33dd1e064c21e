"""Writing a decoded frame as an image, with the header of the image file that it came from.

A `spec` is OpenImageIO's ImageSpec: an image's size, channels and sample type, and its header's tags.
"""

from pathlib import Path
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Array, from_unit
from quatinpaint.core.errors import InputError
from quatinpaint.media.images import FORMATS, Stored, drop_tags, library, read_header, write_image
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.pixels import PixelFormat
from quatinpaint.media.source import Source
from quatinpaint.media.timecode import advanced_timecode, packed_timecode

# Compression that would change the untouched pixels. Zip takes its place.
_LOSSY = ("jpeg", "ojpeg", "webp", "jxl", "dwa", "b44", "pxr24")


def _frame_samples(picture: DecodedFrame, held: PixelFormat) -> Array:
    """Return a frame as (height, width, channels): grey or RGB, and alpha if the format `held` has it."""
    rgb = picture.rgb()
    is_grey = held.family == "grey" or picture.source.pixels.family == "grey"
    colours = rgb[..., :1] if is_grey else rgb
    alpha = picture.alpha()
    if held.alpha and alpha is not None:
        return np.dstack([colours, from_unit(alpha, rgb.dtype)])
    return colours


def _original_header(picture: DecodedFrame) -> Any:
    """Return the header of the image that a frame was read from, or an empty one."""
    try:
        return read_header(picture.file) if picture.file else library().ImageSpec()
    except InputError:  # a format that only ffmpeg reads
        return library().ImageSpec()


def _copy_tags(old: Any, spec: Any, same_format: bool) -> None:
    """Copy the tags of the header `old` into `spec`. Another format gets only what all formats understand."""
    spec.extra_attribs = old.extra_attribs
    was_converted_tiff = old.get("tiff:ColorSpace") in ("CMYK", "CIELAB", "ICCLAB", "ITULAB")
    was_converted_jpeg = old.get("jpeg:ColorSpace") in ("CMYK", "YCbCrK")
    if was_converted_tiff or was_converted_jpeg:
        drop_tags(spec, "ICCProfile.*")  # It describes colours that are now RGB.
    drop_tags(
        spec, "tiff:(ColorSpace|Compression|Photometric.*)|dpx:ImageDescriptor|jpeg:ColorSpace|quatinpaint:.*"
    )
    if not same_format:
        drop_tags(spec, "(tiff|jpeg|png|dpx|openexr|bmp|webp|oiio):.*|compression|planarconfig")
        spec["Orientation"] = 1
    elif str(spec.get("compression", "")).startswith(_LOSSY):
        spec["compression"] = "zip"


def _spec_like_original(old: Any, samples: Array) -> Any:
    """Return a header for writing an image's own samples back in its own format, layout and type."""
    height, width, channels = samples.shape
    spec = library().ImageSpec(old)
    if (height, width) != (old.height, old.width):  # cropped
        spec.roi = spec.roi_full = library().ROI(0, width, 0, height, 0, 1, 0, channels)
    _copy_tags(old, spec, same_format=True)
    if spec.get("oiio:BitsPerSample", 8) < 8 or old.get("tiff:ColorSpace") == "palette":
        spec["oiio:BitsPerSample"] = 8
    return spec


def _new_spec(samples: Array, sample_type: str, floats: Stored | None) -> Any:
    """Return a header without tags: grey or RGB, then any alpha, then any extra channels.

    `floats` is the floating-point image that the samples come from, if any, and tells which is alpha.
    """
    height, width, channels = samples.shape
    spec = library().ImageSpec(width, height, channels, sample_type)
    has_alpha = floats.alpha == channels - 1 if floats else channels in (2, 4)
    spec.alpha_channel = channels - 1 if has_alpha else -1
    names = ["Y"] if channels < 3 else ["R", "G", "B"]
    if has_alpha:
        names.append("A")
    names += [f"extra{n}" for n in range(channels - len(names))]
    spec.channelnames = tuple(names)
    return spec


def _converted_image(
    picture: DecodedFrame, old: Any, kind: str, held: PixelFormat, same_format: bool
) -> tuple[Any, Array]:
    """Return the header and samples for a frame that is not written in its image's own layout.

    `kind` is the output's format. If that is another than the input's, the picture is turned upright.
    """
    floats = None
    if picture.stored and picture.stored.samples.dtype.kind == "f" and kind in ("openexr", "tiff"):
        floats = picture.stored
    samples = floats.samples if floats else _frame_samples(picture, held)
    if not same_format:
        samples = picture.source.orientation.shown(samples)
    if floats or kind == "openexr":
        sample_type = "float"
        bits = 32
    else:
        sample_type = "uint16" if held.bits > 8 else "uint8"
        bits = held.bits
    spec = _new_spec(samples, sample_type, floats)
    _copy_tags(old, spec, same_format)
    spec["oiio:BitsPerSample"] = bits
    spec["oiio:UnassociatedAlpha"] = 1
    return spec, samples


def _replace_timing_tags(spec: Any, source: Source, kind: str, number: int) -> None:
    """Drop the input's rate, timecode and field tags, and state those of the retimed frame `number`."""
    drop_tags(spec, "smpte:.*|FramesPerSecond|dpx:(TimeCode|.*FrameRate|FramePosition|Interlace|FieldNumber)")
    if kind == "dpx":
        spec["dpx:FrameRate"] = float(source.rate)
    if kind in ("dpx", "openexr") and source.timecode:
        timecode = advanced_timecode(source.timecode, source.rate, number)
        spec.attribute("smpte:TimeCode", "timecode", (packed_timecode(timecode, source.rate), 0))


def write_still(picture: DecodedFrame, path: Path, held: PixelFormat, number: int) -> None:
    """Write a decoded frame as an image, with as much of its original header as the format allows.

    `held` is the output's pixel format. `number` is the frame's, counted from the start of the input.
    """
    source = picture.source
    old = _original_header(picture)
    kind = FORMATS[path.suffix.lower()]
    same_format = old.get("quatinpaint:format") == kind
    if same_format and picture.stored:
        samples = picture.stored.canvas[picture.stored.held]
        spec = _spec_like_original(old, samples)
    else:
        spec, samples = _converted_image(picture, old, kind, held, same_format)
    spec["tiff:half"] = spec["tiff:write_extrasamples"] = 1
    if source.is_retimed:
        _replace_timing_tags(spec, source, kind, number)
    if not same_format or source.is_retimed:
        spec["PixelAspectRatio"] = float(source.shown_aspect or 1)
        if kind == "openexr" and not source.is_still:
            spec.attribute("FramesPerSecond", "rational", source.rate.as_integer_ratio())
    if kind == "jpeg":
        spec["compression"] = "jpeg:99"
    if kind != "tiff":
        drop_tags(spec, "tiff:(half|write_extrasamples)")
    if kind == "openexr":
        drop_tags(spec, "oiio:(BitsPerSample|UnassociatedAlpha)")
    write_image(path, spec, samples)
