"""A frame under a labelled grid, to read a box from."""

import os
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, to_bytes
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import write_whole
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.planning.options import Reading

_EDGE = 36  # pixels for the labels


def _with_grid(rgb: Array) -> Array:
    """The picture, enlarged if it is small, under a grid with its coordinates along two sides."""
    height, width, _ = rgb.shape
    zoom = max(900 // width, 1)
    step = next(
        size for size in (10, 20, 50, 100, 200, 500, 1000) if size * zoom >= max(45, width * zoom / 28)
    )
    picture = cv2.resize(rgb, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_NEAREST)
    for lines in (picture[:: step * zoom], picture[:, :: step * zoom]):
        lines[:] = lines // 3 + np.array([170, 170, 0], np.uint8)
    page = cv2.copyMakeBorder(picture, _EDGE, 0, _EDGE + 8, 0, cv2.BORDER_CONSTANT, value=(255, 255, 255))
    labels = [(x, (_EDGE + 4 + x * zoom, _EDGE - 8)) for x in range(0, width, step)]
    for number, corner in labels + [(y, (2, _EDGE + 6 + y * zoom)) for y in range(0, height, step)]:
        cv2.putText(page, str(number), corner, cv2.FONT_HERSHEY_SIMPLEX, 0.45, (0, 0, 0), 1, cv2.LINE_AA)
    return page


def write_grid(path: Path, reading: Reading, name: str, frame: int, overwrite: bool) -> None:
    """The frame as a player turns it, with coordinates as --overlay, --region and --protect take them."""
    if Path(name).suffix.lower() != ".png":
        raise OptionError(f"the grid is a PNG picture: end {name} in .png")
    source = probe(path, reading.stream, reading.fps)
    if os.path.lexists(name):
        if any(file.exists() and file.samefile(name) for file in source.files or (path,)):
            raise OptionError(f"{name} is an input, and inputs are never overwritten: choose another name")
        if not overwrite:
            raise InputError(f"{name} already exists: add --overwrite to replace it, or choose another name")
    picture = next(Reader(source).pictures(frame), None)
    if picture is None:
        raise OptionError(f"{source.name} has no frame {frame}: choose an earlier one with --frame")
    page = _with_grid(source.orientation.shown(to_bytes(picture.rgb())))
    write_whole(Path(name), cv2.imencode(".png", page[..., ::-1])[1].tobytes())
