"""The `damage` command."""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.single import run_single
from quatinpaint.core.errors import OptionError
from quatinpaint.planning.options import BESIDE, Reading
from quatinpaint.planning.request import make_request
from quatinpaint.simulation.amounts import AMOUNTS, Simulation

_EXAMPLES = """\b
Examples:
  quatinpaint damage clean.mp4 --missing 0.5
  quatinpaint damage clean.mp4 --dust 40 --dust-style film --scratches 2 --seed 1
  quatinpaint restore clean.damaged.mkv --mask clean.mask.mkv --reference clean.mp4
"""


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES)
@click.argument("input", type=shared.INPUT)
@shared.section("Damage", *shared.declared(Simulation, but=("lose",)))
@shared.section(
    "Output",
    shared.output("NAME.damaged.mkv, lossless"),
    shared.one("save_mask", text="Where the mask of all the damage goes. [default: NAME.mask.mkv]"),
    *shared.declared("save_missing", "lossless", "codec", "crf", "overwrite"),
    shared.quiet,
)
@shared.section("Input", *shared.declared(Reading, but=("field_order",)))
def damage(input: Path, **options: Any) -> None:
    """Write a damaged copy of a clean video, and its mask.

    With --missing and any other damage, a second mask marks the missing pixels alone. That is the one which
    the paper's experiments give to the solver.
    """
    if all(options[kind] is None for kind in AMOUNTS):
        raise OptionError(f"say what damage to do, with {', '.join(f'--{kind}' for kind in AMOUNTS)}")
    is_mixed = options["missing"] and any(options[kind] for kind in AMOUNTS if kind != "missing")
    if is_mixed and options["output"] != "-":
        options["save_missing"] = options["save_missing"] or BESIDE
    request = make_request(options | {"detect": "none"})
    from quatinpaint.job.commands import DAMAGE

    run_single(DAMAGE, input, request, options["quiet"])
