"""Which codec and pixel format keep most of a video in a given container."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import av

from quatinpaint.core.errors import OptionError
from quatinpaint.media.pixels import PixelFormat, describe
from quatinpaint.media.source import Source

_DEEP_YUV = [f"yuv{cells}p{bits}" for cells in (420, 422, 444) for bits in ("", "10le", "12le")]
_Y4M = [
    *(f"yuv{cells}p{bits}le" for cells in (420, 422, 444) for bits in (9, 10, 12, 14, 16)),
    *(f"gray{bits}le" for bits in (9, 10, 12, 16)),
    *("yuv420p", "yuv422p", "yuv444p", "yuv411p", "yuva444p", "gray"),
]


@dataclass(frozen=True)
class Codec:
    """An encoder, and what it can hold."""

    encoder: str
    formats: tuple[str, ...] | None = None  # None: all that the encoder lists
    exact: bool = True  # whether it has a lossless mode
    crf: tuple[int, int] | None = None  # the default and the largest
    fields: bool = True  # whether it can record interlacing and the field order
    whole_cells: bool = False  # whether the size must be a multiple of the chroma cell


CODECS = {
    # ffmpeg decodes grey H.264 as 4:2:0, so grey is not listed.
    "h264": Codec("libx264", tuple(f for f in _DEEP_YUV if "12" not in f), crf=(9, 51), whole_cells=True),
    "hevc": Codec("libx265", crf=(9, 51), fields=False, whole_cells=True),
    "vp9": Codec("libvpx-vp9", (*_DEEP_YUV, "yuv440p", "yuva420p", "gbrp"), crf=(12, 63), fields=False),
    "prores": Codec("prores_ks", exact=False),
    "dnxhd": Codec("dnxhd", exact=False),
    "v210": Codec("v210", ("yuv422p10le",)),
    "ffv1": Codec("ffv1"),
    **{name: Codec(name) for name in ("huffyuv", "ffvhuff", "utvideo")},
    "raw": Codec("rawvideo", tuple(_Y4M)),
    "gif": Codec("ffv1", ("bgr0", "bgra"), exact=False, fields=False),  # given its palette when joined
    "png": Codec("png"),
    "tiff": Codec("tiff", ("rgb24", "rgba", "rgb48le", "rgba64le", "gray", "gray16le", "ya8", "ya16le")),
    "dpx": Codec("dpx"),
    "exr": Codec("exr", ("gbrp16le", "gbrap16le", "gray16le")),  # written by OpenImageIO
    "bmp": Codec("bmp", ("bgr24", "bgra")),
    "jpeg": Codec("mjpeg", ("yuvj420p", "yuvj422p", "yuvj444p"), exact=False),
}
# Masters and captures come back in their own codec, wherever the container holds it.
MASTERING = ("prores", "dnxhd", "v210", "ffv1", "huffyuv", "ffvhuff", "utvideo")
_CAPTURE = ("v210", "huffyuv", "ffvhuff", "utvideo")
# The encoder's name for each profile, by the decoder's.
_PRORES_PROFILES = {
    "Proxy": "proxy",
    "LT": "lt",
    "Standard": "standard",
    "HQ": "hq",
    "4444": "4444",
    "XQ": "4444xq",
}
_RGB_H264 = Codec("libx264rgb", ("bgr0",))
_X265_CODING_UNITS = (64, 32, 16)  # pixels a side. The picture must be wider than the one that is used.
_FFV1_LEAST_SLICED_SIDE = 16  # pixels


@dataclass(frozen=True)
class Container:
    """A kind of output file."""

    muxer: str
    codecs: tuple[str, ...]  # tried in this order
    on_request: tuple[str, ...] = ()  # only with --codec or --lossless
    part: str | None = None  # the muxer of unfinished parts; None for images
    turns: bool = False  # whether it can tell a player to rotate

    @property
    def holds_chapters(self) -> bool:
        """Return whether this kind of file can store chapters."""
        return self.muxer in ("mp4", "mov", "matroska", "webm")


_MP4 = Container("mp4", ("h264", "hevc", "vp9"), part="mp4", turns=True)
_TS = Container("mpegts", ("h264", "hevc"), part="mp4")
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container("mov", ("h264", "hevc", "prores"), ("ffv1", "dnxhd", "v210"), "mov", turns=True),
    ".mkv": Container("matroska", ("h264", "hevc", "ffv1"), ("vp9", "prores"), "matroska", turns=True),
    ".webm": Container("webm", ("vp9",), part="matroska", turns=True),
    ".avi": Container("avi", ("h264", "ffv1"), ("vp9", "dnxhd", *_CAPTURE), "avi"),
    ".mxf": Container("mxf", ("prores", "ffv1"), ("dnxhd",), "mov"),
    ".ts": _TS,
    ".mts": _TS,
    ".m2ts": _TS,
    ".y4m": Container("yuv4mpegpipe", ("raw",), part="yuv4mpegpipe"),
    ".gif": Container("gif", ("gif",), part="matroska"),
    **{f".{name}": Container("image", (name,)) for name in ("png", "tiff", "dpx", "bmp", "jpeg", "exr")},
    ".tif": Container("image", ("tiff",)),
    ".jpg": Container("image", ("jpeg",)),
}


@dataclass(frozen=True)
class Encoding:
    """How the pictures of an output are encoded."""

    codec: str  # a key of `CODECS`
    encoder: str  # ffmpeg's name for it
    pixel_name: str  # ffmpeg's name for the pixel format
    options: dict[str, str]  # for the encoder
    losses: tuple[str, ...]  # what it cannot keep of the source, as a message names it


class _Rank(NamedTuple):
    """How badly a codec and pixel format suit a source. The least is best, and earlier fields weigh more."""

    loses_colour: bool
    loses_alpha: bool
    bits_lost: int
    loss_count: int
    changes_format: bool
    is_rarely_playable: bool
    codec_order: int
    changes_layout: bool
    # Between formats that are otherwise equal, the smallest wins.
    changes_family: bool
    has_alpha: bool
    bits: int
    chroma_density: int  # the negative of the pixels that share a chroma sample


class _Choice(NamedTuple):
    """A codec and pixel format that could be used. Choices sort by their rank."""

    rank: _Rank
    codec: str
    encoder: str
    pixel_name: str
    losses: tuple[str, ...]


def _is_dnxhd_size(source: Source) -> bool:
    """Return whether DNxHD takes this frame size. Other sizes are DNxHR, which is progressive."""
    return (source.width, source.height) in ((1920, 1080), (1280, 720))


def _holds_fields(source: Source, codec: Codec) -> bool:
    """Return whether the codec can record interlacing at this source's frame size."""
    return codec.fields and (codec.encoder != "dnxhd" or _is_dnxhd_size(source))


