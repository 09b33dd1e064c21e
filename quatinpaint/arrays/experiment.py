"""One experiment on float32 RGB with white at 1: simulating damage, and solving in one piece."""

import time
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit, to_unit
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.damage import damage_frame, lost_entries
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.result import Completion
from quatinpaint.solvers.settings import Settings


class Damaged(NamedTuple):
    """A video with simulated damage.

    Attributes:
        video: black where it is missing.
        missing: True there. This is the mask that the paper's experiments give to a solver.
        touched: True at all the damage, the noise included. A solver that is given this has an easier task.
    """

    video: Array
    missing: Mask
    touched: Mask


class Solved(NamedTuple):
    """A solver's result, with the entries that it replaced, its own report, and its time."""

    video: Floats
    replaced: Mask  # of the video's shape
    completion: Completion
    seconds: float


def damaged(clean: Floats, simulation: Simulation, first: int = 0) -> Damaged:
    """The video with the damage that the command line gives its frames, numbered from `first`.

    The masks have a last axis of colours only if single entries are lost.
    """
    is_bytes = all(np.allclose(frame * 255, np.rint(frame * 255), atol=1e-3) for frame in clean)
    depth = np.dtype(np.uint8 if is_bytes else np.uint16)
    frames = [damage_frame(from_unit(frame, depth), t, simulation) for t, frame in enumerate(clean, first)]
    video, missing, touched = map(np.stack, zip(*frames, strict=True))
    video = np.where((touched | simulation.is_everywhere)[..., None], to_unit(video), clean)
    if simulation.lose == "entries":
        missing = np.stack([lost_entries(frame.shape, t, simulation) for t, frame in enumerate(clean, first)])
        return Damaged(np.where(missing, np.float32(0), video), missing, touched[..., None] | missing)
    return Damaged(video, missing, touched)


def solved(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> Solved:
    """Complete a copy of the video. `missing` marks whole pixels, or has the video's own shape."""
    lost = missing if missing.ndim == video.ndim else np.broadcast_to(missing[..., None], video.shape)
    restored = np.where(lost, np.float32(0), video).astype(np.float32, order="C")
    began = time.perf_counter()
    completion = solve(restored, np.array(missing, order="C"), settings, noisy)
    seconds = time.perf_counter() - began
    replaced = lost if completion.noise is None else lost | completion.noise[..., None]
    return Solved(restored, replaced, completion, seconds)


def warm_up(video: Floats, missing: Mask, settings: Settings, noisy: bool) -> None:
    """Solve a corner of the video, so that loading and compiling do not count in the time of the next."""
    corner = np.s_[:6, :48, :48]
    if not missing[corner].all():
        solved(video[corner], missing[corner], settings, noisy)
