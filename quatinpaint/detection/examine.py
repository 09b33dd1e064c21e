"""Running every search for damage on any one of a video's pictures. Near pictures share the work.

Scratches are taken off first, so that they do not pass for dirt. Dirt comes next, then faint scratches, and
impulses last.
"""

import weakref
from typing import NamedTuple, Protocol

import cv2
import numpy as np

from quatinpaint.core.arrays import (
    TO_RGB,
    WIDE,
    Array,
    Mask,
    bridged,
    from_unit,
    to_bytes,
    to_grey,
    to_unit,
    to_wide,
)
from quatinpaint.core.memo import remembered
from quatinpaint.core.morphology import grow, packed_at, unpack
from quatinpaint.detection.dirt.evidence import Reel, pictures_in_use
from quatinpaint.detection.dirt.verdict import certain_dirt, find_dirt
from quatinpaint.detection.kinds import DIRT, KINDS
from quatinpaint.detection.marks import VISIBLE, Marks, hole_marks, joined, one_mark
from quatinpaint.detection.samples.specks import NOISY, SOME, find_impulses
from quatinpaint.detection.scratches.lines import BAND, Lines, banded
from quatinpaint.detection.scratches.rain import faint_scratches
from quatinpaint.detection.scratches.removal import Scratches, scratch_correction
from quatinpaint.detection.search import Search
from quatinpaint.motion.pairs import DirtyMotion

REACH = 20  # pictures each way that can bear on one, at most
_COARSE_SIDE = 190  # pixels, of the copy on which large blots are as small as specks
_SMALLEST_FOR_MOTION = 16  # pixels each way
_FEWEST_BANDS = 6  # of rows, in a picture that is searched for scratches
_WORN = 0.12  # certain marks of dirt in 100,000 pixels, from which faint scratches are removed too


class Pictures(Protocol):
    """A video's distinct pictures, with what the survey knows of each."""

    shape: tuple[int, int]
    shots: Array  # the number of each picture's shot

    def read(self, n: int) -> tuple[Array, Array]:
        """Return picture n's RGB, and the packed mask of what is known to be missing from it."""

    def listed(self, kind: str, n: int) -> Array:
        """Return the packed mask of picture n's "stuck" pixels, or of the hairs in its "gate"."""

    def impulses(self, n: int) -> int:
        """Return how picture n's impulses are dealt with: `NONE`, `SOME` or `NOISY`."""


class _Reduced(NamedTuple):
    """The small copies of a picture that are kept for long."""

    for_flow: Array
    bands: Array  # for the search for scratches; empty if there is none


class _Descratched(NamedTuple):
    """A picture that is ready to be searched for dirt."""

    rgb: Array  # `WIDE`, without its scratches
    known: Array  # the packed mask of missing and stuck pixels
    scratches: list[Marks]
    opaque: Array  # the packed mask of hairs in the gate, and of scratches too dense to correct


