"""Detection of frame blending, which a cheap change of frame rate leaves, by singular values.

Blended frames are weighted sums of fewer original pictures. A run of them therefore has a low rank, and its
singular values fall off a cliff. The thresholds were chosen by trial.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array

_RUN_LENGTH = 12  # pictures
_PIXELS_PER_KEPT = 50  # only the most active of every so many pixels is used
_CLIFF_RATIO = 2.2  # between one singular value and the next, at least
_NEGLIGIBLE_VALUE = 0.12  # a singular value of changes that each have a norm of 1


class _RankSigns(NamedTuple):
    """What the singular values of a run's changes say of its rank."""

    cliff: float  # the largest ratio between neighbours among the six smallest
    second_smallest: float


def _rank_signs(pictures: Array) -> _RankSigns:
    """Return the signs of low rank in the changes between `(count, rows, columns)` pictures."""
    changes = np.diff(pictures.reshape(len(pictures), -1), axis=0)
    changes -= changes.mean(axis=1, keepdims=True)  # Flicker is no motion.
    # Steady motion has a low rank too, so the pixels that change least steadily are used.
    activity = (np.diff(changes, axis=0) ** 2).sum(axis=0)
    count = len(activity) // _PIXELS_PER_KEPT + 1
    most_active = np.argpartition(activity, -count)[-count:]
    changes = changes[:, most_active] / np.sqrt(activity[most_active] + 1)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-6
    ascending = np.sqrt(np.maximum(np.linalg.eigvalsh(changes @ changes.T), 1e-5))
    return _RankSigns(float((ascending[1:6] / ascending[:5]).max()), float(ascending[1]))


def is_blended(pictures: Sequence[Array]) -> bool:
    """Return whether consecutive pictures are blends of fewer originals. Too few to judge give False.

    `pictures` are small and grey, with repeats left out.
    """
    starts = range(0, len(pictures) - _RUN_LENGTH + 1, _RUN_LENGTH // 3)
    runs = [_rank_signs(np.array(pictures[t : t + _RUN_LENGTH], np.float32)) for t in starts]
    if not runs:
        return False
    cliff = np.median([run.cliff for run in runs])
    second_smallest = np.median([run.second_smallest for run in runs])
    return bool(cliff > _CLIFF_RATIO and second_smallest < _NEGLIGIBLE_VALUE)
