"""The settings file: TOML, with the options under their own names. Imports nothing heavy."""

import datetime
import difflib
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import Option, as_list, checked, flag_of, said
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.planning.parsing import is_rectangle
from quatinpaint.planning.request import BOXES, DECLARED, RANGE_OPTIONS, RECIPES, make_request

FORMAT_VERSION = 1
_LARGEST = 2**24  # bytes
_NAMES = {flag_of(name, each): name for name, each in DECLARED.items() if name != "settings"}
_NO_FILE = {"overlay": "auto", "report": "json|csv|html?", "access_copy": "mp4", "output": "-"}
# Options that cannot stand together. One on the command line takes the place of the file's others.
_RIVALS = (tuple(RECIPES), ("output", "output_dir"), ("crf", "lossless"), ("chapters", "split_scenes"))
_ADDING = (*BOXES, "track", "add_cut", "remove_cut", "ranges")  # The command line's come after the file's.


def is_file(name: str, value: Any) -> bool:
    """Whether this value of an option names a file."""
    if name not in DECLARED or DECLARED[name].kind is not Path:
        return False
    text = os.fspath(value)
    return not (re.fullmatch(_NO_FILE.get(name, ""), text.lower()) or (name in BOXES and is_rectangle(text)))


def with_paths(options: Mapping[str, Any], change: Any) -> dict[str, Any]:
    """With each name of a file changed. A folder keeps its closing slash."""

    def changed(name: str, value: Any) -> Any:
        if isinstance(value, list | tuple) and name in DECLARED and DECLARED[name].repeatable:
            return [changed(name, each) for each in value]
        if not is_file(name, value):
            return value
        return str(change(os.fspath(value))).rstrip("/" + os.sep) + "/" * os.fspath(value).endswith(
            ("/", os.sep)
        )

    return {name: changed(name, value) for name, value in options.items()}


def _line_of(text: str, key: str, table: int) -> int:
    """The line on which a key stands. `table` counts the [[range]] tables, from 1."""
    seen, spelled = 0, re.sub("[-_]", "[-_]", re.escape(key).replace("\\-", "-"))
    for number, line in enumerate(text.split("\n"), 1):
        seen += bool(re.match(r"\s*\[\[", line))
        if seen == table and re.match(rf"""\s*(\[+\s*)?["']?{spelled}["']?\s*[=\].]""", line):
            return number
    return 1


def _nearest(word: Any, among: list[str]) -> str:
    """The end of a message that suggests the right word, if one is near."""
    close = difflib.get_close_matches(str(word).lower().replace("_", "-"), among, 1, 0.4)
    return f"; did you mean {close[0]}?" if close else ""


def _value(name: str, declared: Option, value: Any) -> Any:
    """An option's checked value, in the form that the command line gives it."""
    flag = flag_of(name, declared)
    is_box = name in BOXES and isinstance(value, list) and value and all(type(n) is int for n in value)
    if isinstance(value, datetime.time):  # as in start = 00:00:01
        value = value.isoformat()
    if declared.kind is Path and isinstance(value, str) and re.search(r"[\x00-\x1f\x7f]", value):
        raise OptionError(
            f'{flag} holds a control character, because a backslash in "double quotes" makes one: '
            "write the path in 'single quotes', or with /"
        )
    if declared.repeatable and isinstance(value, list) and not is_box:
        return [_value(name, declared, each) for each in value]
    if isinstance(value, list):  # as in crop = [40, 20, 640, 480]
        value = ",".join(map(str, value))
    if isinstance(value, bool) != (declared.kind is bool) or not isinstance(value, bool | int | float | str):
        wanted = "true or false" if declared.kind is bool else declared.metavar or "a word in quotes"
        raise OptionError(f"{flag} takes {wanted}, not {json.dumps(value, default=str)}")
    if isinstance(declared.kind, tuple) and str(value).lower() not in declared.kind:
        try:
            checked(name, declared, value)
        except OptionError as error:
            raise OptionError(f"{error}{_nearest(value, list(declared.kind))}") from None
    try:
        if callable(declared.kind) and declared.kind is not bool:
            value = str(value) if declared.kind in (str, Path) else declared.kind(str(value))
    except ValueError:
        raise OptionError(
            f"{flag} takes {'a whole number' if declared.kind is int else 'a number'}, not {value!r}"
        ) from None
    checked(name, declared, value)
    return value


def _option(key: str, value: Any, in_range: bool) -> tuple[str, Any]:
    """The name and the checked value of one line of the file."""
    name = _NAMES.get(key.replace("_", "-"), key if key in _NAMES.values() else None)
    if in_range and key == "blank":
        return key, _value(key, Option(bool, None, ""), value)
    if name is None:
        raise OptionError(f"there is no option {key!r}{_nearest(key, [*_NAMES, 'range'])}")
    if in_range and name not in (*RANGE_OPTIONS, "frames"):
        raise OptionError(f"{key} is for the whole video: move it above the first [[range]]")
    value = _value(name, DECLARED[name], value)
    if (
        in_range
        and name in BOXES
        and not all(map(is_rectangle, value if isinstance(value, list) else [value]))
    ):
        raise OptionError(f"{key} takes X,Y,W,H within a [[range]]")
    return name, value


