"""The `score` command."""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import complain, print_json, print_table
from quatinpaint.cli.status import BELOW_MINIMUM, DONE, shortfall
from quatinpaint.core.declaring import build
from quatinpaint.planning.options import ArrayReading, Reading


@click.command(
    cls=shared.Sectioned, epilog="\b\nExample:\n  quatinpaint score restored.mp4 clean.mp4 --min-psnr 40"
)
@click.argument("a", type=shared.INPUT)
@click.argument("b", type=shared.NAME)
@shared.section(
    "Options", *shared.declared("frames", "stream", ArrayReading), *shared.minimums, shared.as_json
)
def score(a: Path, b: str, **options: Any) -> int:
    """Print the mean PSNR and SSIM of A against B, and its relative error.

    An exact frame counts as 100 dB.
    """
    from quatinpaint.arrays.scoring import score_arrays
    from quatinpaint.inspection.facts import score_files
    from quatinpaint.media.arrays.files import is_array_file

    reading = build(Reading, options)
    if is_array_file(a) or is_array_file(b):
        scores = score_arrays(a, b, reading, build(ArrayReading, options))
    else:
        scores = score_files(a, b, reading)
    if options["as_json"]:
        print_json(scores)
    else:
        print_table(
            ("frames", "PSNR (dB)", "SSIM", "relative error"),
            [
                (
                    scores["frames"],
                    f"{scores['psnr']:.2f}",
                    f"{scores['ssim']:.4f}",
                    f"{scores['relative_error']:.3e}",
                )
            ],
        )
    if below := shortfall(scores, options["min_psnr"], options["min_ssim"]):
        complain(below)
    return BELOW_MINIMUM if below else DONE
