"""The sparse part of the tuned solver: which observed pixels to distrust."""

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.core.jit import compiled, inlined

_FIRST_DISTANCE = 0.16
_LINE_REACH = 6


@inlined
def _oddness(red: float, green: float, blue: float) -> float:
    """A squared colour difference that stresses hue: real detail differs mostly in brightness."""
    brightness = (red + green + blue) ** 2 * np.float32(1 / 3)
    return float(np.float32(2) * (red * red + green * green + blue * blue) - np.float32(1.6) * brightness)


@inlined
def _between(video: Floats, t: int, y: int, x: int, s: int, v: int, u: int) -> float:
    return _oddness(
        video[t, y, x, 0] - video[s, v, u, 0],
        video[t, y, x, 1] - video[s, v, u, 1],
        video[t, y, x, 2] - video[s, v, u, 2],
    )


@compiled
def _on_a_line(observed: Floats, missing: Mask, t: int, y: int, x: int, within: float) -> bool:
    """Whether most observed pixels along some direction share this one's colour: a line is no impulse."""
    _, height, width = missing.shape
    for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
        seen = alike = 0
        for step in range(-_LINE_REACH, _LINE_REACH + 1):
            v, u = y + step * dy, x + step * dx
            if step and 0 <= v < height and 0 <= u < width and not missing[t, v, u]:
                seen += 1
                alike += _between(observed, t, y, x, t, v, u) < within
        if alike >= 2 and 3 * alike >= 2 * seen:
            return True
    return False


@compiled
def lonely_pixels(observed: Floats, missing: Mask, radius: int) -> Mask:
    """Observed pixels that fewer than two of their neighbours in space and time resemble."""
    frames, height, width = missing.shape
    lonely = np.zeros_like(missing)
    for t in range(frames):
        for y in range(height):
            for x in range(width):
                if missing[t, y, x]:
                    continue
                alike = -1  # The pixel resembles itself.
                for s in range(max(t - 1, 0), min(t + 2, frames)):
                    for v in range(max(y - radius, 0), min(y + radius + 1, height)):
                        if alike >= 2:
                            break
                        for u in range(max(x - radius, 0), min(x + radius + 1, width)):
                            near = _between(observed, t, y, x, s, v, u) < _FIRST_DISTANCE**2
                            alike += near & (not missing[s, v, u])
                lonely[t, y, x] = alike < 2 and not _on_a_line(observed, missing, t, y, x, _FIRST_DISTANCE**2)
    return lonely


@compiled
def judge(
    observed: Floats, missing: Mask, threshold: float, estimate: Floats, predicted: Floats, distrusted: Mask
) -> float:
    """Distrust the observed pixels that lie far from their prediction, and put the others back.

    Returns the root mean square residual of the trusted ones.
    """
    total, trusted = 0.0, 1
    frames, height, width = missing.shape
    for t in range(frames):
        for y in range(height):
            for x in range(width):
                if missing[t, y, x]:
                    continue
                residual = _oddness(
                    observed[t, y, x, 0] - predicted[t, y, x, 0],
                    observed[t, y, x, 1] - predicted[t, y, x, 1],
                    observed[t, y, x, 2] - predicted[t, y, x, 2],
                )
                far = residual > threshold**2 and not _on_a_line(
                    observed, missing, t, y, x, min(residual / 8, _FIRST_DISTANCE**2)
                )
                for c in range(3):
                    if not far:
                        estimate[t, y, x, c] = predicted[t, y, x, c] = observed[t, y, x, c]
                    elif not distrusted[t, y, x]:  # Its momentum comes from the false value.
                        estimate[t, y, x, c] = predicted[t, y, x, c]
                distrusted[t, y, x] = far
                total += 0 if far else min(residual, threshold**2)
                trusted += not far
    return float(np.sqrt(total / trusted))
