"""Letting a caller watch a solver's iterations, and stop it. Imports nothing heavy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Iteration(NamedTuple):
    """What a solver's `callback` is given after each iteration. A true answer stops the solver.

    Attributes:
        number: counted from 1.
        residuals: as a row of `Solution.residuals`.
        estimate: a copy of the low-rank part so far. RGB is float, with white at 1.
    """

    number: int
    residuals: tuple[float, float]
    estimate: Any


@dataclass(eq=False)
class Watcher:
    """Numbers the iterations of all of a solver's passes, and remembers whether it was told to stop."""

    callback: Callable[[Iteration], object]
    count: int = 0
    has_stopped: bool = False

    def __call__(self, residuals: tuple[float, float], estimate: Any) -> bool:
        """Show one iteration, and return whether the solver is to stop."""
        if not self.has_stopped:
            self.count += 1
            first, second = map(float, residuals)
            self.has_stopped = bool(self.callback(Iteration(self.count, (first, second), estimate.copy())))
        return self.has_stopped


Watch = Callable[[tuple[float, float], Any], bool]  # a `Watcher`, or a function that converts for one
