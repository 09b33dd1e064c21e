"""Options as a command line that the user's shell will take. Imports nothing heavy."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import as_list, flag_of, said
from quatinpaint.planning.request import DECLARED, RECIPES

_UNDECLARED = {"as_json": "json"}


def quoted(word: str, shell: str) -> str:
    """A word that this shell will pass on as it is."""
    if shell in ("cmd", "powershell"):
        if re.fullmatch(r"[\w./\\:=-]+", word):
            return word
        if shell == "powershell":
            # Windows PowerShell puts a word with a space in double quotes, which a last backslash undoes.
            return "'{}'".format(re.sub("(['\u2018-\u201b])", r"\1\1", re.sub(r"\\$", "/", word)))
        # A program takes backslashes before a quote in pairs. A percent sign is safe only outside the quotes.
        pieces = (re.sub(r'(\\*)("|$)', lambda found: 2 * found[0], piece) for piece in word.split("%"))
        return "^%".join(f'"{piece}"' for piece in pieces)
    if shell == "fish" and "\\" in word:
        return "'{}'".format(re.sub(r"(['\\])", r"\\\1", word))
    return shlex.quote(word)


def users_shell() -> str:
    """The name of the shell in which the user will probably paste a command."""
    if shell := os.environ.get("SHELL"):
        return Path(shell).stem
    return "sh" if os.name != "nt" else "cmd" if "PROMPT" in os.environ else "powershell"


def as_text(value: Any, name: str = "") -> str:
    """As it is typed."""
    if isinstance(value, tuple | list):
        return (":" if name == "frames" else ",").join(
            "" if each is None else as_text(each) for each in value
        ) or "none"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _range_text(table: Mapping[str, Any] | str) -> str:
    """A range as --range takes it."""
    if isinstance(table, str):
        return table
    own = {name: value for name, value in table.items() if name != "frames"}
    words = [
        f"{name.replace('_', '-')}={''.join(as_text(value).lower().split())}" for name, value in own.items()
    ]
    return " ".join([as_text(table["frames"], "frames"), *words])


def option_words(options: Mapping[str, Any]) -> list[list[str]]:
    """Each option, with its value. A recipe reads best before its exceptions."""
    found = []
    for name, value in sorted(said(options).items(), key=lambda item: item[0] not in RECIPES):
        declared = DECLARED.get(name)
        flag = flag_of(name, declared) if declared else _UNDECLARED.get(name, name.replace("_", "-"))
        if name == "ranges":
            found += [["--range", _range_text(table)] for table in as_list(value)]
        elif value is True:
            found.append([f"--{flag}"])
        elif value is not False:
            values = as_list(value) if declared and declared.repeatable else [value]
            found += [[f"--{flag}", as_text(each, name)] for each in values]
        elif declared and declared.negatable:
            found.append([f"--no-{flag}"])
    return found


def command_line(path: Path, options: Mapping[str, Any]) -> str:
    """The whole `restore` command for an input."""
    name = os.path.join(".", path) if re.match("-.", str(path)) else str(path)
    words = ["quatinpaint", "restore", name, *(word for words in option_words(options) for word in words)]
    return " ".join(quoted(word, users_shell()) for word in words)
