"""Hue flashes: lines of a tape whose colour is wrong for one frame, because the player lost its phase.

Most of such a line keeps its brightness and takes another colour, while the frames on both sides agree with
each other. Frames are RGB, and levels are of 255. The thresholds were chosen by trial.
"""

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats

_SAMPLES = 48  # along a line, each the mean of the pixels in it
_PLAIN_FLASH = 20  # levels of chroma between a line and the mean of the frames beside it
_FAINT_FLASH = 4  # A flash dies away over many lines, and is followed down to this, so that no band is left.
_MOST_OTHER_CHANGE = 0.5  # of a flash: between the chroma of those frames, and in the line's own luma
_WIDEST_GAP = 6  # lines within one flash, that do not show it
_MOST_LINES = 0.5  # of a frame: when more change their colour, it is the light


def _sampled(rgb: Array) -> Floats:
    """Return the luma and the two chroma channels of each line's samples."""
    narrow = cv2.resize(rgb, (_SAMPLES, len(rgb)), interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(narrow.astype(np.float32), cv2.COLOR_RGB2YCrCb))


def flashing_lines(rgb: Array, before: Array, after: Array) -> Array:
    """Return the numbers of the lines of `rgb` whose hue flashes. All three frames have 8 bits."""
    own, earlier, later = (_sampled(frame) for frame in (rgb, before, after))
    change = own - (earlier + later) / 2
    flash = np.linalg.norm(change[..., 1:], axis=2)
    disagreement = np.linalg.norm((later - earlier)[..., 1:], axis=2)
    other_change = np.maximum(disagreement, np.abs(change[..., 0]))
    strengths = np.median(flash * (other_change < _MOST_OTHER_CHANGE * flash), axis=1)
    if strengths.max() < _PLAIN_FLASH:
        return np.zeros(0, np.intp)
    faint = np.flatnonzero(np.median(flash, axis=1) > _FAINT_FLASH + np.median(disagreement, axis=1) / 2)
    runs = np.split(faint, np.flatnonzero(np.diff(faint) > _WIDEST_GAP) + 1)
    is_flashing = np.zeros(len(rgb), np.bool_)
    for run in runs:
        if (strengths[run] >= _PLAIN_FLASH).any():
            is_flashing[run[0] : run[-1] + 1] = True
    return np.flatnonzero(is_flashing & (is_flashing.mean() < _MOST_LINES))


def with_colour_of(lines: Floats, before: Floats, after: Floats) -> Floats:
    """Return RGB lines with their own luma, and the mean chroma of the same lines of two other frames."""
    expected = (before + after) / 2
    own_luma, expected_luma = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (lines, expected))
    return np.asarray(expected + (own_luma - expected_luma)[..., None])
