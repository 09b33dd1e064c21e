"""Choosing tiles, windows and workers that fit in memory.

The solver works on one tile of the picture at a time, over a window of frames. A window's stride is
the number of frames that it repairs. A voxel is one pixel of one frame. Memory is counted in bytes.
"""

import math
from dataclasses import dataclass, replace

from quatinpaint.core.errors import OptionError
from quatinpaint.engines.machine import usable_memory
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe

MEGABYTE = 2**20
# Bytes, fitted to measured peaks.
_PROCESS_BYTES = 230 * MEGABYTE
_TUNED_VOXEL_BYTES = 84
_CONVEX_VOXEL_BYTES = 300
_ENCODER_PIXEL_BYTES = 110
_EXAMINED_PIXEL_BYTES = 70  # at full size
_SEARCHED_PIXEL_BYTES = 400  # of the reduced picture in which dirt is looked for
_EXAMINED_FRAMES = 40  # held for the survey, and around a picture that is searched
_LIGHT_SOLVING_SHARE = 0.2  # of the solver's memory, when it gets only a few specks
_DEFAULT_BUDGET_SHARE = 0.85  # of the usable memory
# What the frames of one stride may take, for a picture below and from `_LARGE_PICTURE_PIXELS`.
_STRIDE_BYTES = 360 * MEGABYTE
_LARGE_STRIDE_BYTES = 1000 * MEGABYTE
_LARGE_PICTURE_PIXELS = 3e6

# Pixels.
_TUNED_TILE = 288
_CONVEX_TILE = 384  # The convex models gain from seeing much of the frame.
_SMALLEST_TILE = 96
_OVERLAP = 16
_SMALLEST_SEARCHED_SIDE = 240

# Frames.
_STRIDES = (30, 15, 10, 6)  # Each divides the survey's segment.
_LONGEST_CONVEX_STRIDE = 20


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

    def _solver_bytes(self, layout: Layout) -> float:
        """Return the memory for solving the largest tile over the longest window, with its frames."""
        tiles = layout.tiles()
        tile_height = max(rows.extent.stop - rows.extent.start for rows, _ in tiles)
        tile_width = max(columns.extent.stop - columns.extent.start for _, columns in tiles)
        margin = 2 * layout.hole_margin if self.recipe.marked else 0
        pixels = min(tile_height + margin, layout.height) * min(tile_width + margin, layout.width)
        voxel_bytes = _TUNED_VOXEL_BYTES if self.recipe.settings.is_tuned else _CONVEX_VOXEL_BYTES
        return layout.longest_window * (pixels * voxel_bytes + self.frame_bytes)

    def _worker_bytes(self, layout: Layout) -> float:
        """Return one worker's peak memory: the process, its encoders, pictures, search and solver."""
        pixels = layout.height * layout.width
        solving = self._solver_bytes(layout)
        encoding = self.encoders * pixels * _ENCODER_PIXEL_BYTES
        held = _PROCESS_BYTES + encoding + self.pictures * self.picture_bytes
        if self.solves_pictures:
            held += solving + 3 * layout.longest_window * self.picture_bytes
        if not self.reduction:
            return held + solving
        searching = pixels * (_SEARCHED_PIXEL_BYTES / self.reduction**2 + _EXAMINED_PIXEL_BYTES)
        searching += _EXAMINED_FRAMES * self.stored_bytes
        if self.recipe.is_light:
            solving *= _LIGHT_SOLVING_SHARE
        return held + searching + solving

    def total(self, layout: Layout, workers: int) -> int:
        """Return the job's estimated peak memory. Several workers need one more process to lead them."""
        coordinator = _PROCESS_BYTES if workers > 1 else 0
        return int(workers * self._worker_bytes(layout) + coordinator)


def budget_of(max_memory: int | None) -> int:
    """Return the bytes that a job may use: `max_memory`, or else most of the usable memory."""
    return int(_DEFAULT_BUDGET_SHARE * usable_memory()) if max_memory is None else max_memory


def with_room_to_search(height: int, width: int, footprint: Footprint, max_memory: int | None) -> Footprint:
    """Return the footprint with dirt sought in a smaller picture, if only then one worker fits the budget."""
    smallest = Layout(height, width, _SMALLEST_TILE, _OVERLAP, _STRIDES[-1])
    budget = budget_of(max_memory)
    largest_reduction = min(height, width) // _SMALLEST_SEARCHED_SIDE
    while 0 < footprint.reduction < largest_reduction and footprint.total(smallest, 1) > budget:
        footprint = replace(footprint, reduction=footprint.reduction + 1)
    return footprint


def _usable_strides(pixels: int, footprint: Footprint) -> list[int]:
    """Return the strides that suit frames of so many pixels, the longest first. There is at least one."""
    allowance = _STRIDE_BYTES if pixels < _LARGE_PICTURE_PIXELS else _LARGE_STRIDE_BYTES
    longest = allowance / footprint.frame_bytes
    if not footprint.recipe.settings.is_tuned:
        longest = min(longest, _LONGEST_CONVEX_STRIDE)
    return [stride for stride in _STRIDES if stride <= longest] or [_STRIDES[-1]]


def choose_layout(height: int, width: int, footprint: Footprint, max_memory: int | None = None) -> Layout:
    """Return the usual layout, with smaller tiles and strides only if one worker would not fit the budget.

    If even the smallest does not fit, that is an OptionError under `max_memory`, and is accepted without.
    """
    settings = footprint.recipe.settings
    budget = budget_of(max_memory)
    tile = _TUNED_TILE if settings.is_tuned else _CONVEX_TILE
    strides = _usable_strides(height * width, footprint)
    # Groups of patches reach further in time with the slower presets, so their windows see more.
    reaches_far = settings.preset in ("balanced", "best") and settings.is_tuned
    while True:
        stride = strides[0]
        context = 3 if reaches_far and stride == max(_STRIDES) else 2
        layout = Layout(height, width, tile, _OVERLAP, stride, context)
        needed = footprint.total(layout, 1)
        if needed <= budget:
            return layout
        # Tiles shrink until they have 8 pixels a side for each frame of the stride. Then the stride does.
        if tile > _SMALLEST_TILE and (tile > 8 * stride or len(strides) == 1):
            tile = max(tile * 3 // 4, _SMALLEST_TILE)
        elif len(strides) > 1:
            del strides[0]
        elif max_memory is None:
            return layout
        else:
            megabytes = math.ceil(needed / MEGABYTE)
            raise OptionError(
                f"--max-memory is too small for {width}x{height} video: allow at least {megabytes}M"
            )


def tasks_that_fit(layout: Layout, footprint: Footprint, max_memory: int | None) -> int:
    """Return how many tasks, with their frames, a cluster's coordinator can have in flight: at least 2."""
    task_bytes = 3 * layout.longest_window * footprint.frame_bytes
    if not footprint.reduction:
        task_bytes /= len(layout.tiles())
    spare_bytes = budget_of(max_memory) - footprint.total(layout, 1)
    return max(int(spare_bytes / task_bytes), 2)


def workers_that_fit(layout: Layout, footprint: Footprint, wanted: int, max_memory: int | None) -> int:
    """Return the most workers, up to `wanted`, that fit the budget together: at least 1."""
    budget = budget_of(max_memory)
    return next((count for count in range(wanted, 1, -1) if footprint.total(layout, count) <= budget), 1)