def _losses(source: Source, codec: Codec, held: PixelFormat) -> tuple[str, ...]:
    """Return the names of what the source would lose in this codec and the pixel format `held`."""
    has = source.pixels
    coarser = held.cell[0] > has.cell[0] or held.cell[1] > has.cell[1]
    found = {
        "colour": held.family == "grey" and has.family != "grey",
        "alpha": has.alpha and not held.alpha,
        f"{has.bits}-bit depth": held.bits < has.bits,
        "the field order": source.interlaced and not _holds_fields(source, codec),
        "chroma resolution": coarser and has.family != "grey",
    }
    return tuple(name for name, lost in found.items() if lost)


def _formats(source: Source, codec: Codec) -> list[str]:
    """Return the names of the pixel formats in which the codec can encode frames of the source's size."""
    listed = codec.formats or [layout.name for layout in av.Codec(codec.encoder, "w").video_formats or ()]
    names = [n for n in listed if not any(odd in n for odd in ("f16", "f32", "bayer", "pal8", "mono"))]
    if codec.encoder == "libx265":
        if source.width <= min(_X265_CODING_UNITS):
            return []
        names = [name for name in names if not name.startswith(("yuvj", "yuva"))]
    if codec.whole_cells:
        names = [name for name in names if _has_whole_cells(source, codec, describe(name))]
    return names


def _has_whole_cells(source: Source, codec: Codec, held: PixelFormat) -> bool:
    """Return whether the source's frame size is a multiple of the format's chroma cell."""
    cell_width, cell_height = held.cell
    if source.interlaced and codec.fields:  # Each of the two fields is made of whole cells.
        cell_height *= 2
    return source.width % cell_width == 0 and source.height % cell_height == 0


def _dnx_options(source: Source, pixel_name: str) -> dict[str, str]:
    """Return the options that select a DNxHD or DNxHR profile. A source's own DNxHR profile is kept."""
    own = (source.profile or "").lower().replace(" ", "_") if source.codec == "dnxhd" else ""
    # Only DNxHD holds fields. It knows a few sizes, and 220 Mbit/s picks the best profile of each.
    if (own == "dnxhd" or source.interlaced) and _is_dnxhd_size(source):
        return {"b": "220M" if "422" in pixel_name else "440M"}
    fitting = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}.get(pixel_name, "dnxhr_444")
    return {"profile": own if own.startswith("dnxhr") else fitting}


