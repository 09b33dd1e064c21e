"""Repair colour video by robust quaternion tensor completion. See docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from quatinpaint.core.errors import InputError, OptionError, QuatinpaintError, QuatinpaintWarning
from quatinpaint.version import VERSION

if TYPE_CHECKING:
    from quatinpaint import quaternion
    from quatinpaint.api.restoring import restore, restore_file
    from quatinpaint.api.scoring import psnr, relative_error, ssim
    from quatinpaint.api.simulating import damage
    from quatinpaint.api.solving import lrl_rqtc, qmc, rqtc
    from quatinpaint.arrays.experiment import Damaged
    from quatinpaint.quality.report import Report
    from quatinpaint.solvers.result import Solution
    from quatinpaint.solvers.watching import Iteration

__version__ = VERSION
__all__ = [
    "Damaged",
    "InputError",
    "Iteration",
    "OptionError",
    "QuatinpaintError",
    "QuatinpaintWarning",
    "Report",
    "Solution",
    "damage",
    "lrl_rqtc",
    "psnr",
    "qmc",
    "quaternion",
    "relative_error",
    "restore",
    "restore_file",
    "rqtc",
    "ssim",
]

# Imported on first use, so that `--help` does not wait for numba.
_HOMES = {
    **dict.fromkeys(("restore", "restore_file"), "api.restoring"),
    **dict.fromkeys(("psnr", "relative_error", "ssim"), "api.scoring"),
    **dict.fromkeys(("lrl_rqtc", "qmc", "rqtc"), "api.solving"),
    "damage": "api.simulating",
    "Damaged": "arrays.experiment",
    "Iteration": "solvers.watching",
    "Report": "quality.report",
    "Solution": "solvers.result",
}


def __getattr__(name: str) -> object:
    if name == "quaternion":
        return import_module("quatinpaint.quaternion")
    if name in _HOMES:
        return getattr(import_module(f"quatinpaint.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'quatinpaint' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
