"""Telling a picture from the black bars around it, so that a fill takes nothing from them."""

import numpy as np

from quatinpaint.core.arrays import Area, Floats, Mask

_BLACK = 0.04  # of white: the lightest that a bar is
_LIT = 0.1  # the least mean of the picture beside it. A darker scene may be night, and the bar a part of it.
_BESIDE = 4  # lines over which that is judged


def _bar_depth(video: Floats, known: Mask) -> int:
    """How many of the first lines of a `(frames, lines, length, 3)` video are a bar."""
    depth = 0
    while (
        depth < known.shape[1] and known[:, depth].any() and video[:, depth][known[:, depth]].max() <= _BLACK
    ):
        depth += 1
    beside = np.s_[:, depth : depth + _BESIDE]
    return depth if known[beside].any() and video[beside][known[beside]].mean() > _LIT else 0


def inside_bars(video: Floats, missing: Mask) -> Area:
    """The part of a `(frames, height, width, 3)` video that is no bar."""
    spans = []
    for lines, known in ((video, ~missing), (video.swapaxes(1, 2), ~missing.swapaxes(1, 2))):
        spans.append(
            slice(_bar_depth(lines, known), known.shape[1] - _bar_depth(lines[:, ::-1], known[:, ::-1]))
        )
    return spans[0], spans[1]
