"""Deinterlacing as completion: a video of fields is a tensor with half its rows missing."""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.planes import PlaneFormat, Planes
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.settings import Settings


def with_fields_completed(
    pictures: list[Planes], parities: Sequence[int | None], planar: PlaneFormat, settings: Settings
) -> list[Planes]:
    """Each picture's rows from its parity on, every other one, are known. With None, all are."""
    video = np.stack([planar.rgb(planes, white=1) for planes in pictures])
    missing = np.zeros(video.shape[:3], np.bool_)
    for mask, parity in zip(missing, parities, strict=True):
        if parity is not None:
            mask[1 - parity :: 2] = True
    solve(video, missing, settings, noisy=False)
    return list(map(planar.planes, video))
