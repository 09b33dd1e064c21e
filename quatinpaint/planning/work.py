"""Deciding how frames get repaired. Arrays and files both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from quatinpaint.core.frame import Area
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.overlays.places import Place
from quatinpaint.detection.search import Search, plan_search
from quatinpaint.engines.executors import Engine, Executor
from quatinpaint.motion.gate import Gate
from quatinpaint.planning.budget import (
    Footprint,
    choose_layout,
    tasks_that_fit,
    with_room_to_search,
    workers_that_fit,
)
from quatinpaint.planning.options import Request
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe

_FEW_FRAMES = 24  # They are searched sooner than workers could start.


@dataclass(frozen=True)
class Footage:
    """What planning needs to know of the frames, wherever they come from."""

    height: int
    width: int
    count: int | None
    stored_bytes: float  # for each pixel as it is decoded
    pixel_bytes: float  # held for each pixel on its way
    marked: bool
    cell: tuple[int, int] = (1, 1)
    luma: tuple[float, ...] = ()
    fields: bool = False  # whether frames are said to hold two moments
    top_first: bool = True  # and if so, in which order


@dataclass(frozen=True)
class Work:
    request: Request
    footage: Footage
    places: tuple[Place, ...]  # of overlays
    search: Search | None  # for damage that nobody has marked
    recipe: Recipe
    layout: Layout
    footprint: Footprint
    crop: Area | None = None  # the part that is written
    gate: Gate | None = None  # the picture inside a scan, once that has been looked for

    @property
    def area(self) -> Area:
        return self.crop or (slice(0, self.footage.height), slice(0, self.footage.width))

    @property
    def picture_area(self) -> Area:
        """Where the scene is, whether or not the rest is cropped."""
        return self.gate.area if self.gate else self.area

    def workers(self, wanted: int) -> int:
        return workers_that_fit(self.layout, self.footprint, wanted, self.request.running.max_memory)

    def executor(self, engine: Engine) -> Executor:
        """With as many workers as fit, if there is more than one task."""
        count, polishing = self.footage.count, self.request.polishing
        single = (self.recipe.is_light and not polishing.deinterlace) or self.layout.count_blocks(
            count or 1
        ) == 1
        alone = count and single and count <= _FEW_FRAMES
        in_flight = tasks_that_fit(self.layout, self.footprint, self.request.running.max_memory)
        return engine.executor(1 if alone else self.workers(engine.workers), in_flight)


def plan_work(
    footage: Footage,
    request: Request,
    encoders: int = 0,
    fill: bool = True,
    places: Sequence[Place] = (),
    crop: Area | None = None,
) -> Work:
    simulation, kinds, max_memory = request.simulation, request.finding.detect, request.running.max_memory
    noisy = bool(simulation and simulation.noise and "impulses" in kinds)
    sought = tuple(kind for kind in kinds if kind in KINDS and (kind != "impulses" or not noisy))
    search, polishing = (
        plan_search(sought, footage.height, footage.width, request.settings, request.finding.max_size),
        request.polishing,
    )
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
    size, pixels = (footage.height, footage.width), footage.height * footage.width
    held = footage.pixel_bytes + 6 * bool(recipe.denoising)
    stored = footage.stored_bytes + 1 + 6 * polishing.deflicker
    footprint = Footprint(recipe, stored * pixels, held * pixels, encoders, search.reduction if search else 0)
    footprint = with_room_to_search(*size, footprint, max_memory)
    search = search and replace(search, reduction=footprint.reduction)
    layout = choose_layout(*size, footprint, max_memory)
    return Work(request, footage, tuple(places), search, recipe, layout, footprint, crop)
