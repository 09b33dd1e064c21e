"""Printing: results on standard output, everything else on standard error."""

import json
import re
import sys
import time
from collections.abc import Sequence
from typing import Any, TextIO

from quatinpaint.job.listener import Listener

_LOG_SECONDS = 15


def printable(text: object) -> str:
    """Control characters in a name or tag would break the line, or steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(text))


def say(text: str, stream: TextIO | None = None) -> None:
    """Print one line, on standard output unless a stream is given."""
    print(printable(text), file=stream or sys.stdout, flush=True)


def complain(message: str, label: str = "error") -> None:
    """Print a labelled line on standard error."""
    say(f"{label}: {message}", sys.stderr)


def print_json(value: dict[str, Any]) -> None:
    """Print one line of JSON."""
    print(json.dumps(value, allow_nan=False), flush=True)


def print_table(
    header: Sequence[str] | None, rows: Sequence[Sequence[object]], stream: TextIO | None = None
) -> None:
    """Print rows in columns, with no markup read in any cell."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    stream = stream or sys.stdout
    columns = [Column(Text(name), overflow="fold") for name in header or [""] * len(rows[0])]
    table = Table(*columns, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # In a log, a line must not wrap.
    console = Console(file=stream, force_terminal=stream.isatty(), width=None if stream.isatty() else 4000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), file=stream, flush=True)


class Progress(Listener):
    """A bar on a terminal, and an occasional plain line elsewhere."""

    def __init__(self, name: str, quiet: bool, labelled: bool = False) -> None:
        self._name, self._quiet = printable(name), quiet
        self._prefix = f"{name}: " if labelled else ""
        self.takes_advice = not quiet
        self._bar: Any = None
        self._shown = ""
        self._start: tuple[float, float] | None = None
        self._logged = time.monotonic()

    def _line(self, label: str, message: str) -> None:
        """Print a message above the bar."""
        if self._bar is not None:
            self._bar.clear()
        complain(self._prefix + message, label)

    def note(self, message: str) -> None:
        """Print a note, unless quiet."""
        if not self._quiet:
            self._line("note", message)

    def warn(self, message: str) -> None:
        """Print a warning."""
        self._line("warning", message)

    def surveying(self, done: float, total: int | None) -> None:
        """Show the first pass's progress."""
        self._show(done, total, f"{self._name}, first look")

    def progress(self, done: float, total: int | None) -> None:
        """Show the second pass's progress."""
        self._show(done, total, self._name)

    def _show(self, done: float, total: int | None, name: str) -> None:
        """Move the bar, or now and then print a line. A new name starts a new bar."""
        if name != self._shown:
            self.close()
            self._shown, self._bar, self._start = name, None, None
        now = time.monotonic()
        began, first = self._start = self._start or (now, done)
        if self._quiet:
            return
        from tqdm import tqdm

        if sys.stderr.isatty():
            if self._bar is None:
                self._bar = tqdm(
                    desc=name, total=total, initial=int(done), unit=" frames", leave=False, smoothing=0
                )
            self._bar.update(max(int(done) - self._bar.n, 0))
        elif now - self._logged > _LOG_SECONDS and done > first:
            self._logged, rate = now, (done - first) / (now - began)
            left = f", {tqdm.format_interval(max(total - done, 0) / rate)} left" if total else ""
            say(f"{name}: {int(done)} of {total or '?'} frames, {rate:.1f} frames/s{left}", sys.stderr)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()
