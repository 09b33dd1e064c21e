"""Holding a hole's pixels near what the motion revealed. Left alone, groups deep in a hole blur it.

A quadratic pull towards the first guess is added to the groups' gradient and curvature. Its weight is the
groups' variance over the guess's, so that the better of the two counts for more.
"""

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.reveal import Revealed

_RING_WIDTH = 2  # pixels around a hole on which the groups' variance is measured
_TINY = 1e-7  # keeps divisors above zero


@compiled
def _pull(
    pixels: Floats,
    gradient: Floats,
    curvature: Floats,
    ring: Array,
    free: Array,
    guess: Floats,
    precision: Floats,
) -> None:
    """Add the pull towards `guess` to the free pixels' gradient and curvature, and clear the ring's.

    `ring` and `free` index the first three arrays. `guess` and `precision` have a row for each free pixel.
    """
    # The ring is known, so the correction that the groups ask for there is their error.
    weighted_squares = 0.0
    total_weight = _TINY
    for i in ring:
        for c in range(3):
            weighted_squares += gradient[i, c] ** 2 / (3 * curvature[i] + _TINY)
            gradient[i, c] = 0
        total_weight += curvature[i]
        curvature[i] = 0
    for n, i in enumerate(free):
        stiffness = curvature[i] * precision[n] * weighted_squares / total_weight
        curvature[i] += stiffness
        for c in range(3):
            gradient[i, c] += stiffness * (pixels[i, c] - guess[n, c])


class Anchor:
    """Weighs the first guess against the groups, each by its own error."""

    def __init__(self, pixels: Floats, holes: Mask, free: Array, revealed: Revealed, strength: float) -> None:
        """Remember the guess that the `(n, 3)` pixels now hold at `free`, the flat indices of `holes`.

        `strength` is a factor on the pull.
        """
        self._free = free
        self._guess = pixels.take(free, axis=0)
        self._precision = strength / revealed.variance.take(free)
        widened = np.stack([grow(mask, _RING_WIDTH) for mask in holes])
        self._ring = np.flatnonzero(widened & ~holes)

    def pull(self, pixels: Floats, gradient: Floats, curvature: Floats) -> None:
        """Add the pull towards the guess to the groups' `(n, 3)` gradient and `(n,)` curvature, in place."""
        _pull(pixels, gradient, curvature, self._ring, self._free, self._guess, self._precision)
