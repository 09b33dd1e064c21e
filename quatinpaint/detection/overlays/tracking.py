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
_RING = 20  # pixels around the box, by which the scene is followed
_SAME_SCENE = 0.35  # the score from which that ring is taken to be found
_SCENE_PERCENTILE = 35  # of the samples. In the others, the thing may not have moved off yet.
_SCENE_WEIGHT = 1.5  # An edge that the scene shares at two thirds of its strength is the scene's.
_LEAST_NOVEL = 0.08  # of the box's edges, for a thing that moves over the scene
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


def _without_scene(key: Floats, box: tuple[int, int, int, int], samples: list[Floats]) -> Floats:
    """The edges in a box of the key frame that the scene does not have there in other frames.

    The scene is followed by a ring around the box. A thing that is fixed to the scene keeps all its edges.
    """
    left, top, width, height = box
    inside = np.s_[_RING : _RING + height, _RING : _RING + width]
    ring = np.pad(key, [(_RING, _RING), (_RING, _RING), (0, 0)])[top:, left:][
        : height + 2 * _RING, : width + 2 * _RING
    ].copy()
    own = ring[inside].copy()
    ring[inside] = 0
    matches = [(_best_match(edges, ring), edges) for edges in samples]
    scenes = [
        _cut_out(edges, ring, match.corner)[inside] for match, edges in matches if match.score > _SAME_SCENE
    ]
    if not scenes:
        return own
    shared = np.percentile([(own * scene).sum(axis=2) for scene in scenes], _SCENE_PERCENTILE, axis=0)
    novel = own * np.clip(1 - _SCENE_WEIGHT * shared / ((own**2).sum(axis=2) + 1e-3), 0, 1)[..., None]
    return np.asarray(novel, np.float32) if np.sum(novel**2) > _LEAST_NOVEL * np.sum(own**2) else own


def learn_tracker(key: Array, box: tuple[int, int, int, int], samples: Sequence[Array]) -> Tracker:
    """The tracker for the thing in a (left, top, width, height) box of the `key` frame."""
    sampled = list(map(edges_of, samples))
    template = own = _without_scene(edges_of(key), box, sampled)
    for _ in range(_ROUNDS):
        found = []
        for edges in sampled:
            match = _best_match(edges, template)
            if match.score > max(_LEAST_SCORE, _OVER_CHANCE * match.runner_up):
                found.append((match.score, _cut_out(edges, template, match.corner).copy()))
        least = _SURE_SHARE * np.median([score for score, _ in found] or [0])
        template = np.median([own, *(cut for score, cut in found if score > least)], axis=0)
    scores = [float(np.sum(cut * template)) for cut in [cut for _, cut in found] or [own]]
    return Tracker(template, max(float(np.median(scores) / (np.sum(template**2) + 1e-6)), 1e-6))
