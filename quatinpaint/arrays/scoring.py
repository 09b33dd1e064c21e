"""Scoring videos that are held whole, as float RGB with white at 1."""

from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from quatinpaint.arrays.held import load, load_beside
from quatinpaint.core.arrays import Floats
from quatinpaint.core.errors import InputError
from quatinpaint.inspection.facts import FORMAT_VERSION
from quatinpaint.planning.options import ArrayReading, Reading
from quatinpaint.quality.scores import frame_scores, relative_error_from, squared_norms


class Scores(NamedTuple):
    """The mean PSNR and SSIM of the frames, and the Frobenius norm of the error over that of the truth."""

    psnr: float
    ssim: float
    relative_error: float


def scores_by_frame(video: Floats, clean: Floats) -> list[tuple[float, float]]:
    """The PSNR and SSIM of each frame, between black and white."""
    return [frame_scores(np.clip(own, 0, 1), true) for own, true in zip(video, clean, strict=True)]


def scores_of(video: Floats, clean: Floats) -> Scores:
    """The scores of a whole video."""
    psnr, ssim = map(fmean, zip(*scores_by_frame(video, clean), strict=True))
    return Scores(psnr, ssim, relative_error_from(map(squared_norms, np.clip(video, 0, 1), clean)))


def score_arrays(name: object, other: object, reading: Reading, layout: ArrayReading) -> dict[str, Any]:
    """What `score` prints for two files, of which at least one is an array."""
    video = load(name, reading, layout)
    clean = np.broadcast_to(load_beside(other, video, reading, layout).rgb, video.rgb.shape)
    if not (np.isfinite(video.rgb).all() and np.isfinite(clean).all()):
        raise InputError("some entries are not numbers, and cannot be scored: fill them first")
    return {"format_version": FORMAT_VERSION, "frames": len(clean), **scores_of(video.rgb, clean)._asdict()}
