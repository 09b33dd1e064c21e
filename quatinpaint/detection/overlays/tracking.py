"""Following a rigid thing from one box, by matching its edges against each frame.

The box also holds scene, which differs from place to place. So the best matches are laid over one another,
and only the edges that they share are kept. Frames are 8-bit grey, and a corner is the (x, y) of the box.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats

_SOFT_SLOPE = 4  # levels a pixel. Steeper edges count alike, so a faint thing matches on any ground.
_ROUNDS = 3
_SURE_SHARE = 0.5  # of the median score, from which a match helps to make the template
_LEAST_SCORE = 0.25  # a correlation of edges that the scene seldom reaches by chance
_OVER_CHANCE = 1.35  # times the best match elsewhere in the frame, that the thing's must be
_PRESENT = 0.5  # of the usual score, from which the thing is there
_CLEARLY_PRESENT = 0.75  # and from which it need not stand out from the rest of the frame


class Match(NamedTuple):
    """Where a template fits a frame best, how well, and how well it fits anywhere else."""

    corner: tuple[int, int]
    score: float
    runner_up: float


def edges_of(grey: Array) -> Floats:
    """The direction of the slope at each pixel, as `(height, width, 2)`. Its length is near 1 at any edge."""
    across, down = (cv2.Sobel(grey, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    length = cv2.magnitude(across, down) + _SOFT_SLOPE
    return np.dstack([across / length, down / length])


def _padded(edges: Floats, template: Floats) -> tuple[Floats, int, int]:
    """A frame's edges with room for the thing to be half outside, and that room across and down."""
    down, across = (side // 2 for side in template.shape[:2])
    return np.pad(edges, [(down, down), (across, across), (0, 0)]), across, down


def _best_match(edges: Floats, template: Floats) -> Match:
    """Search a whole frame's edges for a template."""
    padded, across, down = _padded(edges, template)
    scores = cv2.matchTemplate(padded, template, cv2.TM_CCORR) / (np.sum(template**2) + 1e-6)
    _, score, _, (x, y) = cv2.minMaxLoc(scores)
    scores[max(y - down, 0) : y + down + 1, max(x - across, 0) : x + across + 1] = 0
    return Match((x - across, y - down), score, float(scores.max()))


def _cut_out(edges: Floats, template: Floats, corner: tuple[int, int]) -> Floats:
    """The edges that lie under a template at this corner."""
    padded, across, down = _padded(edges, template)
    return padded[corner[1] + down :, corner[0] + across :][: len(template), : template.shape[1]]


@dataclass(frozen=True)
class Tracker:
    """The edges of a thing, and how well they usually match it."""

    template: Floats
    usual_score: float

    def find(self, grey: Array) -> tuple[int, int] | None:
        """The thing's corner in a frame, or None if it is absent."""
        match = _best_match(edges_of(grey), self.template)
        share = match.score / self.usual_score
        stands_out = match.score > _OVER_CHANCE * match.runner_up
        return match.corner if share > (_PRESENT if stands_out else _CLEARLY_PRESENT) else None


def learn_tracker(key: Array, box: tuple[int, int, int, int], samples: Sequence[Array]) -> Tracker:
    """The tracker for the thing in a (left, top, width, height) box of the `key` frame."""
    left, top, width, height = box
    own = edges_of(key)[top : top + height, left : left + width].copy()
    template = own
    for _ in range(_ROUNDS):
        found = []
        for edges in map(edges_of, samples):
            match = _best_match(edges, template)
            if match.score > max(_LEAST_SCORE, _OVER_CHANCE * match.runner_up):
                found.append((match.score, _cut_out(edges, template, match.corner).copy()))
        least = _SURE_SHARE * np.median([score for score, _ in found] or [0])
        template = np.median([own, *(cut for score, cut in found if score > least)], axis=0)
    scores = [float(np.sum(cut * template)) for cut in (own, *(cut for _, cut in found))]
    return Tracker(template, max(float(np.median(scores) / (np.sum(template**2) + 1e-6)), 1e-6))
