"""Where an overlay is, and what was learned there."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Floats, Mask, to_unit
from quatinpaint.core.frame import Pixels
from quatinpaint.detection.overlays.logo import Logo
from quatinpaint.detection.overlays.text import Lettering

_MARGIN = 16  # pixels of the scene around a place


@dataclass(frozen=True)
class Place:
    """Where an overlay is said or was found to be, as the frames are stored."""

    name: str
    mask: Mask
    is_drawn: bool = False  # whether the mask was drawn, and so may be the very outline
    first: int = 0  # the first and the last frame that have the overlay
    last: int | None = None  # None for the video's last
    key_frame: int | None = None  # for a thing that moves: the frame in which it lies here

    def holds(self, index: int) -> bool:
        """Return whether the frame with this index has the overlay."""
        return index >= self.first and (self.last is None or index <= self.last)

    @cached_property
    def area(self) -> Area:
        """The box around the mask, with a margin of the scene."""
        left, top, across, down = cv2.boundingRect(self.mask.view(np.uint8))
        height, width = self.mask.shape
        rows = slice(max(top - _MARGIN, 0), min(top + down + _MARGIN, height))
        return rows, slice(max(left - _MARGIN, 0), min(left + across + _MARGIN, width))


@dataclass(frozen=True)
class Overlay:
    """A place, and the model of what lies there."""

    place: Place
    model: Logo | Lettering | None  # None if nothing was found there
    is_doubtful: bool = False  # whether the scene stands so still that it may have been taken for the overlay
    # For a thing that moves: its shift in each of the job's frames, as x + iy. NaN where it is absent.
    shifts: Array | None = None


def levels_moved(pixels: Pixels, place: Place, shift: complex) -> Floats:
    """Return what `levels_in` does for a place's area after a shift. Beyond the frame it is mirrored."""
    inside, padding = [], []
    for span, by, length in zip(place.area, (shift.imag, shift.real), place.mask.shape, strict=True):
        start, stop = span.start + int(by), span.stop + int(by)
        inside.append(slice(max(start, 0), min(stop, length)))
        padding.append((max(-start, 0), max(stop - length, 0)))
    return np.pad(levels_in(pixels, (inside[0], inside[1])), [*padding, (0, 0)], "symmetric")


def levels_in(pixels: Pixels, area: Area) -> Floats:
    """Return an area of a frame as float RGB, in levels of 255."""
    return to_unit(pixels(area)) * np.float32(255)
