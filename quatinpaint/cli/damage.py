"""quatinpaint damage"""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.single import run_single
from quatinpaint.errors import OptionError

_EXAMPLES = """\b
Examples:
  quatinpaint damage clean.mp4 --missing 0.5
  quatinpaint damage clean.mp4 --dust 25 --scratches 2 --seed 1
  quatinpaint restore clean.damaged.mkv --mask clean.mask.mkv --reference clean.mp4
"""
_COUNTS = {
    "dust": "Specks of 1 to 5 pixels' radius in each frame.",
    "dropouts": "Short horizontal streaks in each frame.",
    "stuck": "Stuck pixels.",
    "scratches": "Thin vertical scratches in each frame.",
}


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES)
@click.argument("input", type=shared.INPUT)
@shared.section(
    "Damage",
    *(shared.value(f"--{kind}", int, "N", text) for kind, text in _COUNTS.items()),
    *shared.simulation,
)
@shared.section(
    "Output",
    shared.output("NAME.damaged.mkv, lossless"),
    shared.value(
        "--save-mask", shared.NAME, "PATH", "Where the mask of all the damage goes. [default: NAME.mask.mkv]"
    ),
    *shared.encoding,
    shared.overwrite,
    shared.quiet,
)
@shared.reading
def damage(input: Path, **options: Any) -> None:
    """Write a damaged copy of a clean video, and its mask."""
    kinds = ("missing", "noise", *_COUNTS)
    if all(options[kind] is None for kind in kinds):
        raise OptionError(f"say what damage to do, with {', '.join(f'--{kind}' for kind in kinds)}")
    run_single("damage", input, options)
