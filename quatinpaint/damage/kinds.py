"""The kinds of damage that can be found and simulated. Imports nothing heavy."""

from dataclasses import dataclass

from quatinpaint.errors import OptionError, check_range

KINDS = ("impulses", "dust", "dropouts", "stuck", "scratches")


@dataclass(frozen=True)
class Simulation:
    """How much of each kind of damage each frame of a clean video gets."""

    missing: float = 0.0  # share of all pixels, set to black
    noise: float = 0.0  # share of the other pixels, set to random colours, as in the recovery theorem
    dust: int = 0
    dropouts: int = 0
    stuck: int = 0
    scratches: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("missing", "noise") and not 0 <= value < 1:
                raise OptionError(f"--{name} must be a rate in [0, 1), such as 0.5 for half, not {value:g}")
            check_range(name, value, 0, 2**63 if name == "seed" else 10_000)
