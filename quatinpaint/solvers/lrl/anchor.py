"""Holding a hole's pixels near what the motion revealed. Left alone, groups deep in a hole blur it."""

import numpy as np

from quatinpaint.arrays import Array, Floats, Mask
from quatinpaint.morphology import grow
from quatinpaint.solvers.reveal import Revealed


class Anchor:
    """Weighs the guess against the groups, each by its own error."""

    def __init__(self, pixels: Floats, holes: Mask, free: Array, revealed: Revealed, strength: float) -> None:
        self._free, self._guess = free, pixels.take(free, axis=0)
        self._trust = strength / revealed.doubt.take(free)
        self._ring = np.flatnonzero(np.stack([grow(mask, 2) for mask in holes]) & ~holes)

    def pull(self, pixels: Floats, removed: Floats, weight: Floats) -> None:
        """Add the guess's share to the groups' sums.

        On the known pixels around the holes, those sums tell how badly the groups predict a pixel.
        """
        ring, free = self._ring, self._free
        error = (np.square(removed[ring]).mean(axis=1) / (weight[ring] + 1e-7)).sum() / (
            weight[ring].sum() + 1e-7
        )
        removed[ring] = weight[ring] = 0
        share = weight[free] * self._trust * error
        removed[free] += share[:, None] * (pixels[free] - self._guess)
        weight[free] += share
