"""A fixed logo: J = gain · I + offset at each pixel, which can be undone wherever the gain is not tiny."""

from dataclasses import dataclass

import cv2
import numpy as np

from quatinpaint.arrays import Floats, Mask
from quatinpaint.morphology import grow

LEAST_GAIN = 0.2  # Below this, noise and rounding would be all that comes back.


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

    def evidence(self, picture: Floats) -> float:
        """Near 1 if the picture shows the logo, and near -1 if not. Near 0 where it would not be visible."""
        if not self.is_translucent:
            return float(
                np.clip(2.2 * (_slopes(picture) * self.edges).sum() / ((self.edges**2).sum() + 1) - 1, -1, 1)
            )
        # Taking off a logo that is there removes edges. Taking off one that is not adds them.
        rim = self.edges.any(axis=0) & ~grow(self.hidden, 1)
        seen, lifted = (
            _slopes(picture)[:, rim],
            _slopes((picture - self.offset) / self.gain)[:, rim] * self.gain[rim, 0],
        )
        return float(
            (np.abs(seen) - np.abs(lifted)).sum() / (np.abs(seen - lifted).sum() + 0.2 * seen.size + 1)
        )

    def lifted(self, picture: Floats) -> Floats:
        plain = (picture - self.offset) / self.gain
        return np.asarray(_without_ghost(plain, 1 - self.gain[..., 0]) if self.varies else plain)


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
