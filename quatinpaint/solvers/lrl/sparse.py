"""Impulse detection, the sparse part of the tuned solver: which observed pixels to distrust.

At first, a pixel is distrusted if hardly a neighbour resembles it. After that, it is if it lies far from the
solver's prediction. A pixel on a thin line is always kept. Videos are `(frames, height, width, 3)` with white
at 1, and colour distances are in that scale.
"""

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.jit import compiled, inlined

# Chosen by trial.
_ALIKE_DISTANCE = 0.16  # Colours nearer than this resemble each other.
_LEAST_ALIKE = 2  # pixels that must resemble one for it to be trusted
_LINE_REACH = 6  # pixels each way
_LINE_STRICTNESS = 8  # A line's pixels are this many times nearer each other than the prediction, squared.
_COLOUR_WEIGHT = np.float32(2)  # of a squared difference
_BRIGHTNESS_DISCOUNT = np.float32(1.6)  # leaves 0.4 for the part of it that is brightness


@inlined
def _squared_distance(red: float, green: float, blue: float) -> float:
    """The squared size of an RGB difference, with hue stressed: real detail differs mostly in brightness."""
    brightness = (red + green + blue) ** 2 * np.float32(1 / 3)
    squares = red * red + green * green + blue * blue
    return float(_COLOUR_WEIGHT * squares - _BRIGHTNESS_DISCOUNT * brightness)


@inlined
def _squared_distance_between(video: Floats, t: int, y: int, x: int, t2: int, y2: int, x2: int) -> float:
    """The squared colour distance between the pixels (t, y, x) and (t2, y2, x2), with hue stressed."""
    return _squared_distance(
        video[t, y, x, 0] - video[t2, y2, x2, 0],
        video[t, y, x, 1] - video[t2, y2, x2, 1],
        video[t, y, x, 2] - video[t2, y2, x2, 2],
    )


@compiled
def _is_on_a_line(observed: Floats, missing: Mask, t: int, y: int, x: int, squared_limit: float) -> bool:
    """Whether two thirds of the observed pixels along a row, column or diagonal share this one's colour."""
    _, height, width = missing.shape
    for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
        seen = alike = 0
        for step in range(-_LINE_REACH, _LINE_REACH + 1):
            y2, x2 = y + step * dy, x + step * dx
            if step and 0 <= y2 < height and 0 <= x2 < width and not missing[t, y2, x2]:
                seen += 1
                alike += _squared_distance_between(observed, t, y, x, t, y2, x2) < squared_limit
        if alike >= _LEAST_ALIKE and 3 * alike >= 2 * seen:
            return True
    return False


@compiled
def lonely_pixels(observed: Floats, missing: Mask, radius: int) -> Mask:
    """The observed pixels that fewer than two neighbours resemble, and that lie on no line.

    Neighbours lie within `radius` pixels, in the same frame and the two adjacent ones.
    """
    frames, height, width = missing.shape
    lonely = np.zeros_like(missing)
    for t in range(frames):
        for y in range(height):
            for x in range(width):
                if missing[t, y, x]:
                    continue
                alike = -1  # The pixel resembles itself.
                for t2 in range(max(t - 1, 0), min(t + 2, frames)):
                    for y2 in range(max(y - radius, 0), min(y + radius + 1, height)):
                        if alike >= _LEAST_ALIKE:
                            break
                        for x2 in range(max(x - radius, 0), min(x + radius + 1, width)):
                            distance = _squared_distance_between(observed, t, y, x, t2, y2, x2)
                            alike += (distance < _ALIKE_DISTANCE**2) & (not missing[t2, y2, x2])
                if alike < _LEAST_ALIKE:
                    lonely[t, y, x] = not _is_on_a_line(observed, missing, t, y, x, _ALIKE_DISTANCE**2)
    return lonely


@compiled
def update_distrusted(
    observed: Floats, missing: Mask, threshold: float, estimate: Floats, predicted: Floats, distrusted: Mask
) -> float:
    """Distrust the observed pixels further than `threshold` from their prediction, and put the others back.

    `estimate` is `predicted` plus momentum. Both, and `distrusted`, are changed in place. Returns the root
    mean square residual of the trusted pixels.
    """
    squares = 0.0
    trusted = 1  # so that there is always one to divide by
    frames, height, width = missing.shape
    for t in range(frames):
        for y in range(height):
            for x in range(width):
                if missing[t, y, x]:
                    continue
                residual = _squared_distance(
                    observed[t, y, x, 0] - predicted[t, y, x, 0],
                    observed[t, y, x, 1] - predicted[t, y, x, 1],
                    observed[t, y, x, 2] - predicted[t, y, x, 2],
                )
                is_impulse = residual > threshold**2 and not _is_on_a_line(
                    observed, missing, t, y, x, min(residual / _LINE_STRICTNESS, _ALIKE_DISTANCE**2)
                )
                for c in range(3):
                    if not is_impulse:
                        estimate[t, y, x, c] = predicted[t, y, x, c] = observed[t, y, x, c]
                    elif not distrusted[t, y, x]:  # Its momentum comes from the false value.
                        estimate[t, y, x, c] = predicted[t, y, x, c]
                distrusted[t, y, x] = is_impulse
                squares += 0 if is_impulse else min(residual, threshold**2)
                trusted += not is_impulse
    return float(np.sqrt(squares / trusted))
