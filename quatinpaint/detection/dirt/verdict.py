"""Deciding which candidates to remove, from a network's odds and the cost of a mistake.

The network gives logits of scene, grain and dirt. Removing grain costs next to nothing and removing the scene
costs much, so the more a repair would show, the surer it must be. All odds are natural logarithms, contrast
is in levels of 255, and areas are in pixels of standard definition. The numbers were chosen by trial.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.dirt.candidates import INSIDE, RIM, Candidates
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.features import CandidateFeatures, describe
from quatinpaint.detection.dirt.retouch import corrections, retouch_of
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import VISIBLE, Marks, joined
from quatinpaint.detection.search import Search
from quatinpaint.fitted.perceptron import logits, probability

SCENE, GRAIN, DIRT_CLASS = range(3)  # the network's outputs

# A rate is the number of certain marks in `_RATE_AREA` pixels.
_RATE_AREA = 1e5
_CERTAIN = 3.7  # the odds of a certain mark
_CLEAN_RATE = 0.003  # the most that clean footage seems to have
_DIRTY_RATE = 0.5  # that of a dirty film
_MISTAKES = 1.0  # certain marks that any shot may seem to have

# The odds of dirt that will do.
_OVER_GRAIN = -2.3  # against grain. The rest are against the scene.
_UNSEEN = -4.6  # for a repair that nobody could see
_SPECK = 1.0
_BLACK_BLOT = -2.1  # No moving object resembles one.
_THIN_BLOT = -1.0  # that can be seen through
_SOLID_BLOT = 1.0
_HUGE = 2.0  # for a huge mark, which is judged on a smaller copy too

# What is added to those.
_COLOURED = 2.0  # for a blot with `_PLAIN_COLOUR` levels of chroma of its own
_PLAIN_COLOUR = 20
_BESIDE_MOTION = 0.9  # for each e-fold by which an object close by is faster than about 3 pixels a picture
_ONE_SIDED = 0.8  # where the prediction has pictures on one side only

# The odds that a blot is a moving object.
_ON_A_TRACK = 7.0
_IN_A_CROWD = 2.5  # for each e-fold of candidates near it in the nearest pictures
_COSTLIEST_TRACK = 3.8  # that counts at all, as `best_tracks` measures it

_BLOT_AREA, _HUGE_AREA = 65, 1500
_BLOT_CONTRAST, _BLOT_RAMP = 28, 8  # where a mark starts to count as a blot, and how soon it does in full
_BLACK = 0.25  # of white
_UNCHANGED = 0.3  # of a pixel's residual
_OUTERMOST = 0.6  # pixels from a candidate's centre to the picture's edge
_RULED_OUT = -99  # a logit
_TALLEST_DROPOUT = 6  # rows


@dataclass(frozen=True)
class _Classified:
    """A picture's candidates, and what the network makes of them."""

    evidence: Evidence
    features: CandidateFeatures
    logits: Floats  # (candidates, 3): of scene, grain and dirt

    @property
    def certain_count(self) -> float:
        """How many candidates are plainly dirt, and plain to see. Borderline ones count in part."""
        odds = self.logits[:, DIRT_CLASS] - np.logaddexp(self.logits[:, SCENE], self.logits[:, GRAIN])
        visibility = np.minimum(self.features.contrast / VISIBLE, 1) ** 2
        return float(probability(3 * (odds - _CERTAIN)) @ visibility)


class FoundDirt(NamedTuple):
    """The dirt that is to be removed from one picture."""

    marks: Marks
    may_be_huge: bool  # whether a candidate is so large that a smaller copy is worth searching


def _blot_share(area: Floats, contrast: Floats) -> Floats:
    """Return how far each candidate counts as a blot: from 0 for a speck or a faint mark, to 1."""
    by_contrast = np.clip((contrast - _BLOT_CONTRAST) / _BLOT_RAMP, 0, 1)
    return np.asarray(by_contrast * area**2 / (area**2 + _BLOT_AREA**2))


def _moving_object_log_odds(features: CandidateFeatures) -> Floats:
    """Return the evidence, for each candidate, that it is a moving object and not a blot of dirt.

    Blots are too few to meet by chance, so one with look-alikes in the nearest pictures is of the scene.
    """
    on_track = np.clip((_COSTLIEST_TRACK - features.motion.track_cost) / 1.5, 0, 1) * features.was_tracked
    crowding = np.log(np.exp(features.motion.same_sign_nearby) + 0.8)  # 0 if nothing is near
    return np.asarray(_ON_A_TRACK * on_track + _IN_A_CROWD * crowding)


def _is_fixed(reel: Reel, evidence: Evidence, among: Mask) -> Mask:
    """Return which candidates `among` these are unchanged, in place, in both of the nearest pictures.

    Such a one is part of a border, which the flow passes over.
    """
    candidates = evidence.candidates
    fixed = np.zeros_like(among)
    first, second = (reel.brightness(s) for s in evidence.prediction.neighbours[:2])
    for n in np.flatnonzero(among):
        listed = slice(candidates.bounds[n, INSIDE], candidates.bounds[n, RIM])
        inside = candidates.ys[listed], candidates.xs[listed]
        seen = evidence.brightness[inside]
        depth = np.abs(seen - evidence.prediction.expected[inside])
        change = np.maximum(np.abs(seen - first[inside]), np.abs(seen - second[inside]))
        # By most of its mass, since a real blot may touch the border.
        fixed[n] = depth @ (change < _UNCHANGED * depth) > depth.sum() / 2
    return fixed


