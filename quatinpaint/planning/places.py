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
    """Return whether an option's value is the word `auto`, and not the name of an existing file."""
    return where.lower() == "auto" and not Path(where).is_file()


def given_crop(crop: str | None, height: int, width: int, turn: Orientation | None = None) -> Area | None:
    """Return the area of the stored frame that `--crop` keeps, or None if it is absent or `auto`.

    The rectangle, `height` and `width` are those of the picture as shown, after `turn`.
    """
    if crop is None or crop == "auto":
        return None
    region = Region.parse(crop, "crop")
    if region.x + region.width > width or region.y + region.height > height:
        raise OptionError(f"--crop {crop} reaches outside the {width}x{height} picture: make it fit")
    shown = np.zeros((height, width), np.bool_)
    region.draw(shown, 0)
    stored = (turn or Orientation()).stored(shown)
    left, top, across, down = cv2.boundingRect(stored.view(np.uint8))
    return slice(top, top + down), slice(left, left + across)


def plan_overlays(
    wheres: tuple[str, ...], source: Source, reading: Reading
) -> tuple[list[Place], list[MarkedDamage]]:
    """Return the place of each `--overlay` value other than `auto`, and the marks that it was read from."""
    if wheres and source.path == PIPE:
        raise OptionError(
            "--overlay learns from the whole video, which a pipe cannot give twice: name a file"
        )
    named = [where for where in wheres if not is_auto(where)]
    marks = [plan_place(where, source, reading, "overlay") for where in named]
    places = []
    for where, mark in zip(named, marks, strict=True):
        if mark.offset is not None:
            raise OptionError(f"--overlay takes one picture, and {where} has many: use it with --mask")
        first = mark.regions[0].first if mark.regions else 0
        last = mark.regions[0].last if mark.regions else None
        mask = next(mark.masks(first))
        if not mask.any():
            raise InputError(f"the mask {where} is empty: paint the overlay white")
        is_drawn = not mark.regions
        places.append(Place(where, mask, is_drawn, first, last))
    return places, marks


def plan_tracks(boxes: tuple[str, ...], source: Source, reading: Reading) -> list[Place]:
    """Return the place of each `--track` value in its own frame."""
    if boxes and source.path == PIPE:
        raise OptionError("--track learns from the whole video, which a pipe cannot give twice: name a file")
    places = []
    for box in boxes:
        frame = int(box.partition("@")[2])
        mask = next(plan_place(f"{box}:", source, reading, "track").masks(frame))
        places.append(Place(box, mask, key_frame=frame))
    return places
