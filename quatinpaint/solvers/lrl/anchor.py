"""Holding a hole's pixels near what the motion revealed. Left alone, groups deep in a hole blur it."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.reveal import Revealed


@compiled
def _pull(
    pixels: Floats, removed: Floats, weight: Floats, ring: Array, free: Array, guess: Floats, trust: Floats
) -> None:
    squares, total = 0.0, 1e-7
    for i in ring:
        for c in range(3):
            squares += removed[i, c] ** 2 / (3 * weight[i] + 1e-7)
            removed[i, c] = 0
        total += weight[i]
        weight[i] = 0
    for n, i in enumerate(free):
        share = weight[i] * trust[n] * squares / total
        weight[i] += share
        for c in range(3):
            removed[i, c] += share * (pixels[i, c] - guess[n, c])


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
        _pull(pixels, removed, weight, self._ring, self._free, self._guess, self._trust)
