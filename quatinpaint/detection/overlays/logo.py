"""A fixed logo: J = gain · I + offset at each pixel, which can be undone wherever the gain is not tiny."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from quatinpaint.core.arrays import FROM_RGB, Array, Floats, Mask
from quatinpaint.core.morphology import grow
from quatinpaint.detection.overlays.outline import pixel_pairs

LEAST_GAIN = 0.2  # Below this, noise and rounding would be all that comes back.
STRENGTHS = np.linspace(0, 1, 41, dtype=np.float32)
_MOST_PAIRS = 1500
_PLAIN, _DOUBT = 0.3, 0.05  # a range of misfits that leaves no doubt; a share of it that proves nothing


@dataclass(frozen=True)
class Logo:
    """All in levels of 255, for one box of the picture."""

    gain: Floats
    offset: Floats
    hidden: Mask
    edges: Floats  # the slopes that it causes in each colour, across and down
    varies: bool = False  # whether a codec may have made it stronger or weaker in some frames

    @property
    def covered(self) -> Mask:
        return np.asarray(self.hidden | (self.gain[..., 0] != 1) | self.offset.any(axis=2))

    @property
    def is_translucent(self) -> bool:
        return bool(np.count_nonzero(self.covered & ~self.hidden) > np.count_nonzero(self.hidden))

    def misfits(self, picture: Floats) -> Floats:
        """For each of `STRENGTHS`: how much edge is left along the logo's rim once that much is taken off."""
        if not self.is_translucent:
            shown = (_slopes(picture) * self.edges).sum() / ((self.edges**2).sum() + 1)
            return np.asarray(np.abs(STRENGTHS - np.clip(shown, 0, 1)))
        first, second = self._rim
        shares = STRENGTHS[:, None, None]
        gains = [1 - shares * (1 - self.gain.reshape(-1, 1)[end]) for end in (first, second)]
        a, b = (
            (picture.reshape(-1, 3)[end] - shares * self.offset.reshape(-1, 3)[end]) / gain
            for end, gain in zip((first, second), gains, strict=True)
        )
        # Lifting also raises the scene's own contrast, which must not count against it.
        left = np.abs((a - b) @ FROM_RGB[0]) * np.minimum(*gains)[..., 0] ** 0.5
        return np.asarray(np.sqrt(left + 1).sum(axis=1) / max(len(first), 1))

    @cached_property
    def _rim(self) -> tuple[Array, Array]:
        """Flat indices of pairs of pixels on either side of an edge."""
        first, second = pixel_pairs(self.hidden.shape)
        steps = np.abs(self.gain.take(first) - self.gain.take(second))
        steps *= ~(grow(self.hidden, 1).take(first) | grow(self.hidden, 1).take(second))
        across = np.flatnonzero(steps > 0.5 * np.percentile(steps, 99.5))
        across = across[:: len(across) // _MOST_PAIRS + 1]
        return first[across], second[across]

    def is_shown(self, picture: Floats) -> bool:
        return bool(STRENGTHS[self.misfits(picture).argmin()] > 0.45)

    def lifted(self, picture: Floats, strength: float = 1) -> Floats:
        plain = (picture - strength * self.offset) / (1 - strength * (1 - self.gain))
        return np.asarray(_without_ghost(plain, 1 - self.gain[..., 0]) if self.varies else plain)


def strength_of(own: Floats, around: list[Floats]) -> float:
    """From the `misfits` of a frame and of those around it. None or all, unless plainly between."""
    curves = np.array([own, *around])
    # Where the picture hides the logo or mimics it, the frames around know better.
    misfits = (
        own if np.ptp(own) > max(0.5 * np.median(np.ptp(curves, axis=1)), _PLAIN) else curves.mean(axis=0)
    )
    excess = (misfits - misfits.min()) / (np.ptp(misfits) + 1e-6)
    best, end = STRENGTHS[excess.argmin()], -1 if excess[-1] <= excess[0] else 0
    near = abs(best - STRENGTHS[end]) < (0.15 if end else 0.05)
    return float(STRENGTHS[end] if near or excess[end] < _DOUBT else best)


def _slopes(picture: Floats) -> Floats:
    return np.asarray(np.clip(np.moveaxis(np.dstack(list(np.gradient(picture, axis=(0, 1)))), 2, 0), -25, 25))


def _without_ghost(plain: Floats, pattern: Floats) -> Floats:
    """Less as much of the pattern, light or dark, as makes each neighbourhood smoothest."""
    edges, slopes = (np.array(np.gradient(each)) for each in (pattern, plain.mean(axis=2)))
    amount = np.zeros_like(pattern)
    for _ in range(4):
        trust = edges / (np.abs(slopes - amount * edges) + 1)
        sums = (cv2.GaussianBlur((trust * each).sum(axis=0), (0, 0), 6) for each in (slopes, edges))
        amount = next(sums) / (next(sums) + 3e-5)
    plain = plain - (amount * pattern)[..., None]
    # The codec kept the logo's finest detail only roughly, which leaves a speckle.
    speckle = np.clip(plain - cv2.GaussianBlur(plain, (0, 0), 0.9), -5, 5)
    return np.asarray(plain - speckle * (cv2.dilate(pattern, np.ones((3, 3))) / pattern.max())[..., None])


def logo_of(samples: Floats, cover: Floats, colour: Floats | float, hidden: Mask) -> Logo:
    """From each pixel's opacity and the colour that it lays on. `samples` show the logo."""
    opacity = cover[..., None].astype(np.float32)
    edges = np.median([_slopes(each) for each in samples], axis=0) * grow(hidden | (cover > 0), 1)
    return Logo(1 - opacity, opacity * np.broadcast_to(colour, 3).astype(np.float32), hidden, edges)


def as_hole(samples: Floats, hidden: Mask) -> Logo:
    return logo_of(samples, np.zeros(hidden.shape), 0, hidden)
