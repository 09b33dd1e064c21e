"""The unit of work: one tile of one time window goes to a worker, and its repairs come back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask, from_unit, to_unit
from quatinpaint.core.morphology import pack, unpack, whole_cells
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.lrl.tuned import KnownLuma
from quatinpaint.solvers.settings import Settings

GUESS_WARNING = (
    "part of the damage is never revealed in any frame: it was filled from around it, and is a guess"
)
# The share of the pixels with spoiled colour beyond which those colours are kept, as the best there is.
_MOST_SPOILED = 0.98


@dataclass(frozen=True)
class Recipe:
    """What to do with every block of a job."""

    settings: Settings
    noisy: bool = False  # impulse noise is expected
    marked: bool = False  # the user has given a mask
    brief: bool = False  # all the damage is small and short-lived, as dust is
    fill: bool = True  # False if only the mask is wanted
    cell: tuple[int, int] = (1, 1)  # (width, height) of the pixels that share one damaged chroma sample
    luma: tuple[float, ...] = ()  # the weights of red, green and blue in the video's brightness
    fields: bool = False  # the frames are interlaced, so each field is solved alone

    @property
    def is_light(self) -> bool:
        """Whether the solver gets only the few specks that the search for damage cannot correct itself."""
        return self.brief and self.settings.is_tuned and not self.noisy


@dataclass(frozen=True)
class Block:
    """The pixels and the damage of one area of a time window, with all that a worker needs to know."""

    corner: tuple[int, int]  # its top and left in the frame
    pixels: Array  # (frames, height, width, 3)
    mask: Array  # true where damaged, packed along its rows
    recipe: Recipe


class Box(NamedTuple):
    """A block's place and size in the frame, in pixels."""

    top: int
    left: int
    height: int
    width: int


@dataclass(frozen=True)
class Repair:
    """A block's result. Masks are packed along their rows."""

    box: Box
    damaged: Array  # the marked pixels, and any impulses found
    changed: Array  # also the pixels whose colour a damaged neighbour had spoiled
    values: Array  # the colours of the changed pixels, in order, in the block's own type
    starts: Array  # where each frame's values begin, and where the last one's end
    guessed: int  # the number of pixels that nothing in the block reveals


@dataclass(frozen=True)
class _Filled:
    """A block's result, or one field's, before it is packed."""

    video: Floats | None  # with white at 1; None if the solver did not run
    damaged: Mask
    changed: Mask
    guessed: int


def _fill(pixels: Array, marked: Mask, recipe: Recipe) -> _Filled:
    """Run the solver on a copy of `(frames, height, width, 3)` pixels, of which the `marked` are damaged."""
    if marked.all():
        return _Filled(None, marked, np.zeros_like(marked), guessed=marked.size)
    has_work = recipe.noisy or (recipe.fill and marked.any())
    if not has_work:
        return _Filled(None, marked, np.zeros_like(marked), guessed=0)
    changed = marked
    luma = None
    if recipe.cell != (1, 1) and recipe.settings.is_tuned and not recipe.noisy:
        # A damaged pixel spoils the colour of all that share its chroma sample.
        spoiled = whole_cells(marked, recipe.cell)
        if spoiled.mean() <= _MOST_SPOILED:
            changed = spoiled
        luma = KnownLuma(changed & ~marked, np.array(recipe.luma, np.float32))
    video = to_unit(pixels)
    completion = solve(video, marked, recipe.settings, recipe.noisy, luma, recipe.brief)
    if completion.noise is None:
        return _Filled(video, marked, changed, completion.guessed)
    damaged = marked | completion.noise
    return _Filled(video, damaged, damaged, completion.guessed)


def _fill_each_field(pixels: Array, marked: Mask, recipe: Recipe) -> _Filled:
    """Solve the even and the odd rows of interlaced frames apart, and weave the results together."""
    video = to_unit(pixels)
    damaged = marked.copy()
    changed = marked.copy()
    guessed = 0
    for field in (np.s_[:, 0::2], np.s_[:, 1::2]):
        filled = _fill(np.ascontiguousarray(pixels[field]), np.ascontiguousarray(marked[field]), recipe)
        damaged[field] = filled.damaged
        changed[field] = filled.changed
        guessed += filled.guessed
        if filled.video is not None:
            video[field] = filled.video
    return _Filled(video, damaged, changed, guessed)


def repair_block(block: Block) -> Repair:
    """Repair a block's marked damage, and any impulse noise expected. One block always gives one result."""
    frames, height, width, _ = block.pixels.shape
    marked = unpack(block.mask, width)
    if block.recipe.fields and height > 1:
        filled = _fill_each_field(block.pixels, marked, block.recipe)
    else:
        filled = _fill(block.pixels, marked, block.recipe)
    places = np.flatnonzero(filled.changed)
    if filled.video is None:
        colours: Floats = np.zeros((0, 3), np.float32)
    else:
        colours = filled.video.reshape(-1, 3).take(places, axis=0)
    top, left = block.corner
    return Repair(
        box=Box(top, left, height, width),
        damaged=pack(filled.damaged),
        changed=pack(filled.changed),
        values=from_unit(colours, block.pixels.dtype),
        starts=np.searchsorted(places, np.arange(frames + 1) * height * width),
        guessed=filled.guessed,
    )
