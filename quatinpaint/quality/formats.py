"""Writing a report as JSON, CSV or HTML, and recognising a file as such a report."""

import csv
import io
import json
import os
import re
from pathlib import Path

import numpy as np

from quatinpaint.quality.page import GENERATOR, render_page
from quatinpaint.quality.report import COLUMNS, FORMAT_VERSION, Closeup, Report, Rerun, Snapshot

FORMATS = (".json", ".csv", ".html", ".htm")
_CSV_HEADER = ",".join((*COLUMNS, "input", "format_version"))
_HEAD_LENGTH = 16384  # characters that are read to recognise a report
# Text that starts like a formula or with a control character, or that is all digits and separators.
_NOT_TEXT_TO_SPREADSHEETS = re.compile(r"\s*[=+\-@]|[\t\r\n]|[\d\s.,:/eE-]+$")
_OUTPUT_IN_JSON = re.compile(r'^ "tool": "quatinpaint",$.*?^ "output": (".*?"),$', re.MULTILINE | re.DOTALL)


def spreadsheet_text(value: str) -> str:
    """Return a cell's text, behind an apostrophe if a spreadsheet would read a formula, number or date."""
    return f"'{value}" if _NOT_TEXT_TO_SPREADSHEETS.match(value) else value


def _csv(report: Report) -> str:
    """Return the report as CSV: a header, and a row for each frame."""
    text = io.StringIO()
    text.write(_CSV_HEADER + "\r\n")
    # Quoted, so that a semicolon in a name does not start a cell where that is the separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    name = spreadsheet_text(report.input)
    for row in report.frames:
        scores = [getattr(row, column) for column in COLUMNS]
        writer.writerow([*scores, name, FORMAT_VERSION])
    return text.getvalue()


def _python_number(number: np.generic) -> object:
    """Return a NumPy scalar as the Python value that JSON can hold. A library caller's option may be one."""
    return number.item()


def render(
    report: Report, snapshots: list[Snapshot], closeups: list[Closeup], rerun: Rerun, suffix: str
) -> bytes:
    """Return the contents of a report's file, in the format of its `suffix`, which is one of `FORMATS`.

    Only HTML uses `snapshots`, `closeups` and `rerun`.
    """
    if suffix.lower() == ".json":
        text = json.dumps(report.as_dict(), indent=1, allow_nan=False, default=_python_number)
        return text.encode() + b"\n"
    if suffix.lower() == ".csv":
        # Excel takes a file for UTF-8 only if it starts with a byte order mark.
        encoding = "utf-8" if report.input.isascii() else "utf-8-sig"
        return _csv(report).encode(encoding, errors="replace")
    return render_page(report, snapshots, closeups, rerun).encode(errors="replace")


def output_named_in(path: Path) -> str | None:
    """Return the file name of the output that a report describes, or None if `path` is none of our reports.

    Only JSON is read for the name. A CSV or HTML report gives "".
    """
    if not os.path.isfile(path):
        return None
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head = file.read(_HEAD_LENGTH)
    if head.startswith(_CSV_HEADER) or GENERATOR in head:
        return ""
    match = _OUTPUT_IN_JSON.search(head)
    return Path(json.loads(match[1])).name if match else None
