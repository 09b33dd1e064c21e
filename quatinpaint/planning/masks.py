"""Turning what people draw or type into a mask that is True where a pixel is damaged."""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, strongest_channel, to_grey, to_unit
from quatinpaint.core.errors import OptionError
from quatinpaint.core.morphology import grow

_NAMED_COLOURS = {
    "black": "000000",
    "white": "ffffff",
    "red": "ff0000",
    "green": "00ff00",
    "blue": "0000ff",
    "cyan": "00ffff",
    "magenta": "ff00ff",
    "yellow": "ffff00",
}
_FAINT = 0.125


def from_levels(levels: Array, white: float) -> Mask:
    """Exact values: those above half the highest, or any above zero if all are labels such as 0/1."""
    peak = float(levels.max())
    return np.asarray(levels > (peak / 2 if peak > _FAINT * white else 0))


def from_drawing(rgb: Array, alpha: Floats | None, exact: bool) -> Mask:
    """The painted part of a mask picture. Unless `exact`, compression may have added ringing."""
    if alpha is not None and alpha.min() <= alpha.max() / 2:
        painted = from_levels(alpha, 1.0)
        # A black-and-white mask may also have transparent margins.
        colours = from_drawing(rgb * painted[..., None], None, exact)
        two_tone = 0.05 < colours[painted].mean() < 0.95 if painted.mean() > 0.5 else False
        return colours if two_tone else painted
    colour = to_unit(rgb)
    strength = strongest_channel(colour)
    if strength.min() > 0.5 and (weakest := colour.min(axis=-1)).min() < 0.25 < 0.75 < weakest.max():
        return np.asarray(weakest > 0.5)  # colour on white
    if exact:
        return from_levels(strength, 1.0)
    strong = strength > max(strength.max() / 2, 2 * _FAINT)
    if not strong.any():
        return np.asarray(strong)
    # Chroma is blurred by compression and brightness is not, so brightness draws the outline.
    luma = to_grey(colour)
    solid = ~grow(~strong, 1)
    level = np.median(luma[solid if solid.any() else strong])
    return np.asarray((luma > 0.6 * level) & (strength > _FAINT) | ~grow(~strong, 2))


@dataclass(frozen=True)
class Region:
    """A rectangle on the picture as shown, in frames `first` to `last` inclusive."""

    x: int
    y: int
    width: int
    height: int
    first: int = 0
    last: int | None = None

    @classmethod
    def parse(cls, text: str, flag: str = "region") -> "Region":
        found = re.fullmatch(r"(\d+),(\d+),(\d+),(\d+)(?:@(\d*):(\d*))?", text.replace(" ", ""))
        if found:
            x, y, width, height = (int(number) for number in found.groups()[:4])
            region = cls(x, y, width, height, int(found[5] or 0), int(found[6]) if found[6] else None)
            if width and height and (region.last is None or region.first <= region.last):
                return region
        raise OptionError(
            f"--{flag} takes X,Y,W,H or X,Y,W,H@FIRST:LAST, such as 10,20,64,32@0:99, not {text!r}"
        )

    def draw(self, mask: Mask, index: int) -> None:
        if index >= self.first and (self.last is None or index <= self.last):
            mask[self.y : self.y + self.height, self.x : self.x + self.width] = True


@dataclass(frozen=True)
class PaintColour:
    """A colour that marks damage inside the video itself."""

    rgb: tuple[int, ...]
    tolerance: int | None = None

    @classmethod
    def parse(cls, text: str) -> "PaintColour":
        name, _, slack = text.lower().replace(" ", "").partition(":")
        name = _NAMED_COLOURS.get(name, name)
        rgb: tuple[int, ...] = ()
        if digits := re.fullmatch(r"(?:#|0x)?([0-9a-f]{6})", name):
            rgb = tuple(bytes.fromhex(digits[1]))
        elif re.fullmatch(r"\d+,\d+,\d+", name):
            rgb = tuple(map(int, name.split(",")))
        if not rgb or max(rgb) > 255 or (slack and not slack.isdecimal()):
            raise OptionError(
                f"--mask-color takes magenta, #ff00ff or 255,0,255, and then :TOLERANCE, not {text!r}"
            )
        return cls(rgb, int(slack) if slack else None)

    def find(self, frame: Array, exact: bool) -> Mask:
        """Where the frame has this colour. Unless `exact`, its blurred rim is taken too."""
        tolerance = self.tolerance
        if tolerance is None:  # Black, white and grey occur in pictures; vivid colours hardly do.
            tolerance = 1 if exact else 12 + (max(self.rgb) - min(self.rgb)) // 5
        colour = np.array(self.rgb, np.float64)
        found = cv2.inRange(
            to_unit(frame), (colour - tolerance - 0.5) / 255, (colour + tolerance + 0.5) / 255
        )
        return grow(found > 0, 0 if exact else 2)
