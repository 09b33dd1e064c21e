"""Reading the damage that a user has marked, frame by frame.

Marks are a mask file, rectangles, or a colour painted into the video. The user gives them on the picture
as a player shows it. They come out as boolean masks of the stored frame, True where it is damaged.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask, to_unit, white_of
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.morphology import grow, whole_cells
from quatinpaint.media.picture import DecodedFrame
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE, Source
from quatinpaint.planning.masks import PaintColour, Region, from_drawing, from_levels, polarity_warning
from quatinpaint.planning.matching import first_frame_of, mismatch, refuse_size
from quatinpaint.planning.options import Marking, Reading
from quatinpaint.planning.parsing import is_rectangle

_OPENING_FRAMES = 5  # by which the marks are judged
_JUDGED_STEP = 3  # pixels between those by which they are
_LEAST_PATTERN_SHARE = 0.002  # of the pixels, for each mix of colours in a mask that differs between them
_CHECKED_PIPE_FRAMES = 1000  # whose masks are checked, at most, when the video's length is unknown
_SMALLEST_SHRUNK = 120  # rows of a mask that is smaller than the video, as segmentation tools write them
_LEAST_COVERAGE = 0.25  # A pixel of a resized mask is damaged if more than this share of it is.


def _array_file(path: Path) -> Array:
    """Memory-map a .npy mask, of shape (height, width) or (frames, height, width).

    It is mapped anew for each frame, so that a long mask never gathers in memory.
    """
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
    """Return the mask in one frame of a .npy file. Integers are taken to have white at 255."""
    return from_levels(np.asarray(levels), 255 if levels.dtype.kind in "iu" else white_of(levels.dtype))


def _drawn_mask(picture: DecodedFrame) -> Mask:
    """Return the mask that is drawn in a decoded frame of a mask file, as a player shows it."""
    mask = from_drawing(picture.rgb(), picture.alpha(), picture.source.is_exact)
    return picture.source.orientation.shown(mask)


def _is_stretched_size(size: tuple[int, int], source: Source) -> bool:
    """Return whether this (width, height) is, within a pixel, the video's once its pixels are made square."""
    aspect = source.shown_aspect or 1
    if aspect == 1:
        return False
    width, height = source.shown_size
    stretched = [(round(width * aspect), height), (width, round(height / aspect))]
    return any(abs(size[0] - w) <= 1 and abs(size[1] - h) <= 1 for w, h in stretched)


@dataclass(frozen=True)
class MarkedDamage:
    """The user's marks, parsed and checked against the video `source`."""

    marking: Marking
    source: Source
    regions: tuple[Region, ...]
    paint: PaintColour | None
    file: Source | Path | None  # a Path is a NumPy array
    offset: int | None  # the video's frame for the mask's first; None for one picture throughout

    def _file_masks(self, start: int) -> Iterator[Mask]:
        """Yield the mask file's masks, as shown, from the video's frame `start` on.

        A single picture is yielded once, and so is an empty mask if there is no file.
        """
        file = self.file
        skip = 0 if self.offset is None else start - self.offset
        if isinstance(file, Source):
            yield from map(_drawn_mask, Reader(file).pictures(skip))
        elif file is None:
            yield np.zeros(self.source.shown_size[::-1], np.bool_)
        elif self.offset is None:
            yield _array_mask(_array_file(file))
        else:
            for index in range(skip, len(_array_file(file))):
                yield _array_mask(_array_file(file)[index])

    def masks(self, start: int) -> Iterator[Mask]:
        """Yield each frame's mask from `start` on: the mask file and the regions, grown, as stored.

        It never ends, unless the file has a mask for each frame. The painted colour is not included.
        """
        size = self.source.shown_size
        drawn = self._file_masks(start)
        if self.offset is None:
            drawn = itertools.repeat(next(drawn))
        for index, mask in enumerate(drawn, start):
            if mask.shape[::-1] != size:  # drawn on a stretched or smaller picture
                coverage = cv2.resize(mask.astype(np.float32), size)
                mask = coverage > _LEAST_COVERAGE
            mask = mask ^ self.marking.invert_mask  # always a copy, which the regions are drawn on
            for region in self.regions:
                region.draw(mask, index)
            yield grow(self.source.orientation.stored(mask), self.marking.grow)

    def painted(self, picture: DecodedFrame) -> Mask:
        """Return the grown mask of where a decoded frame has the painted colour."""
        assert self.paint
        return grow(self.paint.find(picture.rgb(), self.source.is_exact), self.marking.grow)

    def with_pictures(
        self, pictures: Iterator[DecodedFrame], reading: Reading, start: int
    ) -> Iterator[tuple[DecodedFrame, Mask]]:
        """Yield each decoded frame, the first being `start`, with the mask of all its marks.

        Raises an InputError if the mask file turns out to differ from the video in length.
        """
        masks = self.masks(start)
        index = start
        for picture in pictures:
            mask = next(masks, None)
            if mask is None:
                video_length = index + 1 + sum(1 for _ in pictures)
                raise mismatch("mask", self.marking.mask, index, video_length)
            if self.paint:
                mask = mask | self.painted(picture)
            yield picture, mask
            index += 1
        # A pipe's length is known only now.
        if self.source.frames is None and self.offset is not None and reading.stop is None:
            extra = sum(1 for _ in masks)
            if extra:
                raise mismatch("mask", self.marking.mask, index + extra, index)


