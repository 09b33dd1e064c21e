"""Turning declared options into click's, under headings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from quatinpaint.core.declaring import choice, flag_of, number, options_of
from quatinpaint.planning.request import DECLARED

Function = TypeVar("Function", bound=Callable[..., Any])
# Only for completion: planning checks names itself, and says more when one is wrong.
NAME = click.Path(readable=False, allow_dash=True)
INPUT = click.Path(readable=False, allow_dash=True, path_type=Path)


class Sectioned(click.Command):
    """A command whose help lists its options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write each heading, with its options."""
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Help"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def section(title: str, *options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """A decorator that adds these options to a command, under one heading."""

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            option(function).__click_params__[-1].section = title
        return function

    return decorate


class _Choice(click.Choice[str]):
    """A choice that also takes our aliases, and any case."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        """The choice as we spell it."""
        return super().convert(choice(value, self.choices), param, ctx)


def _reading(kind: Any) -> Any:
    """What reads a value of this kind. A number may have a decimal comma."""
    return number if kind is float else kind


def flag(name: str, text: str, variable: str | None = None) -> Callable[[Any], Any]:
    """A switch that only the command line has."""
    return click.option(*filter(None, (name, variable)), is_flag=True, help=text)


def value(name: str, kind: Any, metavar: str | None, text: str, *more: str) -> Callable[[Any], Any]:
    """An option with a value that only the command line has."""
    return click.option(name, *more, type=_reading(kind), metavar=metavar, help=text)


def one(name: str, *short: str, text: str = "{}") -> Callable[[Any], Any]:
    """A declared option. `text` replaces or extends its help."""
    found = DECLARED[name]
    names = f"--{flag_of(name, found)}", *short, name
    text = text.format(found.help + " Repeatable." * found.repeatable)
    if found.negatable:
        return click.option(f"{names[0]}/--no-{names[0][2:]}", name, default=None, help=text)
    if found.kind is bool:
        return click.option(*names, is_flag=True, default=None, help=text)
    kind = _reading(found.kind)
    if isinstance(found.kind, tuple):
        kind = _Choice(found.kind)
    elif found.kind is Path:
        kind = NAME
    return click.option(*names, type=kind, metavar=found.metavar, help=text, multiple=found.repeatable)


def declared(*wanted: str | type, but: tuple[str, ...] = ()) -> list[Callable[[Any], Any]]:
    """Options by their names, or by whole groups."""
    names = [name for each in wanted for name in ([each] if isinstance(each, str) else options_of(each))]
    return [one(name) for name in names if name not in but]


def output(default: str) -> Callable[[Any], Any]:
    """The option -o, with its default in words."""
    return one("output", "-o", text=f"{{}} [default: {default}]")


as_json = flag("--json", "Print the result as one line of JSON.", "as_json")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
minimums = (
    value("--min-psnr", float, "DB", "Exit with status 3 below this mean PSNR."),
    value("--min-ssim", float, "S", "Exit with status 3 below this mean SSIM."),
)