class Examiner:
    """Finds the damage in pictures. It remembers only the latest, so ask for them in order."""

    def __init__(self, pictures: Pictures, search: Search, gap: int) -> None:
        """Prepare the searches. `gap` is how many pictures away the nearest is that shares no dirt."""
        self._pictures = pictures
        self._search = search
        height, self._width = pictures.shape
        self._has_motion = min(pictures.shape) >= _SMALLEST_FOR_MOTION
        this = weakref.proxy(self)  # A cycle would keep the pictures until the collector next runs.
        self.motion = DirtyMotion(
            lambda n: this._reduced(n).for_flow, pictures.shape, pictures.shots, gap, search.hasty
        )
        self._scratches = None
        if "scratches" in search.kinds and self._has_motion and height >= _FEWEST_BANDS * BAND * search.scale:
            lines = Lines(lambda n: this._reduced(n).bands, self.motion, search.scale)
            self._scratches = Scratches(lines, search.sensitivity)

        def reel_at(reduction: int) -> Reel:
            """Return the descratched pictures, to be searched at a size so many times smaller."""
            return Reel(
                lambda n: this._descratched(n).rgb,
                self.motion,
                lambda n: this._skipped(n),
                search.scale,
                reduction,
            )

        self.reel = reel_at(search.reduction)
        coarse_reduction = max(round(min(pictures.shape) / _COARSE_SIDE), 1)
        self._coarse = reel_at(coarse_reduction) if coarse_reduction >= 2 * search.reduction else None

    def _bridged(self, rgb: Array, holes: Array) -> Array:
        """Fill the holes of a packed mask from the pixels around them, in place, and return the picture."""
        return bridged(rgb, unpack(holes, self._width) if holes.any() else None)

    def _without_known_damage(self, n: int) -> tuple[Array, Array]:
        """Return picture n as `WIDE` RGB with missing and stuck pixels bridged, and their packed mask."""
        rgb, missing = self._pictures.read(n)
        known = missing | self._pictures.listed("stuck", n)
        rgb = self._bridged(to_wide(rgb), known)
        if self._pictures.impulses(n) == NOISY:
            rgb = cv2.medianBlur(rgb, 3)  # So many impulses would hide the dirt.
        return rgb, known

    @remembered(2 * REACH)
    def _reduced(self, n: int) -> _Reduced:
        """Return what the flow and the search for scratches need of picture n. They look far in time."""
        wide, _ = self._without_known_damage(n)
        frame = to_bytes(wide)
        bands = banded(frame, self._search.scale) if self._scratches else np.zeros(0)
        return _Reduced(self.motion.shrink(to_grey(frame)), bands)

    @remembered(pictures_in_use)
    def _descratched(self, n: int) -> _Descratched:
        """Return picture n with its scratches taken off, and their marks."""
        wide, known = self._without_known_damage(n)
        samples = wide.reshape(-1, 3)
        opaque = self._pictures.listed("gate", n).copy()
        marks = []
        scratches = self._scratches.in_picture(n) if self._scratches else []
        for line, odds in scratches:
            pixels, change, is_lost = scratch_correction(wide, line, self._search.scale)
            deltas = change @ TO_RGB.T
            samples[pixels] = from_unit(to_unit(samples[pixels]) + deltas / 255, WIDE)
            opaque |= packed_at(pixels[is_lost], len(wide), self._width)
            stake = int(np.count_nonzero(np.abs(change[:, 0]) > VISIBLE))
            marks.append(one_mark("scratches", odds, stake, pixels, deltas))
        return _Descratched(wide, known, marks, opaque)

    def _skipped(self, n: int) -> Mask | None:
        """Return a mask of picture n's holes and their rims, where no dirt is looked for. None if empty."""
        picture = self._descratched(n)
        holes = picture.known | picture.opaque
        return grow(unpack(holes, self._width), 1) if holes.any() else None

    @remembered(3)
    def _with_median(self, n: int) -> tuple[Array, Array]:
        """Return picture n in 8 bits with missing pixels bridged, and its 3x3 median."""
        rgb, missing = self._pictures.read(n)
        frame = self._bridged(to_bytes(rgb), missing)
        return frame, cv2.medianBlur(frame, 3)

    def _impulses(self, n: int) -> Array:
        """Return the flat indices of picture n's impulses."""
        near = [s for s in (n - 1, n, n + 1) if 0 <= s < len(self._pictures.shots)]
        frames, medians = zip(*map(self._with_median, near), strict=True)
        return find_impulses(np.stack(frames), medians, near.index(n), self._search.sensitivity)

    def _dirt(self, n: int, rate: float, counted: int) -> Marks:
        """Return picture n's dirt, of the kinds that are wanted. The arguments are as for `damage`."""
        search = self._search
        dirt, may_be_huge = find_dirt(self.reel, n, search, rate, counted)
        if may_be_huge and self._coarse:
            huge = find_dirt(self._coarse, n, search, rate, counted, only_huge=True)
            dirt = joined([dirt, huge.marks])
        return dirt.where(np.isin(dirt.kinds, [KINDS.index(kind) for kind in search.kinds]))

    def dirt_rate(self, n: int) -> float:
        """Return picture n's certain marks of dirt in 100,000 pixels of standard definition."""
        return certain_dirt(self.reel, n) if self._has_motion else 0.0

    def damage(self, n: int, rate: float, counted: int) -> tuple[Marks, Array]:
        """Return picture n's marks, and the packed mask of what the solver must fill.

        `rate` is the mean of `dirt_rate` over `counted` pictures of the same shot.
        """
        search = self._search
        pictures = self._pictures
        width = self._width
        picture = self._descratched(n)
        marks = [*picture.scratches, hole_marks(pictures.listed("gate", n), width, "scratches")]
        if set(DIRT) & set(search.kinds) and self._has_motion:
            marks.append(self._dirt(n, rate, counted))
        # Only on a film that has dirt, since a clean scene's faint lines are its own.
        if self._scratches and rate * search.sensitivity > _WORN:
            evidence = self.reel.evidence(n)
            if evidence:
                faint = faint_scratches(
                    self._scratches.lines, n, evidence.brightness, evidence.prediction.expected,
                    self.reel.reduction, search.sensitivity,
                )  # fmt: skip
                marks.append(faint)
        impulses = np.zeros_like(picture.known)
        if pictures.impulses(n) == SOME:
            # A tiny speck of dirt also passes for an impulse.
            explained = np.concatenate([each.where(each.odds > 0).pixels for each in marks])
            places = np.setdiff1d(self._impulses(n), explained)
            impulses = packed_at(places, len(picture.known), width) & ~picture.known
        stuck = pictures.listed("stuck", n)
        marks += [hole_marks(impulses, width, "impulses"), hole_marks(stuck, width, "stuck")]
        return joined(marks), impulses | stuck | picture.opaque
