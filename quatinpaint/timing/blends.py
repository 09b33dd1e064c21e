"""Frames that are blends of neighbouring pictures, as a cheap change of rate makes them."""

from collections.abc import Sequence

import numpy as np

from quatinpaint.core.arrays import Array

_BLEND_SPAN = 12  # pictures


def _blend_signs(pictures: Array) -> tuple[float, float]:
    changes = np.diff(pictures.reshape(len(pictures), -1), axis=0)
    changes -= changes.mean(axis=1, keepdims=True)
    liveliness = (np.diff(changes, axis=0) ** 2).sum(axis=0)
    liveliest = np.argpartition(liveliness, -(count := len(liveliness) // 50 + 1))[-count:]
    changes = changes[:, liveliest] / np.sqrt(liveliness[liveliest] + 1)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-6
    values = np.sqrt(np.maximum(np.linalg.eigvalsh(changes @ changes.T), 1e-5))
    return float((values[1:6] / values[:5]).max()), float(values[1])


def is_blended(pictures: Sequence[Array]) -> bool:
    """Blends are sums of fewer pictures, so the singular values of a run of them fall off a cliff.

    `pictures` are small and grey, with repeats left out.
    """
    starts = range(0, len(pictures) - _BLEND_SPAN + 1, _BLEND_SPAN // 3)
    signs = [_blend_signs(np.array(pictures[t : t + _BLEND_SPAN], np.float32)) for t in starts]
    cliff, second_least = np.median(signs, axis=0) if signs else (0, 0)
    return bool(cliff > 2.2 and second_least < 0.12)
