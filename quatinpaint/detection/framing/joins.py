"""Finding where one picture of a film meets the next, in a scan that has no black frame line.

A scan that is taller than one picture repeats itself: the next picture's top is much like this one's. That
gives the pitch. The join is then the row, and the row one pitch further down, across which the image breaks
all along its width. Samples are 8-bit brightness, cut to the picture's columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from quatinpaint.core.arrays import Array, Floats

_SHORTEST_PITCH = 0.6  # of the frame's height
_LONGEST_PITCH = 0.95  # Less overlap than the rest could be a tape's half lines.
_LEAST_LIKENESS = 0.35  # the correlation between the two pictures' detail
_PITCH_SLACK = 8  # rows by which motion between two pictures may move the correlation's peak
_LEAST_BREAK = 0.5  # the log of how much more the image changes across a join than across the rows around it
_COLUMNS = 64  # to which a frame is narrowed, so that sideways motion matters little


def _breaks(grey: Array) -> Floats:
    """For each row, the log of how much more it differs from the row above than its neighbours do."""
    steps = np.abs(np.diff(cv2.blur(grey.astype(np.float32), (5, 1))[:, ::2], axis=0, prepend=np.nan))
    sizes = np.log(np.nan_to_num(steps, nan=0) + 1).mean(axis=1)
    sizes[0] = sizes[1]
    return np.asarray(np.maximum(sizes - scipy.ndimage.median_filter(sizes, 15, mode="reflect"), 0))


def _likeness_by_pitch(grey: Array) -> Floats:
    """For each pitch, the correlation of the frame's detail with that so many rows further down."""
    narrow = cv2.resize(grey.astype(np.float32), (_COLUMNS, len(grey)), interpolation=cv2.INTER_AREA)
    # What runs down the whole frame, as a wall does, would match at any pitch.
    detail = narrow - narrow.mean(axis=0) - narrow.mean(axis=1, keepdims=True) + narrow.mean()
    likeness = np.zeros(len(grey))
    for pitch in range(round(_SHORTEST_PITCH * len(grey)), round(_LONGEST_PITCH * len(grey))):
        upper, lower = detail[:-pitch], detail[pitch:]
        likeness[pitch] = np.vdot(upper, lower) / (np.linalg.norm(upper) * np.linalg.norm(lower) + 1)
    return likeness


def _folded(breaks: Floats, pitch: int) -> Floats:
    """For each row at which a picture could start, the breaks there and one pitch below."""
    starts = breaks[: len(breaks) // 3].copy()
    below = breaks[pitch:][: len(starts)]
    starts[: len(below)] += below
    return starts


@dataclass(frozen=True)
class Joins:
    """How a scan's pictures follow one another."""

    pitch: int  # rows from one picture to the next
    top: int  # the row at which the picture usually starts
    columns: slice  # that hold the picture

    def offset(self, grey: Array) -> float:
        """The rows by which the picture in a whole frame lies below its usual place; 0 if no join shows."""
        starts = _folded(_breaks(grey[:, self.columns]), self.pitch)
        # A frame line of some width breaks on both its sides, so neighbouring rows count together.
        row = int(np.convolve(starts, [0.5, 1, 0.5], "same").argmax())
        if starts[row] < _LEAST_BREAK:
            return 0
        around = np.arange(max(row - 1, 0), min(row + 2, len(starts)))
        return float(np.average(around, weights=starts[around]) - self.top)


def find_joins(greys: Sequence[Array], columns: slice) -> Joins | None:
    """How the pictures meet in these samples of a reel, or None if each frame holds only one."""
    views = [grey[:, columns] for grey in greys]
    likeness = np.median([_likeness_by_pitch(view) for view in views], axis=0)
    if likeness.max() < _LEAST_LIKENESS:
        return None
    breaks = [_breaks(view) for view in views]
    longest = round(_LONGEST_PITCH * len(likeness))
    rough = int(likeness.argmax())

    def strength(pitch: int) -> float:
        """The usual size of the weaker of two breaks that lie this far apart."""
        return float(np.median([np.minimum(each[:-pitch], each[pitch:]).max() for each in breaks]))

    pitch = max(range(rough - _PITCH_SLACK, min(rough + _PITCH_SLACK + 1, longest)), key=strength)
    if strength(pitch) < _LEAST_BREAK:
        return None
    tops = [Joins(pitch, 0, columns).offset(grey) for grey in greys]
    return Joins(pitch, int(min(np.median(tops), len(likeness) - pitch)), columns)
