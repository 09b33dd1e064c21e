"""Estimating how far a codec has moved a picture's samples, as the deviation of an equivalent noise.

A codec repeats its errors from frame to frame, so they do not show in the difference of two frames as grain
does. MPEG-2, DV and JPEG leave steps on a grid of 8 pixels, which survive in a copy. H.264 smooths those,
but states its quantiser. Levels are of 255. The constants were fitted to the noise levels that restore six
clips best, each encoded eleven ways.
"""

import numpy as np

from quatinpaint.core.arrays import Floats

_GRID = 8  # pixels
_FEWEST_BLOCKS = 6  # along a side, for a grid to be told from the scene
_STEP_TOE = 2  # levels that are added before the logarithm, which keeps real edges from prevailing
_VISIBLE_GRID = 0.4, 0.9  # heights of the grid's steps, between which its damage starts to count
_GRID_NOISE = 2.2  # the deviation that goes with any grid
_NOISE_PER_STEP = 0.95  # and with each level of its steps
_COARSE_QUANTISERS = 24, 31  # of H.264, between which its damage starts to count
_NOISE_PER_QUANTUM = 1 / 6  # the deviation for each level of H.264's quantiser step
_MOST_FROM_QUANTISER, _MOST_FROM_GRID = 5, 6  # More would turn faces to wax.


def _grid_step(luma: Floats) -> float:
    """Return how much higher the steps between columns are on the blocks' edges than elsewhere."""
    # A step less the mean of its neighbours, so that a slope is none.
    steps = np.abs(np.diff(luma, 3, axis=1)) / 2
    blocks = steps.shape[1] // _GRID
    if blocks < _FEWEST_BLOCKS:
        return 0
    by_column = np.log(steps[:, : blocks * _GRID] + _STEP_TOE).mean(axis=0).reshape(blocks, _GRID)
    # The median over the blocks, so that one long edge, such as a border's, makes no grid.
    excess = np.median(by_column - by_column.mean(axis=1, keepdims=True), axis=0)
    by_phase = np.exp(by_column.mean() + excess)
    edge = int(by_phase.argmax())
    # A picture that was enlarged has steps at every second or fourth column too.
    return float(by_phase[edge] - max(np.median(by_phase), by_phase[edge - _GRID // 2]))


def codec_deviation(luma: Floats, quantiser: float | None) -> float:
    """Return the deviation of a codec's error in a luma plane; 0 for one that is well encoded.

    `quantiser` is the mean QP of an H.264 frame, on the scale of 8 bits.
    """
    step = max(_grid_step(luma[::2]), _grid_step(luma.T[::2]))
    from_grid = np.interp(step, _VISIBLE_GRID, (0, 1)) * (_GRID_NOISE + _NOISE_PER_STEP * step)
    from_quantiser = 0.0
    if quantiser is not None:
        quantum = 2 ** ((quantiser - 4) / 6)
        from_quantiser = np.interp(quantiser, _COARSE_QUANTISERS, (0, 1)) * _NOISE_PER_QUANTUM * quantum
    return float(max(min(from_grid, _MOST_FROM_GRID), min(from_quantiser, _MOST_FROM_QUANTISER)))
