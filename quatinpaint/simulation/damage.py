"""Seeded damage for clean frames. A frame's damage depends only on the seed and its number.

Frames are 8- or 16-bit `(height, width, 3)` RGB, and shades are given with white at 1. Each helper changes
the frame in place, and marks what it changed in the mask `touched`. The ranges of the random draws were
chosen by trial, and their order fixes what a seed gives.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit, strongest_channel, to_unit, white_of
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.dirt import soil
from quatinpaint.simulation.reel import age
from quatinpaint.simulation.scratches import scratch

_SCRATCH_LIFE = 24  # frames
_SCRATCH_STAGGER = 7  # frames, so that the scratches do not all change at once
_WHITE_DROPOUT_SHARE = 0.7
# These go into the seeds, so that each kind of damage has random numbers of its own.
_MAIN_STREAM = 1  # dust, dropouts and missing pixels
_STUCK_STREAM = 2
_SCRATCH_STREAM = 3
_GAUSSIAN_STREAM = 4
_AGEING_STREAM = 5
_IMPULSE_STREAM = 6
_ENTRY_STREAM = 7


class DamagedFrame(NamedTuple):
    """A frame with simulated damage, and where that lies."""

    frame: Array
    missing: Mask  # the pixels that were removed, and are now black
    touched: Mask  # those and all other local damage; not what affects the whole picture


def _paint(frame: Array, touched: Mask, where: Any, colour: Array | float) -> None:
    """Set the pixels at the NumPy index `where` to an opaque unit-range colour."""
    frame[where] = np.rint(np.clip(colour, 0, 1) * white_of(frame.dtype))
    touched[where] = True


def _draw_translucent(frame: Array, touched: Mask, draw: Callable[[Floats], None]) -> None:
    """Let `draw` change a unit-range copy of the frame, and take over the result."""
    values = to_unit(frame)
    draw(values)
    after = from_unit(values, frame.dtype)
    touched |= strongest_channel(cv2.absdiff(frame, after)) > 0
    frame[:] = after


def _add_solid_dust(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """Paint dark and bright ellipses of 1 to 5 pixels' radius."""
    height, width = touched.shape
    for _ in range(count):
        speck = np.zeros((height, width), np.uint8)
        centre = int(rng.integers(width)), int(rng.integers(height))
        long_radius = int(rng.integers(1, 6))
        short_radius = max(1, round(long_radius * rng.uniform(0.6, 1)))
        degrees = rng.uniform(0, 180)
        cv2.ellipse(speck, centre, (long_radius, short_radius), degrees, 0, 360, 1, cv2.FILLED)
        dark_shade = rng.uniform(0, 0.1)
        is_dark = rng.random() < 0.5
        _paint(frame, touched, speck.view(np.bool_), dark_shade if is_dark else 1 - dark_shade)


