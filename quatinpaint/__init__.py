"""Repair colour video by robust quaternion tensor completion. See docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from quatinpaint.core.errors import InputError, OptionError, QuatinpaintError, QuatinpaintWarning
from quatinpaint.version import VERSION

if TYPE_CHECKING:
    from quatinpaint import quaternion
    from quatinpaint.api.restoring import restore, restore_file
    from quatinpaint.api.scoring import psnr, ssim
    from quatinpaint.api.solving import lrl_rqtc, qmc, rqtc
    from quatinpaint.quality.report import Report
    from quatinpaint.solvers.result import Solution

__version__ = VERSION
__all__ = [
    "InputError",
    "OptionError",
    "QuatinpaintError",
    "QuatinpaintWarning",
    "Report",
    "Solution",
    "lrl_rqtc",
    "psnr",
    "qmc",
    "quaternion",
    "restore",
    "restore_file",
    "rqtc",
    "ssim",
]

# Imported on first use, so that `--help` does not wait for numba.
_HOMES = {
    **dict.fromkeys(("restore", "restore_file"), "api.restoring"),
    **dict.fromkeys(("psnr", "ssim"), "api.scoring"),
    **dict.fromkeys(("lrl_rqtc", "qmc", "rqtc"), "api.solving"),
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
