"""The "rain" of a worn print: countless faint, short scratches, which are new in every frame.

No one of them can be told from grain. Together they put far more of a picture's temporal residual into
upright streaks than into level ones, and a Wiener filter takes that excess out. All is in levels of 255.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, middle_of
from quatinpaint.detection.marks import Marks, joined, one_mark

_LENGTH, _BREADTH = 17, 11  # pixels along which a streak is averaged, and across which the rest is
_EXCESS = 1.7  # times the level streaks, which the upright ones must be
_FAINTEST = 0.35  # their deviation
_SAMPLE = np.s_[::5, ::3]


def _streaks(image: Array, upright: bool) -> Floats:
    along, across = ((1, _LENGTH), (_BREADTH, 1)) if upright else ((_LENGTH, 1), (1, _BREADTH))
    smooth = cv2.blur(image, along)
    return np.asarray(smooth - cv2.blur(smooth, across))


def fine_scratches(here: Floats, expected: Floats, by: int, width: int, sensitivity: float) -> Marks:
    """One mark for them all, from a picture that is `by` times smaller than the frame of that `width`."""
    residual = cv2.subtract(here, expected)
    middle = np.ascontiguousarray(residual[len(here) // 4 : len(here) * 3 // 4])
    upright, level = (
        1.48 * middle_of(np.abs(_streaks(middle, way)[_SAMPLE]).ravel()) for way in (True, False)
    )
    if upright < max(_EXCESS * level, _FAINTEST) / sensitivity**0.5:
        return joined([])
    # The prediction is a mean of other frames, and so has some of their scratches.
    own, shared = _streaks(np.clip(residual, -6 * upright, 6 * upright), True), _streaks(expected, True)
    # An upright edge that the flow has missed by a little leaves the same streaks, so edges are spared.
    edges = cv2.blur(shared * shared, (5, _LENGTH)) / np.float32((2 * upright) ** 2)
    found: Array = (
        (own + np.clip(shared, -upright, upright) / (1 + edges))
        * (1 - (level / upright) ** 2)
        / (1 + edges**2 / 64)
    )
    found = cv2.resize(np.clip(found, -4 * upright, 4 * upright), None, fx=by, fy=by)
    ys, xs = np.nonzero(np.abs(found) > 0.4)
    return one_mark("scratches", 0, 0, ys * width + xs, -found[ys, xs, None].repeat(3, axis=1))
