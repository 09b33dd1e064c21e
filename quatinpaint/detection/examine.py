"""Finding the damage in any one of a video's pictures. Near pictures share the work."""

import weakref
from typing import Protocol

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
from quatinpaint.detection.scratches.removal import Scratches, lift
from quatinpaint.detection.search import Search
from quatinpaint.motion.pairs import DirtyMotion

REACH = 20  # pictures each way that can bear on one, at most
_COARSE_SIDE = 190  # pixels, of the copy on which large blots are as small as specks
_SMALLEST_FOR_MOTION = 16
_WORN = 0.12  # certain marks of dirt in 100,000 pixels


class Pictures(Protocol):
    """Distinct pictures, with what the survey knows of each."""

    shape: tuple[int, int]
    shots: Array

    def read(self, n: int) -> tuple[Array, Array]: ...

    def listed(self, kind: str, n: int) -> Array: ...

    def impulses(self, n: int) -> int: ...


class Examiner:
    def __init__(self, pictures: Pictures, search: Search, gap: int) -> None:
        self._pictures, self._search, (height, self._width) = pictures, search, pictures.shape
        self._moves = min(pictures.shape) >= _SMALLEST_FOR_MOTION
        own = weakref.proxy(self)  # A cycle would keep the pictures until the collector next runs.
        self.motion = DirtyMotion(
            lambda n: own._reduced(n)[0], pictures.shape, pictures.shots, gap, search.hasty
        )
        self._scratches = None
        if "scratches" in search.kinds and self._moves and height >= 6 * BAND * search.scale:
            self._scratches = Scratches(
                Lines(lambda n: own._reduced(n)[1], self.motion, search.scale), search.sensitivity
            )
        reels = (
            Reel(lambda n: own._lifted(n)[0], self.motion, lambda n: own._unseen(n), search.scale, by)
            for by in (search.reduction, max(round(min(height, self._width) / _COARSE_SIDE), 1))
        )
        self.reel, coarse = reels
        self._coarse = coarse if coarse.by >= 2 * self.reel.by else None

    def _plain(self, n: int) -> tuple[Array, Array]:
        """`WIDE` RGB without what is known to be damage, and the packed mask of that."""
        rgb, known = self._pictures.read(n)
        rgb, known = to_wide(rgb), known | self._pictures.listed("stuck", n)
        rgb = bridged(rgb, unpack(known, self._width) if known.any() else None)
        # Among very many impulses, dirt is looked for after a median.
        return cv2.medianBlur(rgb, 3) if self._pictures.impulses(n) == NOISY else rgb, known

    @remembered(2 * REACH)
    def _reduced(self, n: int) -> tuple[Array, Array]:
        """What the flow and the search for lines need, which look much further than the rest."""
        frame = to_bytes(self._plain(n)[0])
        bands = banded(frame, self._search.scale) if self._scratches else np.zeros(0)
        return self.motion.shrink(to_grey(frame)), bands

    @remembered(pictures_in_use)
    def _lifted(self, n: int) -> tuple[Array, Array, list[Marks], Array]:
        """The picture without its scratches; what is known; their marks; and what is too dense to lift."""
        (wide, known), marks = self._plain(n), []
        samples, dense = wide.reshape(-1, 3), self._pictures.listed("gate", n).copy()
        for line, odds in self._scratches.in_picture(n) if self._scratches else ():
            pixels, change, lost = lift(wide, line, self._search.scale)
            samples[pixels] = from_unit(to_unit(samples[pixels]) + change @ TO_RGB.T / 255, WIDE)
            dense |= packed_at(pixels[lost], len(wide), self._width)
            stake = int(np.count_nonzero(np.abs(change[:, 0]) > VISIBLE))
            marks.append(one_mark("scratches", odds, stake, pixels, change @ TO_RGB.T))
        return wide, known, marks, dense

    def _unseen(self, n: int) -> Mask | None:
        _, known, _, dense = self._lifted(n)
        return grow(unpack(bits, self._width), 1) if (bits := known | dense).any() else None

    @remembered(3)
    def _raw(self, n: int) -> tuple[Array, Array]:
        rgb, known = self._pictures.read(n)
        frame = bridged(to_bytes(rgb), unpack(known, self._width) if known.any() else None)
        return frame, cv2.medianBlur(frame, 3)

    def _impulses(self, n: int) -> Array:
        near = [s for s in (n - 1, n, n + 1) if 0 <= s < len(self._pictures.shots)]
        frames, medians = zip(*map(self._raw, near), strict=True)
        return find_impulses(np.stack(frames), medians, near.index(n), self._search.sensitivity)

    def dirt_rate(self, n: int) -> float:
        """The certain marks of dirt in 100,000 pixels of standard definition."""
        return certain_dirt(self.reel, n) if self._moves else 0.0

    def damage(self, n: int, rate: float, counted: int) -> tuple[Marks, Array]:
        """The marks to correct, and the packed mask of what the solver must fill. `rate` is the shot's."""
        search, width, pictures = self._search, self._width, self._pictures
        _, known, marks, dense = self._lifted(n)
        stuck = pictures.listed("stuck", n)
        marks = [*marks, hole_marks(pictures.listed("gate", n), width, "scratches")]
        if set(DIRT) & set(search.kinds) and self._moves:
            dirt, may_be_huge = find_dirt(self.reel, n, search, rate, counted)
            if may_be_huge and self._coarse:
                dirt = joined([dirt, find_dirt(self._coarse, n, search, rate, counted, only_huge=True)[0]])
            marks.append(dirt.where(np.isin(dirt.kinds, [KINDS.index(kind) for kind in search.kinds])))
        # Only on a film that has dirt, since a clean scene's faint lines are its own.
        if self._scratches and rate * search.sensitivity > _WORN and (own := self.reel.evidence(n)):
            seen = own.brightness, own.prediction.expected
            marks.append(faint_scratches(self._scratches.lines, n, *seen, self.reel.by, search.sensitivity))
        impulses = np.zeros_like(known)
        if pictures.impulses(n) == SOME:
            # A tiny speck of dirt also passes for an impulse.
            sure = np.concatenate([each.where(each.odds > 0).pixels for each in marks])
            impulses = packed_at(np.setdiff1d(self._impulses(n), sure), len(known), width) & ~known
        marks += [hole_marks(impulses, width, "impulses"), hole_marks(stuck, width, "stuck")]
        return joined(marks), impulses | stuck | dense
