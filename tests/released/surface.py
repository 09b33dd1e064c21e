"""Lists what programs can rely on. `python surface.py` under a release prints that release's fixture."""

import dataclasses
import inspect
import json

import click

import quatinpaint
from quatinpaint.cli.main import command


def _parameter(parameter):
    takes = parameter.type.name if parameter.type.name in ("integer", "float") else "text"
    return {
        "flag": getattr(parameter, "is_flag", False),
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "required": parameter.required,
        "takes": takes,
        "choices": list(getattr(parameter.type, "choices", ())),
    }


def commands():
    """Each command's options by every spelling, and its arguments by position."""
    found = {}
    for name, each in command.commands.items():
        arguments = [p for p in each.params if isinstance(p, click.Argument)]
        found[name] = {f"argument {n}": _parameter(p) for n, p in enumerate(arguments)}
        found[name] |= {word: _parameter(p) for p in each.params if p not in arguments for word in p.opts}
    return found


def _member(value):
    if inspect.isclass(value):
        own = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        return {
            "bases": [base.__name__ for base in value.__mro__],
            "fields": own,
            "attributes": [name for name in vars(value) if not name.startswith("_")],
        }
    parameters = inspect.signature(value).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind != p.KEYWORD_ONLY],
        "defaults": {p.name: None if p.default is p.empty else repr(p.default) for p in parameters},
    }


def library():
    modules = {"": quatinpaint, "quaternion.": quatinpaint.quaternion}
    members = {prefix + n: getattr(module, n) for prefix, module in modules.items() for n in module.__all__}
    return {name: _member(value) for name, value in members.items() if not inspect.ismodule(value)}


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "library": library()}, separators=(",", ":")))
