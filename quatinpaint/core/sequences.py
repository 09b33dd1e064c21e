"""Picking from a sequence of frames: even samples, and unbroken runs."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from quatinpaint.core.arrays import Mask

Item = TypeVar("Item")


def evenly_spaced(items: Sequence[Item], most: int) -> Sequence[Item]:
    """Return at most `most` of the items, at equal steps from the first."""
    step = max(math.ceil(len(items) / most), 1)
    return items[::step]


def true_runs(flags: Mask) -> list[range]:
    """Return the indices of each unbroken run of true values in a 1-D array."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))
