"""Choosing tiles, windows and workers that fit in memory."""

from dataclasses import dataclass, replace

from quatinpaint.core.errors import OptionError
from quatinpaint.engines.machine import usable_memory
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe

MEGABYTE = 2**20
# Bytes, fitted to measured peaks.
_PROCESS = 230 * MEGABYTE
_TUNED_VOXEL, _CONVEX_VOXEL = 84, 300
_ENCODER_PIXEL, _EXAMINED_PIXEL, _SEARCHED_PIXEL = 110, 70, 400
_EXAMINED_FRAMES = 40  # held for the survey, and around a picture that is searched
_SMALLEST_TILE, _OVERLAP = 96, 16
_STRIDES = (30, 15, 10, 6)  # Each divides the survey's segment.


@dataclass(frozen=True)
class Footprint:
    """What a job's memory depends on."""

    recipe: Recipe
    stored_bytes: float  # of a frame as it is decoded
    frame_bytes: float  # held for each frame of a window
    encoders: int = 0
    reduction: int = 0  # of the picture in which dirt is looked for; 0 if it is not
    picture_bytes: float = 0  # of a whole picture's planes
    pictures: int = 0  # held in the second half, with its scratch arrays
    solves_pictures: bool = False  # whether the solver denoises or deinterlaces them

    def _solving(self, layout: Layout) -> float:
        rows, columns = (
            max(s.extent.stop - s.extent.start for s in spans) for spans in zip(*layout.tiles(), strict=True)
        )
        margin = 2 * layout.hole_margin if self.recipe.marked else 0
        pixels = min(rows + margin, layout.height) * min(columns + margin, layout.width)
        voxel = _TUNED_VOXEL if self.recipe.settings.is_tuned else _CONVEX_VOXEL
        return layout.longest_window * (pixels * voxel + self.frame_bytes)

    def _worker(self, layout: Layout) -> float:
        pixels = layout.height * layout.width
        own = _PROCESS + self.encoders * pixels * _ENCODER_PIXEL + self.pictures * self.picture_bytes
        if self.solves_pictures:
            own += self._solving(layout) + 3 * layout.longest_window * self.picture_bytes
        if not self.reduction:
            return own + self._solving(layout)
        searching = pixels * (_SEARCHED_PIXEL / self.reduction**2 + _EXAMINED_PIXEL)
        searching += _EXAMINED_FRAMES * self.stored_bytes
        return own + searching + self._solving(layout) * (0.2 if self.recipe.is_light else 1)

    def total(self, layout: Layout, workers: int) -> int:
        return int(workers * self._worker(layout) + _PROCESS * (workers > 1))


def budget_of(max_memory: int | None) -> int:
    return int(0.85 * usable_memory()) if max_memory is None else max_memory


def with_room_to_search(height: int, width: int, footprint: Footprint, max_memory: int | None) -> Footprint:
    """Searching a smaller picture, if that is the only way for a single worker to fit the budget."""
    small, budget = Layout(height, width, _SMALLEST_TILE, _OVERLAP, _STRIDES[-1]), budget_of(max_memory)
    while 0 < footprint.reduction < min(height, width) // 240 and footprint.total(small, 1) > budget:
        footprint = replace(footprint, reduction=footprint.reduction + 1)
    return footprint


def choose_layout(height: int, width: int, footprint: Footprint, max_memory: int | None = None) -> Layout:
    """The usual layout, shrunk only if a single worker would not fit the budget."""
    settings, budget = footprint.recipe.settings, budget_of(max_memory)
    allowance = (360 if height * width < 3e6 else 1000) * MEGABYTE / footprint.frame_bytes
    # The convex models gain from seeing much of the frame.
    tile, longest = (288, allowance) if settings.is_tuned else (384, min(allowance, 20))
    strides = [stride for stride in _STRIDES if stride <= longest] or [_STRIDES[-1]]
    # Groups reach further in time with the slower presets, so their windows see more.
    far = settings.preset in ("balanced", "best") and settings.is_tuned
    while True:
        layout = Layout(height, width, tile, _OVERLAP, strides[0], 3 if far and strides[0] > 15 else 2)
        if footprint.total(layout, 1) <= budget:
            return layout
        if tile > _SMALLEST_TILE and (tile > 8 * strides[0] or len(strides) == 1):
            tile = max(tile * 3 // 4, _SMALLEST_TILE)
        elif len(strides) > 1:
            del strides[0]
        elif max_memory is None:
            return layout
        else:
            needed = -(-footprint.total(layout, 1) // MEGABYTE)
            raise OptionError(
                f"--max-memory is too small for {width}x{height} video: allow at least {needed}M"
            )


def tasks_that_fit(layout: Layout, footprint: Footprint, max_memory: int | None) -> int:
    """How many tasks the coordinator of a cluster can have in flight, with their frames."""
    each = (
        3
        * layout.longest_window
        * footprint.frame_bytes
        / (1 if footprint.reduction else len(layout.tiles()))
    )
    return max(int((budget_of(max_memory) - footprint.total(layout, 1)) / each), 2)


def workers_that_fit(layout: Layout, footprint: Footprint, wanted: int, max_memory: int | None) -> int:
    budget = budget_of(max_memory)
    return next((count for count in range(wanted, 1, -1) if footprint.total(layout, count) <= budget), 1)