def parse_settings(text: str, source: object) -> dict[str, Any]:
    """The options as `make_request` takes them. `source` names the file in messages."""
    try:
        stored = tomllib.loads(text := text.removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        advice = (
            "write a Windows path with / or in 'single quotes'"
            if "\\" in text
            else 'write each line as name = value, with words in "quotes"'
        )
        raise OptionError(f"{source} is not TOML: {error}; {advice}") from None
    version = str(stored.pop("version", FORMAT_VERSION)).strip().removesuffix(".0")
    if not version.isdecimal():
        raise OptionError(f"{source}: version is that of the file's format: write version = {FORMAT_VERSION}")
    if int(version) != FORMAT_VERSION:
        raise OptionError(
            f"{source} is of version {version}, and this release reads version {FORMAT_VERSION}: "
            "upgrade quatinpaint"
        )
    ranges = stored.pop("range", [])
    if not (isinstance(ranges, list) and all(isinstance(each, dict) and "frames" in each for each in ranges)):
        raise OptionError(f'{source}: start each range with [[range]], and give it frames = "A:B"')
    tables: list[dict[str, Any]] = []
    for table in (stored, *ranges):
        tables.append({})
        for key, value in table.items():
            try:
                tables[-1].update([_option(key, value, len(tables) > 1)])
            except OptionError as error:
                raise OptionError(f"{source}, line {_line_of(text, key, len(tables) - 1)}: {error}") from None
    _check_limits(tables, text, source)
    return tables[0] | ({"ranges": tables[1:]} if ranges else {})


def _check_limits(tables: list[dict[str, Any]], text: str, source: object) -> None:
    """What an option needs besides may yet come from the command line, so only its own limits count here."""
    for number, table in enumerate(tables):
        for name, value in table.items():
            try:
                make_request({"film": True, "tape": True, name: value})
            except OptionError as error:
                if name in DECLARED and str(error).startswith(
                    f"--{(flag := flag_of(name, DECLARED[name]))} must"
                ):
                    raise OptionError(f"{source}, line {_line_of(text, flag, number)}: {error}") from None


def settings_in(path: Path) -> str:
    """The text of a settings file."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST)
    except OSError as error:
        raise InputError(f"cannot read the settings file {path} ({error.strerror}): check the name") from None
    return decoded_settings(raw, path)


def decoded_settings(raw: bytes, source: object) -> str:
    """A settings file's bytes as text. Notepad has saved text as UTF-16 too."""
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise OptionError(f"{source} is not UTF-8 text: save the settings file as UTF-8") from None


def stored_options(text: str, path: Path) -> dict[str, Any]:
    """The options in the text of the settings file at a path. Names of files are taken from its folder."""
    return with_paths(parse_settings(text, path), lambda name: path.parent / os.path.expanduser(name))


def read_settings(path: Path) -> dict[str, Any]:
    """The options in a settings file."""
    return stored_options(settings_in(path), path)


def parse_range(text: str) -> dict[str, Any]:
    """A [[range]] table from the value of --range, such as "120:300 scan=progressive stabilize=false"."""
    frames, *words = text.split() or [""]
    pairs = [word.partition("=") for word in words]
    if not pairs or not all(value for _, _, value in pairs):
        raise OptionError(f"--range takes frames and values, as in '120:300 gamma=1.2', not {text!r}")
    switches = {"true": True, "false": False}
    table = {"frames": frames} | {key: switches.get(value.lower(), value) for key, _, value in pairs}
    try:
        return dict(_option(key, value, in_range=True) for key, value in table.items())
    except OptionError as error:
        raise OptionError(
            f"--range {frames}: {error}".replace("move it above the first [[range]]", "give it alone")
        ) from None


def _overruled(own: Mapping[str, Any]) -> set[str]:
    """The file's options that give way to these from the command line, though they have other names."""
    names = {other for rivals in _RIVALS for other in rivals if set(rivals) & set(own)}
    if {"start_time", "end_time"} & set(own):
        names.add("frames")
    elif "frames" in own:
        names |= {"start_time", "end_time"}
    if str(own.get("denoise")).lower() in ("none", "0"):
        names.add("denoise_strength")
    return names


def over_stored(given: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """These options over a settings file's. Boxes, cuts and ranges add to the file's."""
    own = said(given)
    if "ranges" in own:
        own["ranges"] = list(map(parse_range, as_list(own["ranges"])))
    kept = {name: value for name, value in stored.items() if name not in _overruled(own)}
    for name in _ADDING:
        if name in own and name in stored:
            own[name] = as_list(stored[name]) + as_list(own[name])
    return dict(given) | kept | own


def with_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """These options over those of the settings file that they name, if any."""
    return over_stored(given, read_settings(Path(given["settings"])) if given.get("settings") else {})
