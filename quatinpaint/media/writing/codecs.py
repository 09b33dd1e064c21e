"""Which codec and pixel format keep most of a video in a given container."""

from dataclasses import dataclass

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
    fields: bool = True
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
_PRORES = {"Proxy": "proxy", "LT": "lt", "Standard": "standard", "HQ": "hq", "4444": "4444", "XQ": "4444xq"}
_RGB_H264 = Codec("libx264rgb", ("bgr0",))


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
    """The outcome of `choose_encoding`."""

    codec: str
    encoder: str
    pixel_name: str
    options: dict[str, str]
    losses: tuple[str, ...]


def _is_dnxhd_size(source: Source) -> bool:
    """Other sizes are DNxHR, which is progressive."""
    return (source.width, source.height) in ((1920, 1080), (1280, 720))


def _holds_fields(source: Source, codec: Codec) -> bool:
    return codec.fields and (codec.encoder != "dnxhd" or _is_dnxhd_size(source))


def _losses(source: Source, codec: Codec, held: PixelFormat) -> tuple[str, ...]:
    has = source.pixels
    coarser = held.cell[0] > has.cell[0] or held.cell[1] > has.cell[1]
    found = {
        "colour": held.family == "grey" != has.family,
        "alpha": has.alpha and not held.alpha,
        f"{has.bits}-bit depth": held.bits < has.bits,
        "the field order": source.interlaced and not _holds_fields(source, codec),
        "chroma resolution": coarser and has.family != "grey",
    }
    return tuple(name for name, lost in found.items() if lost)


def _formats(source: Source, codec: Codec) -> list[str]:
    listed = codec.formats or [layout.name for layout in av.Codec(codec.encoder, "w").video_formats or ()]
    names = [n for n in listed if not any(odd in n for odd in ("f16", "f32", "bayer", "pal8", "mono"))]
    if codec.encoder == "libx265":
        names = [name for name in names if not name.startswith(("yuvj", "yuva")) and source.width > 16]
    if codec.whole_cells:
        # An interlaced picture is two fields, each made of whole cells.
        rows = 2 if source.interlaced and codec.fields else 1
        cells = {name: describe(name).cell for name in names}
        names = [
            n for n, (x, y) in cells.items() if source.width % x == 0 and source.height % (y * rows) == 0
        ]
    return names


def _dnx_options(source: Source, pixel_name: str) -> dict[str, str]:
    own = (source.profile or "").lower().replace(" ", "_") if source.codec == "dnxhd" else ""
    # Only DNxHD holds fields. It knows a few sizes, and 220 Mbit/s picks the best profile of each.
    if (own == "dnxhd" or source.interlaced) and _is_dnxhd_size(source):
        return {"b": "220M" if "422" in pixel_name else "440M"}
    fitting = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}.get(pixel_name, "dnxhr_444")
    return {"profile": own if own.startswith("dnxhr") else fitting}


def _options(name: str, source: Source, pixel_name: str, crf: float | None, lossless: bool) -> dict[str, str]:
    # Unless the user names a rate, bits go to being exact, colour included, and not to looking sharp.
    faithful = crf is None and not lossless
    crf = (CODECS[name].crf or (0, 0))[0] if crf is None else crf
    # No B-frames: parts then join with their timestamps exactly as they are.
    if name == "h264":
        rate = {"qp": "0"} if lossless else {"crf": str(crf)}
        fields = (":tff=1" if source.top_first else ":bff=1") * source.interlaced
        tuning = ":psy=0:aq-mode=0:mbtree=0:chroma-qp-offset=-6" * faithful
        # Lookahead is the encoder's largest use of memory.
        return {
            "preset": "veryfast",
            "bf": "0",
            "rc-lookahead": "6",
            "x264-params": f"stitchable=1:cpu-independent=1{fields}{tuning}",
            **rate,
        }
    if name == "hevc":
        settings = ["log-level=none", "bframes=0", "rc-lookahead=6", "info=0", "frame-threads=1"]
        # x265 drifts from its decoders if the picture is only one coding unit wide.
        settings += [f"ctu={next(side for side in (64, 32, 16) if side < source.width)}"]
        settings += ["lossless=1" if lossless else f"crf={crf}"]
        settings += ["psy-rd=0", "aq-mode=0", "cutree=0", "cbqpoffs=-6", "crqpoffs=-6"] * faithful
        if source.colour.mastering_display:
            settings += [f"master-display={source.colour.mastering_display}"]
        if source.colour.content_light:
            settings += [f"max-cll={source.colour.content_light}"]
        return {"preset": "veryfast", "a53cc": "1", "x265-params": ":".join(settings)}
    if name == "vp9":
        rate = {"lossless": "1"} if lossless else {"crf": str(round(crf or 0)), "b": "0"}
        return {"cpu-used": "4", "row-mt": "1", "lag-in-frames": "0", "auto-alt-ref": "0", **rate}
    if name == "prores":
        own = _PRORES.get(source.profile or "") if source.codec == name else None
        return {"profile": own or ("4444" if "444" in pixel_name else "hq")}
    if name == "dnxhd":
        return _dnx_options(source, pixel_name)
    if name == "jpeg":
        return {"qmin": "1", "qmax": "1"}
    # Version 3 has checksums, but needs room for its slices.
    roomy = min(source.width, source.height) >= 16
    return {"level": "3" if roomy else "1", "g": "1"} if CODECS[name].encoder == "ffv1" else {}


