"""Where the user says that overlays are."""

from pathlib import Path

from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.detection.overlays.places import Place
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.marks import MarkedDamage, plan_place
from quatinpaint.planning.options import Reading


def is_auto(where: str) -> bool:
    return where.lower() == "auto" and not Path(where).is_file()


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
