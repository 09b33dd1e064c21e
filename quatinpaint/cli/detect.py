"""The `detect` command."""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.single import run_single
from quatinpaint.planning.options import Places, Reading, Running
from quatinpaint.planning.request import make_request
from quatinpaint.planning.stage_options import Detection

_EXAMPLES = """\b
Examples:
  quatinpaint detect old_film.mp4
  quatinpaint detect old_film.mp4 --detect dust --sensitivity 1.5 -o masks/
  quatinpaint restore old_film.mp4 --mask masks/
"""


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES)
@click.argument("input", type=shared.INPUT)
@shared.section("Output", shared.output("NAME.mask.mkv"), shared.one("overwrite"))
@shared.section("Finding damage", *shared.declared(Detection, Places, "preset"))
@shared.section("Input", *shared.declared(Reading))
@shared.section("Running", *shared.declared(Running, but=("settings",)), shared.quiet)
def detect(input: Path, **options: Any) -> None:
    """Write a mask of the damage, to inspect, edit and pass to restore."""
    request = make_request(options)
    from quatinpaint.job.commands import DETECT

    run_single(DETECT, input, request, options["quiet"])
