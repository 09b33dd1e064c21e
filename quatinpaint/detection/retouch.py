"""What to subtract to remove a suspect. Under translucent dirt, the picture's own detail and grain stay."""

import cv2
import numpy as np

from quatinpaint.arrays import Array
from quatinpaint.detection.evidence import Evidence
from quatinpaint.detection.prediction import spread_of
from quatinpaint.detection.traits import opacity_of


def corrections(own: Evidence, brightness: Array, off: Array) -> Array:
    """Brightness and two colour differences, `(3, listed pixels)`.

    The residual's coarse part is dirt. Each finer part is dirt only as far as it exceeds the
    prediction's own error, or the dirt is opaque.
    """
    found, suspects = own.prediction, own.suspects
    coarse = cv2.blur(cv2.blur(found.residual, (5, 5)), (3, 3))
    doubt, opacity = found.doubt.take(suspects.pixels), opacity_of(own)

    def dirt_share(band: Array, caution: float) -> Array:
        error = caution * (spread_of(band) ** 2 + 0.03 * doubt)
        energy = cv2.sqrBoxFilter(band, -1, (3, 3)).take(suspects.pixels)
        return np.asarray(np.clip(np.maximum(1 - error / (energy + 1e-3), 2 * opacity - 0.4), 0, 1))

    middle = dirt_share(cv2.subtract(found.residual, coarse), 1.5)
    # A small mark is all middle band, and too small to show as a flat spot.
    middle = np.maximum(middle, np.clip(2 - suspects.sizes[:, 0] / 60, 0, 1).take(suspects.owner))
    fine = dirt_share(cv2.subtract(cv2.subtract(brightness, found.expected), found.residual), 2)
    base = coarse.take(suspects.pixels)
    dirt = base + middle * (own.soft - base) + fine * (own.sharp - own.soft)
    gain = np.clip(np.abs(dirt) / (4 * found.noise), 0, 1)
    on_rim = np.arange(len(gain)) >= suspects.bounds[:, 1].take(suspects.owner)
    feather = np.where(on_rim, 0.3 + 0.7 * gain, np.float32(1))
    return np.asarray(np.vstack([dirt, off * (0.3 + 0.7 * gain)]) * feather)
