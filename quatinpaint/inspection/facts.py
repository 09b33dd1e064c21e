"""Jobs that only read: describing and scoring a video."""

import math
from pathlib import Path
from statistics import fmean
from typing import Any

from quatinpaint.core.errors import InputError
from quatinpaint.inspection.findings import findings
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.depth import with_used_bits
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import FIELD_ORDERS
from quatinpaint.planning.matching import mismatch, plan_reference
from quatinpaint.planning.options import Reading
from quatinpaint.quality.scores import frame_scores, relative_error_from, squared_norms

FORMAT_VERSION = 1
# ffmpeg's names for the common values of ITU-T H.273.
_RANGES = {1: "tv", 2: "pc"}
_MATRICES = {
    0: "gbr",
    1: "bt709",
    4: "fcc",
    5: "bt470bg",
    6: "smpte170m",
    7: "smpte240m",
    9: "bt2020nc",
    10: "bt2020c",
}
_PRIMARIES = {
    1: "bt709",
    4: "bt470m",
    5: "bt470bg",
    6: "smpte170m",
    9: "bt2020",
    11: "smpte431",
    12: "smpte432",
}
_TRANSFERS = {
    1: "bt709",
    6: "smpte170m",
    8: "linear",
    13: "iec61966-2-1",
    14: "bt2020-10",
    16: "smpte2084",
    18: "arib-std-b67",
}


def _named(names: dict[int, str], tag: int) -> str | None:
    """The name of a colour tag; None if it is unspecified."""
    return names.get(tag, None if tag in (0, 2) else str(tag))


def describe_file(path: Path, reading: Reading, whole: bool = False) -> dict[str, Any]:
    """What `info` prints: the file's own facts, and what is found in its opening or in the `whole` of it."""
    source = probe(path, reading.stream, reading.fps)
    colour, pixels = source.colour, source.pixels
    videos = [track.index for track in source.tracks if track.kind == "video"]
    tracks = [
        {
            "index": track.index,
            "type": track.kind,
            "stream": videos.index(track.index) if track.index in videos else None,
            "codec": track.codec,
            "size": track.size,
            "tags": track.tags,
        }
        for track in source.tracks
    ]
    return {
        "format_version": FORMAT_VERSION,
        "input": str(path),
        "container": "image sequence" if source.files else source.container,
        "stream": videos.index(source.track),
        "codec": source.codec,
        "width": source.width,
        "height": source.height,
        "frames": source.frames,
        "fps": str(source.rate),
        "start": source.start,
        "duration": source.duration,
        "pixel_format": source.pixel_name,
        "bit_depth": pixels.bits,
        "alpha": pixels.alpha,
        "pixel_aspect": str(source.aspect or 1),
        "rotation": source.orientation.degrees,
        "mirrored": source.orientation.mirrored,
        "field_order": FIELD_ORDERS[source.field_order],
        **findings(with_used_bits(source), whole),
        "color_range": _named(_RANGES, colour.range),
        "color_matrix": _named(_MATRICES, colour.matrix),
        "color_primaries": _named(_PRIMARIES, colour.primaries),
        "color_transfer": _named(_TRANSFERS, colour.transfer),
        "mastering_display": colour.mastering_display,
        "content_light": colour.content_light,
        "timecode": source.timecode,
        "chapters": len(source.chapters),
        "truncated": source.cut_short,
        "tags": source.tags,
        "tracks": tracks,
    }


def score_files(path: Path, other: str, reading: Reading) -> dict[str, Any]:
    """Mean PSNR and SSIM of two videos, as a player shows them."""
    source = probe(path, reading.stream, reading.fps)
    reference = plan_reference(other, source, reading)
    clean, reader = reference.frames(reading.start, reading.stop), Reader(source)
    scores, norms = [], []
    for picture in reader.pictures(reading.start, reading.stop):
        pair = source.orientation.shown(picture.rgb()), next(clean)
        scores.append(frame_scores(*pair))
        norms.append(squared_norms(*pair))
    if not scores:
        raise InputError(f"{source.name} has no frame {reading.start}: check --frames")
    if not reading.trimmed and (reference.source.frames or 0) > len(scores) < (source.frames or math.inf):
        raise mismatch("reference", other, reference.source.frames or 0, len(scores))
    psnr, ssim = map(fmean, zip(*scores, strict=True))
    return {
        "format_version": FORMAT_VERSION,
        "frames": len(scores),
        "psnr": psnr,
        "ssim": ssim,
        "relative_error": relative_error_from(norms),
    }
