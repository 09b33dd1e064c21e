"""Writing options into the text of a user's settings file. What has not changed stays as it was written."""

import os
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from quatinpaint.core.declaring import as_list, flag_of, said
from quatinpaint.planning.command import as_text
from quatinpaint.planning.request import BOXES, DECLARED
from quatinpaint.planning.settings_file import FORMAT_VERSION, stored_options, with_paths
from quatinpaint.preview.controls import PAGE_OPTIONS, for_the_page

_NEW_FILE = f"# Settings for quatinpaint\nversion = {FORMAT_VERSION}\n"
# They describe one run and not the film, so the command line's are not saved. The file's own stay.
_FOR_ONE_RUN = ("frames", "start_time", "end_time", "settings", "workers", "restart", "scheduler")


def _key_in(table: Mapping[str, Any], name: str) -> str:
    """An option's key, spelled as the table already spells it."""
    flag = flag_of(name, DECLARED[name]) if name in DECLARED else name
    return next((key for key in table if key.replace("_", "-") == flag or key == name), flag)


def _is_same(name: str, ours: Any, theirs: Any) -> bool:
    """Whether two values of an option would be typed alike."""
    return [as_text(each, name) for each in as_list(ours)] == [
        as_text(each, name) for each in as_list(theirs)
    ]


def _as_toml(name: str, value: Any, folder: Path) -> Any:
    """A value in a type that TOML has. A file inside the folder is named from there."""

    def near(file: str) -> str:
        path, base = Path(os.path.abspath(file)), os.path.abspath(folder)
        return (path.relative_to(base) if path.is_relative_to(base) else path).as_posix()

    value = with_paths({name: value}, near)[name]
    if isinstance(value, list | tuple):
        return [each if isinstance(each, int | float) else str(each) for each in value]
    return value if isinstance(value, bool | int | float) else str(value)


def _update(
    table: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any], folder: Path
) -> None:
    """Make a table that stands for the `old` values stand for the `new` ones."""
    for name in old.keys() - new.keys():
        table.pop(_key_in(table, name), None)
    for name, value in new.items():
        if not _is_same(name, value, old.get(name)):
            table[_key_in(table, name)] = _as_toml(name, value, folder)


def _update_ranges(document: tomlkit.TOMLDocument, old: list[Any], new: list[Any], folder: Path) -> None:
    """Rewrite the [[range]] tables. One that keeps its frames keeps its comments."""
    earlier = {
        values["frames"]: (table, values)
        for table, values in zip(document.get("range", []), old, strict=True)
    }
    tables = tomlkit.aot()
    for values in new:
        table, before = earlier.pop(values["frames"], (tomlkit.table(), {}))
        _update(table, before, values, folder)
        tables.append(table)
    document.pop("range", None)
    if tables:
        document["range"] = tables


def settings_text(options: Mapping[str, Any], file: Path, text: str | None = None) -> str:
    """The text for a settings file with these options, made from its present `text` if it has one."""
    text = text or _NEW_FILE
    document, old = tomlkit.parse(text), stored_options(text, file)
    new = {
        name: value for name, value in said(options).items() if name in DECLARED and name not in _FOR_ONE_RUN
    }
    kept = {name: value for name, value in old.items() if name not in (*PAGE_OPTIONS, "ranges")}
    before, after = for_the_page(old), for_the_page(options)
    # The page holds a range's boxes among the others, so the two are rewritten together or not at all.
    if all(before[name] == after[name] for name in (*BOXES, "ranges")):
        for name in BOXES:
            if any(name in table for table in old.get("ranges", ())):
                new[name] = old.get(name)
    else:
        _update_ranges(document, old.get("ranges", []), list(options.get("ranges", ())), file.parent)
    old.pop("ranges", None)
    _update(document, old, kept | said(new), file.parent)
    return tomlkit.dumps(document)
