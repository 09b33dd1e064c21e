"""Declaring an option once, as a field of a dataclass. Imports nothing heavy.

The command line, the checks, a report's settings and a checkpoint's key all follow from that field.
"""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from quatinpaint.core.errors import OptionError, check_choice, check_range

Group = TypeVar("Group")
_ALIASES = {
    "lrl-rqtc": "lrl", "h265": "hevc", "h.264": "h264", "h.265": "hevc", "dnxhr": "dnxhd",
    "scratch": "scratches", "dropout": "dropouts", "impulse": "impulses", "frame": "frames",
}  # fmt: skip


@dataclass(frozen=True)
class Option:
    """How an option is typed, explained and checked."""

    kind: Any  # bool, int, float, str, Path, a tuple of choices, or a function that reads the text
    metavar: str | None
    help: str
    flag: str | None = None  # if it is not the field's name
    repeatable: bool = False
    negatable: bool = False
    parse: Callable[[Any], Any] | None = None  # from what a caller gives to what the field holds
    limits: tuple[float, float] | None = None  # of a number
    needs: str | None = None  # the option that turns on what this one adjusts


def option(default: Any, kind: Any, metavar: str | None, help: str, **more: Any) -> Any:
    """A dataclass field that is also an option of the same name."""
    return field(default=default, metadata={"option": Option(kind, metavar, help, **more)})


def switch(help: str, negatable: bool = False) -> Any:
    """One that is `negatable` also has a --no- form, to turn off a part of --film or --tape."""
    return option(False, bool, None, help, negatable=negatable)


class _Unsaid:
    """Marks a default, so that --film or a settings file can tell it from the same value given on purpose."""


class _UnsaidOff(_Unsaid, int):
    """A default of False."""

    def __repr__(self) -> str:
        return "False"


class _UnsaidShare(_Unsaid, float):
    """A default that is a float."""


class _UnsaidWord(_Unsaid, str):
    """A default that is a word."""


class _UnsaidCount(_Unsaid, int):
    """A default that is a whole number."""


LRL: Any = _UnsaidWord("lrl")
BALANCED: Any = _UnsaidWord("balanced")
ZERO: Any = _UnsaidCount(0)
OFF: Any = _UnsaidOff()
ALL: Any = _UnsaidShare(1)


def said(given: Mapping[str, Any]) -> dict[str, Any]:
    """Only the options that were given on purpose: no None, no marked default and no empty list."""

    def is_said(value: Any) -> bool:
        return not (
            value is None or isinstance(value, _Unsaid) or (isinstance(value, tuple | list) and not value)
        )

    return {name: value for name, value in given.items() if is_said(value)}


def options_of(group: Any) -> dict[str, Option]:
    """The options that a dataclass declares, by their names."""
    return {each.name: each.metadata["option"] for each in fields(group) if "option" in each.metadata}


def flag_of(name: str, declared: Option) -> str:
    """An option's name as it is typed, without the dashes before it."""
    return declared.flag or name.replace("_", "-")


def choice(word: Any, among: Collection[str] = ()) -> Any:
    """A choice as we spell it."""
    word = word.strip().lower().replace("_", "-") if isinstance(word, str) else word
    return _ALIASES.get(word, word) if isinstance(word, str) and word not in among else word


def number(text: Any) -> float:
    """With a decimal point or a decimal comma."""
    try:
        return float(text.replace(",", ".") if isinstance(text, str) else text)
    except ValueError:
        raise OptionError(f"{text!r} is not a number such as 0.5.") from None


def share(text: Any) -> float:
    """A number, or a percentage."""
    percent = isinstance(text, str) and text.strip().endswith("%")
    return number(text.strip()[:-1]) / 100 if percent else number(text)


def checked(name: str, declared: Option, value: Any) -> Any:
    """An option's value, parsed and within its limits."""
    if declared.kind is Path and not (value := os.fspath(value)):
        raise OptionError(f"--{flag_of(name, declared)} was given an empty name")
    if isinstance(declared.kind, tuple):
        value = choice(value, declared.kind)
        check_choice(flag_of(name, declared), value, declared.kind)
    value = declared.parse(value) if declared.parse else value
    if declared.limits:
        check_range(flag_of(name, declared), value, *declared.limits)
    return value


def as_list(value: Any) -> list[Any]:
    """The values of a repeatable option, which may have been given as one value or as None."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def build(group: type[Group], given: Mapping[str, Any]) -> Group:
    """The group with these values. Absent ones and None take their defaults; strangers are passed over."""
    values: dict[str, Any] = {}
    for name, declared in options_of(group).items():
        if (value := given.get(name)) is None:
            continue
        if declared.repeatable:
            several = [value] if isinstance(value, str | int | os.PathLike) else value
            values[name] = tuple(checked(name, declared, each) for each in several)
        else:
            values[name] = checked(name, declared, value)
    return group(**values)
