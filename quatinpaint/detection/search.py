"""What to look for, and how closely."""

import math
from dataclasses import dataclass

from quatinpaint.solvers.settings import Settings

SMALLEST = 8  # pixels each way


@dataclass(frozen=True)
class Search:
    """The kinds of damage to look for, and the size and care with which to look."""

    kinds: tuple[str, ...]
    sensitivity: float
    scale: float  # of dirt, against standard definition
    reduction: int = 1  # dirt is looked for at a size so many times smaller
    hasty: bool = False  # whether motion is followed less closely
    max_size: float = math.inf  # pixels across the widest mark that may be repaired
    hairs: bool = True  # whether hairs in a gate are looked for


def plan_search(
    kinds: tuple[str, ...], height: int, width: int, settings: Settings, max_size: int | None
) -> Search | None:
    """The search that suits this size and preset. None if there is nothing to look for, or no room."""
    if not kinds or min(height, width) < SMALLEST:
        return None
    hasty = settings.preset == "fast" and max(height, width) >= 640  # Small pictures are quick enough.
    # Dust is seldom smaller than a thousandth of the picture's height, and haste lets the finest go.
    usual = max(round(min(height, width) / (1200 if settings.preset == "best" else 600)), 1)
    reduction = min(usual * (2 if hasty else 1), max(min(height, width) // 128, 1))
    # The same speck covers more pixels in a finer scan.
    return Search(
        kinds, settings.sensitivity, max(min(height, width) / 576, 1), reduction, hasty, max_size or math.inf
    )
