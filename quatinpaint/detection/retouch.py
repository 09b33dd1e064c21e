"""What to subtract to remove a suspect. Under translucent dirt, the picture's own detail and grain stay."""

import cv2
import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.detection.evidence import Evidence
from quatinpaint.detection.prediction import spread_of
from quatinpaint.detection.traits import opacity_of


def corrections(own: Evidence, brightness: Array, off: Array) -> Array:
    """Brightness and two colour differences, `(3, listed pixels)`.

    The blurred residual is dirt. The rest is dirt only as far as it exceeds the prediction's own
    error, or the dirt is opaque.
    """
    found, suspects = own.prediction, own.suspects
    residual = cv2.subtract(brightness, found.expected)
    energy = cv2.sqrBoxFilter(residual, -1, (3, 3)).take(suspects.pixels)
    error = 4 * spread_of(residual) ** 2 + 0.3 * found.doubt.take(suspects.pixels)
    gain = np.clip(np.maximum(1 - error / (energy + 1e-3), 1.5 * opacity_of(own)), 0, 1)
    on_rim = np.arange(len(gain)) >= suspects.bounds[:, 1].take(suspects.owner)
    feather = np.where(on_rim, 0.3 + 0.7 * gain, np.float32(1))
    return np.asarray(
        np.vstack([own.soft + gain * (own.sharp - own.soft), off * (0.3 + 0.7 * gain)]) * feather
    )
