"""The `sweep` command."""

import itertools
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import Progress, print_table, say
from quatinpaint.core.declaring import build
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.planning.options import ArrayReading, Reading
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.solvers.settings import Settings

_EXAMPLES = """\b
Examples:
  quatinpaint sweep foreman.mat news.mat --missing 0.5,0.8 --seed 0,1,2 -o table.tex -o plot.svg
  quatinpaint sweep clip.npy --method lrl,rqtc --preset paper,balanced --rival TNN=results/tnn
"""
_FORMATS = (".csv", ".md", ".tex", ".svg")


def _several(name: str, default: str, text: str) -> Callable[[Any], Any]:
    """An option that takes a list between commas, and may be repeated."""

    def split(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[str]:
        return list(dict.fromkeys(word.strip() for each in given for word in each.split(",")))

    return click.option(
        f"--{name}",
        multiple=True,
        default=[default],
        metavar="A,B",
        callback=split,
        help=f"{text} [default: {default}]",
    )


def _damages(options: dict[str, Any]) -> list[Simulation]:
    """Each combination of the rates and the seeds."""
    if not all(seed.isdecimal() for seed in options["seed"]):
        raise OptionError("--seed takes whole numbers, such as 0,1,2")
    return [
        build(Simulation, {"missing": missing, "noise": noise, "seed": int(seed), "lose": options["lose"]})
        for missing, noise, seed in itertools.product(options["missing"], options["noise"], options["seed"])
    ]


def _rivals(given: tuple[str, ...]) -> dict[str, Path]:
    """The folder of each other method's results, by its name."""
    parts = [each.partition("=") for each in given]
    if not all(name and folder for name, _, folder in parts):
        raise OptionError("--rival takes NAME=FOLDER, such as TNN=results/tnn")
    return {name: Path(folder) for name, _, folder in parts}


def _check_outputs(outputs: list[Path], log: Path, overwrite: bool) -> None:
    """Refuse an unknown format, and a file that no earlier sweep has written."""
    from quatinpaint.core.files import check_writable

    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            raise OptionError(f"-o picks its format by extension: end {path} in {', '.join(_FORMATS)}")
        check_writable(path.parent)
        is_ours = log.exists() and path.with_suffix(".runs.jsonl") == log
        if path.exists() and not (overwrite or is_ours):
            raise InputError(f"{path} exists: add --overwrite, or choose another name with -o")


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES)
@click.argument("clips", nargs=-1, required=True, type=shared.INPUT, metavar="CLIP...")
@shared.section(
    "What to run",
    _several("method", "lrl", "Some of lrl, rqtc and qmc."),
    _several("preset", "balanced", "Some of fast, balanced, best and paper."),
    _several("missing", "0.5", "The shares that are lost."),
    _several("noise", "0", "The shares of the rest that are set to random colours."),
    _several("seed", "0", "The seeds of the damage."),
    *shared.declared("lose", "iterations", "tolerance", "frames", ArrayReading),
)
@shared.section(
    "Other methods",
    shared.value("--save-damaged", shared.INPUT, "DIR", "Also write each damaged input and its mask there."),
    shared.value("--save-as", click.Choice(["npy", "mat"]), None, "The format of those. [default: npy]"),
    click.option(
        "--rival",
        multiple=True,
        metavar="NAME=DIR",
        help="Score the results there, which are named as those inputs.",
    ),
)
@shared.section(
    "Output",
    click.option(
        "-o",
        "--output",
        multiple=True,
        type=shared.INPUT,
        metavar="PATH",
        help="A .csv, .md or .tex table, or a .svg plot. Repeatable. [default: sweep.csv and sweep.svg]",
    ),
    *shared.declared("overwrite"),
    shared.quiet,
)
def sweep(clips: tuple[Path, ...], **options: Any) -> None:
    """Damage clean clips, complete them in every way asked for, and write one table.

    Each finished run is kept in a .runs.jsonl beside the first output, so the same command goes on where it
    stopped, and a wider one runs only what is new.
    """
    solvers = [
        build(Settings, options | {"method": method, "preset": preset})
        for method, preset in itertools.product(options["method"], options["preset"])
    ]
    outputs = list(options["output"]) or [Path("sweep.csv"), Path("sweep.svg")]
    log = outputs[0].with_suffix(".runs.jsonl")
    _check_outputs(outputs, log, options["overwrite"])
    from quatinpaint.arrays.sweep import Sweep, run_sweep
    from quatinpaint.arrays.tables import WRITERS, cells_of, rows_of
    from quatinpaint.core.files import naming_failures, write_whole

    wanted = Sweep(
        clips,
        solvers,
        _damages(options),
        build(Reading, options),
        build(ArrayReading, options),
        _rivals(options["rival"]),
        options["save_damaged"],
        f".{options['save_as'] or 'npy'}",
    )
    with closing(Progress("sweep", options["quiet"])) as progress:
        rows = rows_of(run_sweep(wanted, log, progress))
    for path in outputs:
        with naming_failures(path):
            write_whole(path, WRITERS[path.suffix.lower()](rows).encode(errors="replace"))
    if not options["quiet"]:
        headings, *cells = cells_of(rows)
        print_table(headings, cells)
        for path in outputs:
            say(f"wrote {path}")