def _candidates(
    source: Source, suffix: str, codec: str | None, crf: float | None, lossless: bool
) -> list[str]:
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
    names = (
        [codec] if codec else [first] * (first in allowed) + list(allowed if lossless else container.codecs)
    )
    if lossless and not (names := [name for name in names if CODECS[name].exact]):
        raise OptionError(f"{codec or suffix} cannot be lossless: write .mkv with ffv1, or drop --lossless")
    if crf is not None and not (names := [n for n in names if 0 <= crf <= (CODECS[n].crf or (0, -1))[1]]):
        raise OptionError(
            f"--crf {crf:g} does not apply to {codec or suffix}: it is 0..51 for h264 and hevc, 0..63 for vp9"
        )
    return names


def choose_encoding(
    source: Source, suffix: str, codec: str | None, crf: float | None, lossless: bool
) -> Encoding:
    """The codec and pixel format that lose least and, after that, change least."""
    has, ranked = source.pixels, []
    for order, name in enumerate(_candidates(source, suffix, codec, crf, lossless)):
        spec = _RGB_H264 if name == "h264" and lossless and has.family == "rgb" else CODECS[name]
        lossy = not lossless and CODECS[name].crf is not None
        # Players expect YUV from a lossy codec.
        family = "yuv" if has.family == "rgb" and (lossy or name == "prores") else has.family
        # Only Matroska and WebM have a place for VP9's alpha.
        no_alpha = name == "vp9" and CONTAINERS[suffix].part != "matroska"
        for pixel_name in (n for n in _formats(source, spec) if not (no_alpha and describe(n).alpha)):
            held = describe(pixel_name)
            losses = _losses(source, spec, held)
            same = (held.family, held.bits, held.cell, held.alpha) == (family, has.bits, has.cell, has.alpha)
            same |= pixel_name == source.pixel_name and family == has.family
            rare = name == "h264" and held.bits > 8 and name != source.codec  # Few players decode it.
            growth = (held.family != family, held.alpha, held.bits, -held.cell[0] * held.cell[1])
            cost = ("colour" in losses, "alpha" in losses, max(has.bits - held.bits, 0), len(losses))
            rank = (*cost, not same, rare, order, pixel_name != source.pixel_name, growth)
            ranked.append((rank, name, spec.encoder, pixel_name, losses, same))
    if not ranked:
        raise OptionError(f"{codec} cannot hold {source.width}x{source.height} video: choose another --codec")
    _, name, encoder, pixel_name, losses, same = min(ranked)
    # An image may hold the same values in a roomier format, and a still may hold its decoded RGB.
    roomier = name in ("ffv1", "v210") or (
        CONTAINERS[suffix].part is None and (source.is_still or has.family != "yuv")
    )
    if lossless and not same and (losses or not roomier):
        raise OptionError(
            f"{name} in {suffix} cannot hold this {source.width}x{source.height} {source.pixel_name} video "
            "exactly: write .mkv with ffv1, or drop --lossless"
        )
    if name == source.codec == "prores":  # ffmpeg decodes 4444 to 12 bits, and encodes it from 10.
        losses = tuple(loss for loss in losses if loss != "12-bit depth")
    if source.captions and name not in ("h264", "hevc"):
        losses += ("the closed captions",)
    if name != "tiff":
        losses += tuple(
            extra for extra in source.extras if name != "exr" or (name != source.codec and "extra" in extra)
        )
    return Encoding(name, encoder, pixel_name, _options(name, source, pixel_name, crf, lossless), losses)
