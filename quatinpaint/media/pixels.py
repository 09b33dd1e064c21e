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
        """Return the chroma subsampling as in ffmpeg's format names, such as "420"."""
        return _SUBSAMPLING[self.cell]

    def holds(self, other: "PixelFormat") -> bool:
        """Return whether converting `other` to this format keeps its colour, depth and alpha."""
        return (
            (self.family != "grey" or other.family == "grey")
            and self.bits >= other.bits
            and self.alpha >= other.alpha
        )

    @property
    def working_name(self) -> str:
        """Return the name of the ffmpeg format that holds this content as whole little-endian samples.

        Where ffmpeg has none at this depth, it is the next deeper one.
        """
        if self.family == "grey" and self.alpha:
            return "ya8" if self.bits == 8 else "ya16le"
        a = "a" if self.alpha else ""
        stem = {"rgb": f"gbr{a}p", "yuv": f"yuv{a}{self.subsampling}p", "grey": "gray"}[self.family]
        names = [f"{stem}{bits}le" for bits in range(self.bits, 17)]
        if self.bits == 8:
            names.insert(0, stem)
        return next(name for name in names if name in av.video.format.names)


@functools.cache
def describe(name: str) -> PixelFormat:
    """Return what the ffmpeg pixel format of this name holds. Depths are brought into 8..16 bits."""
    side = 64  # pixels: any size that every chroma cell divides
    layout = av.VideoFormat(name, side, side)
    if layout.has_palette:
        return PixelFormat("rgb", 8, alpha=True)
    components = len(layout.components)
    deepest = max(component.bits for component in layout.components)
    bits = min(max(deepest, 8), 16)
    if components <= 2:
        return PixelFormat("grey", bits, alpha=components == 2)
    if layout.is_rgb or name.startswith("xyz"):
        return PixelFormat("rgb", bits, alpha=components == 4)
    cell = side // layout.chroma_width(), side // layout.chroma_height()
    return PixelFormat("yuv", bits, cell, alpha=components == 4)
