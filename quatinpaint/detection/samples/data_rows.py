"""Rows at the top of a tape capture that hold no picture: time code, captions, teletext."""

import numpy as np

from quatinpaint.core.arrays import Floats, to_levels
from quatinpaint.core.frame import Pixels

_RASTERS = ((480, 525), (576, 625))  # rows of picture, and of the whole signal
_WITHIN = 4  # rows of the picture itself that data may take up
_BLACK, _SWING = 40, 50  # levels: the lightest blanking, and the least that a bit rises above it
_FEWEST_EDGES = 8
_SINGLES = 0.2  # of the runs. A bit is wider than a pixel; scattered damage makes half its runs one wide.
_CHECKED = 6  # rows below the data, which must be picture


def _is_data(row: Floats) -> bool:
    """Two levels, of which one is black, that alternate from the start of the line."""
    low, high = np.sort(row)[[len(row) // 20, len(row) * 97 // 100]]
    if high - low < _SWING:
        return False
    heights = (row - low) / (high - low)
    edges = np.flatnonzero(np.diff(heights > 0.5))
    return bool(
        len(edges) >= _FEWEST_EDGES
        and np.mean(np.diff(edges) == 1) < _SINGLES
        and edges[0] < 0.15 * len(row)
        and edges[-1] > 0.3 * len(row)
        and np.mean(np.abs(heights - 0.5) > 0.25) > 0.55
    )


def count_data_rows(pixels: Pixels, height: int, width: int) -> int:
    """Down to the last row of data, and on to the end of its chroma cells in both fields."""
    reach = _WITHIN + sum(height - rows for rows, lines in _RASTERS if rows <= height <= lines)
    if height < 4 * (reach + _CHECKED) or width < 16 * _FEWEST_EDGES:
        return 0
    rows = to_levels(pixels((slice(0, reach + _CHECKED), slice(0, width))))[..., 0]
    found = [y for y in np.flatnonzero((rows <= _BLACK).mean(axis=1) >= 0.05) if _is_data(rows[y])]
    # A fence, or scattered black pixels, would go on below.
    if not found or found[-1] >= reach:
        return 0
    last, below = rows[found[-1]], rows[found[-1] + 1 : found[-1] + 4]
    last, below = last - last.mean(), below - below.mean(axis=1, keepdims=True)
    return int(found[-1]) // 4 * 4 + 4 if np.median(below @ last) < 0.4 * (last @ last) else 0
