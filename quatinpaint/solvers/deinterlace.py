"""Deinterlacing as completion: a video of fields is a tensor with half its rows missing."""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.planes import PlaneFormat, Planes
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.settings import Settings


def with_fields_completed(
    pictures: list[Planes], parities: Sequence[int | None], planar: PlaneFormat, settings: Settings
) -> list[Planes]:
    """The pictures with the rows of their missing field restored by the solver.

    A picture's known rows are every second one, starting at its parity, 0 or 1. With None, all are known.
    """
    video = np.stack([planar.rgb(planes, white=1) for planes in pictures])
    missing = np.zeros(video.shape[:3], np.bool_)
    for mask, parity in zip(missing, parities, strict=True):
        if parity is not None:
            mask[1 - parity :: 2] = True
    solve(video, missing, settings, noisy=False)
    return list(map(planar.planes, video))
