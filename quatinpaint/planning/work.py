"""Deciding how frames get repaired. Arrays and files both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.arrays import WIDE
from quatinpaint.blocks.layout import Layout
from quatinpaint.blocks.work import Recipe
from quatinpaint.detection.examine import SMALLEST, Search, dirt_scale, is_hasty, reduction_for
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.samples import brightness_of
from quatinpaint.engines.executors import Engine, Executor
from quatinpaint.motion import flicker
from quatinpaint.overlays.places import Place
from quatinpaint.planning.budget import (
    Footprint,
    blocks_that_fit,
    choose_layout,
    with_strips,
    workers_that_fit,
)
from quatinpaint.planning.options import Request
from quatinpaint.planning.places import is_auto
from quatinpaint.stages.cleaning import Cleaning


@dataclass(frozen=True)
class Footage:
    """What planning needs to know of the frames, wherever they come from."""

    height: int
    width: int
    count: int | None
    pixel_bytes: float  # held for each pixel on its way
    marked: bool
    cell: tuple[int, int] = (1, 1)
    luma: tuple[float, ...] = ()
    fields: bool = False  # whether frames are said to hold two moments


@dataclass(frozen=True)
class Work:
    places: tuple[Place, ...]  # of overlays
    finds_logos: bool
    finds_blanks: bool
    finds_frames: bool
    deflicker: bool
    cleaning: Cleaning | None
    noise_level: float | None  # None measures it
    recipe: Recipe
    layout: Layout
    footprint: Footprint
    count: int | None
    max_memory: int | None

    def workers(self, wanted: int) -> int:
        return workers_that_fit(self.layout, self.footprint, wanted, self.max_memory)

    def executor(self, engine: Engine) -> Executor:
        """With as many workers as fit, if there is more than one task."""
        alone = self.count and self.layout.count_blocks(self.count) == 1
        alone = alone and not (self.cleaning and (self.count or 0) > self.cleaning.length)
        in_flight = blocks_that_fit(self.layout, self.footprint, self.max_memory)
        executor = engine.executor(1 if alone else self.workers(engine.workers), in_flight)
        for _ in range(0 if engine.scheduler else 2):
            executor.submit(_warm_up)
        return executor


def _warm_up() -> None:
    """Have a worker import this package and start numba while the first frames are read."""
    brightness_of(np.zeros((1, 1, 3), WIDE))


def _cleaning(footage: Footage, kinds: tuple[str, ...], request: Request) -> Cleaning | None:
    height, width, settings = footage.height, footage.width, request.settings
    if not kinds or min(height, width) < SMALLEST:
        return None
    length = 24 if height * width < 6e5 else 16 if height * width < 2.2e6 else 10
    reduction, hasty = reduction_for(height, width, settings.preset), is_hasty(height, width, settings.preset)
    search = Search(kinds, settings.sensitivity, dirt_scale(height, width), reduction, hasty)
    # Film on tape is often flagged as interlaced although it is not, so only the user's word counts.
    fields = footage.fields if request.reading.field_order else None
    return Cleaning(search, height, width, length, fields, by_solver=not settings.is_tuned)


def plan_work(
    footage: Footage, request: Request, encoders: int = 0, fill: bool = True, places: Sequence[Place] = ()
) -> Work:
    simulation, kinds, max_memory = request.simulation, request.finding.detect, request.running.max_memory
    noisy = bool(simulation and simulation.noise and "impulses" in kinds)
    cleaning = _cleaning(
        footage, tuple(kind for kind in kinds if kind in KINDS and (kind != "impulses" or not noisy)), request
    )
    polishing = request.polishing
    marked = footage.marked or bool(request.finding.overlay)
    recipe = Recipe(
        request.settings,
        noisy=noisy,
        marked=marked,
        brief=not (marked or (simulation and simulation.missing)),
        denoising=polishing.denoise_strength if polishing.denoise else 0,
        fill=fill,
        cell=(1, 1) if simulation else footage.cell,  # Simulated damage is done to full RGB.
        luma=footage.luma,
        fields=footage.fields,
    )
    frame_bytes = (footage.pixel_bytes + 6 * bool(recipe.denoising)) * footage.width * footage.height
    footprint = Footprint(
        recipe, frame_bytes, encoders, cleaning.length if cleaning else 0, flicker.REACH * polishing.deflicker
    )
    footprint = with_strips(footage.height, footage.width, footprint, max_memory)
    if cleaning:
        cleaning = replace(cleaning, search=replace(cleaning.search, strips=footprint.strips))
    layout = choose_layout(footage.height, footage.width, footprint, max_memory)
    level = polishing.denoise if isinstance(polishing.denoise, float) else None
    finds = (
        any(map(is_auto, request.finding.overlay)),
        "impulses" in kinds and not simulation,
        "frames" in kinds,
    )
    return Work(
        tuple(places),
        *finds,
        polishing.deflicker,
        cleaning,
        level,
        recipe,
        layout,
        footprint,
        footage.count,
        max_memory,
    )
