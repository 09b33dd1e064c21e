"""Deinterlacing as completion: a video of fields is a tensor with half its rows missing."""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.fields import guess_fields
from quatinpaint.solvers.settings import Settings


def deinterlaced(video: Floats, parities: Sequence[int], settings: Settings) -> Floats:
    """In place. Each frame's rows from its parity on, every other one, are known."""
    if settings.preset == "fast" or len(video) < 3:
        guess_fields(video, parities)
        return video
    missing = np.zeros(video.shape[:3], np.bool_)
    for mask, parity in zip(missing, parities, strict=True):
        mask[1 - parity :: 2] = True
    solve(video, missing, settings, noisy=False)
    return video
