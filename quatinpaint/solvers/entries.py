"""Pixels that have lost only some of their colours.

The fine detail of red, green and blue is nearly the same. So where an estimate is wrong in a known colour, it
is taken to be wrong in the lost ones too: their conditional mean under a Gaussian model of the
three errors. Videos are float32 `(frames, height, width, 3)`, and `lost` has the same shape.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.solvers.smooth import fill_smoothly

# Between the errors of two colours. Chosen by trial: a higher one holds the colour differences back.
_CORRELATION = 0.55
_BITS = np.array([1, 2, 4], np.uint8)  # of the lost colours, in a pixel's pattern
_GUESS_ROUNDS = 4
_CHROMA_SIGMA = 1.0  # pixels, by which the first guess's colour differences are blurred in each round


@cache
def _spreading() -> Floats:
    """For each of the eight patterns of loss, the matrix from the errors of known colours to those of all."""
    covariance = np.full((3, 3), _CORRELATION) + (1 - _CORRELATION) * np.eye(3)
    matrices = np.zeros((8, 3, 3), np.float32)
    for pattern, matrix in enumerate(matrices):
        known = np.flatnonzero(~pattern & _BITS.astype(int))
        matrix[:, known] = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    return matrices


@compiled
def _correct(pixels: Floats, indices: Array, known: Floats, patterns: Array, matrices: Floats) -> None:
    """Add to these rows of `pixels` their errors against `known`, each spread by its pattern's matrix."""
    for n in range(len(indices)):
        pixel, matrix = pixels[indices[n]], matrices[patterns[n]]
        red, green, blue = known[n, 0] - pixel[0], known[n, 1] - pixel[1], known[n, 2] - pixel[2]
        for c in range(3):
            pixel[c] += matrix[c, 0] * red + matrix[c, 1] * green + matrix[c, 2] * blue


@dataclass(frozen=True)
class KnownEntries:
    """The pixels that have lost one or two colours, and how to hold them to those that they have kept."""

    lost: Mask

    @cached_property
    def mask(self) -> Mask:
        """True at those pixels."""
        return np.asarray(self.lost.any(axis=3) & ~self.lost.all(axis=3))

    @cached_property
    def _patterns(self) -> Array:
        """The pattern of loss of each of those pixels."""
        return np.asarray(self.lost[self.mask] @ _BITS)

    def measure(self, pixels: Floats, indices: Array) -> Floats:
        """What `restore` needs of these rows of `(n, 3)` pixels, which are the masked ones in order."""
        return np.asarray(pixels[indices])

    def restore(self, pixels: Floats, indices: Array, known: Floats) -> None:
        """Put the kept colours back into those rows in place, and move the lost ones with them."""
        _correct(pixels, indices, known, self._patterns, _spreading())


def guess_entries(video: Floats, lost: Mask) -> None:
    """Overwrite the lost entries with a first guess: each colour alone, then with the others' detail."""
    observed = video.copy()
    for colour in range(3):
        alone = np.repeat(observed[..., colour : colour + 1], 3, axis=3)
        fill_smoothly(alone, np.ascontiguousarray(lost[..., colour]))
        video[..., colour] = alone[..., 0]
    entries = KnownEntries(lost)
    pixels, indices = video.reshape(-1, 3), np.flatnonzero(entries.mask)
    known = entries.measure(pixels, indices)
    for _ in range(_GUESS_ROUNDS):
        for frame in video:
            grey = frame.mean(axis=2, keepdims=True)
            frame[:] = grey + cv2.GaussianBlur(frame - grey, (0, 0), _CHROMA_SIGMA)
        entries.restore(pixels, indices, known)
        np.copyto(video, observed, where=~lost)
