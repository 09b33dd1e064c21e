"""The unit of work: one tile of one time window goes to a worker, and its repairs come back."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Mask, from_unit, to_unit
from quatinpaint.core.morphology import pack, unpack, whole_cells
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.lrl.tuned import KnownLuma
from quatinpaint.solvers.settings import Settings

GUESS_WARNING = (
    "part of the damage is never revealed in any frame: it was filled from around it, and is a guess"
)


@dataclass(frozen=True)
class Recipe:
    """What to do with every block of a job."""

    settings: Settings
    noisy: bool = False  # impulse noise is expected
    marked: bool = False  # the user has given a mask
    brief: bool = False  # all the damage is small and short-lived, as dust is
    fill: bool = True  # False if only the mask is wanted
    cell: tuple[int, int] = (1, 1)  # pixels that share one damaged chroma sample
    luma: tuple[float, ...] = ()
    fields: bool = False

    @property
    def is_light(self) -> bool:
        """Whether the solver gets only the few specks that the search for damage cannot correct itself."""
        return self.brief and self.settings.is_tuned and not self.noisy


@dataclass(frozen=True)
class Block:
    corner: tuple[int, int]
    pixels: Array  # (frames, height, width, 3)
    mask: Array  # as packed bits
    recipe: Recipe


@dataclass(frozen=True)
class Repair:
    """A block's result. Masks are packed along their rows."""

    box: tuple[int, int, int, int]  # top, left, height, width
    damaged: Array
    changed: Array  # also the pixels whose colour a damaged neighbour had spoiled
    values: Array  # of the changed pixels, in order
    starts: Array  # where each frame's values begin
    guessed: int


def _fill(pixels: Array, known: Mask, recipe: Recipe) -> tuple[Array | None, Mask, Mask, int]:
    """The restored unit-range video if any, the damaged and the changed pixels, and the guessed count."""
    damaged, noisy = known, recipe.noisy
    if known.all():
        return None, known, np.zeros_like(known), known.size
    if not noisy and not (recipe.fill and damaged.any()):
        return None, damaged, np.zeros_like(known), 0
    changed, luma = damaged, None
    if recipe.cell != (1, 1) and recipe.settings.is_tuned and not noisy:
        changed = whole_cells(damaged, recipe.cell)
        # With hardly a true colour left, the spoiled ones are the best there is.
        changed = damaged if changed.mean() > 0.98 else changed
        luma = KnownLuma(changed & ~damaged, np.array(recipe.luma, np.float32))
    video = to_unit(pixels)
    done = solve(video, damaged, recipe.settings, noisy, luma, recipe.brief)
    if done.noise is not None:
        damaged = changed = damaged | done.noise
    return video, damaged, changed, done.guessed


def repair_block(block: Block) -> Repair:
    """Find and repair a block's damage. The same block always gives the same result."""
    pixels = block.pixels
    _, height, width, _ = pixels.shape
    known = unpack(block.mask, width)
    if block.recipe.fields and height > 1:
        video, damaged, changed, guessed = to_unit(pixels), known.copy(), known.copy(), 0
        for field in (np.s_[:, 0::2], np.s_[:, 1::2]):
            restored, damaged[field], changed[field], count = _fill(
                np.ascontiguousarray(pixels[field]), np.ascontiguousarray(known[field]), block.recipe
            )
            guessed += count
            if restored is not None:
                video[field] = restored
    else:
        restored, damaged, changed, guessed = _fill(pixels, known, block.recipe)
        video = np.zeros((0, 3), np.float32) if restored is None else restored
    places = np.flatnonzero(changed)
    values = video.reshape(-1, 3).take(places, axis=0)
    values = from_unit(values, pixels.dtype)
    starts = np.searchsorted(places, np.arange(len(pixels) + 1) * height * width)
    return Repair((*block.corner, height, width), pack(damaged), pack(changed), values, starts, guessed)
