"""Presenting what `restore` did with each input."""

import sys
from pathlib import Path
from typing import Any

from quatinpaint.cli.console import complain, print_json, print_table, say
from quatinpaint.cli.status import BELOW_MINIMUM, DONE, FAILED, shortfall, status_of
from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.quality.report import counted, noise_range
from quatinpaint.simulation.amounts import Simulation

_STAGES = {"damaged": "damaged_", "restored": "", "as encoded": "encoded_"}


def simulation_notice(simulation: Simulation, has_reference: bool) -> str:
    amounts = (
        f"{100 * simulation.missing:g}% of the {simulation.lose} removed, {100 * simulation.noise:g}% noise"
    )
    amounts += f", Gaussian noise of {simulation.gaussian:g}" if simulation.gaussian else ""
    against = "the reference" if has_reference else "the clean input"
    return f"simulating damage ({amounts}, seed {simulation.seed}); scores are against {against}"


def in_words(decision: dict[str, str]) -> str:
    return decision["text"] + f"  [{decision['option']}]" * (decision["by"] != "user")


def _size(count: int | None) -> str:
    return (
        "unknown"
        if count is None
        else f"{count / 2**30:.1f} GB"
        if count > 2**30
        else f"{count / 2**20:.1f} MB"
    )


def _time(seconds: float | None) -> str:
    return (
        "unknown" if seconds is None else f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{seconds:.0f} s"
    )


def _plan_rows(plan: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("input", f"{plan['input']}: {plan['frames'] or 'some'} frames of {plan['width']}x{plan['height']}"),
        ("would write", f"{', '.join(plan['outputs'])} ({plan['codec']}, {plan['pixel_format']})"),
        ("would look for", ", ".join(plan["detect"]) or "nothing"),
        ("blocks", f"{plan['tiles']} tile(s) of {plan['window']} frames, on {plan['workers']} worker(s)"),
        ("estimated time", _time(plan["seconds"])),
        ("estimated disk", _size(plan["disk_bytes"])),
        ("estimated memory", _size(plan["memory_bytes"])),
        *(
            ("in the first {frames_examined} frames".format(**plan) * (not n), in_words(each))
            for n, each in enumerate(plan["decisions"])
        ),
        *(("warning", text) for text in plan["warnings"]),
    ]


def _batch_row(line: dict[str, Any]) -> tuple[str, ...]:
    summary = line.get("summary")
    if summary is None:
        return line["input"], line["status"], "", "", line.get("error", "")
    psnr = "" if summary["psnr"] is None else f"{summary['psnr']:.2f}"
    status = f"{line['status']}, with problems" if line["problems"] else line["status"]
    return line["input"], status, f"{summary['repaired_share']:.3%}", psnr, line["output"]


class Presenter:
    """Prints each result as it comes, and works out the exit status."""

    def __init__(self, options: dict[str, Any], batch: bool) -> None:
        self._options, self._batch = options, batch
        self._stream = sys.stderr if options["output"] == "-" else sys.stdout
        self._lines: list[dict[str, Any]] = []
        self._status = DONE

    def _show(self, line: dict[str, Any]) -> None:
        if line["status"] == "planned":
            print_table(None, _plan_rows(line), self._stream)
        elif line["status"] == "skipped":
            say(f"skipped {line['input']}: already restored", self._stream)
        elif summary := line.get("summary"):
            stages = {name: key for name, key in _STAGES.items() if summary[f"{key}psnr"] is not None}
            if stages and not self._batch:
                rows = [
                    (name, f"{summary[f'{key}psnr']:.2f}", f"{summary[f'{key}ssim']:.4f}")
                    for name, key in stages.items()
                ]
                print_table(("", "PSNR (dB)", "SSIM"), rows, self._stream)
            for decision in line["decisions"]:
                say(in_words(decision), self._stream)
            share = f"{summary['repaired_share']:.3%} of the pixels in {summary['frames']} frame(s)"
            say(f"repaired {share} in {line['seconds']:.1f} s", self._stream)
            if line["repairs"]:
                say(f"marks repaired: {counted(line['repairs'], line['settings'])}", self._stream)
            if line["noise"]:
                say(f"noise: {noise_range(line['noise'])}", self._stream)
            if line["problems"]:
                kinds = dict.fromkeys(problem["kind"].replace("_", " ") for problem in line["problems"])
                say(f"problems: {', '.join(kinds)}; see the warnings", self._stream)
            for name in line["outputs"]:
                say(f"wrote {name}", self._stream)

    def add(self, path: Path, result: dict[str, Any] | None, error: QuatinpaintError | None) -> None:
        options, line = self._options, result or {"status": "skipped", "input": str(path)}
        if error:
            line |= {"status": "failed", "error": str(error)}
            self._status = FAILED if self._batch else status_of(error)
        elif "summary" in line and (
            below := shortfall(line["summary"], options["min_psnr"], options["min_ssim"])
        ):
            line |= {"status": "below_minimum", "error": below}
            self._status = self._status or BELOW_MINIMUM
        self._lines.append(line)
        if options["as_json"]:
            print_json(line)
        elif options["dry_run"] or not options["quiet"]:
            self._show(line)
        if message := line.get("error"):
            complain(message if str(path) in message or not self._batch else f"{path}: {message}")

    def finish(self) -> int:
        if self._batch and not (self._options["as_json"] or self._options["quiet"]):
            say("")
            print_table(
                ("input", "status", "repaired", "PSNR", "output or cause"), list(map(_batch_row, self._lines))
            )
        return self._status
