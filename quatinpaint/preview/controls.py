"""The options as the page sees them: its controls, what it may send back, and the command that follows."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import Option, flag_of, number, options_of
from quatinpaint.core.errors import OptionError
from quatinpaint.planning.options import GROUPS, RECIPES, Finding, Marking, Polishing
from quatinpaint.solvers.settings import Settings

DECLARED = {name: each for group in GROUPS for name, each in options_of(group).items()}
BOXES = ("protect", "overlay", "region")
_PLACE = re.compile(r"auto|\d{1,6}(,\d{1,6}){3}(@\d{0,9}:\d{0,9})?")
# All that changes the picture, but for what names a file.
_CONTROLS = {
    name: each
    for group in (Polishing, Finding, Settings, Marking)
    for name, each in options_of(group).items()
    if each.kind is not Path and name not in BOXES
} | {"field_order": DECLARED["field_order"]}


def controls() -> dict[str, Any]:
    def described(name: str, declared: Option) -> dict[str, Any]:
        choices = list(declared.kind) if isinstance(declared.kind, tuple) else None
        facts = {"flag": flag_of(name, declared), "help": declared.help, "hint": declared.metavar}
        return facts | {"isSwitch": declared.kind is bool, "choices": choices}

    return {"controls": {name: described(name, each) for name, each in _CONTROLS.items()}, "recipes": RECIPES}


def _as_text(value: Any) -> str:
    return (
        ",".join(map(str, value))
        if isinstance(value, tuple)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )


def for_the_page(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the command line's options that the page can change."""
    boxes = {name: [place for place in given[name] if _PLACE.fullmatch(place)] for name in BOXES}
    said = {name: given[name] for name in _CONTROLS if given[name] is not None}
    return boxes | {
        name: value if isinstance(value, bool) else _as_text(value) for name, value in said.items()
    }


def _checked(name: str, value: Any) -> Any:
    declared = _CONTROLS.get(name)
    if declared is None or not isinstance(value, bool if declared.kind is bool else str):
        raise OptionError(f"the page cannot set {name} to that")
    read = number if declared.kind is float else declared.kind if callable(declared.kind) else str
    try:
        return read(value)
    except ValueError:
        raise OptionError(f"--{flag_of(name, declared)} cannot be {value!r}") from None


def with_choices(given: Mapping[str, Any], chosen: Any) -> dict[str, Any]:
    """The command line's options, with the page's in the place of all that it can change."""
    if not isinstance(chosen, dict):
        raise OptionError("the page sent no options")
    options = dict(given) | dict.fromkeys(_CONTROLS)
    options |= {name: _checked(name, value) for name, value in chosen.items() if name not in BOXES}
    for name in BOXES:
        places = chosen.get(name, [])
        if not isinstance(places, list) or not all(
            isinstance(p, str) and _PLACE.fullmatch(p) for p in places
        ):
            raise OptionError(
                f"--{name} takes X,Y,W,H[@FIRST:LAST] here: name a file when you start the preview"
            )
        if name != "overlay" and "auto" in places:
            raise OptionError(f"--{name} takes a rectangle")
        options[name] = (*(place for place in given[name] if not _PLACE.fullmatch(place)), *places)
    return options


def quoted(word: str, shell: str) -> str:
    if shell in ("cmd", "powershell"):
        if re.fullmatch(r"[\w./\\:=-]+", word):
            return word
        return (
            '"{}"'.format(word.replace("%", '"^%"'))
            if shell == "cmd"
            else "'{}'".format(re.sub("(['\u2018\u2019])", r"\1\1", word))
        )
    if shell == "fish" and "\\" in word:
        return "'{}'".format(re.sub(r"(['\\])", r"\\\1", word))
    return shlex.quote(word)


def users_shell() -> str:
    if shell := os.environ.get("SHELL"):
        return Path(shell).stem
    return "sh" if os.name != "nt" else "cmd" if "PROMPT" in os.environ else "powershell"


def command_line(path: Path, options: Mapping[str, Any], flags: Mapping[str, str]) -> str:
    """`flags` spells each option."""
    words = ["quatinpaint", "restore", os.path.join(".", path) if str(path).startswith("-") else str(path)]
    # A recipe reads best before its exceptions.
    for name, value in sorted(options.items(), key=lambda item: item[0] not in RECIPES):
        declared = DECLARED.get(name)
        if value is False and declared and declared.negatable:
            words.append(f"--no-{flag_of(name, declared)}")
        elif value is True:
            words.append(flags[name])
        elif value is not None and value is not False:
            for each in value if declared and declared.repeatable else [value]:
                words += [flags[name], _as_text(each)]
    return " ".join(quoted(word, users_shell()) for word in words)