def _h264_options(source: Source, crf: float, lossless: bool, faithful: bool) -> dict[str, str]:
    """Return x264's options. `faithful` turns off the tuning that favours looks over accuracy."""
    settings = ["stitchable=1", "cpu-independent=1"]
    if source.interlaced:
        settings.append("tff=1" if source.top_first else "bff=1")
    if faithful:
        settings += ["psy=0", "aq-mode=0", "mbtree=0", "chroma-qp-offset=-6"]
    rate = {"qp": "0"} if lossless else {"crf": str(crf)}
    # Lookahead is the encoder's largest use of memory.
    return {"preset": "veryfast", "bf": "0", "rc-lookahead": "6", "x264-params": ":".join(settings), **rate}


def _hevc_options(source: Source, crf: float, lossless: bool, faithful: bool) -> dict[str, str]:
    """Return x265's options, with any HDR metadata. `faithful` is as for x264."""
    settings = ["log-level=none", "bframes=0", "rc-lookahead=6", "info=0", "frame-threads=1"]
    # x265 drifts from its decoders if the picture is only one coding unit wide.
    coding_unit = next(side for side in _X265_CODING_UNITS if side < source.width)
    settings.append(f"ctu={coding_unit}")
    settings.append("lossless=1" if lossless else f"crf={crf}")
    if faithful:
        settings += ["psy-rd=0", "aq-mode=0", "cutree=0", "cbqpoffs=-6", "crqpoffs=-6"]
    if source.colour.mastering_display:
        settings.append(f"master-display={source.colour.mastering_display}")
    if source.colour.content_light:
        settings.append(f"max-cll={source.colour.content_light}")
    return {"preset": "veryfast", "a53cc": "1", "x265-params": ":".join(settings)}


def _options(name: str, source: Source, pixel_name: str, crf: float | None, lossless: bool) -> dict[str, str]:
    """Return the encoder's options for the codec `name`.

    None uses B-frames, so that parts join with their timestamps exactly as they are.
    """
    # Unless the user names a rate, bits go to being exact, colour included, and not to looking sharp.
    faithful = crf is None and not lossless
    if crf is None:
        crf, _ = CODECS[name].crf or (0, 0)
    if name == "h264":
        return _h264_options(source, crf, lossless, faithful)
    if name == "hevc":
        return _hevc_options(source, crf, lossless, faithful)
    if name == "vp9":
        rate = {"lossless": "1"} if lossless else {"crf": str(round(crf)), "b": "0"}
        return {"cpu-used": "4", "row-mt": "1", "lag-in-frames": "0", "auto-alt-ref": "0", **rate}
    if name == "prores":
        own = _PRORES_PROFILES.get(source.profile or "") if source.codec == name else None
        return {"profile": own or ("4444" if "444" in pixel_name else "hq")}
    if name == "dnxhd":
        return _dnx_options(source, pixel_name)
    if name == "jpeg":
        return {"qmin": "1", "qmax": "1"}
    if CODECS[name].encoder == "ffv1":
        # Version 3 has checksums, but needs room for its slices.
        has_room = min(source.width, source.height) >= _FFV1_LEAST_SLICED_SIDE
        return {"level": "3" if has_room else "1", "g": "1"}
    return {}


def _takes_crf(codec: Codec, crf: float) -> bool:
    """Return whether the codec has a constant rate factor, and this one lies in its range."""
    if codec.crf is None:
        return False
    _, largest = codec.crf
    return 0 <= crf <= largest


def _candidate_codecs(
    source: Source, suffix: str, codec: str | None, crf: float | None, lossless: bool
) -> list[str]:
    """Return the codecs to consider for this kind of file, the preferred one first.

    `codec`, `crf` and `lossless` are the user's options. Raises an OptionError if no codec meets them.
    """
    container = CONTAINERS[suffix]
    allowed = (*container.codecs, *container.on_request)
    if codec and codec not in allowed:
        raise OptionError(f"a {suffix} file cannot hold {codec}: use --codec {' or '.join(allowed)}, or .mkv")
    if lossless and crf is not None:
        raise OptionError("--crf and --lossless contradict each other: drop one")
    if source.codec in MASTERING and source.codec in allowed and not (codec or lossless) and crf is None:
        return [source.codec]
    # A master that this container cannot hold stays exact where it can.
    first = "ffv1" if lossless or (source.codec in _CAPTURE and suffix == ".mkv") else source.codec
    if codec:
        names = [codec]
    else:
        names = list(allowed if lossless else container.codecs)
        if first in allowed:
            names.insert(0, first)
    if lossless:
        names = [name for name in names if CODECS[name].exact]
        if not names:
            raise OptionError(
                f"{codec or suffix} cannot be lossless: write .mkv with ffv1, or drop --lossless"
            )
    if crf is not None:
        names = [name for name in names if _takes_crf(CODECS[name], crf)]
        if not names:
            raise OptionError(
                f"--crf {crf:g} does not apply to {codec or suffix}: "
                "it is 0..51 for h264 and hevc, 0..63 for vp9"
            )
    return names


