"""From a suspect's odds to a decision. Removing grain costs next to nothing; removing the scene does."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.looks import CONTRAST, CORE_SHADE, CORE_SHARE
from quatinpaint.detection.dirt.retouch import corrections, retouch_of
from quatinpaint.detection.dirt.suspects import SIZE, Suspects, X, Y
from quatinpaint.detection.dirt.traits import Traits, describe
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import VISIBLE, Marks, joined
from quatinpaint.detection.search import Search
from quatinpaint.fitted.perceptron import logits, probability

SCENE, GRAIN, DIRT_CLASS = range(3)
# Certain marks in 100,000 pixels: the most that clean footage seems to have, and a dirty film.
_CLEAN_RATE, _DIRTY_RATE = 0.003, 0.5
_MISTAKES = 1.0  # certain marks that any shot may seem to have
# Log odds of dirt that will do: against grain; and against the scene, for a repair that nobody could see, for
# a speck; and for a blot that is solid black, which no moving thing resembles, or see-through, or else solid.
_OVER_GRAIN, _UNSEEN, _SPECK = -2.3, -4.6, 1.0
_BLACK_BLOT, _THIN_BLOT, _SOLID_BLOT = -2.1, -1.0, 1.0
_COLOURED, _PLAIN_COLOUR = 2.0, 20  # more log odds for a blot with so many levels of its own colour
_BESIDE_MOTION, _ONE_SIDED = 0.9, 0.8  # more log odds; the first, for each e-fold of speed over 3 pixels
_BLOT_AREA, _HUGE_AREA = 65, 1500  # pixels of standard definition
_HUGE = 2.0  # log odds that will do for a huge mark, which is judged on a smaller copy too
_ON_A_PATH, _AMONG_RIVALS = 7.0, 2.5  # log odds that a blot is a thing; the second, for each e-fold of rivals
_ASTRAY = 3.8  # as `look_alikes` measures it
_UNCHANGED = 0.3  # of a suspect's residual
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


def _blot_share(area: Floats, contrast: Floats) -> Floats:
    """From 0 for a speck or a faint mark to 1 for a plain blot."""
    return np.asarray(np.clip((contrast - 28) / 8, 0, 1) * area**2 / (area**2 + _BLOT_AREA**2))


def _signs_of_a_thing(traits: Traits) -> Floats:
    """Log odds. Blots are too few to meet by chance, so one with its like in the next pictures is a thing."""
    off_path, is_followed = traits["pursuit"][:, 0], traits["pursuit"][:, -1] > 0
    on_path = np.clip((_ASTRAY - off_path) / 1.5, 0, 1) * is_followed
    return np.asarray(_ON_A_PATH * on_path + _AMONG_RIVALS * np.log(np.exp(traits["rivals_next"]) + 0.8))


def _is_fixed(reel: Reel, own: Evidence, among: Mask) -> Mask:
    """Whether the nearest pictures show the same in the same place: a border, which flow passes over."""
    suspects, fixed = own.suspects, np.zeros_like(among)
    others = [reel.brightness(s) for s in own.prediction.others[:2]]
    for n in np.flatnonzero(among):
        inside = tuple(along[slice(*suspects.bounds[n, :2])] for along in (suspects.ys, suspects.xs))
        depth = np.abs(own.brightness[inside] - own.prediction.expected[inside])
        change = np.maximum(*(np.abs(own.brightness[inside] - other[inside]) for other in others))
        # By most of its mass, since a real blot may touch the border.
        fixed[n] = depth @ (change < _UNCHANGED * depth) > depth.sum() / 2
    return fixed


def opinion_of(reel: Reel, t: int) -> tuple[Evidence, Opinion] | None:
    if not (own := reel.evidence(t)) or not len(own.suspects):
        return None
    traits = describe(reel, t, own)
    found, centres = logits("dirt", np.column_stack([*traits.values()])), own.suspects.sketch[:, [X, Y]]
    # The outermost rows and columns of a capture hold half lines and the edge of the blanking.
    found[
        np.minimum(centres, (reel.width - 1, reel.height - 1) - centres).min(axis=1) < 0.6, DIRT_CLASS
    ] = -99
    area = np.exp(own.suspects.sketch[:, SIZE]) * reel.pixel_area
    found[_is_fixed(reel, own, area > _BLOT_AREA), DIRT_CLASS] = -99
    found[:, SCENE] += _blot_share(area, np.exp(traits["looks"][:, CONTRAST])) * _signs_of_a_thing(traits)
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


def _odds_needed(area: Floats, contrast: Floats, shown: Floats, traits: Traits) -> Floats:
    """Against the scene. The more a repair would show, the surer it must be."""
    looks, colour = traits["looks"], np.minimum(np.exp(traits["own_hue"]) / _PLAIN_COLOUR, 1)
    blot = np.where(looks[:, CORE_SHARE] > 0, _SOLID_BLOT, _THIN_BLOT) + _COLOURED * colour
    blot = np.where(looks[:, CORE_SHADE] < 0.25, _BLACK_BLOT, blot)
    share, speck = _blot_share(area, contrast), np.minimum(_UNSEEN + 0.88 * np.log1p(shown), _SPECK)
    # The prediction errs most beside what moves, and where it has pictures on one side only.
    doubt = _BESIDE_MOTION * np.clip(traits["most_stir"] - 1, -1, 2) * np.minimum(shown / _BLOT_AREA, 1)
    return np.asarray((1 - share) * (speck + doubt + _ONE_SIDED * traits["one_sided"]) + share * blot)


def find_dirt(
    reel: Reel, t: int, search: Search, rate: float, counted: int, only_huge: bool = False
) -> tuple[Marks, bool]:
    """The marks, and whether one may be huge. `rate` is the shot's, from `counted` pictures."""
    if not (judged := opinion_of(reel, t)):
        return joined([]), False
    own, opinion = judged
    # The network was fitted on dirty footage. In a cleaner shot the odds fall. A shot's first and last
    # pictures say little of that: a thing that leaves there is never seen again.
    if not (counted and opinion.traits["one_sided"].any()):
        rate = max(rate * counted + _as_rate(opinion.certain - _MISTAKES, reel), 0) / (counted + 1)
    (scene, grain, dirt), looks = opinion.logits.T, opinion.traits["looks"]
    dirt = (
        dirt
        + 2 * np.log(np.hypot(rate, _CLEAN_RATE) / np.hypot(rate, _DIRTY_RATE))
        + 3 * np.log(search.sensitivity)
    )
    rows, columns = (extent * reel.by for extent in _extents(own.suspects))
    area, contrast = np.exp(own.suspects.sketch[:, SIZE]) * reel.pixel_area, np.exp(looks[:, CONTRAST])
    shown = area * np.clip(contrast / VISIBLE - 0.6, 0, 2) ** 2 / 2  # about the pixels that show
    odds, is_huge = dirt - scene, (area > _HUGE_AREA) & (contrast > 2 * VISIBLE)
    chosen = odds > _odds_needed(area, contrast, shown, opinion.traits)
    # A grain that shows may as well go.
    chosen &= dirt - grain > _OVER_GRAIN - 3 * np.log1p(np.minimum(shown, 20))
    chosen &= np.maximum(rows, columns) <= search.max_size
    chosen &= is_huge & (odds > _HUGE) if only_huge else True
    may_be_huge = bool(((area > _HUGE_AREA / 2) & (contrast > 2 * VISIBLE) & (odds > _UNSEEN)).any())
    if not chosen.any():
        return joined([]), may_be_huge
    retouch = retouch_of(own, chosen)
    sizes, pixels, found = corrections(reel, t, own, retouch)
    # A dropout is a streak along a few lines.
    kinds = np.where((rows <= 6) & (columns >= 2 * rows + 2), KINDS.index("dropouts"), KINDS.index("dust"))
    stakes = retouch.changed_by(VISIBLE) * reel.by**2
    return joined([Marks(kinds[chosen], odds[chosen], stakes, sizes, pixels, -found)]), may_be_huge