def _add_dropouts(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """Paint white or black streaks, one or two lines high and 8 to 60 pixels long."""
    height, width = touched.shape
    for _ in range(count):
        y, x = rng.integers(height), rng.integers(width)
        lines = rng.integers(1, 3)
        length = rng.integers(8, 61)
        is_white = rng.random() < _WHITE_DROPOUT_SHARE
        shade = rng.uniform(0.85, 1) if is_white else rng.uniform(0, 0.1)
        _paint(frame, touched, np.s_[y : y + lines, x : x + length], shade)


def _add_stuck_pixels(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """Paint single pixels whose channels are each fully on or off."""
    height, width = touched.shape
    ys = rng.integers(height, size=count)
    xs = rng.integers(width, size=count)
    _paint(frame, touched, (ys, xs), rng.integers(2, size=(count, 3)))


def _add_solid_scratch(frame: Array, touched: Mask, index: int, rng: Generator) -> None:
    """Lighten or darken a vertical line, one or two pixels wide, that sways with the frame's `index`."""
    width = touched.shape[1]
    column = rng.integers(width)
    pace = rng.uniform(0.2, 1)  # radians a frame
    phase = rng.uniform(0, 6)
    x = int(column + 2 * np.sin(index * pace + phase)) % width
    where = np.s_[:, x : x + rng.integers(1, 3)]
    shift = rng.uniform(0.2, 0.4) * rng.choice([-1, 1])
    _paint(frame, touched, where, frame[where] / white_of(frame.dtype) + shift)


def _add_scratches(frame: Array, touched: Mask, simulation: Simulation, index: int) -> None:
    """Draw the scratches of frame `index`. Each lasts for a while, and is then replaced by another."""
    for number in range(simulation.scratches):
        generation = (index + _SCRATCH_STAGGER * number) // _SCRATCH_LIFE
        rng = np.random.default_rng([simulation.seed, _SCRATCH_STREAM, number, generation])
        if simulation.scratch_style == "film":
            _draw_translucent(frame, touched, partial(scratch, time=index, rng=rng))
        else:
            _add_solid_scratch(frame, touched, index, rng)


def _remove(frame: Array, share: float, rng: Generator) -> Mask:
    """Blacken a share of the pixels, and return them."""
    missing = np.zeros(frame.shape[:2], np.bool_)
    if share:
        # Without replacement, so that the rate is exact.
        places = rng.choice(missing.size, round(share * missing.size), replace=False, shuffle=False)
        missing.reshape(-1)[places] = True
        cv2.copyTo(np.zeros_like(frame), missing.view(np.uint8), frame)
    return missing


def _scramble(frame: Array, touched: Mask, missing: Mask, share: float, rng: Generator) -> None:
    """Give a share of the pixels that are not missing random colours."""
    kept = np.flatnonzero(~missing)
    noisy = rng.choice(kept, round(share * len(kept)), replace=False, shuffle=False)
    touched.flat[noisy] = True
    frame.reshape(-1, 3)[noisy] = rng.integers(
        int(white_of(frame.dtype)), size=(len(noisy), 3), endpoint=True
    )


def lost_entries(shape: tuple[int, ...], index: int, simulation: Simulation) -> Mask:
    """The entries of frame `index` that are missing where each colour is lost by itself."""
    rng = np.random.default_rng([simulation.seed, _ENTRY_STREAM, index])
    lost = np.zeros(shape, np.bool_)
    lost.flat[rng.choice(lost.size, round(simulation.missing * lost.size), replace=False, shuffle=False)] = (
        True
    )
    return lost


def damage_frame(clean: Array, index: int, simulation: Simulation) -> DamagedFrame:
    """A damaged copy of an 8- or 16-bit RGB frame, whose number in the video is `index`."""
    frame = clean.copy()
    touched = np.zeros(clean.shape[:2], np.bool_)
    rng = np.random.default_rng([simulation.seed, _MAIN_STREAM, index])
    if simulation.shake or simulation.fade or simulation.flicker or simulation.overscan:
        ageing_rng = np.random.default_rng([simulation.seed, _AGEING_STREAM, index])
        # These are everywhere, so no mask marks them.
        _draw_translucent(frame, touched.copy(), partial(age, simulation=simulation, rng=ageing_rng))
    _add_scratches(frame, touched, simulation, index)
    if simulation.dust_style == "solid":
        _add_solid_dust(frame, touched, simulation.dust, rng)
    else:
        mottled = simulation.dust_style == "mottled"
        _draw_translucent(frame, touched, partial(soil, count=simulation.dust, mottled=mottled, rng=rng))
    _add_dropouts(frame, touched, simulation.dropouts, rng)
    if simulation.stuck:
        stuck_rng = np.random.default_rng([simulation.seed, _STUCK_STREAM])  # the same in every frame
        _add_stuck_pixels(frame, touched, simulation.stuck, stuck_rng)
    if simulation.gaussian:  # It is everywhere, so no mask marks it.
        gaussian_rng = np.random.default_rng([simulation.seed, _GAUSSIAN_STREAM, index])
        noise = gaussian_rng.standard_normal(frame.shape, np.float32) * np.float32(simulation.gaussian / 255)
        frame = from_unit(to_unit(frame) + noise, frame.dtype)
    missing = _remove(frame, simulation.missing if simulation.lose == "pixels" else 0, rng)
    if simulation.noise:
        impulse_rng = np.random.default_rng([simulation.seed, _IMPULSE_STREAM, index])
        _scramble(frame, touched, missing, simulation.noise, impulse_rng)
    return DamagedFrame(frame, missing, touched | missing)
