"""Deciding how frames get repaired. Arrays and files both come through here."""

from dataclasses import dataclass

from quatinpaint.blocks.layout import Layout
from quatinpaint.blocks.work import Recipe, dust_scale
from quatinpaint.engines.executors import Engine, Executor
from quatinpaint.planning.budget import Footprint, blocks_that_fit, choose_layout, workers_that_fit
from quatinpaint.planning.options import Request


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
    fields: bool = False


@dataclass(frozen=True)
class Work:
    recipe: Recipe
    layout: Layout
    footprint: Footprint
    count: int | None
    max_memory: int | None

    def workers(self, wanted: int) -> int:
        return workers_that_fit(self.layout, self.footprint, wanted, self.max_memory)

    def executor(self, engine: Engine) -> Executor:
        """With as many workers as fit, if there is more than one block."""
        alone = self.count and self.layout.count_blocks(self.count) == 1
        in_flight = blocks_that_fit(self.layout, self.footprint, self.max_memory)
        return engine.executor(1 if alone else self.workers(engine.workers), in_flight)


def plan_work(footage: Footage, request: Request, encoders: int = 0, fill: bool = True) -> Work:
    simulation, kinds, max_memory = request.simulation, request.finding.detect, request.running.max_memory
    recipe = Recipe(
        request.settings,
        kinds,
        noisy=bool(simulation and simulation.noise and "impulses" in kinds),
        marked=footage.marked,
        fill=fill,
        cell=(1, 1) if simulation else footage.cell,  # Simulated damage is done to full RGB.
        luma=footage.luma,
        fields=footage.fields,
        scale=dust_scale(footage.height, footage.width),
    )
    footprint = Footprint(recipe, footage.pixel_bytes * footage.width * footage.height, encoders)
    layout = choose_layout(footage.height, footage.width, footprint, max_memory)
    return Work(recipe, layout, footprint, footage.count, max_memory)
