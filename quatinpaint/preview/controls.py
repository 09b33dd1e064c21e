"""The options as the page sees them: its controls, and what it may send back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import Option, as_list, flag_of, number, options_of, said
from quatinpaint.core.errors import OptionError
from quatinpaint.planning.command import as_text
from quatinpaint.planning.options import Marking, Places, Recipes, Timing
from quatinpaint.planning.parsing import parse_frames
from quatinpaint.planning.request import (
    BOXES,
    DECLARED,
    RANGE_OPTIONS,
    Passage,
    Request,
    boxes_in,
    make_request,
)
from quatinpaint.planning.stage_options import STAGE_OPTIONS
from quatinpaint.solvers.settings import Settings

_PLACE = re.compile(r"auto|\d{1,6}(,\d{1,6}){3}(@\d{0,9}:\d{0,9})?")
_LISTS = (*BOXES, "add_cut", "remove_cut")
_DELIVERY = (
    "output",
    "overwrite",
    "lossless",
    "container",
    "access_copy",
    "access_height",
    "access_shape",
    "access_sound",
    "chapters",
    "split_scenes",
    "skip_blank",
    "fps",
)
# All that changes the picture, but for files to read. An output's name only goes into the command.
_CONTROLS = {
    name: each
    for group in (Recipes, *STAGE_OPTIONS, Timing, Places, Settings, Marking)
    for name, each in options_of(group).items()
    if each.kind is not Path and name not in _LISTS
} | {name: DECLARED[name] for name in ("field_order", *_DELIVERY)}
# Each strength, and the repair that it belongs to.
_STRENGTHS = {name: each.needs for name, each in _CONTROLS.items() if each.needs}


def controls() -> dict[str, Any]:
    def described(name: str, declared: Option) -> dict[str, Any]:
        choices = list(declared.kind) if isinstance(declared.kind, tuple) else None
        facts = {
            "flag": flag_of(name, declared),
            "help": declared.help,
            "hint": declared.metavar,
            "choices": choices,
        }
        return facts | {
            "isSwitch": declared.kind is bool,
            "byRange": name in RANGE_OPTIONS,
            "delivers": name in _DELIVERY,
        }

    return {name: described(name, each) for name, each in _CONTROLS.items()}


def _shown(table: Mapping[str, Any]) -> dict[str, Any]:
    own = {name: value for name, value in said(table).items() if name in _CONTROLS or name == "blank"}
    return {name: value if isinstance(value, bool) else as_text(value) for name, value in own.items()}


def for_the_page(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that the page can change. A range's boxes become boxes with frames."""
    lists = {
        name: [each for each in as_list(given.get(name)) if name not in BOXES or _PLACE.fullmatch(each)]
        for name in _LISTS
    }
    ranges = []
    for table in given.get("ranges") or ():
        start, stop = parse_frames(table["frames"])
        for name in BOXES:
            lists[name] += boxes_in(table, name)
        ranges += [{"frames": as_text((start, stop), "frames"), **own} for own in [_shown(table)] if own]
    return _shown(given) | lists | {"ranges": ranges}


def beyond_the_page(options: Mapping[str, Any]) -> list[str]:
    """The flags of those options that `for_the_page` leaves out."""
    kept = {name for name in options if name in _CONTROLS or name == "ranges"}
    kept |= {
        name
        for name in _LISTS
        if for_the_page(options)[name] == as_list(options.get(name))
        or name not in options
        or options.get("ranges")
    }
    return [f"--{flag_of(name, DECLARED[name])}" for name in options if name not in kept]


def _checked(name: str, value: Any) -> Any:
    declared = Option(bool, None, "") if name == "blank" else _CONTROLS.get(name)
    if declared is None or not isinstance(value, bool if declared.kind is bool else str):
        raise OptionError(f"the page cannot set {name} to that")
    read = (
        number
        if declared.kind is float
        else declared.kind
        if callable(declared.kind) and declared.kind is not Path
        else str
    )
    try:
        return read(value)
    except ValueError:
        raise OptionError(f"--{flag_of(name, declared)} cannot be {value!r}") from None


def _listed(name: str, values: Any) -> list[Any]:
    if name not in BOXES:
        if not isinstance(values, list) or not all(type(each) is int for each in values):
            raise OptionError("the page sent a cut that is no frame")
    elif not isinstance(values, list) or not all(isinstance(p, str) and _PLACE.fullmatch(p) for p in values):
        raise OptionError(f"--{name} takes X,Y,W,H[@FIRST:LAST] here: name a file when you start the preview")
    elif name != "overlay" and "auto" in values:
        raise OptionError(f"--{name} takes a rectangle")
    return list(values)


def _range(table: Any) -> dict[str, Any]:
    if (
        not isinstance(table, dict)
        or not isinstance(table.get("frames"), str)
        or set(table) - {*RANGE_OPTIONS, "frames", "blank"}
    ):
        raise OptionError("the page sent a range that it cannot set")
    return {name: value if name == "frames" else _checked(name, value) for name, value in table.items()}


def with_choices(given: Mapping[str, Any], chosen: Any) -> dict[str, Any]:
    """The command line's options, with the page's in the place of all that it can change.

    The page remembers the strength of a repair that is off. That is left out here, as is all that changes
    nothing.
    """
    if not isinstance(chosen, dict) or not isinstance(chosen.get("ranges", []), list) or "blank" in chosen:
        raise OptionError("the page sent no options")
    own = {name: _checked(name, value) for name, value in chosen.items() if name not in (*_LISTS, "ranges")}
    options = {
        name: value
        for name, value in said(given).items()
        if name not in (*_CONTROLS, *_LISTS, "settings", "ranges")
    }
    for name in _LISTS:
        files = [place for place in as_list(given.get(name)) if name in BOXES and not _PLACE.fullmatch(place)]
        options[name] = [*files, *_listed(name, chosen.get(name, []))]
    make_request({"film": True, "tape": True} | {name: own[name] for name in _STRENGTHS if name in own})
    repairs = make_request(options | {name: value for name, value in own.items() if name not in _STRENGTHS})
    is_on = _values(repairs, repairs.usual)
    options |= {
        name: value for name, value in own.items() if name not in _STRENGTHS or is_on[_STRENGTHS[name]]
    }
    options["ranges"] = list(map(_range, chosen.get("ranges", [])))
    request = make_request(options)
    for name in (name for name in own if isinstance(own[name], bool) or own[name] in ("auto", "none")):
        if (
            _request_or_none(fewer := {other: value for other, value in options.items() if other != name})
            == request
        ):
            options = fewer
    return said(options)


def _request_or_none(options: Mapping[str, Any]) -> Request | None:
    try:
        return make_request(options)
    except OptionError:
        return None


def _values(request: Request, passage: Passage) -> dict[str, Any]:
    """The value in a passage of each option that a control shows."""
    groups = request.recipes, request.timing, request.places, request.settings, *passage.options.values()
    return {name: getattr(group, name) for group in groups for name in options_of(group) if name in _CONTROLS}


def in_effect(request: Request, passage: Passage) -> dict[str, Any]:
    """What each control stands at in a passage, whether it was chosen or follows from the others."""
    shown = {}
    for name, value in _values(request, passage).items():
        shown[name] = value if isinstance(value, bool) else "" if value is None else as_text(value)
    return shown