def _choices(source: Source, suffix: str, name: str, order: int, lossless: bool) -> Iterator[_Choice]:
    """Yield each usable pixel format of the codec `name`, ranked. `order` is its place among the codecs."""
    has = source.pixels
    codec = _RGB_H264 if name == "h264" and lossless and has.family == "rgb" else CODECS[name]
    is_lossy = not lossless and CODECS[name].crf is not None
    # Players expect YUV from a lossy codec.
    family = "yuv" if has.family == "rgb" and (is_lossy or name == "prores") else has.family
    ideal = PixelFormat(family, has.bits, has.cell, has.alpha)
    # Only Matroska and WebM have a place for VP9's alpha.
    no_alpha = name == "vp9" and CONTAINERS[suffix].part != "matroska"
    for pixel_name in _formats(source, codec):
        held = describe(pixel_name)
        if no_alpha and held.alpha:
            continue
        losses = _losses(source, codec, held)
        is_same = held == ideal or (pixel_name == source.pixel_name and family == has.family)
        rank = _Rank(
            loses_colour="colour" in losses,
            loses_alpha="alpha" in losses,
            bits_lost=max(has.bits - held.bits, 0),
            loss_count=len(losses),
            changes_format=not is_same,
            is_rarely_playable=name == "h264" and held.bits > 8 and name != source.codec,
            codec_order=order,
            changes_layout=pixel_name != source.pixel_name,
            changes_family=held.family != family,
            has_alpha=held.alpha,
            bits=held.bits,
            chroma_density=-held.cell[0] * held.cell[1],
        )
        yield _Choice(rank, name, codec.encoder, pixel_name, losses)


def _keeps_every_value(source: Source, suffix: str, choice: _Choice) -> bool:
    """Return whether the chosen pixel format holds the source's samples exactly."""
    if not choice.rank.changes_format:
        return True
    # An image may hold the same values in a roomier format, and a still may hold its decoded RGB.
    is_image = CONTAINERS[suffix].part is None
    may_be_roomier = choice.codec in ("ffv1", "v210") or (
        is_image and (source.is_still or source.pixels.family != "yuv")
    )
    return may_be_roomier and not choice.losses


def _reported_losses(source: Source, choice: _Choice) -> tuple[str, ...]:
    """Return all that a choice loses: by its pixel format, and of captions and an image's extras."""
    name = choice.codec
    losses = list(choice.losses)
    if name == source.codec == "prores":  # ffmpeg decodes 4444 to 12 bits, and encodes it from 10.
        losses = [loss for loss in losses if loss != "12-bit depth"]
    if source.captions and name not in ("h264", "hevc"):
        losses.append("the closed captions")
    if name not in ("tiff", "exr"):
        losses += source.extras
    elif name == "exr" and source.codec != "exr":  # It keeps floats, but only an EXR's extra channels.
        losses += [extra for extra in source.extras if "extra" in extra]
    return tuple(losses)


def choose_encoding(
    source: Source, suffix: str, codec: str | None, crf: float | None, lossless: bool
) -> Encoding:
    """Return the codec and pixel format that lose least of the source and, after that, change least.

    `suffix` is a key of `CONTAINERS`. `codec`, `crf` and `lossless` are the user's options, and an
    OptionError is raised if they cannot be met.
    """
    choices: list[_Choice] = []
    for order, name in enumerate(_candidate_codecs(source, suffix, codec, crf, lossless)):
        choices += _choices(source, suffix, name, order, lossless)
    if not choices:
        raise OptionError(f"{codec} cannot hold {source.width}x{source.height} video: choose another --codec")
    best = min(choices)
    if lossless and not _keeps_every_value(source, suffix, best):
        raise OptionError(
            f"{best.codec} in {suffix} cannot hold this {source.width}x{source.height} {source.pixel_name} "
            "video exactly: write .mkv with ffv1, or drop --lossless"
        )
    options = _options(best.codec, source, best.pixel_name, crf, lossless)
    return Encoding(best.codec, best.encoder, best.pixel_name, options, _reported_losses(source, best))
