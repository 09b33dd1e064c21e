"""A fingerprint of the features that the networks of damage are given, which is saved with their weights.

It is measured on one seeded video. If the detector later measures that video differently, the weights are
older than their features, and a test fails.
"""

import functools

import cv2
import numpy as np
from skimage import data

from benchmarks.footage import as_bytes
from quatinpaint.core.arrays import to_grey, to_wide
from quatinpaint.detection.dirt.evidence import Reel
from quatinpaint.detection.dirt.features import describe
from quatinpaint.detection.dirt.retouch import pixels_of
from quatinpaint.detection.scratches.lines import Lines, banded
from quatinpaint.motion.pairs import DirtyMotion
from quatinpaint.simulation.dirt import soil
from quatinpaint.simulation.scratches import scratch

_FRAMES = 7
_SIZE = 320, 224


def _damaged_pan():
    """A pan over a photograph, with dirt, scratches and grain."""
    rng = np.random.default_rng(0)
    photo = np.float32(data.chelsea() / 255)
    video = []
    for t in range(_FRAMES):
        frame = cv2.warpAffine(photo, np.array([[1, 0, -20 - 2.5 * t], [0, 1, -20 - t]]), _SIZE)
        soil(frame, 60, False, rng)
        for number in range(8):
            scratch(frame, t, np.random.default_rng(number))
        video.append(as_bytes(255 * frame + rng.normal(0, 2.5, (*frame.shape[:2], 1))))
    return np.stack(video)


def fingerprints():
    """Return, for each network, the mean and the deviation of each of its features, as two rows."""
    video = _damaged_pan()
    small = functools.cache(lambda t: motion.shrink(to_grey(video[t])))
    motion = DirtyMotion(small, video.shape[1:3], np.zeros(_FRAMES), 1)
    reel = Reel(lambda t: to_wide(video[t]), motion, skip=lambda _: None, scale=1)
    lines = Lines(functools.cache(lambda t: banded(video[t], 1)), motion, 1)
    rows = {"dirt": [], "retouch": [], "lines": []}
    for t in range(_FRAMES):
        evidence = reel.evidence(t)
        rows["dirt"].append(describe(reel, t, evidence).network_input())
        rows["retouch"].append(pixels_of(evidence, np.ones(len(evidence.candidates), bool)).features)
        rows["lines"].append(np.column_stack(lines.describe(t, lines.find(t))))
    tables = {network: np.vstack(own) for network, own in rows.items()}
    return {network: np.float32([table.mean(axis=0), table.std(axis=0)]) for network, table in tables.items()}
