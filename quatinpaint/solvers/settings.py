"""The user's choice of solver, checked. Imports nothing heavy, so that --help stays quick."""

import math
from dataclasses import dataclass

from quatinpaint.core.declaring import choice, option
from quatinpaint.core.errors import OptionError, check_choice, check_range
from quatinpaint.solvers.watching import Watcher

METHODS = ("lrl", "rqtc", "qmc")
PRESETS = ("fast", "balanced", "best", "paper")
WEIGHTS = ("quaternion", "scalar")
LARGEST_PATCH = 64


def normalised_alpha(alpha: tuple[float, ...], modes: int) -> tuple[float, ...]:
    """The weights of so many modes, scaled to add up to 1."""
    if len(alpha) != modes or not all(0 <= a < math.inf for a in alpha) or not sum(alpha):
        raise OptionError(f"--alpha takes {modes} weights, none negative and not all zero, not {alpha}")
    return tuple(float(a / sum(alpha)) for a in alpha)


def _numbers(text: str) -> tuple[float, ...]:
    """The numbers between commas."""
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ValueError("give three numbers, such as 0.1,0.1,0.8.") from None


@dataclass(frozen=True)
class Settings:
    """A method, its preset, and any overrides. `alpha` is in the paper's order: rows, columns, time."""

    method: str = option(
        "lrl", METHODS, None, "Patch groups, the whole tensor, or frames alone. [default: lrl]"
    )
    preset: str = option(
        "balanced", PRESETS, None, "Speed against quality; paper is as published. [default: balanced]"
    )
    weights: str | None = option(
        None, WEIGHTS, None, "How tuned lrl weighs a group's patches. [default: scalar]"
    )
    alpha: tuple[float, ...] | None = option(
        None, _numbers, "A,B,C", "Weights of rows, columns and time (rqtc; lrl with paper)."
    )
    lam: float | None = option(
        None, float, "X", "Weight of the sparse part (qmc, rqtc; lrl with paper).", flag="lambda"
    )
    patch: int | None = option(None, int, "N", "Side of a patch (lrl).")
    window: int | None = option(None, int, "N", "Side of the search window (lrl).")
    iterations: int | None = option(None, int, "N", "Most iterations.")
    tolerance: float | None = option(None, float, "X", "Stop when the residuals are this small.")
    sensitivity: float = 1.0  # of the search for impulses; the option is declared with the other detection
    watcher: Watcher | None = None  # of a solver that runs in one piece

    @property
    def is_tuned(self) -> bool:
        """Whether our own form of LRL runs, and not one of the paper's convex models."""
        return self.method == "lrl" and self.preset != "paper"

    def __post_init__(self) -> None:
        for name in ("method", "preset", "weights"):
            object.__setattr__(self, name, choice(getattr(self, name)))
        check_choice("method", self.method, METHODS)
        check_choice("preset", self.preset, PRESETS)
        check_choice("weights", self.weights or "scalar", WEIGHTS)
        misplaced = {
            "weights scalar": self.weights == "scalar" and not self.is_tuned,
            "alpha": self.alpha is not None and (self.is_tuned or self.method == "qmc"),
            "lambda": self.lam is not None and self.is_tuned,
            "patch": self.patch is not None and self.method != "lrl",
            "window": self.window is not None and self.method != "lrl",
        }
        for name, refused in misplaced.items():
            if refused:
                raise OptionError(
                    f"--{name} does not apply to --method {self.method} --preset {self.preset}: drop it"
                )
        if self.alpha is not None:
            normalised_alpha(self.alpha, 3)
        check_range("lambda", self.lam, 1e-12)
        check_range("patch", self.patch, 2, LARGEST_PATCH)
        check_range("window", self.window, (self.patch or (12 if self.is_tuned else 11)) + 1, 256)
        check_range("iterations", self.iterations, 1, 100_000)
        check_range("tolerance", self.tolerance, 0, 1)