def _checked_regions(texts: Sequence[str], source: Source, flag: str) -> tuple[Region, ...]:
    """Parse the rectangles of the option `--flag`, and raise an OptionError if one is outside the video."""
    regions = tuple(Region.parse(text, flag) for text in texts)
    width, height = source.shown_size
    for text, region in zip(texts, regions, strict=True):
        if region.x + region.width > width or region.y + region.height > height:
            raise OptionError(f"--{flag} {text} reaches outside the {width}x{height} picture: make it fit")
        if source.frames is not None and region.first >= source.frames:
            raise OptionError(
                f"--{flag} {text} starts after the last frame, {source.frames - 1}: start it earlier"
            )
    return regions


def _check_mask_size(name: object, size: tuple[int, int], source: Source) -> None:
    """Raise an InputError unless a mask's (width, height) is the video's: as turned, stretched or shrunk."""
    width, height = source.shown_size
    is_shrunk = _SMALLEST_SHRUNK <= size[1] < height and abs(size[0] - size[1] * width / height) <= 1
    if size != source.shown_size and not (is_shrunk or _is_stretched_size(size, source)):
        raise refuse_size("mask", name, size, source)


def plan_marks(marking: Marking, source: Source, reading: Reading, flag: str = "region") -> MarkedDamage:
    """Parse the user's marks, and check their sizes and lengths against the video before any work.

    `flag` is the option that the rectangles came from, for messages.
    """
    regions = _checked_regions(marking.region, source, flag)
    file: Source | Path | None = None
    offset = None
    if marking.mask is not None:
        file = Path(marking.mask)
        if file == PIPE:
            raise OptionError("--mask must be a file or folder, not standard input")
        if file.suffix.lower() == ".npy":
            shape = _array_file(file).shape
            _check_mask_size(marking.mask, (shape[-1], shape[-2]), source)
            if len(shape) == 3:
                offset = first_frame_of("mask", marking.mask, shape[0], source, reading)
        else:
            file = probe(file)
            _check_mask_size(marking.mask, file.shown_size, source)
            if not file.is_still:
                offset = first_frame_of("mask", marking.mask, file, source, reading)
    paint = PaintColour.parse(marking.mask_color) if marking.mask_color else None
    return MarkedDamage(marking, source, regions, paint, file, offset)


def plan_place(where: str, source: Source, reading: Reading, flag: str) -> MarkedDamage:
    """Parse and check the value of the option `--flag`, which is a rectangle or the name of a mask file."""
    marking = Marking(region=(where,)) if is_rectangle(where) else Marking(mask=where)
    return plan_marks(marking, source, reading, flag)


def united(places: Sequence[MarkedDamage], start: int) -> Iterator[Mask]:
    """Yield the union of these marks' masks for each frame from `start` on."""
    for masks in zip(*(place.masks(start) for place in places), strict=False):
        yield np.logical_or.reduce(masks)


def _differs_by_colour(file: Source | Path | None) -> bool:
    """Return whether a mask file has its own scatter in each of red, green and blue, as no drawing does."""
    if not isinstance(file, Source):
        return False
    rgb = to_unit(next(Reader(file).pictures()).rgb()) > 0.5
    patterns = np.bincount((rgb @ [1, 2, 4]).ravel(), minlength=8)[1:-1]
    return bool(patterns.min() > _LEAST_PATTERN_SHARE * rgb[..., 0].size)


def _file_warnings(marks: MarkedDamage, masks: list[Mask], pictures: list[DecodedFrame]) -> list[str]:
    """Return what seems wrong with a mask file, going by the first masks and frames. A pipe has no frames."""
    frames = np.array([to_unit(picture.rgb()[::_JUDGED_STEP, ::_JUDGED_STEP]) for picture in pictures])
    marked = np.array([mask[::_JUDGED_STEP, ::_JUDGED_STEP, None] for mask in masks])
    marked = marked[np.arange(len(frames) or 1) % len(marked)].repeat(3, axis=3)
    warning = polarity_warning(
        frames if pictures else np.ones(marked.shape), marked, marks.marking.invert_mask
    )
    warnings = [warning] if warning else []
    if _differs_by_colour(marks.file):
        warnings.append(
            "the mask differs between the colours, and a pixel counts as lost if any is: "
            "to keep the others, save the mask as a .npy of the video's shape"
        )
    return warnings


def check_marks(marks: MarkedDamage, reading: Reading, count: int | None) -> tuple[float, list[str]]:
    """Return the largest share of pixels that the marks change in the first few frames, and any warnings.

    `count` is the number of frames to restore, or None if unknown. Raises an InputError if the mask
    leaves nothing to repair from.
    """
    if not marks.marking:
        return 0.0, []
    source = marks.source
    may_change = marks.offset is not None or bool(marks.regions)
    checked_frames = (count or _CHECKED_PIPE_FRAMES) if may_change else 1
    masks = itertools.islice(marks.masks(reading.start), checked_frames)
    opening = list(itertools.islice(masks, _OPENING_FRAMES))
    advice = (
        "drop --invert-mask" if marks.marking.invert_mask else "if black marks the damage, add --invert-mask"
    )
    if all(mask.all() for mask in itertools.chain(opening, masks)):
        advice = advice if marks.file else "mark less"
        raise InputError(f"the mask covers everything, and leaves nothing to repair from: {advice}")
    pictures = []
    if source.path != PIPE:
        pictures = list(
            itertools.islice(Reader(source).pictures(reading.start, reading.stop), _OPENING_FRAMES)
        )
    warnings = _file_warnings(marks, opening, pictures) if marks.file else []
    if marks.file and not (may_change or marks.paint or opening[0].any()):
        warnings.append("the mask is empty: white marks the damage")
    if marks.paint and pictures:
        opening = [mask | marks.painted(picture) for mask, picture in zip(itertools.cycle(opening), pictures)]
    changed = (float(whole_cells(mask[None], source.pixels.cell).mean()) for mask in opening)
    return max(changed, default=0.0), warnings
