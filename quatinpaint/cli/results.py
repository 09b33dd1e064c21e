"""Presenting what `restore` did with each input."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from quatinpaint.cli.console import complain, print_json, print_table, say
from quatinpaint.cli.status import BELOW_MINIMUM, DONE, FAILED, shortfall, status_of
from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.quality.report import counted, noise_range
from quatinpaint.simulation.amounts import Simulation

_STAGES = {"damaged": "damaged_", "restored": "", "as encoded": "encoded_"}


def simulation_notice(simulation: Simulation, has_reference: bool) -> str:
    """The note that tells what damage is simulated, and what the scores are against."""
    amounts = (
        f"{100 * simulation.missing:g}% of the {simulation.lose} removed, {100 * simulation.noise:g}% noise"
    )
    amounts += f", Gaussian noise of {simulation.gaussian:g}" if simulation.gaussian else ""
    against = "the reference" if has_reference else "the clean input"
    return f"simulating damage ({amounts}, seed {simulation.seed}); scores are against {against}"


def in_words(decision: dict[str, str]) -> str:
    """A decision's sentence, with the option that overrules it unless it was the user's own."""
    return decision["text"] if decision["by"] == "user" else f"{decision['text']}  [{decision['option']}]"


def _size(count: int | None) -> str:
    """So many bytes, in words."""
    if count is None:
        return "unknown"
    return f"{count / 2**30:.1f} GB" if count > 2**30 else f"{count / 2**20:.1f} MB"


def _time(seconds: float | None) -> str:
    """So many seconds, in words."""
    if seconds is None:
        return "unknown"
    return f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{seconds:.0f} s"


def _plan_rows(plan: dict[str, Any]) -> list[tuple[str, str]]:
    """The table that --dry-run prints."""
    return [
        ("input", f"{plan['input']}: {plan['frames'] or 'some'} frames of {plan['width']}x{plan['height']}"),
        ("would write", f"{', '.join(plan['outputs'])} ({plan['codec']}, {plan['pixel_format']})"),
        ("would look for", ", ".join(plan["detect"]) or "nothing"),
        ("blocks", f"{plan['tiles']} tile(s) of {plan['window']} frames, on {plan['workers']} worker(s)"),
        ("estimated time", _time(plan["seconds"])),
        ("estimated disk", _size(plan["disk_bytes"])),
        ("estimated memory", _size(plan["memory_bytes"])),
        *(
            ("" if n else f"in the first {plan['frames_examined']} frames", in_words(each))
            for n, each in enumerate(plan["decisions"])
        ),
        *(("warning", text) for text in plan["warnings"]),
    ]


def _batch_row(line: dict[str, Any]) -> tuple[str, ...]:
    """One input's row in a batch's closing table."""
    summary = line.get("summary")
    if summary is None:
        return line["input"], line["status"], "", "", line.get("error", "")
    psnr = "" if summary["psnr"] is None else f"{summary['psnr']:.2f}"
    status = f"{line['status']}, with problems" if line["problems"] else line["status"]
    return line["input"], status, f"{summary['repaired_share']:.3%}", psnr, line["output"]


def _print_scores(summary: dict[str, Any], stream: TextIO) -> None:
    """A row for each version of the video that was scored, if any was."""
    rows = [
        (name, f"{summary[f'{prefix}psnr']:.2f}", f"{summary[f'{prefix}ssim']:.4f}")
        for name, prefix in _STAGES.items()
        if summary[f"{prefix}psnr"] is not None
    ]
    if rows:
        print_table(("", "PSNR (dB)", "SSIM"), rows, stream)


def _summary_lines(line: dict[str, Any]) -> Iterator[str]:
    """What a finished job decided, repaired and wrote."""
    summary = line["summary"]
    yield from map(in_words, line["decisions"])
    share = f"{summary['repaired_share']:.3%} of the pixels in {summary['frames']} frame(s)"
    yield f"repaired {share} in {line['seconds']:.1f} s"
    if line["repairs"]:
        yield f"marks repaired: {counted(line['repairs'], line['settings'])}"
    if line["noise"]:
        yield f"noise: {noise_range(line['noise'])}"
    if line["problems"]:
        kinds = dict.fromkeys(problem["kind"].replace("_", " ") for problem in line["problems"])
        yield f"problems: {', '.join(kinds)}; see the warnings"
    for name in line["outputs"]:
        yield f"wrote {name}"


class Presenter:
    """Prints each result as it comes, and works out the exit status."""

    def __init__(self, options: dict[str, Any], batch: bool) -> None:
        self._options = options
        self._batch = batch
        self._stream = sys.stderr if options["output"] == "-" else sys.stdout
        self._lines: list[dict[str, Any]] = []  # as --json prints them
        self._status = DONE

    def _show(self, line: dict[str, Any]) -> None:
        """Print one input's result for a person."""
        if line["status"] == "planned":
            print_table(None, _plan_rows(line), self._stream)
        elif line["status"] == "skipped":
            say(f"skipped {line['input']}: already restored", self._stream)
        elif "summary" in line:
            if not self._batch:
                _print_scores(line["summary"], self._stream)
            for text in _summary_lines(line):
                say(text, self._stream)

    def add(self, path: Path, result: dict[str, Any] | None, error: QuatinpaintError | None) -> None:
        """Print what became of one input. With neither a result nor an error, it was skipped."""
        options = self._options
        line = result or {"status": "skipped", "input": str(path)}
        below = "summary" in line and shortfall(line["summary"], options["min_psnr"], options["min_ssim"])
        if error:
            line |= {"status": "failed", "error": str(error)}
            self._status = FAILED if self._batch else status_of(error)
        elif below:
            line |= {"status": "below_minimum", "error": below}
            self._status = self._status or BELOW_MINIMUM
        self._lines.append(line)
        if options["as_json"]:
            print_json(line)
        elif options["dry_run"] or not options["quiet"]:
            self._show(line)
        message = line.get("error")
        if message:
            complain(message if str(path) in message or not self._batch else f"{path}: {message}")

    def finish(self) -> int:
        """Print a batch's closing table, and return the exit status."""
        if self._batch and not (self._options["as_json"] or self._options["quiet"]):
            say("")
            print_table(
                ("input", "status", "repaired", "PSNR", "output or cause"), list(map(_batch_row, self._lines))
            )
        return self._status
