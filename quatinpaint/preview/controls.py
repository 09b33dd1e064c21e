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

_PLACE = re.compile(r"auto|\d{1,6}(,\d{1,6}){3}(@\d{0,9}(:\d{0,9})?)?")
_PENS = (*BOXES, "track")
_LISTS = (*_PENS, "add_cut", "remove_cut")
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
PAGE_OPTIONS = (*_CONTROLS, *_LISTS)


def controls() -> dict[str, Any]:
    """What the page needs to know of each option that it has a control for."""
    return {
        name: {
            "flag": flag_of(name, declared),
            "help": declared.help,
            "hint": declared.metavar,
            "choices": list(declared.kind) if isinstance(declared.kind, tuple) else None,
            "isSwitch": declared.kind is bool,
            "byRange": name in RANGE_OPTIONS,
            "delivers": name in _DELIVERY,
        }
        for name, declared in _CONTROLS.items()
    }


def _shown(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a table's values that have a control, as true, false or text."""
    own = {name: value for name, value in said(table).items() if name in _CONTROLS or name == "blank"}
    return {name: value if isinstance(value, bool) else as_text(value) for name, value in own.items()}


def _is_file(name: str, value: Any) -> bool:
    """Whether a value in one of the lists is a mask's name, which the page neither shows nor may give."""
    return name in BOXES and not _PLACE.fullmatch(value)


def for_the_page(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that the page can change. A range's boxes become boxes with frames."""
    lists = {name: [each for each in as_list(given.get(name)) if not _is_file(name, each)] for name in _LISTS}
    ranges = []
    for table in given.get("ranges") or ():
        for name in BOXES:
            lists[name] += boxes_in(table, name)
        values = _shown(table)
        if values:
            ranges.append({"frames": as_text(parse_frames(table["frames"]), "frames"), **values})
    return _shown(given) | lists | {"ranges": ranges}


def _checked(name: str, value: Any) -> Any:
    """A control's value from the page, as the command line would give it."""
    declared = Option(bool, None, "") if name == "blank" else _CONTROLS.get(name)
    if declared is None or not isinstance(value, bool if declared.kind is bool else str):
        raise OptionError(f"the page cannot set {name} to that")
    if declared.kind is Path or not callable(declared.kind):
        return value
    try:
        return number(value) if declared.kind is float else declared.kind(value)
    except ValueError:
        raise OptionError(f"--{flag_of(name, declared)} cannot be {value!r}") from None


def _listed(name: str, values: Any) -> list[Any]:
    """The page's boxes of one kind, or its cuts, once they are checked."""
    if name not in _PENS:
        if not isinstance(values, list) or not all(type(each) is int for each in values):
            raise OptionError("the page sent a cut that is no frame")
    elif not isinstance(values, list) or not all(isinstance(p, str) and _PLACE.fullmatch(p) for p in values):
        raise OptionError(f"--{name} takes X,Y,W,H[@FIRST:LAST] here: name a file when you start the preview")
    elif name != "overlay" and "auto" in values:
        raise OptionError(f"--{name} takes a rectangle")
    return list(values)


def _range(table: Any) -> dict[str, Any]:
    """One of the page's ranges, once it is checked."""
    is_table = isinstance(table, dict) and isinstance(table.get("frames"), str)
    if not is_table or set(table) - {*RANGE_OPTIONS, "frames", "blank"}:
        raise OptionError("the page sent a range that it cannot set")
    return {name: value if name == "frames" else _checked(name, value) for name, value in table.items()}


def with_choices(given: Mapping[str, Any], chosen: Any) -> dict[str, Any]:
    """The given options, with the page's in the place of all that it can change.

    The page remembers the strength of a repair that is off. That is left out here.
    """
    if not isinstance(chosen, dict) or not isinstance(chosen.get("ranges", []), list) or "blank" in chosen:
        raise OptionError("the page sent no options")
    values = {name: value for name, value in chosen.items() if name not in (*_LISTS, "ranges", "origin")}
    own = {name: _checked(name, value) for name, value in values.items()}
    options = {
        name: value
        for name, value in said(given).items()
        if name not in (*PAGE_OPTIONS, "settings", "ranges")
    }
    for name in _LISTS:
        files = [each for each in as_list(given.get(name)) if _is_file(name, each)]
        options[name] = [*files, *_listed(name, chosen.get(name, []))]
    options["ranges"] = list(map(_range, chosen.get("ranges", [])))
    strengths = {name: value for name, value in own.items() if name in _STRENGTHS}
    make_request({"film": True, "tape": True} | strengths)  # A resting strength must be valid too.
    repairs = make_request(options | {name: value for name, value in own.items() if name not in strengths})
    is_on = [_values(repairs, passage) for passage in (repairs.usual, *repairs.ranges)]
    resting = [name for name in strengths if not any(each[_STRENGTHS[name]] for each in is_on)]
    return said(options | {name: value for name, value in own.items() if name not in resting})


def without_needless(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the switches that change nothing, such as --deflicker beside --film."""
    request = make_request(options)
    for name, value in list(options.items()):
        if name in _CONTROLS and (isinstance(value, bool) or value in ("auto", "none")):
            fewer = {other: value for other, value in options.items() if other != name}
            if _request_or_none(fewer) == request:
                options = fewer
    return options


def _request_or_none(options: Mapping[str, Any]) -> Request | None:
    """The request for these options, or None if they are refused."""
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
