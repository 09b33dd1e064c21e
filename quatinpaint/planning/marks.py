"""Reading the damage that a user has marked, frame by frame."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, white_of
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.morphology import grow, whole_cells
from quatinpaint.media.picture import Picture
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.masks import PaintColour, Region, from_drawing, from_levels
from quatinpaint.planning.matching import first_frame_of, mismatch, refuse_size
from quatinpaint.planning.options import Marking, Reading
from quatinpaint.planning.parsing import is_rectangle

_OPENING = 5  # frames by which the marks are judged


def _array_file(path: Path) -> Array:
    """Mapped anew for each frame, so that a long mask never gathers in memory."""
    try:
        array: Array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        reason = "does not exist" if isinstance(error, FileNotFoundError) else "is not a plain NumPy array"
        raise InputError(f"the mask {path} {reason}: save a boolean array with numpy.save") from None
    if not isinstance(array, np.ndarray) or array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise InputError(
            f"the mask {path} must be a boolean (height, width) or (frames, height, width) array"
        )
    return array


def _array_mask(levels: Array) -> Mask:
    return from_levels(np.asarray(levels), 255 if levels.dtype.kind in "iu" else white_of(levels.dtype))


def _drawn_mask(picture: Picture) -> Mask:
    return picture.source.orientation.shown(
        from_drawing(picture.rgb(), picture.alpha(), picture.source.is_exact)
    )


def _stretched_sizes(source: Source) -> list[tuple[int, int]]:
    """The sizes at which players show video whose pixels are not square."""
    (width, height), aspect = source.shown_size, source.shown_aspect or 1
    return [] if aspect == 1 else [(round(width * aspect), height), (width, round(height / aspect))]


@dataclass(frozen=True)
class MarkedDamage:
    """A `Marking`, checked against the video."""

    marking: Marking
    source: Source
    regions: tuple[Region, ...]
    paint: PaintColour | None
    file: Source | Path | None  # a Path is a NumPy array
    offset: int | None  # the video's frame for the mask's first; None for one picture throughout

    def _drawn(self, start: int) -> Iterator[Mask]:
        file, skip = self.file, 0 if self.offset is None else start - self.offset
        if isinstance(file, Source):
            yield from map(_drawn_mask, Reader(file).pictures(skip))
        elif file is None:
            yield np.zeros(self.source.shown_size[::-1], np.bool_)
        elif self.offset is None:
            yield _array_mask(_array_file(file))
        else:
            yield from (
                _array_mask(_array_file(file)[index]) for index in range(skip, len(_array_file(file)))
            )

    def masks(self, start: int) -> Iterator[Mask]:
        """The mask file and regions from frame `start` on, as the frames are stored."""
        drawn = self._drawn(start)
        for index, mask in enumerate(itertools.repeat(next(drawn)) if self.offset is None else drawn, start):
            if mask.shape[::-1] != self.source.shown_size:  # drawn on the picture as a player stretches it
                mask = (
                    cv2.resize(mask.astype(np.float32), self.source.shown_size, interpolation=cv2.INTER_AREA)
                    > 0.25
                )
            mask = mask ^ self.marking.invert_mask
            for region in self.regions:
                region.draw(mask, index)
            yield grow(self.source.orientation.stored(mask), self.marking.grow)

    def painted(self, picture: Picture) -> Mask:
        assert self.paint
        return grow(self.paint.find(picture.rgb(), self.source.is_exact), self.marking.grow)

    def with_pictures(
        self, pictures: Iterator[Picture], reading: Reading, start: int
    ) -> Iterator[tuple[Picture, Mask]]:
        masks, index = self.masks(start), start
        for picture in pictures:
            if (mask := next(masks, None)) is None:
                raise mismatch("mask", self.marking.mask, index, index + 1 + sum(1 for _ in pictures))
            if self.paint:
                mask = mask | self.painted(picture)
            yield picture, mask
            index += 1
        # A pipe's length is known only now.
        unchecked = self.source.frames is None and self.offset is not None and reading.stop is None
        if unchecked and (extra := sum(1 for _ in masks)):
            raise mismatch("mask", self.marking.mask, index + extra, index)


def plan_marks(marking: Marking, source: Source, reading: Reading, flag: str = "region") -> MarkedDamage:
    """Check sizes and lengths before any work."""
    regions = tuple(Region.parse(text, flag) for text in marking.region)
    width, height = source.shown_size
    for text, region in zip(marking.region, regions, strict=True):
        if region.x + region.width > width or region.y + region.height > height:
            raise OptionError(f"--{flag} {text} reaches outside the {width}x{height} picture: make it fit")
        if source.frames is not None and region.first >= source.frames:
            raise OptionError(
                f"--{flag} {text} starts after the last frame, {source.frames - 1}: start it earlier"
            )
    file: Source | Path | None = None
    offset = None
    if marking.mask is not None:
        file = Path(marking.mask)
        if file == PIPE:
            raise OptionError("--mask must be a file or folder, not standard input")
        length: Source | int | None
        if file.suffix.lower() == ".npy":
            shape = _array_file(file).shape
            size, length = (shape[-1], shape[-2]), shape[0] if len(shape) == 3 else None
        else:
            file = probe(file)
            size, length = file.shown_size, None if file.is_still else file
        near = any(abs(size[0] - w) <= 1 and abs(size[1] - h) <= 1 for w, h in _stretched_sizes(source))
        if size != source.shown_size and not near:
            raise refuse_size("mask", marking.mask, size, source)
        offset = None if length is None else first_frame_of("mask", marking.mask, length, source, reading)
    return MarkedDamage(
        marking,
        source,
        regions,
        PaintColour.parse(marking.mask_color) if marking.mask_color else None,
        file,
        offset,
    )


def plan_place(where: str, source: Source, reading: Reading, flag: str) -> MarkedDamage:
    """A rectangle or a mask file."""
    return plan_marks(
        Marking(region=(where,)) if is_rectangle(where) else Marking(mask=where), source, reading, flag
    )


def united(places: Sequence[MarkedDamage], start: int) -> Iterator[Mask]:
    """All these marks together, from frame `start` on."""
    for masks in zip(*(place.masks(start) for place in places), strict=False):
        yield np.logical_or.reduce(masks)


def check_marks(marks: MarkedDamage, reading: Reading, count: int | None) -> tuple[float, list[str]]:
    """The largest share of pixels that the marks will change in the first few frames, and any warnings.

    Refuses a mask that leaves nothing to repair from.
    """
    if not marks.marking:
        return 0.0, []
    source, changing = marks.source, marks.offset is not None or marks.regions
    masks = itertools.islice(marks.masks(reading.start), (count or 1000) if changing else 1)
    opening = list(itertools.islice(masks, _OPENING))
    advice = (
        "drop --invert-mask" if marks.marking.invert_mask else "if black marks the damage, add --invert-mask"
    )
    if all(mask.all() for mask in itertools.chain(opening, masks)):
        advice = advice if marks.file else "mark less"
        raise InputError(f"the mask covers everything, and leaves nothing to repair from: {advice}")
    warnings, least = [], min(float(mask.mean()) for mask in opening)
    if marks.file and least > 0.55:
        warnings.append(f"the mask covers {least:.0%} of the frame, and white means damaged: {advice}")
    elif marks.file and not (changing or marks.paint or least):
        warnings.append("the mask is empty: white marks the damage")
    if marks.paint and source.path != PIPE:
        pictures = itertools.islice(Reader(source).pictures(reading.start, reading.stop), _OPENING)
        opening = [mask | marks.painted(picture) for mask, picture in zip(itertools.cycle(opening), pictures)]
    changed = (float(whole_cells(mask[None], source.pixels.cell).mean()) for mask in opening)
    return max(changed, default=0.0), warnings
