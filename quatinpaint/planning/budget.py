"""Choosing tiles, windows and workers that fit in memory."""

from dataclasses import dataclass, replace

from quatinpaint.blocks.layout import Layout
from quatinpaint.blocks.work import Recipe
from quatinpaint.detection.examine import CONTEXT, dirt_scale, reduction_for
from quatinpaint.detection.strips import MARGIN
from quatinpaint.engines.machine import usable_memory
from quatinpaint.errors import OptionError

MEGABYTE = 2**20
# Bytes, fitted to measured peaks.
_PROCESS = 230 * MEGABYTE
_TUNED_VOXEL, _CONVEX_VOXEL = 84, 300
_ENCODER_PIXEL, _EXAMINED_PIXEL, _SEARCHED_PIXEL = 110, 90, 470
_SMALLEST_TILE, _SHORTEST_WINDOW, _OVERLAP = 96, 10, 16


@dataclass(frozen=True)
class Footprint:
    """What a job's memory depends on."""

    recipe: Recipe
    frame_bytes: float  # held for each frame of a window
    encoders: int = 0
    run: int = 0  # frames that are examined together, if damage is looked for
    waiting: int = 0  # frames that other stages look ahead
    strips: int = 1  # into which a frame is cut to be examined

    def _worker(self, layout: Layout) -> float:
        rows, columns = (
            max(s.extent.stop - s.extent.start for s in spans) for spans in zip(*layout.tiles(), strict=True)
        )
        margin = 2 * layout.hole_margin if self.recipe.marked else 0
        voxels = (
            min(rows + margin, layout.height) * min(columns + margin, layout.width) * layout.longest_window
        )
        margins = 2 * MARGIN * dirt_scale(layout.height, layout.width)
        seen = min(layout.width / self.strips + margins, layout.width)
        pictures = self.run + 2 * CONTEXT
        reduction = reduction_for(layout.height, layout.width, self.recipe.settings.preset)
        each = _SEARCHED_PIXEL / reduction**2 + _EXAMINED_PIXEL + 3 * pictures
        examining = layout.height * seen * each + pictures * self.frame_bytes / 2
        return max(
            voxels * (_TUNED_VOXEL if self.recipe.settings.is_tuned else _CONVEX_VOXEL),
            examining * bool(self.run),
        )

    def total(self, layout: Layout, workers: int) -> int:
        windows = 1 + -(-2 * workers // len(layout.tiles()))
        frames = (windows * layout.stride + layout.longest_window - layout.stride) * self.frame_bytes
        frames += (self.run * (2 + workers * (workers > 1)) + 10) * bool(self.run) * self.frame_bytes / 2
        frames += self.waiting * self.frame_bytes / 2
        coordinator = _PROCESS + frames + self.encoders * layout.height * layout.width * _ENCODER_PIXEL
        return int(coordinator + workers * (self._worker(layout) + _PROCESS * (workers > 1)))


def budget_of(max_memory: int | None) -> int:
    return int(0.85 * usable_memory()) if max_memory is None else max_memory


def with_strips(height: int, width: int, footprint: Footprint, max_memory: int | None) -> Footprint:
    """With the fewest strips that let a single worker fit the budget. One, if it can."""
    small = Layout(height, width, _SMALLEST_TILE, _OVERLAP, max(footprint.run, _SHORTEST_WINDOW))
    budget = budget_of(max_memory)
    while footprint.run and footprint.strips < width // 120 and footprint.total(small, 1) > budget:
        footprint = replace(footprint, strips=footprint.strips + 1)
    return footprint


def choose_layout(height: int, width: int, footprint: Footprint, max_memory: int | None = None) -> Layout:
    """The usual layout, shrunk only if a single worker would not fit the budget."""
    recipe, budget = footprint.recipe, budget_of(max_memory)
    allowance = (260 if height * width < 3e6 else 1000) * MEGABYTE
    window = int(min(max(allowance / footprint.frame_bytes, 12), 40))
    tile = 288
    if (
        footprint.run and recipe.brief and not recipe.denoising
    ):  # Little is left to the solver, so its frames need not wait long.
        window = min(window, footprint.run)
    if not recipe.settings.is_tuned:  # The convex models gain from seeing much of the frame.
        tile, window = 384, min(window, 24)
    layout = Layout(height, width, tile, _OVERLAP, window)
    while footprint.total(layout, 1) > budget:
        if layout.tile > _SMALLEST_TILE and (
            layout.tile > 8 * layout.window or layout.window <= _SHORTEST_WINDOW
        ):
            layout = replace(layout, tile=max(layout.tile * 3 // 4, _SMALLEST_TILE))
        elif layout.window > _SHORTEST_WINDOW:
            layout = replace(layout, window=max(layout.window * 3 // 4, _SHORTEST_WINDOW))
        elif max_memory is None:
            break
        else:
            needed = -(-footprint.total(layout, 1) // MEGABYTE)
            raise OptionError(
                f"--max-memory is too small for {width}x{height} video: allow at least {needed}M"
            )
    # Groups reach further in time with the slower presets, so their windows share more frames.
    far = recipe.settings.preset in ("balanced", "best") and recipe.settings.is_tuned
    return replace(layout, shared=max(layout.window // 6, 4)) if far else layout


def blocks_that_fit(layout: Layout, footprint: Footprint, max_memory: int | None) -> int:
    """How many blocks the coordinator of a cluster can have in flight, with their frames."""
    each = 3 * layout.window * footprint.frame_bytes / len(layout.tiles())
    return max(int((budget_of(max_memory) - footprint.total(layout, 1)) / each), 2)


def workers_that_fit(layout: Layout, footprint: Footprint, wanted: int, max_memory: int | None) -> int:
    budget = budget_of(max_memory)
    return next((count for count in range(wanted, 1, -1) if footprint.total(layout, count) <= budget), 1)
