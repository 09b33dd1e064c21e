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
_FAINT = 0.125  # of white. Fainter values are labels in an exact mask, and background in a compressed one.
_LEAST_JUDGED_SHARE = 0.03  # of the frame. A smaller mask on a black ground may be a title's.
_BLANK_RATIO = 0.15  # of the other pixels' brightness. Compression and shared chroma lighten black a little.
_SUSPICIOUS_SHARE = 0.55  # of the frame. A mask that covers more may be inverted.
_OUTLINE_LEVEL = 0.6  # of the paint's brightness, at which the edge of a compressed drawing lies
_BLURRED_RIM = 2  # pixels around paint that compression blurs
# The default tolerances of a painted colour, in 8-bit levels.
_EXACT_TOLERANCE = 1
_COMPRESSED_TOLERANCE = 12  # for grey. A fifth of the spread between the colour's channels is added.


def from_levels(levels: Array, white: float) -> Mask:
    """Return the mask of the exact values above half the highest one.

    If all are faint beside `white`, they are labels such as 0 and 1, and any above zero counts.
    """
    peak = float(levels.max())
    return np.asarray(levels > (peak / 2 if peak > _FAINT * white else 0))


def _from_transparent_drawing(rgb: Array, alpha: Floats, exact: bool) -> Mask:
    """Return the opaque part of a drawing, or only its bright part if it is a black-and-white mask."""
    opaque = from_levels(alpha, 1.0)
    # A black-and-white mask may also have transparent margins. It is mostly opaque, and has both tones.
    bright = from_drawing(rgb * opaque[..., None], None, exact)
    is_two_tone = opaque.mean() > 0.5 and 0.05 < bright[opaque].mean() < 0.95
    return bright if is_two_tone else opaque


def _from_compressed_drawing(colour: Floats, strength: Floats) -> Mask:
    """Return the paint on a dark ground, without the ringing that compression has added.

    `colour` is RGB in 0..1, and `strength` each pixel's largest channel.
    """
    strong = strength > max(strength.max() / 2, 2 * _FAINT)
    if not strong.any():
        return np.asarray(strong)
    # Chroma is blurred by compression and brightness is not, so brightness draws the outline.
    luma = to_grey(colour)
    solid = ~grow(~strong, 1)
    paint_luma = np.median(luma[solid if solid.any() else strong])
    outlined = (luma > _OUTLINE_LEVEL * paint_luma) & (strength > _FAINT)
    interior = ~grow(~strong, _BLURRED_RIM)
    return np.asarray(outlined | interior)


def from_drawing(rgb: Array, alpha: Floats | None, exact: bool) -> Mask:
    """Return the painted part of a mask picture: paint on transparency, colour on white, or paint on black.

    `alpha` is in 0..1. Unless `exact`, compression may have added ringing.
    """
    if alpha is not None and alpha.min() <= alpha.max() / 2:
        return _from_transparent_drawing(rgb, alpha, exact)
    colour = to_unit(rgb)
    strength = strongest_channel(colour)
    if strength.min() > 0.5:  # Nothing is dark.
        weakest = colour.min(axis=-1)
        has_vivid_colour = weakest.min() < 0.25
        has_white = weakest.max() > 0.75
        if has_vivid_colour and has_white:
            return np.asarray(weakest > 0.5)
    if exact:
        return from_levels(strength, 1.0)
    return _from_compressed_drawing(colour, strength)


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
        """Parse X,Y,W,H or X,Y,W,H@FIRST:LAST. `flag` is the option that an error names."""
        found = re.fullmatch(r"(\d+),(\d+),(\d+),(\d+)(?:@(\d*):(\d*))?", text.replace(" ", ""))
        if found:
            x, y, width, height = (int(number) for number in found.groups()[:4])
            first = int(found[5] or 0)
            last = int(found[6]) if found[6] else None
            if width and height and (last is None or first <= last):
                return cls(x, y, width, height, first, last)
        raise OptionError(
            f"--{flag} takes X,Y,W,H or X,Y,W,H@FIRST:LAST, such as 10,20,64,32@0:99, not {text!r}"
        )

    def draw(self, mask: Mask, index: int) -> None:
        """Set the rectangle in the mask of the frame `index`, if that is one of its frames."""
        if index >= self.first and (self.last is None or index <= self.last):
            mask[self.y : self.y + self.height, self.x : self.x + self.width] = True


@dataclass(frozen=True)
class PaintColour:
    """A colour that marks damage inside the video itself."""

    rgb: tuple[int, ...]  # 0..255
    tolerance: int | None = None  # in each channel, in the same levels; None for a default

    @classmethod
    def parse(cls, text: str) -> "PaintColour":
        """Parse a colour's name, #RRGGBB or R,G,B, optionally followed by :TOLERANCE."""
        name, _, tolerance = text.lower().replace(" ", "").partition(":")
        name = _NAMED_COLOURS.get(name, name)
        rgb: tuple[int, ...] = ()
        if digits := re.fullmatch(r"(?:#|0x)?([0-9a-f]{6})", name):
            rgb = tuple(bytes.fromhex(digits[1]))
        elif re.fullmatch(r"\d+,\d+,\d+", name):
            rgb = tuple(map(int, name.split(",")))
        if not rgb or max(rgb) > 255 or (tolerance and not tolerance.isdecimal()):
            raise OptionError(
                f"--mask-color takes magenta, #ff00ff or 255,0,255, and then :TOLERANCE, not {text!r}"
            )
        return cls(rgb, int(tolerance) if tolerance else None)

    def find(self, frame: Array, exact: bool) -> Mask:
        """Return where an RGB frame has this colour. Unless `exact`, its blurred rim is taken too."""
        if self.tolerance is not None:
            tolerance = self.tolerance
        elif exact:
            tolerance = _EXACT_TOLERANCE
        else:  # Black, white and grey occur in pictures; vivid colours hardly do.
            tolerance = _COMPRESSED_TOLERANCE + (max(self.rgb) - min(self.rgb)) // 5
        colour = np.array(self.rgb, np.float64)
        lowest = (colour - tolerance - 0.5) / 255
        highest = (colour + tolerance + 0.5) / 255
        found = cv2.inRange(to_unit(frame), lowest, highest)
        return grow(found > 0, 0 if exact else _BLURRED_RIM)


def polarity_warning(frames: Floats, marked: Mask, is_inverted: bool) -> str | None:
    """Return a warning if a mask seems to mark what is kept, and not what is lost.

    `frames` are a few in unit-range RGB, and `marked` has their shape. Lost pixels are usually left black.
    """
    share = float(marked.mean())
    if not _LEAST_JUDGED_SHARE < share < 1:
        return None
    inside, outside = (float(np.abs(frames[part]).mean()) for part in (marked, ~marked))
    advice = "drop --invert-mask" if is_inverted else "if 1 or white means observed, add --invert-mask"
    if outside < _BLANK_RATIO * inside:
        return f"the mask marks the pixels that hold the picture, and spares the blank ones: {advice}"
    if share > _SUSPICIOUS_SHARE and inside > _BLANK_RATIO * outside:
        return f"the mask covers {share:.0%} of the frame, and white means damaged: {advice}"
    return None
