"""Dirt and dropouts: suspect generously, describe each suspect, and let one formula give the odds."""

from dataclasses import replace

import numpy as np

from quatinpaint.arrays import TO_RGB, Array, Floats
from quatinpaint.detection.company import X, Y
from quatinpaint.detection.evidence import Evidence, Reel
from quatinpaint.detection.formula import fitted, log_odds
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.marks import Marks, joined
from quatinpaint.detection.retouch import corrections, enlarged
from quatinpaint.detection.traits import describe
from quatinpaint.detection.verdict import VISIBLE, certainty, crowding, needed_odds, shared_odds, visibility

_SHARED_SLACK = 8  # log odds that a mark can gain from its copy in the next blend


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


def _marks(reel: Reel, t: int, own: Evidence, sensitivity: float) -> tuple[Marks, Array, Floats]:
    """The suspects that have a chance; which they are; and the place, odds and visibility of all."""
    suspects = own.suspects
    expected, off = reel.colours(t, own)
    traits = describe(reel, t, own, expected, off)
    odds = log_odds(fitted()["grey" if reel.is_grey(t) else "colour"], traits)
    change = corrections(own, reel.brightness(t), off)
    sizes = suspects.bounds[:, 2] - suspects.bounds[:, 0]
    stakes = suspects.wide((np.abs(change[0]) > VISIBLE).astype(np.float32)) * sizes * reel.pixel_area
    chosen = odds > needed_odds(stakes, sensitivity) - _SHARED_SLACK * (reel.track.gap > 1)
    ends = np.where(chosen, suspects.bounds[:, 2], 0).take(suspects.owner)
    listed = np.flatnonzero(np.arange(len(ends)) < ends)
    pixels, dirt = suspects.pixels[listed], change[:, listed].T @ TO_RGB.T
    if reel.by > 1:
        pixels, dirt = enlarged(reel, t, own, listed, dirt)
    columns = np.full(len(odds), t), _kinds(own, reel.by), odds, np.rint(stakes), sizes * reel.by**2
    marks = Marks(*(values[chosen] for values in columns), pixels, -dirt)  # type: ignore[call-arg]
    table = np.column_stack(
        [np.full(len(odds), t), own.sketch[:, [X, Y]], odds, visibility(np.exp(traits["contrast"]))]
    )
    return joined([marks]), chosen, table


def dirt_in(reel: Reel, t: int, sensitivity: float) -> tuple[Marks, Array, Floats] | None:
    own = reel.evidence(t)
    return _marks(reel, t, own, sensitivity) if own and len(own.suspects) else None


def weigh(
    found: list[tuple[Marks, Array, Floats]], count: int, scale: float, blended: bool
) -> tuple[Marks, Floats]:
    """Join what `dirt_in` found in a run of `count` pictures. Also counts each picture's certain dirt."""
    if not found:
        return joined([]), np.zeros(count)
    marks = joined([marks for marks, _, _ in found])
    chosen, table = (np.concatenate([each[part] for each in found]) for part in (1, 2))
    pictures, odds, seen = table[:, 0].astype(np.int64), table[:, 3], table[:, 4]
    crowd = crowding(pictures, table[:, 1:3], odds, seen, scale)
    counts = np.bincount(pictures, certainty(odds, seen, crowd), count)
    odds = odds - 0.3 * crowd
    if blended:
        odds = shared_odds(pictures, table[:, 1:3], odds, scale)
    return replace(marks, odds=odds[chosen].astype(np.float32)), counts.astype(np.float64)
