"""From a suspect's odds to a decision. Removing grain costs next to nothing; removing the scene does."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.looks import CONTRAST
from quatinpaint.detection.dirt.retouch import corrections, retouch_of
from quatinpaint.detection.dirt.suspects import Suspects, X, Y
from quatinpaint.detection.dirt.traits import Traits, describe
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import VISIBLE, Marks, joined
from quatinpaint.detection.search import Search
from quatinpaint.fitted.perceptron import logits, probability

SCENE, GRAIN, DIRT_CLASS = range(3)
# Certain marks in 100,000 pixels: the most that clean footage seems to have, and a plainly dirty film.
_CLEAN_RATE, _DIRTY_RATE = 0.003, 0.2
_MISTAKES = 1.0  # certain marks that any shot may seem to have
# Log odds of dirt that will do: against grain, and against the scene for a repair that nobody could see.
_OVER_GRAIN, _OVER_SCENE = -2.6, -5.0
# Changed pixels from which the surroundings count, and from which size alone asks for ever better evidence.
_LARGE, _BLOTCH = 20, 700
_CERTAIN = 3.7  # log odds


@dataclass(frozen=True)
class Opinion:
    """What the network makes of a picture's suspects."""

    logits: Floats  # of scene, grain and dirt
    traits: Traits

    @property
    def certain(self) -> float:
        """How many marks are plainly dirt, and plain to see."""
        odds = self.logits[:, DIRT_CLASS] - np.logaddexp(self.logits[:, SCENE], self.logits[:, GRAIN])
        contrast = np.exp(self.traits["looks"][:, CONTRAST])
        return float(probability(3 * (odds - _CERTAIN)) @ np.minimum(contrast / VISIBLE, 1) ** 2)


def opinion_of(reel: Reel, t: int) -> tuple[Evidence, Opinion] | None:
    if not (own := reel.evidence(t)) or not len(own.suspects):
        return None
    traits = describe(reel, t, own)
    found, centres = logits("dirt", np.column_stack([*traits.values()])), own.suspects.sketch[:, [X, Y]]
    # The outermost rows and columns of a capture hold half lines and the edge of the blanking.
    found[
        np.minimum(centres, (reel.width - 1, reel.height - 1) - centres).min(axis=1) < 0.6, DIRT_CLASS
    ] = -99
    return own, Opinion(found, traits)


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


def _odds_needed(traits: Traits, chosen: Mask, seen: Floats, plain: Floats) -> Floats:
    """Over the scene, by how many pixels change visibly, and plainly. The more shows, the surer it must be.

    On footage unlike its own, the network is too sure where things move, crowd or have a colour, and not sure
    enough where all is calm.
    """

    def above(name: str, usual: float) -> Floats:
        return np.asarray(np.maximum(traits[name][chosen] - usual, 0))

    unrest, shown = above("most_wide_unrest", 0) - 1, seen + plain
    moving = np.clip(unrest + 0.4, 0, 1) * (1.5 + 0.6 * above("most_stir", 0))
    return np.asarray(
        np.minimum(_OVER_SCENE + np.log1p(shown), 0.2)
        + 2 * np.log(np.maximum(shown / _BLOTCH, 1))
        + above("rivals_next", 0.5) * (seen > 0)
        + (unrest + np.maximum(unrest, 0)) * shown / (shown + _LARGE)
        + (moving + 2.5 * above("own_hue", 2)) * plain / (plain + _LARGE)
    )


def find_dirt(reel: Reel, t: int, search: Search, rate: float, counted: int) -> Marks:
    """`rate` is the shot's, from so many pictures."""
    if not (judged := opinion_of(reel, t)):
        return joined([])
    own, opinion = judged
    # The network was fitted on dirty footage. In a cleaner shot the odds fall.
    rate = max(rate * counted + _as_rate(opinion.certain - _MISTAKES, reel), 0) / (counted + 1)
    scene, grain, dirt = opinion.logits.T
    dirt = dirt + 2 * np.log((rate + _CLEAN_RATE) / (rate + _DIRTY_RATE)) + 3 * np.log(search.sensitivity)
    rows, columns = (extent * reel.by for extent in _extents(own.suspects))
    chosen = (dirt - scene > _OVER_SCENE) & (dirt - grain > _OVER_GRAIN - np.log1p(_LARGE))
    chosen &= np.maximum(rows, columns) <= search.max_size
    if not chosen.any():
        return joined([])
    retouch, odds = retouch_of(own, chosen), (dirt - scene)[chosen]
    visible = retouch.changed_by(VISIBLE)
    seen, plain = visible * reel.pixel_area, retouch.changed_by(3 * VISIBLE) * reel.pixel_area
    sure = odds > _odds_needed(opinion.traits, chosen, seen, plain)
    sure &= (dirt - grain)[chosen] > _OVER_GRAIN - np.log1p(seen)  # A grain that shows may as well go.
    if not sure.any():
        return joined([])
    sizes, pixels, found = corrections(reel, t, own, retouch.where(sure))
    # A dropout is a streak along a few lines.
    kinds = np.where((rows <= 6) & (columns >= 2 * rows + 2), KINDS.index("dropouts"), KINDS.index("dust"))
    return joined([Marks(kinds[chosen][sure], odds[sure], visible[sure] * reel.by**2, sizes, pixels, -found)])
