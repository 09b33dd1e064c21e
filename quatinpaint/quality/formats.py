"""Reports as files: JSON, CSV or HTML."""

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
_CSV_HEADER = (*COLUMNS, "input", "format_version")


def _as_text(value: str) -> str:
    """A spreadsheet would run a cell that looks like a formula, and rewrite a number or a date."""
    return f"'{value}" if re.match(r"\s*[=+\-@]|[\t\r\n]|[\d\s.,:/eE-]+$", value) else value


def _csv(report: Report) -> str:
    text = io.StringIO()
    # Quoted, so that a semicolon in a name does not start a cell where that is the separator.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(_CSV_HEADER) + "\r\n")
    name = _as_text(report.input)
    writer.writerows(
        [*(getattr(row, column) for column in COLUMNS), name, FORMAT_VERSION] for row in report.frames
    )
    return text.getvalue()


def _plain(number: np.generic) -> object:
    """A library caller's option may be a NumPy number."""
    return number.item()


def render(
    report: Report, snapshots: list[Snapshot], closeups: list[Closeup], rerun: Rerun, suffix: str
) -> bytes:
    if suffix.lower() == ".json":
        return json.dumps(report.as_dict(), indent=1, allow_nan=False, default=_plain).encode() + b"\n"
    if suffix.lower() == ".csv":
        # Excel takes a file for UTF-8 only if it starts with the mark.
        return _csv(report).encode("utf-8" if report.input.isascii() else "utf-8-sig", "replace")
    return render_page(report, snapshots, closeups, rerun).encode(errors="replace")


def output_named_in(path: Path) -> str | None:
    """If `path` is one of our reports, the file name of its output, or "" if it does not say."""
    if not os.path.isfile(path):
        return None
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head = file.read(16384)
    if head.startswith(",".join(_CSV_HEADER)) or GENERATOR in head:
        return ""
    found = re.search(r'^ "tool": "quatinpaint",$.*?^ "output": (".*?"),$', head, re.MULTILINE | re.DOTALL)
    return Path(json.loads(found[1])).name if found else None
