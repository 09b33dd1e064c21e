"""Deciding how frames get repaired. Arrays and files both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.planes import BT601, PlaneFormat
from quatinpaint.detection.kinds import KINDS
from quatinpaint.detection.overlays.places import Place
from quatinpaint.detection.search import Search, plan_search
from quatinpaint.engines.executors import Engine, Executor
from quatinpaint.media.orientation import Orientation
from quatinpaint.planning.budget import (
    Footprint,
    choose_layout,
    tasks_that_fit,
    with_room_to_search,
    workers_that_fit,
)
from quatinpaint.planning.request import Options, Request
from quatinpaint.planning.stage_options import PICTURE_STAGES, Denoise, Detection, TapeFixes
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe

SCATTERED = 0.05  # the share of a frame that is missing, from which the solver denoises it
_FEW_FRAMES = 24  # They are searched sooner than workers could start.
_FEWEST_ROWS = 8  # in a frame whose fields the solver can complete
# Whole pictures that are held to match and complete fields, and to rewrite and encode a picture.
_RETIMING_PICTURES, _REWRITING_PICTURES = 16, 6


@dataclass(frozen=True)
class Footage:
    """What planning needs to know of the frames, wherever they come from."""

    height: int
    width: int
    count: int | None
    stored_bytes: float  # for each pixel as it is decoded
    pixel_bytes: float  # held for each pixel on its way
    marked: bool
    format: PlaneFormat = field(default_factory=PlaneFormat)
    luma: tuple[float, ...] = ()  # the weights of red, green and blue
    fields: bool = False  # whether damage is filled a field at a time
    top_first: bool | None = None  # what the file says of its fields; None if it says progressive
    is_scattered: bool = False  # whether much of each frame is known to be missing
    rate: float = 25
    orientation: Orientation = field(default_factory=Orientation)

    @property
    def cell(self) -> tuple[int, int]:
        """The (width, height) of the pixels that share one chroma sample."""
        return self.format.cell

    def shown(self, image: Array) -> Array:
        """As a player turns it."""
        return self.orientation.shown(image)

    def shown_box(self, area: Area) -> list[int]:
        """Left, top, width and height, as a player shows it."""
        inside = np.zeros((self.height, self.width), np.uint8)
        inside[area] = 1
        return list(cv2.boundingRect(self.shown(inside)))


def on_whole_cells(area: Area, cell: tuple[int, int]) -> Area:
    """The largest part of an area that is whole cells of `(width, height)` pixels, and at least one."""
    spans = []
    for span, side in zip(area, cell[::-1], strict=True):
        stop = max(span.stop // side * side, side)
        spans.append(slice(min(-(-span.start // side) * side, stop - side), stop))
    return spans[0], spans[1]


@dataclass(frozen=True)
class SolverUse:
    """Which parts of a job the solver does. It is far slower than the filters that otherwise do them."""

    fills: bool  # more than a few specks
    denoises: bool
    deinterlaces: bool

    @property
    def works_on_pictures(self) -> bool:
        """Whether it runs in the second half too."""
        return self.denoises or self.deinterlaces

    @property
    def dominates(self) -> bool:
        """Whether it will take most of the job's time."""
        return self.fills or self.works_on_pictures


@dataclass(frozen=True)
class Work:
    """What is to be done to the frames, and in what pieces. It knows no files."""

    request: Request
    footage: Footage
    places: tuple[Place, ...]  # of overlays
    search: Search | None  # for all the damage that any passage wants found
    recipe: Recipe
    solver: SolverUse
    layout: Layout
    footprint: Footprint
    given_crop: Area | None = None  # the user's rectangle, on whole chroma samples

    def options_at(self, t: int, kind: type[Options]) -> Options:
        """A stage's options for frame t of the job."""
        return self.request.passage_at(self.request.reading.start + t).of(kind)

    @property
    def changes_every_pixel(self) -> bool:
        """Whether any stage rewrites whole pictures, so that no pixel can stay exact."""
        stages = (kind for kind in PICTURE_STAGES if kind.changes_every_pixel)
        return self.request.timing.deinterlace or any(map(self.request.asks_for, stages))

    def workers(self, wanted: int) -> int:
        """The most workers, up to those wanted, that fit the memory budget."""
        return workers_that_fit(self.layout, self.footprint, wanted, self.request.running.max_memory)

    def executor(self, engine: Engine) -> Executor:
        """Where tasks run: on as many workers as fit, or in this process for a job that is one short task."""
        count = self.footage.count
        is_one_task = not self.solver.dominates or self.layout.count_blocks(count or 1) == 1
        is_short = count is not None and count <= _FEW_FRAMES
        in_flight = tasks_that_fit(self.layout, self.footprint, self.request.running.max_memory)
        return engine.executor(1 if is_one_task and is_short else self.workers(engine.workers), in_flight)


