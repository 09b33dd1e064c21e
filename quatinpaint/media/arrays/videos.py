"""Whole videos as `(frames, height, width, 3)` RGB: decoding one, and writing one that has no source.

Raw .yuv is 8-bit 4:2:0 in BT.601's studio range, as the standard test sequences are.
"""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.media.arrays.files import check_samples
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import Source

# The muxer, encoder and pixel format for each suffix, and the encoder's options.
_ENCODINGS: dict[str, tuple[str, str, str, dict[str, str]]] = {
    ".mkv": ("matroska", "ffv1", "bgr0", {}),
    ".mp4": ("mp4", "libx264", "yuv420p", {"crf": "9"}),
    ".png": ("image2pipe", "png", "rgb24", {}),
    ".yuv": ("rawvideo", "rawvideo", "yuv420p", {}),
}
VIDEO_SUFFIXES = tuple(_ENCODINGS)
_ACCURATE = av.video.reformatter.Interpolation.BICUBIC | av.video.reformatter.Interpolation.ACCURATE_RND
_ACCURATE |= av.video.reformatter.Interpolation.FULL_CHR_H_INT


def decoded_frames(source: Source, start: int, stop: int | None) -> Array:
    """These frames of a video or an image, as a player turns them, in 8 or 16 bits."""
    count = min(stop or source.frames or 1, source.frames or 1) - start
    if count <= 0:
        raise InputError(f"{source.name} has no frame {start}: check --frames")
    check_samples(source.name, (count, source.height, source.width, 3))
    return np.stack([source.orientation.shown(each.rgb()) for each in Reader(source).pictures(start, stop)])


def raw_frames(path: Path, size: tuple[int, int] | None, start: int, stop: int | None) -> Array:
    """These frames of a raw .yuv file whose frames have this (width, height)."""
    if size is None:
        raise OptionError(f"{path} does not state its size: add it, as in --size 352x288")
    if not path.is_file():
        raise InputError(f"{path} does not exist: check the name")
    width, height = size
    count, rest = divmod(path.stat().st_size, width * height * 3 // 2)
    if rest or not count:
        raise InputError(f"{path} is not whole 8-bit 4:2:0 frames of {width}x{height}: check --size")
    planes = np.memmap(path, np.uint8, "r", shape=(count, height * 3 // 2, width))[start:stop]
    if not len(planes):
        raise InputError(f"{path} has no frame {start}: check --frames")
    check_samples(path, (len(planes), height, width, 3))
    frames = (av.VideoFrame.from_ndarray(np.array(each), "yuv420p") for each in planes)
    return np.stack(
        [frame.reformat(format="rgb24", interpolation=_ACCURATE).to_ndarray() for frame in frames]
    )


def check_encodable(path: Path, shape: tuple[int, ...]) -> None:
    """Refuse a video of this shape if the format of the path's suffix cannot hold it."""
    count, height, width, _ = shape
    suffix = path.suffix.lower()
    if suffix == ".png" and count > 1:
        raise OptionError(f"{path} holds one picture, and there are {count}: write .mkv or .npy")
    if _ENCODINGS[suffix][2] == "yuv420p" and (height % 2 or width % 2):
        raise OptionError(f"{path} needs an even size, and not {width}x{height}: write .mkv or .npy")


def write_frames(path: Path, suffix: str, frames: Array, rate: Fraction) -> None:
    """Write 8-bit RGB frames in the format of one of `VIDEO_SUFFIXES`."""
    muxer, codec, pixels, options = _ENCODINGS[suffix]
    with path.open("wb") as file, av.open(file, "w", format=muxer) as container:
        stream = container.add_stream(codec, rate, options)
        assert isinstance(stream, av.VideoStream)
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = pixels
        if pixels == "yuv420p":
            stream.codec_context.colorspace = av.video.reformatter.Colorspace.ITU601
        for rgb in frames:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")
            container.mux(stream.encode(frame.reformat(format=pixels, interpolation=_ACCURATE)))
        container.mux(stream.encode(None))
