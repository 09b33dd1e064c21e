"""From a suspect's odds to a decision. Removing grain costs next to nothing; removing the scene does."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.looks import CONTRAST
from quatinpaint.detection.dirt.retouch import corrections
from quatinpaint.detection.dirt.suspects import SIZE, Suspects
from quatinpaint.detection.dirt.traits import describe
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import VISIBLE, Marks, joined
from quatinpaint.detection.network import logits, probability
from quatinpaint.detection.search import Search

SCENE, GRAIN, DIRT_CLASS = range(3)
# Certain marks in 100,000 pixels: the most that clean footage seems to have, and a plainly dirty film.
_CLEAN_RATE, _DIRTY_RATE = 0.01, 1.5
_MISTAKES = 1.0  # certain marks that any shot may seem to have
_GRAIN_COST = 0.08  # against that of the scene
_LARGE = 150  # pixels, from which a repair needs far better evidence


@dataclass(frozen=True)
class Opinion:
    """What the network makes of a picture's suspects."""

    logits: Floats  # of scene, grain and dirt
    contrast: Floats
    area: Floats  # at standard definition

    @property
    def certain(self) -> float:
        """How many marks are plainly dirt, and plain to see."""
        odds = self.logits[:, DIRT_CLASS] - np.logaddexp(self.logits[:, SCENE], self.logits[:, GRAIN])
        return float(probability(3 * (odds - 3.5)) @ np.minimum(self.contrast / VISIBLE, 1) ** 2)


def opinion_of(reel: Reel, t: int) -> tuple[Evidence, Opinion] | None:
    if not (own := reel.evidence(t)) or not len(own.suspects):
        return None
    traits = describe(reel, t, own)
    area = np.exp(own.suspects.sketch[:, SIZE]) * reel.pixel_area
    return own, Opinion(logits("dirt", traits), np.exp(traits[:, CONTRAST]), area)


def _as_rate(count: float, reel: Reel) -> float:
    return count * 1e5 / (reel.height * reel.width * reel.pixel_area)


def certain_dirt(reel: Reel, t: int) -> float:
    return _as_rate(judged[1].certain, reel) if (judged := opinion_of(reel, t)) else 0.0


def _extents(suspects: Suspects) -> tuple[Array, ...]:
    """The rows and the columns that each one's inside spans."""
    order = np.argsort(suspects.bounds[:, 0])
    starts, back = suspects.bounds[order, :2].ravel(), np.argsort(order)
    return tuple(
        (np.maximum.reduceat(listed, starts) - np.minimum.reduceat(listed, starts))[::2][back] + 1
        for listed in (np.append(along, 0) for along in (suspects.ys, suspects.xs))
    )


def find_dirt(reel: Reel, t: int, search: Search, rate: float, counted: int) -> Marks:
    """`rate` is the shot's, from so many pictures."""
    if not (judged := opinion_of(reel, t)):
        return joined([])
    own, opinion = judged
    # The network was fitted on dirty footage. In a cleaner shot the odds fall.
    rate = max(rate * counted + _as_rate(opinion.certain - _MISTAKES, reel), 0) / (counted + 1)
    scene, grain, dirt = opinion.logits.T
    odds = (
        dirt
        + 2 * np.log((rate + _CLEAN_RATE) / (rate + _DIRTY_RATE))
        - np.logaddexp(scene, grain + np.log(_GRAIN_COST))
    )
    # A repair that would visibly change many pixels must be surer than one that nobody could see.
    stakes = opinion.area * np.minimum(opinion.contrast / (3 * VISIBLE), 2) ** 2
    needed = -2.5 + 0.8 * np.log1p(stakes) + 1.5 * np.log1p(stakes / _LARGE) - 3 * np.log(search.sensitivity)
    rows, columns = (extent * reel.by for extent in _extents(own.suspects))
    chosen = (odds > needed) & (np.maximum(rows, columns) <= search.max_size)
    sizes, pixels, found = corrections(reel, t, own, chosen)
    # A dropout is a streak along a few lines.
    kinds = np.where((rows <= 6) & (columns >= 2 * rows + 2), KINDS.index("dropouts"), KINDS.index("dust"))
    return joined([Marks(kinds[chosen], odds[chosen], np.rint(stakes[chosen]), sizes, pixels, -found)])
