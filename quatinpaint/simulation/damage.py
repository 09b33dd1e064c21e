"""Seeded damage for clean frames. A frame's damage depends only on the seed and its number."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from numpy.random import Generator

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit, strongest_channel, to_unit, white_of
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.dirt import soil
from quatinpaint.simulation.reel import age
from quatinpaint.simulation.scratches import scratch

_SCRATCH_LIFE = 24  # frames


def _put(frame: Array, touched: Mask, where: Array, colour: object) -> None:
    frame[where] = np.rint(np.clip(colour, 0, 1) * white_of(frame.dtype))  # type: ignore[call-overload]
    touched[where] = True


def _lay(frame: Array, touched: Mask, draw: Callable[[Floats], None]) -> None:
    """Apply translucent damage."""
    draw(values := to_unit(frame))
    after = from_unit(values, frame.dtype)
    touched |= strongest_channel(cv2.absdiff(frame, after)) > 0
    frame[:] = after


def _dust(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """Dark and bright ellipses of 1 to 5 pixels' radius."""
    height, width = touched.shape
    for _ in range(count):
        speck = np.zeros((height, width), np.uint8)
        centre = int(rng.integers(width)), int(rng.integers(height))
        radius = int(rng.integers(1, 6))
        axes = radius, max(1, round(radius * rng.uniform(0.6, 1)))
        cv2.ellipse(speck, centre, axes, rng.uniform(0, 180), 0, 360, 1, -1)
        shade = rng.uniform(0, 0.1)
        _put(frame, touched, speck.view(np.bool_), shade if rng.random() < 0.5 else 1 - shade)


def _dropouts(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """White or black streaks, one or two lines high and 8 to 60 pixels long."""
    height, width = touched.shape
    for _ in range(count):
        y, x = rng.integers(height), rng.integers(width)
        where = np.s_[y : y + rng.integers(1, 3), x : x + rng.integers(8, 61)]
        _put(frame, touched, where, rng.uniform(0.85, 1) if rng.random() < 0.7 else rng.uniform(0, 0.1))  # type: ignore[arg-type]


def _stuck(frame: Array, touched: Mask, count: int, rng: Generator) -> None:
    """Pixels whose channels stay fully on or off."""
    where = tuple(rng.integers(size, size=count) for size in touched.shape)
    _put(frame, touched, where, rng.integers(2, size=(count, 3)))  # type: ignore[arg-type]


def _scratches(frame: Array, touched: Mask, simulation: Simulation, index: int) -> None:
    """Lighter or darker vertical lines, one or two pixels wide, that wander for a while."""
    for number in range(simulation.scratches):
        rng = np.random.default_rng([simulation.seed, 3, number, (index + 7 * number) // _SCRATCH_LIFE])
        if simulation.scratch_style == "film":
            _lay(frame, touched, partial(scratch, time=index, rng=rng))
            continue
        width = touched.shape[1]
        x = int(rng.integers(width) + 2 * np.sin(index * rng.uniform(0.2, 1) + rng.uniform(0, 6))) % width
        where = np.s_[:, x : x + rng.integers(1, 3)]
        shift = rng.uniform(0.2, 0.4) * rng.choice([-1, 1])
        _put(frame, touched, where, frame[where] / white_of(frame.dtype) + shift)  # type: ignore[arg-type]


def damage_frame(clean: Array, index: int, simulation: Simulation) -> tuple[Array, Mask, Mask]:
    """Damage an 8- or 16-bit RGB frame. Returns it, its missing pixels, and all that were touched."""
    frame, shape = clean.copy(), clean.shape[:2]
    touched, missing = np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
    rng = np.random.default_rng([simulation.seed, 1, index])
    if simulation.shake or simulation.fade or simulation.flicker or simulation.overscan:
        # These are everywhere, so no mask marks them.
        ageing = partial(age, simulation=simulation, rng=np.random.default_rng([simulation.seed, 5, index]))
        _lay(frame, touched.copy(), ageing)
    _scratches(frame, touched, simulation, index)
    if simulation.dust_style == "solid":
        _dust(frame, touched, simulation.dust, rng)
    else:
        _lay(
            frame,
            touched,
            partial(soil, count=simulation.dust, mottled=simulation.dust_style == "mottled", rng=rng),
        )
    _dropouts(frame, touched, simulation.dropouts, rng)
    if simulation.stuck:
        _stuck(frame, touched, simulation.stuck, np.random.default_rng([simulation.seed, 2]))
    if simulation.gaussian:  # It is everywhere, so no mask marks it.
        added = np.random.default_rng([simulation.seed, 4, index]).standard_normal(frame.shape, np.float32)
        frame = from_unit(to_unit(frame) + added * np.float32(simulation.gaussian / 255), frame.dtype)
    lost = round(simulation.missing * touched.size)
    noisy = round(simulation.noise * (touched.size - lost))
    if lost + noisy:
        # Without replacement, so that the rates are exact.
        chosen = rng.choice(touched.size, lost + noisy, replace=False, shuffle=noisy > 0)
        missing.flat[chosen[:lost]] = touched.flat[chosen[lost:]] = True
        colours = rng.integers(white_of(frame.dtype), size=(len(chosen) - lost, 3), endpoint=True)  # type: ignore[call-overload]
        frame.reshape(-1, 3)[chosen[lost:]] = colours
        cv2.copyTo(np.zeros_like(frame), missing.view(np.uint8), frame)
    return frame, missing, touched | missing
