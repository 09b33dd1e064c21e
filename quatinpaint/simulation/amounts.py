"""How much damage to simulate. Imports nothing heavy."""

from dataclasses import dataclass

from quatinpaint.core.declaring import option, share
from quatinpaint.core.errors import OptionError, check_range


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """How much of each kind of damage each frame of a clean video gets."""

    missing: float = option(
        0.0, share, "R", "Remove this share of the pixels, such as 0.5 or 50%.", parse=share
    )
    lose: str = option(
        "pixels",
        ("pixels", "entries"),
        None,
        "Whether --missing takes whole pixels, or each colour of each pixel by itself. [default: pixels]",
        needs="missing",
    )
    # A share of the remaining pixels, as in the recovery theorem.
    noise: float = option(
        0.0, share, "R", "Set this share of the remaining pixels to random colours.", parse=share
    )
    gaussian: float = option(0.0, float, "SIGMA", "Add Gaussian noise of this deviation, out of 255.")
    dust: int = option(0, int, "N", "Marks of dirt in each frame.")
    dust_style: str = option(
        "solid",
        ("solid", "film", "mottled"),
        None,
        "Opaque ellipses; faint specks, hairs and stains as on film; or soft patches. [default: solid]",
    )
    dropouts: int = option(0, int, "N", "Short horizontal streaks in each frame.")
    stuck: int = option(0, int, "N", "Stuck pixels.")
    scratches: int = option(0, int, "N", "Thin vertical scratches in each frame.")
    scratch_style: str = option(
        "solid",
        ("solid", "film"),
        None,
        "Strong and straight; or faint, leaning and broken. [default: solid]",
    )
    shake: float = option(0.0, float, "PIXELS", "Shake the picture by about this much.")
    flicker: float = option(
        0.0, share, "R", "Vary the exposure by this share, evenly and in bands.", parse=share
    )
    fade: float = option(
        0.0, share, "R", "Take this share of the cyan dye, and half as much of the yellow.", parse=share
    )
    overscan: float = option(
        0.0, share, "R", "Shrink the picture by this share, inside a strip of film that slips.", parse=share
    )
    seed: int = option(0, int, "N", "Seed of the simulated damage. [default: 0]")

    @property
    def is_everywhere(self) -> bool:
        """Whether some of the damage reaches every pixel, so that no mask can mark it."""
        return any((self.gaussian, self.shake, self.flicker, self.fade, self.overscan))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("missing", "noise", "flicker", "fade", "overscan") and not 0 <= value < 1:
                raise OptionError(f"--{name} must be a rate in [0, 1), such as 0.5 for half, not {value:g}")
            if not isinstance(value, str):
                check_range(name, value, 0, 2**63 if name == "seed" else 10_000)


AMOUNTS = (
    "missing",
    "noise",
    "gaussian",
    "dust",
    "dropouts",
    "stuck",
    "scratches",
    "shake",
    "flicker",
    "fade",
    "overscan",
)
