"""Where the user says that overlays are, and what to crop."""

from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Area
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.detection.overlays.places import Place
from quatinpaint.media.orientation import Orientation
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.marks import MarkedDamage, plan_place
from quatinpaint.planning.masks import Region
from quatinpaint.planning.options import Reading


def is_auto(where: str) -> bool:
    return where.lower() == "auto" and not Path(where).is_file()


def given_crop(crop: str | None, height: int, width: int, turn: Orientation | None = None) -> Area | None:
    """From a rectangle on the picture as a player shows it, to the frame as it is stored."""
    if crop in (None, "auto"):
        return None
    region, shown = Region.parse(crop or "", "crop"), np.zeros((height, width), np.bool_)
    if region.x + region.width > width or region.y + region.height > height:
        raise OptionError(f"--crop {crop} reaches outside the {width}x{height} picture: make it fit")
    region.draw(shown, 0)
    left, top, across, down = cv2.boundingRect((turn or Orientation()).stored(shown).view(np.uint8))
    return slice(top, top + down), slice(left, left + across)


def plan_overlays(
    wheres: tuple[str, ...], source: Source, reading: Reading
) -> tuple[list[Place], list[MarkedDamage]]:
    """The places other than `auto`, and the marks that they were read from."""
    if wheres and source.path == PIPE:
        raise OptionError(
            "--overlay learns from the whole video, which a pipe cannot give twice: name a file"
        )
    named = [where for where in wheres if not is_auto(where)]
    places, marks = [], [plan_place(where, source, reading, "overlay") for where in named]
    for where, mark in zip(named, marks, strict=True):
        if mark.offset is not None:
            raise OptionError(f"--overlay takes one picture, and {where} has many: use it with --mask")
        first, last = (mark.regions[0].first, mark.regions[0].last) if mark.regions else (0, None)
        if not (mask := next(mark.masks(first))).any():
            raise InputError(f"the mask {where} is empty: paint the overlay white")
        places.append(Place(where, mask, not mark.regions, first, last))
    return places, marks