def _solver_use(footage: Footage, request: Request, recipe: Recipe) -> SolverUse:
    """Decide where the solver takes the place of a filter."""
    is_slow = request.settings.preset == "best" or not request.settings.is_tuned
    return SolverUse(
        fills=not recipe.is_light,
        # Where much is missing, the filter would take the noise that the fill has spread for picture.
        denoises=request.asks_for(Denoise) and (is_slow or footage.is_scattered),
        deinterlaces=request.timing.deinterlace and is_slow and footage.height >= _FEWEST_ROWS,
    )


def _held_pictures(request: Request) -> int:
    """How many whole pictures the second half keeps in memory at once."""
    stages = [kind for kind in PICTURE_STAGES if request.asks_for(kind)]
    held = sum(kind.held_pictures for kind in stages)
    if request.retimes:
        held += _RETIMING_PICTURES
    if request.timing.deinterlace or any(kind.changes_every_pixel for kind in stages):
        held += _REWRITING_PICTURES
    return held


def _search(footage: Footage, request: Request, solver_finds_impulses: bool) -> Search | None:
    """The search for every kind of damage that some passage wants, if there is any."""
    wanted = {kind for options in request.everywhere(Detection) for kind in options.detect}
    if solver_finds_impulses:
        wanted.remove("impulses")
    kinds = tuple(kind for kind in KINDS if kind in wanted)
    search = plan_search(kinds, footage.height, footage.width, request.settings, request.places.max_size)
    # A video camera has no gate for a hair to lodge in.
    is_tape = request.recipes.tape and not request.recipes.film and kinds == KINDS
    return search and replace(search, hairs="scratches" in kinds and not is_tape)


def plan_work(
    footage: Footage,
    request: Request,
    encoders: int = 0,
    fill: bool = True,
    places: Sequence[Place] = (),
    crop: Area | None = None,
) -> Work:
    """Decide how this footage is repaired. Without `fill`, damage is only found."""
    fixes_tape = request.asks_for(TapeFixes)
    if fixes_tape and footage.format == PlaneFormat():  # A tape's noise lies in its own planes.
        footage = replace(footage, format=PlaneFormat(BT601))
    simulation = request.simulation
    seeks_impulses = any("impulses" in options.detect for options in request.everywhere(Detection))
    marked = footage.marked or request.places.removes
    recipe = Recipe(
        request.settings,
        noisy=bool(simulation and simulation.noise and seeks_impulses),
        marked=marked,
        brief=not (marked or (simulation and simulation.missing)),
        fill=fill,
        cell=(1, 1) if simulation else footage.cell,  # Simulated damage is done to full RGB.
        luma=footage.luma,
        fields=footage.fields,
    )
    search = _search(footage, request, recipe.noisy)
    solver = _solver_use(footage, request, recipe)
    if crop:
        # Each field of interlaced 4:2:0 has chroma rows of its own, and an odd top would swap the fields.
        fields = 2 if footage.fields and not request.timing.deinterlace else 1
        crop = on_whole_cells(crop, (footage.cell[0], footage.cell[1] * fields))

    pixels = footage.height * footage.width
    samples = sum(1 / (across * down) for across, down in footage.format.cells())
    grey_and_rgb = 7 if fixes_tape else 1  # bytes for each pixel of the copies that a stored frame carries
    footprint = Footprint(
        recipe,
        stored_bytes=(footage.stored_bytes + grey_and_rgb) * pixels,
        frame_bytes=footage.pixel_bytes * pixels,
        encoders=encoders,
        reduction=search.reduction if search else 0,
        picture_bytes=np.dtype(np.float32).itemsize * pixels * samples,
        pictures=_held_pictures(request),
        solves_pictures=solver.works_on_pictures,
    )
    max_memory = request.running.max_memory
    footprint = with_room_to_search(footage.height, footage.width, footprint, max_memory)
    search = search and replace(search, reduction=footprint.reduction)
    layout = choose_layout(footage.height, footage.width, footprint, max_memory)
    return Work(request, footage, tuple(places), search, recipe, solver, layout, footprint, crop)