def _classify(reel: Reel, t: int) -> _Classified | None:
    """Run the network on picture t's candidates, and correct it where it is known to err. None if none."""
    evidence = reel.evidence(t)
    if evidence is None or not len(evidence.candidates):
        return None
    features = describe(reel, t, evidence)
    scores = logits("dirt", features.network_input())
    # The outermost rows and columns of a capture hold half lines and the edge of the blanking.
    centres = evidence.candidates.centres
    to_edge = np.minimum(centres, (reel.width - 1, reel.height - 1) - centres).min(axis=1)
    scores[to_edge < _OUTERMOST, DIRT_CLASS] = _RULED_OUT
    area = evidence.candidates.areas * reel.pixel_area
    scores[_is_fixed(reel, evidence, area > _BLOT_AREA), DIRT_CLASS] = _RULED_OUT
    scores[:, SCENE] += _blot_share(area, features.contrast) * _moving_object_log_odds(features)
    return _Classified(evidence, features, scores)


def _as_rate(count: float, reel: Reel) -> float:
    """Convert a count of marks in one picture to marks in 100,000 pixels of standard definition."""
    return count * _RATE_AREA / (reel.height * reel.width * reel.pixel_area)


def certain_dirt(reel: Reel, t: int) -> float:
    """Return picture t's certain marks of dirt in 100,000 pixels of standard definition."""
    classified = _classify(reel, t)
    return _as_rate(classified.certain_count, reel) if classified else 0.0


def _extents(candidates: Candidates, coordinates: Array) -> Array:
    """Return how many rows or columns each candidate's inside spans, given the candidates' `ys` or `xs`."""
    # `reduceat` wants rising bounds that lie within the list. Every other stretch is then an inside.
    order = np.argsort(candidates.bounds[:, INSIDE])
    bounds = candidates.bounds[order, INSIDE : RIM + 1].ravel()
    padded = np.append(coordinates, 0)
    spans = np.maximum.reduceat(padded, bounds) - np.minimum.reduceat(padded, bounds)
    return np.asarray(spans[::2][np.argsort(order)] + 1)


def _odds_needed(area: Floats, visible_area: Floats, features: CandidateFeatures) -> Floats:
    """Return the odds of dirt against scene from which each candidate is removed."""
    colourfulness = np.minimum(np.exp(features.colour.own_hue) / _PLAIN_COLOUR, 1)
    for_blot = np.where(features.is_solid, _SOLID_BLOT, _THIN_BLOT) + _COLOURED * colourfulness
    for_blot = np.where(features.core_shade < _BLACK, _BLACK_BLOT, for_blot)
    by_visibility = np.minimum(_UNSEEN + 0.88 * np.log1p(visible_area), _SPECK)
    # The prediction errs most beside what moves, and where it has pictures on one side only.
    speed = np.clip(features.motion.most_object_speed - 1, -1, 2)
    beside_motion = _BESIDE_MOTION * speed * np.minimum(visible_area / _BLOT_AREA, 1)
    for_speck = by_visibility + beside_motion + _ONE_SIDED * features.motion.is_one_sided
    share = _blot_share(area, features.contrast)
    return np.asarray((1 - share) * for_speck + share * for_blot)


def find_dirt(
    reel: Reel, t: int, search: Search, rate: float, counted: int, only_huge: bool = False
) -> FoundDirt:
    """Return the dirt in picture t, with its corrections.

    `rate` is the mean of `certain_dirt` over `counted` pictures of the same shot.
    """
    classified = _classify(reel, t)
    if classified is None:
        return FoundDirt(joined([]), False)
    evidence = classified.evidence
    features = classified.features
    candidates = evidence.candidates
    # The network was fitted on dirty footage. In a cleaner shot the odds fall. A shot's first and last
    # pictures say little of that: an object that leaves there is never seen again.
    if not (counted and features.motion.is_one_sided.any()):
        own_rate = _as_rate(classified.certain_count - _MISTAKES, reel)
        rate = max(rate * counted + own_rate, 0) / (counted + 1)
    prior = 2 * np.log(np.hypot(rate, _CLEAN_RATE) / np.hypot(rate, _DIRTY_RATE))
    scene, grain, dirt = classified.logits.T
    dirt = dirt + prior + 3 * np.log(search.sensitivity)
    odds = dirt - scene

    rows = _extents(candidates, candidates.ys) * reel.reduction
    columns = _extents(candidates, candidates.xs) * reel.reduction
    area = candidates.areas * reel.pixel_area
    contrast = features.contrast
    visible_area = area * np.clip(contrast / VISIBLE - 0.6, 0, 2) ** 2 / 2
    is_stark = contrast > 2 * VISIBLE
    chosen = odds > _odds_needed(area, visible_area, features)
    # A grain that shows may as well go.
    chosen &= dirt - grain > _OVER_GRAIN - 3 * np.log1p(np.minimum(visible_area, 20))
    chosen &= np.maximum(rows, columns) <= search.max_size
    if only_huge:
        chosen &= (area > _HUGE_AREA) & is_stark & (odds > _HUGE)
    may_be_huge = bool(((area > _HUGE_AREA / 2) & is_stark & (odds > _UNSEEN)).any())
    if not chosen.any():
        return FoundDirt(joined([]), may_be_huge)

    retouch = retouch_of(evidence, chosen)
    found = corrections(reel, t, evidence, retouch)
    is_streak = (rows <= _TALLEST_DROPOUT) & (columns >= 2 * rows + 2)
    kinds = np.where(is_streak, KINDS.index("dropouts"), KINDS.index("dust"))
    stakes = retouch.changed_by(VISIBLE) * reel.reduction**2
    marks = Marks(kinds[chosen], odds[chosen], stakes, found.sizes, found.pixels, -found.dirt)
    return FoundDirt(joined([marks]), may_be_huge)
