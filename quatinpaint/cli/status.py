"""Exit statuses. Scripts depend on them."""

from quatinpaint.core.errors import OptionError, QuatinpaintError

DONE, FAILED, USAGE, BELOW_MINIMUM, INTERRUPTED = 0, 1, 2, 3, 130


def status_of(error: QuatinpaintError) -> int:
    """The exit status for an error."""
    return USAGE if isinstance(error, OptionError) else FAILED


def shortfall(scores: dict[str, float], min_psnr: float | None, min_ssim: float | None) -> str | None:
    """What falls below its minimum, if anything."""
    for name, least in (("psnr", min_psnr), ("ssim", min_ssim)):
        if least is not None and not scores[name] >= least:
            return f"{name.upper()} {scores[name]:.4f} is below --min-{name} {least:g}"
    return None
