"""What a pixel format holds, in the terms that matter for keeping it."""

import functools
from dataclasses import dataclass
from typing import Literal

import av

_SUBSAMPLING = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}


@dataclass(frozen=True)
class PixelFormat:
    """A format's content, whatever its layout in memory."""

    family: Literal["rgb", "yuv", "grey"]
    bits: int
    cell: tuple[int, int] = (1, 1)  # width and height of the pixels that share a chroma sample
    alpha: bool = False

    @property
    def subsampling(self) -> str:
        return _SUBSAMPLING[self.cell]

    def holds(self, other: "PixelFormat") -> bool:
        """Whether converting `other` to this format keeps its colour, depth and alpha."""
        return (
            (self.family != "grey" or other.family == "grey")
            and self.bits >= other.bits
            and self.alpha >= other.alpha
        )

    @property
    def working_name(self) -> str:
        """The ffmpeg format that holds this content as whole little-endian samples."""
        if self.family == "grey" and self.alpha:
            return "ya8" if self.bits == 8 else "ya16le"
        a = "a" * self.alpha
        stem = {"rgb": f"gbr{a}p", "yuv": f"yuv{a}{self.subsampling}p", "grey": "gray"}[self.family]
        names = [stem] * (self.bits == 8) + [f"{stem}{bits}le" for bits in range(self.bits, 17)]
        return next(name for name in names if name in av.video.format.names)


@functools.cache
def describe(name: str) -> PixelFormat:
    """The content of an ffmpeg pixel format. Depths are brought into 8..16 bits."""
    layout = av.VideoFormat(name, 64, 64)
    if layout.has_palette:
        return PixelFormat("rgb", 8, alpha=True)
    parts = len(layout.components)
    bits = min(max(8, *(part.bits for part in layout.components)), 16)
    if parts <= 2:
        return PixelFormat("grey", bits, alpha=parts == 2)
    if layout.is_rgb or name.startswith("xyz"):
        return PixelFormat("rgb", bits, alpha=parts == 4)
    return PixelFormat("yuv", bits, (64 // layout.chroma_width(), 64 // layout.chroma_height()), parts == 4)
