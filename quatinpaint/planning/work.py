"""Deciding how frames get repaired. Arrays and files both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array, Mask
from quatinpaint.core.planes import BT601, PlaneFormat
from quatinpaint.detection.framing.gate import Gate
from quatinpaint.detection.framing.hairs import Hairs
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
from quatinpaint.planning.options import Request
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe

SCATTERED = 0.05  # the share of a frame that is missing, from which the solver denoises it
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
    format: PlaneFormat = field(default_factory=PlaneFormat)
    luma: tuple[float, ...] = ()  # the weights of red, green and blue
    fields: bool = False  # whether damage is filled a field at a time
    top_first: bool | None = None  # what the file says of its fields; None if it says progressive
    is_scattered: bool = False  # whether much of each frame is known to be missing
    rate: float = 25
    orientation: Orientation = field(default_factory=Orientation)

    @property
    def cell(self) -> tuple[int, int]:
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
    fixed: Mask | None = None  # what keeps its place in the frame throughout
    hairs: Hairs | None = None

    def request_at(self, t: int) -> Request:
        """The options for a frame of the job."""
        return self.request.at(self.request.reading.start + t)

    @property
    def locks_film(self) -> bool:
        """Whether pictures are moved: against shake, or to follow a gate that slips."""
        slips = self.request.polishing.crop == "auto" and self.gate and self.gate.outlines
        return bool(slips or any(each.polishing.stabilize for each in self.request.each))

    @property
    def denoises_by_solver(self) -> bool:
        """Where much is missing, the filter would take the noise that the fill has spread for picture."""
        is_slow = self.request.settings.preset == "best" or not self.request.settings.is_tuned
        return any(each.polishing.denoise for each in self.request.each) and (
            is_slow or self.footage.is_scattered
        )

    @property
    def is_solver_bound(self) -> bool:
        is_slow = self.request.settings.preset == "best" and self.request.polishing.deinterlace
        return not self.recipe.is_light or self.denoises_by_solver or is_slow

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
        count = self.footage.count
        single = not self.is_solver_bound or self.layout.count_blocks(count or 1) == 1
        alone = count and single and count <= _FEW_FRAMES
        in_flight = tasks_that_fit(self.layout, self.footprint, self.request.running.max_memory)
        return engine.executor(1 if alone else self.workers(engine.workers), in_flight)


def _pictures(footage: Footage, request: Request) -> tuple[float, int, bool]:
    """The bytes of a picture's planes, how many the second half holds, and whether it runs the solver."""
    polishing, settings = request.polishing, request.settings
    held = (
        16 * request.retimes
        + 12 * bool(polishing.denoise)
        + 18 * polishing.stabilize
        + 6 * polishing.changes_every_pixel
    )
    is_slow = settings.preset == "best" or not settings.is_tuned
    solves = bool(
        (polishing.denoise and (is_slow or footage.is_scattered)) or (polishing.deinterlace and is_slow)
    )
    return (
        4 * footage.height * footage.width * sum(1 / np.prod(cell) for cell in footage.format.cells()),
        held,
        solves,
    )


def plan_work(
    footage: Footage,
    request: Request,
    encoders: int = 0,
    fill: bool = True,
    places: Sequence[Place] = (),
    crop: Area | None = None,
) -> Work:
    # A tape's noise lies in its own planes.
    if request.polishing.tape_fixes and footage.format == PlaneFormat():
        footage = replace(footage, format=PlaneFormat(BT601))
    simulation, kinds, max_memory = (
        request.simulation,
        dict.fromkeys(k for each in request.each for k in each.finding.detect),
        request.running.max_memory,
    )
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
        fill=fill,
        cell=(1, 1) if simulation else footage.cell,  # Simulated damage is done to full RGB.
        luma=footage.luma,
        fields=footage.fields,
    )
    if crop:
        # Each field of interlaced 4:2:0 has chroma rows of its own, and an odd top would swap the fields.
        cell = footage.cell[0], footage.cell[1] * (1 + (footage.fields and not polishing.deinterlace))
        crop = on_whole_cells(crop, cell)
    size, pixels = (footage.height, footage.width), footage.height * footage.width
    stored, reduction = (
        footage.stored_bytes + 1 + 6 * bool(polishing.tape_fixes),
        search.reduction if search else 0,
    )
    footprint = Footprint(
        recipe,
        stored * pixels,
        footage.pixel_bytes * pixels,
        encoders,
        reduction,
        *_pictures(footage, request),
    )
    footprint = with_room_to_search(*size, footprint, max_memory)
    search = search and replace(search, reduction=footprint.reduction)
    layout = choose_layout(*size, footprint, max_memory)
    return Work(request, footage, tuple(places), search, recipe, layout, footprint, crop)
