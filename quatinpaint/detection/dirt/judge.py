"""Dirt and dropouts: suspect generously, describe each suspect, and let one formula give the odds."""

import numpy as np

from quatinpaint.core.arrays import TO_RGB, Array, Floats
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.retouch import corrections, enlarged
from quatinpaint.detection.dirt.traits import describe
from quatinpaint.detection.dirt.verdict import (
    VISIBLE,
    certainty,
    needed_odds,
    shot_odds,
    visibility,
)
from quatinpaint.detection.formula import fitted, log_odds
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import Marks, joined
from quatinpaint.detection.search import Search


def _kinds(own: Evidence, by: int) -> Array:
    """A dropout is a streak along a few lines."""
    starts = own.suspects.bounds[:, :2].ravel()
    rows, columns = (
        (np.maximum.reduceat(listed, starts) - np.minimum.reduceat(listed, starts))[::2] + 1
        for listed in (np.append(along, 0) for along in (own.ys, own.xs))
    )
    return np.where(
        (by * rows <= 6) & (columns >= 2 * rows + 2), KINDS.index("dropouts"), KINDS.index("dust")
    )


def _odds(reel: Reel, t: int, own: Evidence) -> tuple[Floats, Floats, Array]:
    expected, off = reel.colours(t, own)
    traits = describe(reel, t, own, expected, off)
    odds = log_odds(fitted()["grey" if reel.is_grey(t) else "colour"], traits)
    return odds, visibility(np.exp(traits["contrast"])), off


def certain_dirt(reel: Reel, t: int) -> float:
    if not (own := reel.evidence(t)):
        return 0.0
    odds, seen, _ = _odds(reel, t, own) if len(own.suspects) else (np.zeros(0),) * 3
    return float(certainty(odds, seen, 1).sum() * 1e5 / (reel.height * reel.width * reel.pixel_area))


def find_dirt(reel: Reel, t: int, search: Search, rate: float, counted: int) -> Marks:
    if not (own := reel.evidence(t)) or not len(suspects := own.suspects):
        return joined([])
    odds, _, off = _odds(reel, t, own)
    change = corrections(own, reel.brightness(t), off)
    sizes = suspects.bounds[:, 2] - suspects.bounds[:, 0]
    stakes = suspects.wide((np.abs(change[0]) > VISIBLE).astype(np.float32)) * sizes * reel.pixel_area
    area = reel.height * reel.width * reel.pixel_area
    odds = odds - 0.3 + shot_odds([rate * area / 1e5] * max(counted, 1), area, stakes)
    chosen = odds > needed_odds(stakes, search.sensitivity)
    ends = np.where(chosen, suspects.bounds[:, 2], 0).take(suspects.owner)
    listed = np.flatnonzero(np.arange(len(ends)) < ends)
    pixels, dirt = suspects.pixels[listed], change[:, listed].T @ TO_RGB.T
    if reel.by > 1:
        pixels, dirt = enlarged(reel, t, own, listed, dirt)
    columns = _kinds(own, reel.by), odds, np.rint(stakes), sizes * reel.by**2
    return joined([Marks(*(values[chosen] for values in columns), pixels, -dirt)])  # type: ignore[call-arg]
