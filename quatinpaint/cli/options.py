"""Options that several commands share, in groups."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from quatinpaint.damage.kinds import KINDS
from quatinpaint.pipeline.options import CODEC_NAMES
from quatinpaint.solvers.settings import METHODS, PRESETS, WEIGHTS

Function = TypeVar("Function", bound=Callable[..., Any])
# Only for completion: the pipeline checks names itself, and says more when one is wrong.
NAME = click.Path(readable=False, allow_dash=True)
INPUT = click.Path(readable=False, allow_dash=True, path_type=Path)


class Sectioned(click.Command):
    """A command whose help lists its options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Help"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def section(title: str, *options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for option in reversed(options):
            option(function).__click_params__[-1].section = title
        return function

    return decorate


def flag(name: str, text: str, variable: str | None = None) -> Callable[[Any], Any]:
    return click.option(*filter(None, (name, variable)), is_flag=True, help=text)


def value(
    name: str, kind: Any, metavar: str | None, text: str, *more: str, multiple: bool = False
) -> Callable[[Any], Any]:
    return click.option(name, *more, type=kind, metavar=metavar, help=text, multiple=multiple)


def _weights(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ValueError("give three numbers, such as 0.1,0.1,0.8.") from None


stream = value("--stream", int, "N", "Which video track, counted from 0.")
fps = value("--fps", str, "RATE", "Frame rate of an image sequence. [default: 24]")
frames = value("--frames", str, "A:B", "Only frames A to B-1, counted from 0.")
as_json = flag("--json", "Print the result as one line of JSON.", "as_json")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
overwrite = flag("--overwrite", "Replace outputs that exist.")
reading = section("Input", frames, stream, fps, flag("--strict", "Fail on a truncated or corrupt input."))
encoding = (
    flag("--lossless", "Keep every sample exact (FFV1 in .mkv, unless -o says otherwise)."),
    value("--codec", click.Choice(CODEC_NAMES), None, "Override the codec that the extension picks."),
    value("--crf", float, "N", "Quality of h264, hevc or vp9; lower is better. [default: 12]"),
)
simulation = (
    value("--missing", float, "R", "Remove this share of the pixels, such as 0.5."),
    value("--noise", float, "R", "Set this share of the remaining pixels to random colours."),
    value("--seed", int, "N", "Seed of the simulated damage. [default: 0]"),
)
finding = section(
    "Finding damage",
    value(
        "--detect",
        str,
        "KINDS",
        f"auto, none, or some of {','.join(KINDS)}. [default: auto, unless damage is marked or simulated]",
    ),
    value(
        "--sensitivity", float, "S", "Above 1 finds more, with more false alarms; below 1, less. [default: 1]"
    ),
)
marking = section(
    "Marking damage",
    value("--mask", NAME, "PATH", "White is damaged: an image for all frames, a video, a folder or a .npy."),
    flag("--invert-mask", "Black is damaged instead."),
    value(
        "--region",
        str,
        "X,Y,W,H[@FIRST:LAST]",
        "A damaged rectangle; LAST is included. Repeatable.",
        multiple=True,
    ),
    value(
        "--mask-color", str, "COLOR[:TOL]", "Damage is painted in this colour: magenta, #ff00ff or 255,0,255."
    ),
    value("--grow", int, "N", "Widen the marked damage by N pixels."),
)
solving = section(
    "Solver",
    value(
        "--method",
        click.Choice(METHODS),
        None,
        "Patch groups, the whole tensor, or frames alone. [default: lrl]",
    ),
    value(
        "--preset",
        click.Choice(PRESETS),
        None,
        "Speed against quality; paper is as published. [default: balanced]",
    ),
    value(
        "--weights", click.Choice(WEIGHTS), None, "How tuned lrl weighs a group's patches. [default: scalar]"
    ),
    value("--alpha", _weights, "A,B,C", "Weights of rows, columns and time (rqtc; lrl with paper)."),
    value("--lambda", float, "X", "Weight of the sparse part (qmc, rqtc; lrl with paper).", "lam"),
    value("--patch", int, "N", "Side of a patch (lrl)."),
    value("--window", int, "N", "Side of the search window (lrl)."),
    value("--iterations", int, "N", "Most iterations."),
    value("--tolerance", float, "X", "Stop when the residuals are this small."),
)
running = (
    value("--workers", int, "N", "Processes to solve in. [default: all usable cores]"),
    value("--max-memory", str, "SIZE", "Budget for all processes together, such as 2G."),
    value("--scheduler", str, "ADDRESS", "Solve on the Dask cluster at tcp://HOST:PORT."),
    quiet,
)
minimums = (
    value("--min-psnr", float, "DB", "Exit with status 3 below this mean PSNR."),
    value("--min-ssim", float, "S", "Exit with status 3 below this mean SSIM."),
)


def output(default: str) -> Callable[[Any], Any]:
    return value(
        "--output",
        NAME,
        "PATH",
        f"A file, a folder/, a %06d pattern, or - for Y4M. [default: {default}]",
        "-o",
    )
