"""Simulated damage for an array."""

import numpy as np

from quatinpaint.arrays.checks import as_video, in_type, unit_values
from quatinpaint.arrays.experiment import Damaged, damaged
from quatinpaint.core.arrays import Array
from quatinpaint.core.declaring import build
from quatinpaint.simulation.amounts import Simulation


def damage(
    video: Array, *, missing: float = 0, noise: float = 0, seed: int = 0, lose: str = "pixels"
) -> Damaged:
    """A copy of an RGB video or image with the damage that `--missing`, `--noise` and `--seed` give it.

    One seed loses the same pixels with or without noise. With `lose="entries"` each colour is lost by itself,
    and the masks have the video's full shape.
    """
    video = np.asarray(video)
    frames = as_video(video)
    simulation = build(Simulation, {"missing": missing, "noise": noise, "seed": seed, "lose": lose})
    done = damaged(unit_values(frames).astype(np.float32), simulation)
    result = np.where(done.touched.reshape(*frames.shape[:3], -1), in_type(done.video, video.dtype), frames)
    return Damaged(*(each if video.ndim == 4 else each[0] for each in (result, done.missing, done.touched)))
