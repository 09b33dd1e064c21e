"""Removing a fixed logo by inverting its alpha blend: shown = gain · picture + offset at each pixel.

That can be undone, or *lifted*, wherever the gain is not tiny. Pictures are RGB of one box, in levels of 255.
Numbers without a stated reason were chosen by trial.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Array, Floats, Mask
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.outline import pixel_pairs

LEAST_GAIN = 0.2  # Below this, noise and rounding would be all that comes back.
STRENGTHS = np.linspace(0, 1, 41, dtype=np.float32)  # of a logo that fades in or out
_MOST_PAIRS = 1500  # of pixels across the rim
_PLAIN = 0.3  # a range of misfits that leaves no doubt
_DOUBT = 0.05  # a share of that range that proves nothing
_NEARLY_FULL, _NEARLY_GONE = 0.15, 0.05  # from a strength of 1, and of 0
_SHOWN = 0.45  # the strength from which a logo counts as there
_STEEPEST = 25  # levels a pixel, to which slopes are clipped
_LARGEST_SPECKLE = 5  # levels


@dataclass(frozen=True)
class Logo:
    """What a logo does to each pixel of its box."""

    gain: Floats  # (height, width, 1)
    offset: Floats  # (height, width, 3)
    hidden: Mask  # where too little shows through, so that it must be filled
    edges: Floats  # the slopes that it causes in each colour, down and across
    varies: bool = False  # whether a codec may have made it stronger or weaker in some frames

    @property
    def covered(self) -> Mask:
        """The mask of all the pixels that it changes."""
        return np.asarray(self.hidden | (self.gain[..., 0] != 1) | self.offset.any(axis=2))

    @property
    def is_translucent(self) -> bool:
        """Whether more of it can be lifted than must be filled."""
        return bool(np.count_nonzero(self.covered & ~self.hidden) > np.count_nonzero(self.hidden))

    def misfits(self, picture: Floats) -> Floats:
        """Return, for each of `STRENGTHS`, how much edge is left along the rim once that much is lifted."""
        if not self.is_translucent:
            shown = (_slopes(picture) * self.edges).sum() / ((self.edges**2).sum() + 1)
            return np.asarray(np.abs(STRENGTHS - np.clip(shown, 0, 1)))
        first, second = self._rim
        first_colours, first_gains = self._lifted_at(picture, first)
        second_colours, second_gains = self._lifted_at(picture, second)
        steps = np.abs((first_colours - second_colours) @ FROM_RGB[0])
        # Lifting also raises the scene's own contrast, which must not count against it.
        left = steps * np.minimum(first_gains, second_gains)[..., 0] ** 0.5
        return np.asarray(np.sqrt(left + 1).sum(axis=1) / max(len(first), 1))

    def _lifted_at(self, picture: Floats, places: Array) -> tuple[Floats, Floats]:
        """Return the colours at flat indices with each of `STRENGTHS` taken off, and the gains undone."""
        strengths = STRENGTHS[:, None, None]
        gains = 1 - strengths * (1 - self.gain.reshape(-1, 1)[places])
        offsets = strengths * self.offset.reshape(-1, 3)[places]
        return (picture.reshape(-1, 3)[places] - offsets) / gains, gains

    @cached_property
    def _rim(self) -> tuple[Array, Array]:
        """The flat indices of pixels on one side of the logo's edges, and of their partners on the other."""
        first, second = pixel_pairs(self.hidden.shape)
        steps = np.abs(self.gain.take(first) - self.gain.take(second))
        near_hidden = grow(self.hidden, 1)
        steps[near_hidden.take(first) | near_hidden.take(second)] = 0
        across = np.flatnonzero(steps > 0.5 * np.percentile(steps, 99.5))
        across = across[:: len(across) // _MOST_PAIRS + 1]
        return first[across], second[across]

    def is_shown(self, picture: Floats) -> bool:
        """Return whether the picture has the logo at about half its strength or more."""
        return bool(STRENGTHS[self.misfits(picture).argmin()] > _SHOWN)

    def lifted(self, picture: Floats, strength: float = 1) -> Floats:
        """Return the picture with the logo, at this strength, taken off."""
        plain = (picture - strength * self.offset) / (1 - strength * (1 - self.gain))
        return np.asarray(_without_ghost(plain, 1 - self.gain[..., 0]) if self.varies else plain)


def strength_of(own: Floats, around: list[Floats]) -> float:
    """Return a logo's strength in a frame, from its `misfits` there and in the frames around.

    It is 0 or 1, unless it plainly lies between.
    """
    curves = np.array([own, *around])
    # Where the picture hides the logo or mimics it, the frames around know better.
    is_clear = np.ptp(own) > max(0.5 * np.median(np.ptp(curves, axis=1)), _PLAIN)
    misfits = own if is_clear else curves.mean(axis=0)
    excess = (misfits - misfits.min()) / (np.ptp(misfits) + 1e-6)
    best = STRENGTHS[excess.argmin()]
    if excess[-1] <= excess[0]:
        if 1 - best < _NEARLY_FULL or excess[-1] < _DOUBT:
            return 1.0
    elif best < _NEARLY_GONE or excess[0] < _DOUBT:
        return 0.0
    return float(best)


def _slopes(picture: Floats) -> Floats:
    """Return an RGB picture's clipped slopes as `(6, height, width)`: each colour down, then across."""
    slopes = np.dstack(list(np.gradient(picture, axis=(0, 1))))
    return np.asarray(np.clip(np.moveaxis(slopes, 2, 0), -_STEEPEST, _STEEPEST))


def _without_ghost(plain: Floats, pattern: Floats) -> Floats:
    """Return a lifted picture without the trace that a codec has left of the logo's opacity `pattern`.

    As much of the pattern, light or dark, is subtracted as makes each neighbourhood smoothest.
    """
    edges = np.array(np.gradient(pattern))
    slopes = np.array(np.gradient(plain.mean(axis=2)))
    amount = np.zeros_like(pattern)
    for _ in range(4):
        trust = edges / (np.abs(slopes - amount * edges) + 1)
        overlap = cv2.GaussianBlur((trust * slopes).sum(axis=0), (0, 0), 6)
        energy = cv2.GaussianBlur((trust * edges).sum(axis=0), (0, 0), 6)
        amount = overlap / (energy + 3e-5)
    plain = plain - (amount * pattern)[..., None]
    # The codec kept the logo's finest detail only roughly, which leaves a speckle.
    speckle = np.clip(plain - cv2.GaussianBlur(plain, (0, 0), 0.9), -_LARGEST_SPECKLE, _LARGEST_SPECKLE)
    share = cv2.dilate(pattern, np.ones((3, 3))) / pattern.max()
    return np.asarray(plain - speckle * share[..., None])


def logo_of(samples: Floats, opacity: Floats, colour: Floats | float, hidden: Mask) -> Logo:
    """Return the logo that lays on `colour` with each pixel's `opacity`. `samples` are frames with it."""
    alpha = opacity[..., None].astype(np.float32)
    edges = np.median([_slopes(each) for each in samples], axis=0) * grow(hidden | (opacity > 0), 1)
    return Logo(1 - alpha, alpha * np.broadcast_to(colour, 3).astype(np.float32), hidden, edges)


def as_hole(samples: Floats, hidden: Mask) -> Logo:
    """Return an opaque logo, which hides the masked pixels. `samples` are frames that show it."""
    return logo_of(samples, np.zeros(hidden.shape), 0, hidden)
